from collections.abc import Iterator

import pandas as pd

from nminus.report.charts import bars
from nminus.report.market import by_criterion, energy_unit, limit_sections, money_unit, price_section, remedy_sections
from nminus.report.section import Section, headed
from nminus.result import Result

_MOST_BARS = 12


def sections(result: Result) -> Iterator[Section]:
    costs = result.costs
    hours, others = costs["hours"].iloc[0], costs["criterion"].tolist()[:0:-1]
    yield from _cost_sections(costs, money_unit(hours))
    for name in others:
        yield _area_section(name, by_criterion(result, "areas")[name], hours, brief=name == others[0])
    if "outages" in result.tables:
        for name in others:
            yield from _outage_sections(name, by_criterion(result, "outages")[name], hours, brief=name == others[0])
    yield price_section(result, hours)
    if others:
        yield from _participant_sections(others[0], by_criterion(result, "participants")[others[0]], hours)
    yield from limit_sections(result, hours, brief=False)
    yield from remedy_sections(result)


def _cost_sections(costs: pd.DataFrame, dollars: str) -> Iterator[Section]:
    reference, penalty = costs["criterion"].iloc[0], costs["penalty_cost_change"]
    parts = {"Redispatch": costs["cost_of_security"] - penalty} | (
        {"Penalties": penalty} if penalty.abs().max() > 0.005 else {}
    )
    yield Section(
        "The cost of security",
        f"Total cost, less that of {reference}. Penalties price overloads and shed load: nobody pays them.",
        chart=lambda: bars(costs["criterion"], parts, f"Cost of security, {dollars}", stacked=True, sideways=True),
        table=headed(
            costs.assign(audit=costs["audit_passed"].map({True: "passed", False: "FAILED"})),
            criterion="Criterion",
            contingencies="Outages",
            total_cost=f"Total cost, {dollars}",
            cost_of_security="Cost of security",
            penalty_cost_change="Of which penalties",
            audit="Audit",
        ),
        brief=True,
    )
    if len(costs) > 1:
        trades = {"transaction_surplus_change": "Transactions"} if costs["transaction_surplus"].any() else {}
        yield Section(
            f"Who gains and who loses, {dollars}",
            f"Changes in surplus from {reference}. Each row adds up to minus the cost of redispatch.",
            table=headed(
                costs.iloc[1:],
                criterion="Criterion",
                consumer_surplus_change="Buyers",
                producer_surplus_change="Sellers",
                **trades,
                congestion_rent_change="Congestion rent",
            ),
            brief=True,
        )


def _area_section(name: str, areas: pd.DataFrame, hours: float, brief: bool) -> Section:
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


def _outage_sections(name: str, outages: pd.DataFrame, hours: float, brief: bool) -> Iterator[Section]:
    if outages.empty:
        return
    dollars, headings = money_unit(hours), {"rent": f"Rent, {money_unit(hours)}"}
    text = "The rent is what the outage's part of the prices collects."
    if "saved_if_dropped" in outages:
        headings = {"saved_if_dropped": f"Saved if dropped, {dollars}"} | headings
        text += " The saving comes from clearing again without that outage. It is small where another takes its place."
    ranked = outages.sort_values(list(headings), ascending=False)
    top, key = ranked.head(_MOST_BARS), next(iter(headings))
    yield Section(
        f"The costliest outages under {name}",
        text,
        chart=lambda: bars(top["outage"], {headings[key]: top[key]}, headings[key], stacked=True, sideways=True),
        table=headed(ranked, outage="Outage", limits="Limits that it binds", **headings),
        rows=6,
        brief=brief,
    )


def _participant_sections(name: str, participants: pd.DataFrame, hours: float) -> Iterator[Section]:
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
