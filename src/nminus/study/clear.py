"""Dispatch and prices under one criterion."""

import numpy as np

from nminus.case.series import Day
from nminus.io.load import Source
from nminus.progress import Progress, silent
from nminus.result import Result, money
from nminus.study.options import Folder, Options
from nminus.study.outcome import Outcome, span_words
from nminus.study.outcomes import outcomes_of
from nminus.study.period import period_of
from nminus.study.period_tables import daily_statistics

_DAILY_FIGURES = (
    "total_cost", "welfare", "producer_surplus", "consumer_surplus", "congestion_rent", "load_payment",
    "dispatched_load_mw",
)  # fmt: skip


def clear(
    case: Source,
    criterion: str = "n-1",
    *,
    blocks: int | str | None = None,
    relax_minimums: bool | None = None,
    hard_limits: bool | None = None,
    audit: str = "fast",
    start: Day = None,
    end: Day = None,
    days: str = "all",
    extra_days: int | None = None,
    energy_tolerance: float | None = None,
    real_time: bool = False,
    forecast_error: float | None = None,
    seed: int | None = None,
    commit: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    ac_check: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Folder = None,
    progress: Progress = silent,
) -> Result:
    """Clear the market under one security criterion. An option left at None takes the case's own setting.

    `start` and `end` are the first and last day of a period; with neither, the case's snapshot is cleared. A period's
    prices and dispatch stream to the folder `out`, from which the same call resumes. `nminus.save` writes the rest.
    """
    options = Options.among(locals())
    case = options.loaded(case)
    period = period_of(case, options)
    [outcome] = outcomes_of(case, [criterion], period, options, progress)
    figures, tables = outcome.figures, outcome.tables
    if period and period.dated:
        statistics = daily_statistics(tables["daily"], tables["daily_areas"], _DAILY_FIGURES, tables["daily"])
        figures, tables = figures | {"period": period.figures}, tables | {"statistics": statistics} | period.tables
    notes = [*case.notes, *outcome.notes]
    headline = _headline(case.name, outcome) + (period.caveat if period else "")
    return Result("clear", case.name, headline, figures, tables, notes, outcome.warnings)


def _headline(case: str, outcome: Outcome) -> str:
    figures, lmp = outcome.figures, outcome.tables["buses"]["lmp"].dropna()
    span = span_words(figures["hours"])
    words = f"Under {outcome.criterion}, {case} clears at a total cost of {money(figures['total_cost'])} {span}"
    if figures["penalty_cost"] >= 0.005:
        words += f", of which {money(figures['penalty_cost'])} is penalties"
    if lmp.empty:
        return f"{words}."
    low, high = money(lmp.min()), money(lmp.max())
    if np.ptp(lmp) < 0.005:
        return f"{words}, at one price of {low}/MWh."
    return f"{words}, with {'' if figures['hours'] == 1 else 'mean '}prices from {low} to {high}/MWh."
