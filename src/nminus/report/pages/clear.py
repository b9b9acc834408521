from collections.abc import Iterator

import pandas as pd

from nminus.report.charts import bars
from nminus.report.loadability import ac_check_sections
from nminus.report.market import (
    audit_words,
    commitment_sections,
    energy_unit,
    limit_sections,
    money_unit,
    price_section,
    remedy_sections,
)
from nminus.report.periods import day_sections, hour_sections, settlement_sections
from nminus.report.section import Section, headed
from nminus.result import Result, money


def sections(result: Result) -> Iterator[Section]:
    hours, areas = result.hours, result.areas
    dollars, mw = money_unit(hours), energy_unit(hours)
    facts = {
        "Production cost": money(result.production_cost),
        "Penalties": money(result.penalty_cost),
        "Producer surplus": money(result.producer_surplus),
        "Consumer surplus": money(result.consumer_surplus),
        "Congestion rent": money(result.congestion_rent),
        "Outages enforced": f"{result.contingencies:,}",
        "Independent audit": audit_words(result.audit),
    }
    yield Section("The market", facts=facts, brief=True)
    yield Section(
        "Areas",
        chart=lambda: bars(
            areas["area"], {"Generation": areas["generation_mw"], "Load": areas["dispatched_load_mw"]}, mw
        ),
        table=headed(
            areas,
            area="Area",
            load_price="Price to load, $/MWh",
            net_import_mw=f"Net import, {mw}",
            load_payment=f"Load payment, {dollars}",
            producer_surplus=f"Producer surplus, {dollars}",
        ),
        brief=True,
    )
    yield from commitment_sections(pd.DataFrame([result.summary]), dollars)
    yield from day_sections(result)
    yield from settlement_sections(result, hours)
    yield from hour_sections(result)
    yield from ac_check_sections(result)
    yield price_section(result, hours)
    yield from limit_sections(result, hours, brief=True)
    yield from remedy_sections(result)
    traders = result.participants.query("kind not in ['load', 'shunt']").sort_values("surplus", ascending=False)
    yield Section(
        "Participants, by surplus",
        table=headed(
            traders,
            participant="Participant",
            kind="Kind",
            area="Area",
            mw=mw,
            revenue=f"Revenue, {dollars}",
            surplus=f"Surplus, {dollars}",
        ),
    )
