"""Dispatch and prices under one criterion."""

import numpy as np

from nminus.errors import require_choice
from nminus.io.load import Source, load
from nminus.market.claims import AUDIT_MODES
from nminus.market.hours import Market
from nminus.progress import Progress, silent
from nminus.result import Result, money
from nminus.security.criteria import Outages
from nminus.study.outcome import Outcome
from nminus.study.snapshot import clear_snapshot


def clear(
    case: Source,
    criterion: str = "n-1",
    *,
    blocks: int | str | None = None,
    relax_minimums: bool | None = None,
    hard_limits: bool | None = None,
    audit: str = "fast",
    progress: Progress = silent,
) -> Result:
    """Clear the market under one security criterion. An option left at None takes the case's own setting."""
    require_choice("audit", audit, AUDIT_MODES)
    case = load(case).replace(settings={"blocks": blocks, "relax_minimums": relax_minimums, "hard_limits": hard_limits})
    outages = Outages(case).under(criterion)
    outcome = clear_snapshot(Market(case), outages, audit, 0, progress)
    notes = [*case.notes, *outcome.notes]
    return Result(
        "clear", case.name, _headline(case.name, outcome), outcome.figures, outcome.tables, notes, outcome.warnings
    )


def _headline(case: str, outcome: Outcome) -> str:
    figures, lmp = outcome.figures, outcome.tables["buses"]["lmp"].dropna()
    span = "an hour" if figures["hours"] == 1 else f"over {figures['hours']:,} hours"
    words = f"Under {outcome.criterion}, {case} clears at a total cost of {money(figures['total_cost'])} {span}"
    if figures["penalty_cost"] >= 0.005:
        words += f", of which {money(figures['penalty_cost'])} is penalties"
    if lmp.empty:
        return f"{words}."
    low, high = money(lmp.min()), money(lmp.max())
    if np.ptp(lmp) < 0.005:
        return f"{words}, at one price of {low}/MWh."
    return f"{words}, with {'' if figures['hours'] == 1 else 'mean '}prices from {low} to {high}/MWh."
