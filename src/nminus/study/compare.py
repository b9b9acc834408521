"""What each criterion costs, and who gains or loses."""

from collections.abc import Sequence

from nminus.case.series import Day
from nminus.io.load import Source
from nminus.progress import Progress, silent
from nminus.result import Result
from nminus.study.differences import comparison
from nminus.study.options import Folder, Options, criterion_names
from nminus.study.outcomes import outcomes_of
from nminus.study.period import period_of

DEFAULT_CRITERIA = ("n-0", "n-1-corrective", "n-1")


def compare(
    case: Source,
    criteria: Sequence[str] = DEFAULT_CRITERIA,
    *,
    blocks: int | str | None = None,
    relax_minimums: bool | None = None,
    hard_limits: bool | None = None,
    audit: str = "fast",
    rank: int | None = None,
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
    workers: int | None = None,
    scheduler: str | None = None,
    out: Folder = None,
    progress: Progress = silent,
) -> Result:
    """Clear the market under each criterion, and measure each from the first. The options are those of `clear`.

    `rank` is how many of each criterion's binding outages to drop in turn, for what that saves.
    """
    options, names = Options.among(locals()), criterion_names(criteria)
    case = options.loaded(case)
    period = period_of(case, options)
    return comparison(case, outcomes_of(case, names, period, options, progress), period)
