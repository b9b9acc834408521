"""Sections that the pages of the market studies share."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from nminus.report.charts import bars
from nminus.report.grid_map import price_map
from nminus.report.section import Section, headed
from nminus.result import Result


def money_unit(hours: float) -> str:
    return "$/h" if hours == 1 else "$"


def energy_unit(hours: float) -> str:
    return "MW" if hours == 1 else "MWh"


def audit_words(audit: Mapping[str, Any]) -> str:
    return "passed" if audit["passed"] else "FAILED"


def by_criterion(result: Result, table: str) -> dict[str, pd.DataFrame]:
    """A table of a comparison split by criterion. The same table of one clearing is its only part."""
    rows = result.tables[table]
    if "criterion" not in rows:
        return {result.criterion: rows}
    return {name: rows[rows["criterion"] == name] for name in result.costs["criterion"]}


def with_criterion(rows: pd.DataFrame, /, **headings: str) -> pd.DataFrame:
    return headed(rows, **({"criterion": "Criterion"} if "criterion" in rows else {}), **headings)


def commitment_sections(costs: pd.DataFrame, dollars: str) -> Iterator[Section]:
    """`costs` has a row for each criterion."""
    if "gap" not in costs:
        return
    span = {"cost_of_security_low": "Cost of security, from", "cost_of_security_high": "To"}
    yield Section(
        f"Commitment, {dollars}",
        "Each total cost is above the best possible by at most its MILP gap, so a smaller difference means nothing. "
        "Prices hold the commitment fixed. Make-whole payments would cover the units' losses, and are in no surplus.",
        table=headed(
            costs.assign(percent=100 * costs["gap"]),
            criterion="Criterion",
            startup_cost="Starts and stops",
            make_whole="Make-whole",
            gap_cost="MILP gap",
            percent="Gap, %",
            **(span if "cost_of_security_low" in costs else {}),
        ),
        brief=True,
    )


def price_section(result: Result, hours: float) -> Section:
    buses, binding = by_criterion(result, "buses"), by_criterion(result, "binding")
    views = {name: (rows["lmp"].to_numpy(), binding[name]["limit"]) for name, rows in buses.items()}
    last = list(buses)[-1]
    drawn = (
        "Buses stand at their coordinates"
        if "latitude" in buses[last]
        else "The drawing follows the wiring, not geography"
    )
    return Section(
        "Prices across the grid" if hours == 1 else "Mean prices across the grid",
        f"{drawn}. The colours may stop short of extreme prices. Point at a bus for its own, and drag to zoom.",
        chart=lambda: price_map(buses[last], by_criterion(result, "branches")[last], views),
    )


def limit_sections(result: Result, hours: float, brief: bool) -> Iterator[Section]:
    binding, overloads = result.binding.sort_values("rent", ascending=False), result.overloads
    if len(overloads):
        yield Section(
            "Overloads that remain",
            "These limits cost more to keep than the overload price, or cannot be kept at all. Their penalty is in "
            "the total cost, but it is not money that anyone pays.",
            table=with_criterion(
                overloads,
                limit="Limit",
                outage="Worst outage",
                limit_mw="Limit, MW",
                overload_mw=f"Overload, {energy_unit(hours)}",
            ),
            brief=True,
        )
    yield Section(
        "Binding limits",
        "The shadow price is what one more MW on the limit would save. The rent is what its price term collects."
        if len(binding)
        else "No limit binds.",
        table=with_criterion(
            binding,
            limit="Limit",
            outage="After losing",
            shadow_price="Shadow price, $/MWh",
            rent=f"Rent, {money_unit(hours)}",
            **({} if hours == 1 else {"hours": "Hours"}),
        ),
        rows=12,
        brief=brief,
    )


def remedy_sections(result: Result) -> Iterator[Section]:
    if "remedy_hours" in result.tables and len(rows := result.remedy_hours):
        yield Section(
            "Outages that need a remedy",
            "The hours in which something would have to move after the outage, and how much on average.",
            table=with_criterion(
                rows.assign(mean_mw=rows["moved_mwh"] / rows["remedy_hours"]).sort_values("moved_mwh", ascending=False),
                outage="Outage",
                remedy_hours="Hours",
                mean_mw="MW moved",
            ),
            rows=10,
        )
    if "remedied_outages" not in result.tables or result.remedied_outages.empty:
        return
    handled, moves = result.remedied_outages, result.remedies
    keys = [key for key in ("criterion", "remedy") if key in handled]
    largest = moves.iloc[(-moves["move_mw"].abs()).argsort()].groupby(keys).head(4)
    words = largest.assign(moves=largest["participant"] + largest["move_mw"].map(" {:+,.1f}".format).astype("str"))
    rows = handled.merge(words.groupby(keys, as_index=False)["moves"].agg(", ".join), on=keys, how="left")
    rows = rows.sort_values(["cut_off_mw", "moved_mw"], ascending=False)
    cut_off = {"cut_off_mw": "Load cut off, MW"} if rows["cut_off_mw"].any() else {}
    yield Section(
        "What must move after an outage",
        "Outages with the same number share one remedy. The table remedies lists every move.",
        table=with_criterion(
            rows, outage="Outage", remedy="Remedy", moved_mw="MW moved", moves="Largest moves, MW", **cut_off
        ),
        rows=10,
    )


def area_change_section(name: str, areas: pd.DataFrame, hours: float, brief: bool) -> Section:
    series = {"Buyers": areas["consumer_surplus_change"], "Sellers": areas["producer_surplus_change"]}
    return Section(
        f"Gains and losses by area under {name}, {money_unit(hours)}",
        chart=lambda: bars("Area " + areas["area"], series, f"Change in surplus, {money_unit(hours)}"),
        table=headed(
            areas.sort_values("welfare_change"),
            area="Area",
            consumer_surplus_change="Buyers",
            producer_surplus_change="Sellers",
            welfare_change="Together",
            net_import_mw_change=f"Import change, {energy_unit(hours)}",
        ),
        brief=brief,
    )


def winners_sections(name: str, participants: pd.DataFrame, hours: float) -> Iterator[Section]:
    ranked = participants.sort_values("surplus_change")
    ends = pd.concat([ranked.query("surplus_change < -0.005").head(5), ranked.query("surplus_change > 0.005").tail(5)])
    if len(ends):
        yield Section(
            f"The largest losers and winners under {name}",
            table=headed(
                ends,
                participant="Participant",
                kind="Kind",
                area="Area",
                mw_change=f"Change, {energy_unit(hours)}",
                surplus_change=f"Change in surplus, {money_unit(hours)}",
            ),
            brief=True,
        )
