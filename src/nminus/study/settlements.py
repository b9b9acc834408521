"""The figures and tables that two settlements add to an outcome."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nminus.market.hours import Market
from nminus.market.ledger import Ledger
from nminus.market.tables import ledger_tables
from nminus.security.criteria import ContingencyList
from nminus.study.accounts import DAY_AHEAD, REAL_TIME
from nminus.study.outcome import Outcome

OPERATOR, NO_AREA = "operator", "(none)"
# Real-time surpluses at real-time prices alone are nobody's, so that market shows only what is physical.
_PHYSICAL = (
    "total_cost", "production_cost", "penalty_cost", "welfare", "dispatched_load_mw", "shed_mw", "overload_mw",
)  # fmt: skip
_KINDS = {"generator": "seller", "load": "fixed load", "shunt": "fixed load", "link": OPERATOR}


def add_settlements(outcome: Outcome, market: Market, outages: ContingencyList, ledgers: Mapping[str, Ledger]) -> None:
    """The outcome so far is that of both settlements together."""
    ahead, real = (ledger_tables(market, outages, ledgers[name]) for name in (DAY_AHEAD, REAL_TIME))
    tables, figures = outcome.tables, outcome.figures
    participants = tables["participants"].assign(
        day_ahead_mw=ahead["participants"]["mw"],
        day_ahead_revenue=ahead["participants"]["revenue"],
        real_time_revenue=tables["participants"]["revenue"] - ahead["participants"]["revenue"],
    )
    areas = tables["areas"]
    for name, own in ((DAY_AHEAD, ahead["areas"]), (REAL_TIME, real["areas"])):
        columns = {"dispatched_load_mw": "load_mw", "net_import_mw": "import_mw", "load_price": "price"}
        areas = areas.join(own[list(columns)].rename(columns=columns).add_prefix(f"{name}_"))
        totals = ledgers[name].totals(market)
        paid_for_mwh = (ledgers[name].mwh * market.players.withdrawal)[market.players.in_role["consumer"]].sum()
        figures[name] = totals if name == DAY_AHEAD else {key: totals[key] for key in _PHYSICAL}
        figures[name]["price"] = totals["load_payment"] / paid_for_mwh if paid_for_mwh else np.nan
    tables |= {
        "participants": participants,
        "areas": areas,
        "buses": tables["buses"].assign(real_time_lmp=real["buses"]["lmp"]),
        "branches": tables["branches"].assign(day_ahead_flow_mw=ahead["branches"]["flow_mw"]),
        "binding": ahead["binding"],
        "outages": ahead["outages"],
        "real_time_binding": real["binding"].drop(columns="rent"),
        "settlements": _by_area_and_kind(participants),
    }
    figures["surplus_by_kind"] = tables["settlements"].groupby("kind", sort=False)["surplus"].sum().to_dict()
    if len(ahead["overloads"]) or figures[DAY_AHEAD]["shed_mw"] > 1e-6:
        outcome.notes.append("Penalties are those of real time. The key day_ahead has the day-ahead market's own.")


def _by_area_and_kind(participants: pd.DataFrame) -> pd.DataFrame:
    """The operator keeps what the others pay, less what they receive. Links are its own."""
    buys = (participants["kind"] == "generator") & (participants["role"] == "consumer")
    kind = participants["kind"].replace(_KINDS).mask(buys, "buyer")
    rows = participants.assign(kind=kind, area=participants["area"].mask(kind == "transaction", NO_AREA))
    rows.loc[buys, ["day_ahead_mw", "mw"]] *= -1
    columns = ["day_ahead_mw", "mw", "day_ahead_revenue", "real_time_revenue", "cost", "surplus"]
    table = rows[kind != OPERATOR].groupby(["area", "kind"], sort=False, as_index=False)[columns].sum()
    kept = -table[["day_ahead_revenue", "real_time_revenue"]].sum()
    table.loc[len(table)] = [NO_AREA, OPERATOR, 0.0, 0.0, *kept, 0.0, kept.sum()]
    return table.rename(columns={"mw": "real_time_mw"})
