from collections.abc import Iterator

import pandas as pd

from nminus.report.charts import bars, lines
from nminus.report.market import energy_unit, money_unit
from nminus.report.relief import clock, overload_section
from nminus.report.section import Chart, Section, headed
from nminus.result import Result, money

_OPTIONS = {"build": "Build the units", "interrupt": "Buy interruptible load", "nothing": "Do neither"}
_MOST_BARS = 25


def sections(result: Result) -> Iterator[Section]:
    figures, tables = result.summary, result.tables
    hours, hard = figures["hours"], figures["method"] == "least-cost"
    if len(tables["sites"]):
        yield _sites_section(tables["sites"], hours)
    if tables["alternatives"][["total_cost", "shortfall_mw"]].to_numpy().any():
        yield _alternatives_section(result)
    yield overload_section(
        result, "After the units have run" + (", and any load has gone unserved." if hard else "."), brief=False
    )
    if len(tables["overloads"]) or len(tables["unserved"]):
        yield _index_section(tables["hours"])
        yield _unserved_section(result)
    if len(tables.get("rounds", ())):
        yield _rounds_section(tables["rounds"])
    if "sweep" in tables and len(tables["overloads"]):
        yield _sweep_section(tables["sweep"], hours)
    yield _unit_cost_section(result)


def _sites_section(sites: pd.DataFrame, hours: int) -> Section:
    dollars, top = money_unit(hours), sites.head(_MOST_BARS)

    def chart() -> Chart:
        drawn = bars("Bus " + top["bus"], {"Ratio": top["ratio"]}, "Benefit over cost", stacked=True, sideways=True)
        break_even = {"type": "line", "x0": 1, "x1": 1, "y0": 0, "y1": 1, "yref": "paper", "line": {"dash": "dash"}}
        drawn["layout"]["shapes"] = [break_even]
        return drawn

    return Section(
        "The sites and their ratios",
        "A site's benefit is the rise in all other costs when it alone is removed. Above 1, it pays for itself.",
        chart=chart,
        table=headed(
            sites,
            bus="Bus",
            capacity_mw="Capacity, MW",
            output_mw=f"Output, {energy_unit(hours)}",
            cost=f"Cost, {dollars}",
            benefit=f"Benefit, {dollars}",
            ratio="Ratio",
        ),
        rows=_MOST_BARS,
        brief=True,
    )


def _alternatives_section(result: Result) -> Section:
    figures, options = result.summary, result.tables["alternatives"]
    unit, dollars = energy_unit(figures["hours"]), money_unit(figures["hours"])
    left = {"unserved_mw": "Unserved", "overload_mw": "Overload left", "shortfall_mw": "Reserve short"}
    return Section(
        "Build, or buy?",
        f"The total adds unserved load at {money(figures['unserved_price'])}/MWh and overloads at "
        f"{money(figures['overload_price'])}/MWh. Interruptible load is bought for the least payment in each hour.",
        table=headed(
            options.assign(option=options["option"].map(_OPTIONS)),
            option="Option",
            outlay=f"Outlay, {dollars}",
            **{name: f"{heading}, {unit}" for name, heading in left.items() if options[name].max() > 0.005},
            total_cost=f"Total, {dollars}",
        ),
        brief=True,
    )


def _index_section(hours: pd.DataFrame) -> Section:
    title, text = (
        "The congestion index",
        "The root of the summed squares of the overloads, over the number of branches.",
    )
    index = {"Without the units": hours["congestion_index_before"], "With the units": hours["congestion_index_after"]}
    if "time" not in hours:
        return Section(title, text, {name: f"{values.iloc[0]:,.2f} MW" for name, values in index.items()})
    return Section(title, text, chart=lambda: lines(clock(hours["time"]), index, "", "Congestion index, MW"))


def _unserved_section(result: Result) -> Section:
    figures, unit = result.summary, energy_unit(result.summary["hours"])
    facts = {
        "Without the units": f"{figures['unserved_before_mw']:,.1f} {unit}",
        "With the units": f"{figures['unserved_after_mw']:,.1f} {unit}",
    }
    rows = result.tables["unserved"].sort_values("before_mw", ascending=False)
    table = headed(rows, bus="Bus", before_mw=f"Without, {unit}", after_mw=f"With, {unit}")
    return Section("Energy not served", "The load that must be shed to keep every limit.", facts, table=table, rows=8)


def _rounds_section(rounds: pd.DataFrame) -> Section:
    return Section(
        "The rounds",
        "Each round sizes the sites freely, rounds up to whole units, and shrinks or rejects those below 1.",
        table=headed(
            rounds,
            round="Round",
            bus="Bus",
            sized_mw="Free size, MW",
            tried_mw="Standard size, MW",
            ratio="Ratio",
            kept_mw="Kept, MW",
            verdict="Verdict",
        ),
        rows=60,
    )


def _sweep_section(sweep: pd.DataFrame, hours: int) -> Section:
    prices = [money(price) for price in sweep["overload_price"]]
    return Section(
        "If overloads were priced otherwise",
        chart=lambda: bars([f"{price}/MWh" for price in prices], {"Built": sweep["capacity_mw"]}, "Built, MW"),
        table=headed(
            sweep,
            overload_price="Overload price, $/MWh",
            sites="Sites",
            capacity_mw="Built, MW",
            outlay=f"Outlay, {money_unit(hours)}",
            overload_mw=f"Overload left, {energy_unit(hours)}",
        ),
    )


def _unit_cost_section(result: Result) -> Section:
    unit, parts = result.summary["unit"], result.tables["unit_cost"]
    return Section(
        f"The cost of one {unit['unit_mw']:,g} MW unit",
        f"At a capacity factor of {unit['capacity_factor']:.0%}, over {unit['life']:g} years. "
        f"The capital recovery factor is {unit['capital_recovery_factor']:.4f}, "
        f"and the levelising factor {unit['levelising_factor']:.4f}.",
        table=headed(
            parts.assign(part=parts["part"].str.replace("_", " ").str.capitalize()),
            part="Part",
            per_year="$ a year",
            per_mwh="$/MWh",
        ),
        brief=True,
    )
