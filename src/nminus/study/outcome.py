"""What one criterion comes to, and its summary in figures and words."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from nminus.errors import counted, listing
from nminus.market.engine import Clearing
from nminus.market.hours import Market
from nminus.market.ledger import Ledger
from nminus.market.tables import INTACT_NAME, ledger_tables
from nminus.security.audit.claim import Verdict
from nminus.security.criteria import ContingencyList

_NOISE_MW = 1e-6


@dataclass
class Outcome:
    criterion: str
    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    clearing: Clearing | None = None  # of a snapshot


def outcome_of(
    market: Market, outages: ContingencyList, ledger: Ledger, verdict: Verdict, committed: bool = False
) -> Outcome:
    """The part that a snapshot and a period have in common."""
    figures = {
        "criterion": outages.criterion,
        "hours": int(hours) if (hours := round(float(ledger.hours), 6)).is_integer() else hours,
        "contingencies": len(outages.contingencies),
        "skipped_islanding": outages.skipped_islanding,
        **ledger.totals(market),
        "audit": verdict.summary(),
    }
    tables = ledger_tables(market, outages, ledger)
    tables["skipped_islanding"] = pd.DataFrame({"outage": pd.array(outages.skipped_islanding, dtype="str")})
    notes = list(outages.notes)
    if outages.skipped_islanding:
        notes.append("Built-in sets leave out the outages that split the grid. The table skipped_islanding lists them.")
    stores = market.players.of("storage")
    if len(stores) and "storage" not in market.case.series and not committed:
        notes.append("Storage stays idle, since each hour clears alone. --commit or series/storage.csv schedules it.")
    return Outcome(outages.criterion, figures, tables, notes, _warnings(figures, tables))


def span_words(hours: float) -> str:
    return "an hour" if hours == 1 else f"over {hours:,} hours"


def _warnings(figures: dict[str, Any], tables: dict[str, pd.DataFrame]) -> list[str]:
    name, unit, warnings = figures["criterion"], "MW" if figures["hours"] == 1 else "MWh", []
    if len(overloads := tables["overloads"]):
        where = (
            f"{row.limit} by {row.overload_mw:,.2f} {unit} "
            + ("in the intact grid" if row.outage == INTACT_NAME else f"after losing {row.outage}")
            for row in overloads.itertuples()
        )
        warnings.append(
            f"{name} leaves {counted(len(overloads), 'overload')}, priced as a penalty: {listing(where, 3)}."
        )
    if figures["shed_mw"] > _NOISE_MW:
        loads = tables["participants"].query("shed_mw > @_NOISE_MW").sort_values("shed_mw", ascending=False)
        warnings.append(
            f"{name} sheds {figures['shed_mw']:,.2f} {unit} of fixed load: {listing(loads['participant'])}."
        )
    if figures["uncovered_mw"] > _NOISE_MW:
        warnings.append(
            f"{name}: no dispatch can rebalance after every outage. {figures['uncovered_mw']:,.2f} {unit} stays "
            "uncovered, priced at the value of lost load. Widen corrective_mw, or use --relax-minimums."
        )
    if not figures["audit"]["passed"]:
        warnings.append(f"{name} FAILED its audit, so do not quote it: {listing(figures['audit']['failures'], 3)}.")
    return warnings
