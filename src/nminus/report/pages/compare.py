from collections.abc import Iterator

import pandas as pd

from nminus.report.charts import bars
from nminus.report.market import (
    area_change_section,
    by_criterion,
    commitment_sections,
    limit_sections,
    money_unit,
    price_section,
    remedy_sections,
    winners_sections,
)
from nminus.report.periods import day_sections, hour_sections, settlement_sections
from nminus.report.section import Section, headed
from nminus.result import Result

_MOST_BARS = 12


def sections(result: Result) -> Iterator[Section]:
    costs = result.costs
    hours, others = costs["hours"].iloc[0], costs["criterion"].tolist()[:0:-1]
    yield from _cost_sections(costs, money_unit(hours))
    yield from commitment_sections(costs, money_unit(hours))
    yield from day_sections(result)
    yield from settlement_sections(result, hours)
    for name in others:
        yield area_change_section(name, by_criterion(result, "areas")[name], hours, brief=name == others[0])
    if "outages" in result.tables:
        for name in others:
            yield from _outage_sections(name, by_criterion(result, "outages")[name], hours, brief=name == others[0])
    yield from hour_sections(result)
    yield price_section(result, hours)
    if others:
        yield from winners_sections(others[0], by_criterion(result, "participants")[others[0]], hours)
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
