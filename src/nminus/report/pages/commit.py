from collections.abc import Iterator
from typing import Any

import pandas as pd

from nminus.report import charts
from nminus.report.market import audit_words
from nminus.report.section import Chart, Section, headed
from nminus.result import Result, money

_KINDS = {
    "spinning_up": "Spinning, up",
    "spinning_down": "Spinning, down",
    "nonspinning_up": "Non-spinning, up",
    "nonspinning_down": "Non-spinning, down",
    "demand_up": "Demand, up (a cut)",
    "demand_down": "Demand, down (a rise)",
}
_TERMS = {"energy": "Energy", "reserve": "Reserve", "lost_load": "Lost load", "penalties": "Penalties"}
_MOST_UNITS, _MOST_BARS = 80, 12


def sections(result: Result) -> Iterator[Section]:
    figures, hours = result.summary, result.hourly
    yield Section("The schedule", facts=_facts(figures), brief=True)
    if "deterministic" in figures:
        yield _against_deterministic(figures)
    yield _commitment_section(result)
    yield from _reserve_sections(result, hours)
    if figures["security"] == "stochastic":
        yield from _elns_sections(result, hours)
    if "sweep" in figures:
        yield _sweep_section(result.by_value_of_lost_load)
    yield from _price_sections(result, hours)


def _facts(figures: dict[str, Any]) -> dict[str, str]:
    facts = {
        "Probability-weighted cost" if figures["security"] == "stochastic" else "Total cost": money(
            figures["objective"]
        ),
        "Gap": f"{figures['gap']:.2%} ({money(figures['gap_cost'])})",
        "Base energy cost": money(figures["energy_cost"]),
        "Of which starts and stops": money(figures["startup_cost"]),
        "Reserve cost": money(figures["reserve_cost"]),
        "Make-whole payments": money(figures["make_whole"]),
    }
    if figures["penalty_cost"] >= 0.005:
        facts["Penalties"] = money(figures["penalty_cost"])
    if figures["security"] != "none":
        facts["Failures"] = f"{figures['contingencies']:,}, {'with' if figures['recommit'] else 'no'} recommitment"
    if figures["security"] == "stochastic":
        facts["Expected load not served"] = f"{figures['elns_mwh']:.4g} MWh"
        facts["Loss-of-load probability"] = f"{figures['lolp']:.4%}"
        facts["Chance of no failure"] = f"{figures['p0']:.4%}"
        facts["Chance of several, not modelled"] = f"{figures['p_rest']:.4%}"
    return facts | {"Independent audit": audit_words(figures["audit"])}


def _against_deterministic(figures: dict[str, Any]) -> Section:
    both, saving = (
        {"Stochastic": figures, "Deterministic": figures["deterministic"]},
        figures["deterministic"]["saving"],
    )
    terms = [
        term for term in _TERMS if term != "penalties" or any(one["expected_costs"][term] for one in both.values())
    ]
    rows = [
        {"Schedule": name, "Expected cost, $": one["expected_cost"]}
        | {f"{_TERMS[term]}, $": one["expected_costs"][term] for term in terms}
        | {"Reserve, MWh": sum(one["reserve_mwh"].values()), "ELNS, MWh": one["elns_mwh"], "Gap": f"{one['gap']:.2%}"}
        for name, one in both.items()
    ]
    changes = [figures["expected_costs"][term] - figures["deterministic"]["expected_costs"][term] for term in terms]
    text = (
        "The deterministic schedule serves all load after every failure, however unlikely. Both are weighed here by "
        f"the same probabilities. Buying by the odds saves {money(saving)}."
    )
    if (gap := figures["deterministic"]["saving_gap"]) >= max(abs(saving), 0.005):
        text += f" That is within the searches' gap of {money(gap)}, so it means little. Ask for a smaller --gap."
    return Section(
        "Stochastic against deterministic",
        text,
        chart=lambda: charts.bars(
            [*(_TERMS[term] for term in terms), "In all"],
            {"Change": [*changes, -saving]},
            "Change in expected cost from the deterministic schedule, $",
            stacked=True,
            sideways=True,
        ),
        table=pd.DataFrame(rows),
        brief=True,
    )


def _commitment_section(result: Result) -> Section:
    units = result.units.query("hours_on > 0")
    chosen = result.units if len(result.units) <= _MOST_BARS else units[units["switches"] | ~units["switches"].any()]
    drawn = chosen.nlargest(_MOST_UNITS, "energy_mwh").sort_values(["hours_on", "energy_mwh"], ascending=False)
    text = "Each row is a unit, and the shade is its output as a share of its maximum. White is off."
    if len(drawn) < len(result.units):
        text += f" It shows {len(drawn):,} of {len(result.units):,} units: the largest that switch and run."
    return Section(
        "Which units run",
        text,
        chart=(lambda: _commitment_chart(result.schedule, drawn)) if len(drawn) else None,
        table=headed(
            units.sort_values(["make_whole", "energy_mwh"], ascending=False),
            generator="Unit",
            hours_on="Hours on",
            starts="Starts",
            energy_mwh="MWh",
            energy_cost="Cost, $",
            energy_revenue="Revenue, $",
            make_whole="Make-whole, $",
        ),
        rows=10,
        brief=True,
    )


def _commitment_chart(schedule: pd.DataFrame, units: pd.DataFrame) -> Chart:
    running = schedule.assign(mw=schedule["mw"].where(schedule["on"]))
    mw = running.pivot(index="generator", columns="time", values="mw").loc[units["generator"]]
    size_mw = units["p_max_mw"].where(units["p_max_mw"] > 0, mw.abs().max(axis=1).to_numpy()).clip(lower=1e-9)
    trace = {
        "type": "heatmap",
        "x": _clock([*mw.columns, mw.columns[-1] + pd.Timedelta(hours=1)]),  # the edges of the hours
        "y": charts.labels(mw.index),
        "z": (100 * mw.abs().to_numpy() / size_mw.to_numpy()[:, None]).round(1),
        "customdata": mw.to_numpy().round(1),
        "zmin": 0,
        "zmax": 100,
        "colorscale": [[0, "#cfe6f5"], [1, charts.BLUE]],
        "colorbar": {"ticksuffix": "%", "thickness": 12, "outlinewidth": 0},
        "xgap": int(mw.shape[1] <= 72),
        "ygap": 1,
        "hoverongaps": False,
        "hovertemplate": "%{y}: %{customdata} MW<extra></extra>",
    }
    rows = charts.axis("", type="category", autorange="reversed", showgrid=False, dtick=1, tickfont={"size": 11})
    return charts.figure(
        [trace], charts.axis("", showgrid=False), rows, height=120 + len(mw) * (30 if len(mw) < 10 else 14)
    )


def _reserve_sections(result: Result, hours: pd.DataFrame) -> Iterator[Section]:
    reserves = result.reserves.assign(kind=result.reserves["kind"].map(_KINDS))
    if reserves.empty:
        return
    series = {
        name: hours[f"{kind}_mw"] * (1 if kind.endswith("up") else -1)
        for kind, name in _KINDS.items()
        if hours[f"{kind}_mw"].any()
    }

    def summed(*keys: str) -> pd.DataFrame:
        rows = reserves.groupby(list(keys), as_index=False)[["mw", "payment"]].sum()
        return rows.assign(price=rows["payment"] / rows["mw"]).sort_values(["payment", "mw"], ascending=False)

    amounts = {"mw": "Held, MWh", "price": "Mean price, $/MWh", "payment": "Paid, $"}
    yield Section(
        "Reserve, by kind",
        "It meets the case's requirements, and is paid their shadow prices."
        if result.security == "none"
        else "Each is the largest move that any scenario asks for, bought at its offer. Down is drawn below zero.",
        chart=lambda: _hourly_bars(hours["time"], series, "Reserve, MW"),
        table=headed(summed("kind"), kind="Kind", **amounts),
        brief=True,
    )
    yield Section(
        "Who holds the reserve, and where",
        table=headed(
            summed("participant", "bus", "area", "kind"),
            participant="Participant",
            bus="Bus",
            area="Area",
            kind="Kind",
            **amounts,
        ),
        rows=10,
    )


def _elns_sections(result: Result, hours: pd.DataFrame) -> Iterator[Section]:
    elns, title = result.elns, "Expected load not served"
    if elns.empty:
        yield Section(title, "No scenario sheds any load.", brief=True)
        return
    worst = result.failures.query("elns_mwh > 0")
    by_bus = elns.groupby("bus")["elns_mwh"].sum().nlargest(_MOST_BARS)
    named = elns["contingency"].where(
        elns["contingency"].isin(worst["contingency"].head(len(charts.PALETTE) - 1)), "(others)"
    )

    def split(key: str, index: Any) -> dict[str, pd.Series]:
        table = elns.pivot_table("elns_mwh", key, named, "sum").reindex(index).fillna(0)
        return {name: table[name] for name in [*worst["contingency"], "(others)"] if name in table}

    yield Section(
        f"{title}, by bus and contingency",
        "The load that each scenario sheds, times its probability. Where no limit binds and loads are worth the same, "
        "any bus would do as well as the one shown.",
        chart=lambda: _finely(
            charts.bars("Bus " + by_bus.index, split("bus", by_bus.index), "ELNS, MWh", True, True), "xaxis"
        ),
        table=headed(
            worst.assign(probability=100 * worst["probability"]),
            contingency="Contingency",
            mttf_h="MTTF, h",
            probability="Chance, %",
            worst_shed_mw="Most shed, MW",
            elns_mwh="ELNS, MWh",
        ),
        rows=10,
        brief=True,
    )
    yield Section(
        f"{title}, by hour",
        chart=lambda: _finely(_hourly_bars(hours["time"], split("time", hours["time"]), "ELNS, MWh"), "yaxis"),
    )


def _sweep_section(sweep: pd.DataFrame) -> Section:
    def chart() -> Chart:
        series = {"Reserve cost, $": sweep["reserve_cost"], "ELNS, MWh (right)": sweep["elns_mwh"]}
        drawn = charts.lines(sweep["value_of_lost_load"], series, "Value of lost load, $/MWh", "Reserve cost, $")
        drawn["data"][1]["yaxis"] = "y2"
        drawn["layout"]["xaxis"] |= {"type": "log", "tickvals": sweep["value_of_lost_load"], "tickformat": ","}
        drawn["layout"]["yaxis"]["rangemode"] = "tozero"
        drawn["layout"]["yaxis2"] = charts.axis(
            "ELNS, MWh", overlaying="y", side="right", showgrid=False, rangemode="tozero", tickmode="auto"
        )
        return drawn

    return Section(
        "If lost load were worth more, or less",
        "The whole problem is solved again, with every load at each value.",
        chart=chart,
        table=headed(
            sweep.assign(
                lolp=sweep["lolp"].map("{:.4%}".format),
                gap=sweep["gap"].map("{:.2%}".format),
                elns_mwh=sweep["elns_mwh"].map("{:.4g}".format),
            ),
            value_of_lost_load="Lost load, $/MWh",
            expected_cost="Expected cost, $",
            reserve_cost="Reserve cost, $",
            elns_mwh="ELNS, MWh",
            lolp="LOLP",
            gap="Gap",
        ),
        brief=True,
    )


def _price_sections(result: Result, hours: pd.DataFrame) -> Iterator[Section]:
    by_hour = result.prices.groupby("time")["lmp"]
    series = {"Mean paid by load": hours["load_price"]}
    if (by_hour.max() - by_hour.min()).max() > 0.005:
        series = {"Highest bus": by_hour.max(), "Lowest bus": by_hour.min()} | series
    yield Section(
        "Prices",
        "From the linear programme with the commitment fixed: the cost of one more MW of load, scenarios included."
        if result.security != "none"
        else "From the linear programme with the commitment fixed.",
        chart=lambda: charts.lines(_clock(hours["time"]), series, "", "$/MWh"),
    )
    if len(binding := result.binding):
        rows = binding.groupby(["limit", "outage"], as_index=False).agg(
            hours=("time", "nunique"), worth=("shadow_price", "sum")
        )
        headings = {"limit": "Limit", "outage": "After losing", "hours": "Hours", "worth": "Saved by 1 MW more, $"}
        yield Section(
            "Limits that bind the base schedule",
            table=headed(rows.sort_values("worth", ascending=False), **headings),
            rows=10,
        )
    if len(overloads := result.overloads):
        rows = overloads.groupby(["limit", "after_outage"], as_index=False).agg(
            hours=("time", "size"), mwh=("overload_mw", "sum")
        )
        headings = {"limit": "Limit", "after_outage": "After an outage", "hours": "Hours", "mwh": "Overload, MWh"}
        yield Section(
            "Overloads that remain", table=headed(rows.sort_values("mwh", ascending=False), **headings), brief=True
        )


def _hourly_bars(times: pd.Series, series: dict[str, pd.Series], unit: str) -> Chart:
    traces = [
        {"type": "bar", "name": charts.label(name), "x": _clock(times), "y": list(values)}
        for name, values in series.items()
    ]
    return charts.figure(
        traces, charts.axis(""), charts.axis(unit, hoverformat=",.2f"), barmode="relative", showlegend=True
    )


def _finely(chart: Chart, axis: str) -> Chart:
    """For amounts far below 1, and with a legend even for one contingency."""
    chart["layout"][axis] |= {"hoverformat": ".3g", "exponentformat": "none"}
    chart["layout"]["showlegend"] = True
    return chart


def _clock(times: Any) -> list[str]:
    return [f"{time:%Y-%m-%d %H:%M}" for time in times]
