from collections.abc import Iterator

import pandas as pd

from nminus.report.charts import bars
from nminus.report.market import area_change_section, audit_words, money_unit, winners_sections
from nminus.report.periods import day_chart, representative_sections
from nminus.report.section import Section, headed
from nminus.result import Result


def sections(result: Result) -> Iterator[Section]:
    hours, name, benefits = result.hours, result.criterion, result.benefits
    dollars, costs = money_unit(hours), result.costs
    base, changed = (costs[costs["case"] == label].reset_index(drop=True) for label in ("base", "changed"))
    ratio = {"yearly_benefit": "A year, $", "benefit_to_cost": "Benefit to cost"} if result.yearly_cost else {}
    audits = [audit_words({"passed": passed}) for passed in base["audit_passed"] & changed["audit_passed"]]
    yield Section(
        f"What the change saves, {dollars}",
        "The benefit is the fall in total cost. Penalties price overloads and shed load: nobody pays them.",
        table=headed(
            benefits.assign(before=base["total_cost"], after=changed["total_cost"], audit=audits),
            criterion="Criterion",
            before="Cost before",
            after="Cost after",
            benefit="Benefit",
            penalty_saving="Of which penalties",
            **ratio,
            audit="Audit",
        ),
        brief=True,
    )
    if len(benefits) > 1:
        security = pd.DataFrame({"Before": base["cost_of_security"], "After": changed["cost_of_security"]})[1:]
        names = benefits["criterion"][1:]
        yield Section(
            f"The cost of security over {benefits['criterion'][0]}, {dollars}",
            chart=lambda: bars(names, dict(security.items()), dollars, sideways=True),
            table=security.assign(Criterion=names)[["Criterion", "Before", "After"]],
            brief=True,
        )
    yield Section(
        f"Who gains and who loses, {dollars}",
        "Changes in surplus. Each row adds up to the benefit, less its penalty part.",
        table=headed(
            benefits,
            criterion="Criterion",
            consumer_surplus_change="Buyers",
            producer_surplus_change="Sellers",
            **({"transaction_surplus_change": "Transactions"} if costs["transaction_surplus"].any() else {}),
            congestion_rent_change="Congestion rent",
        ),
        brief=True,
    )
    if "daily" in result.tables:
        daily = result.daily.query("case == 'changed'")
        saved = daily.assign(benefit=-daily["total_cost_change"])
        yield Section("The benefit, day by day", chart=lambda: day_chart(saved, "benefit", "Benefit, $ a day"))
    yield area_change_section(name, _changed(result, "areas"), hours, brief=False)
    yield from winners_sections(name, _changed(result, "participants"), hours)
    rents = result.binding[result.binding["criterion"] == name].groupby(["limit", "outage", "case"])["rent"].sum()
    if len(rents):
        rows = rents.unstack().reindex(columns=["base", "changed"]).fillna(0).reset_index()
        yield Section(
            f"Rent of the binding limits under {name}, {dollars}",
            "A limit whose rent rises is the next to hold the market back.",
            table=headed(
                rows.iloc[(-rows[["base", "changed"]].max(axis=1)).argsort()],
                limit="Limit",
                outage="After losing",
                base="Before",
                changed="After",
            ),
        )
    yield from representative_sections(result)


def _changed(result: Result, table: str) -> pd.DataFrame:
    rows = result.tables[table]
    return rows[(rows["criterion"] == result.criterion) & (rows["case"] == "changed")]
