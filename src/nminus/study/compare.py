"""What each criterion costs, and who gains or loses."""

from collections.abc import Sequence

from nminus.errors import InputError, require_choice
from nminus.io.load import Source, load
from nminus.market.claims import AUDIT_MODES
from nminus.market.hours import Market
from nminus.progress import Progress, silent
from nminus.result import Result
from nminus.security.criteria import Outages
from nminus.study.differences import comparison
from nminus.study.snapshot import clear_snapshot

DEFAULT_CRITERIA = ("n-0", "n-1-corrective", "n-1")


def compare(
    case: Source,
    criteria: Sequence[str] = DEFAULT_CRITERIA,
    *,
    blocks: int | str | None = None,
    relax_minimums: bool | None = None,
    hard_limits: bool | None = None,
    audit: str = "fast",
    rank: int = 25,
    progress: Progress = silent,
) -> Result:
    """Clear the market under each criterion, and measure each from the first.

    `rank` is how many of each criterion's binding outages to drop in turn, for what that saves.
    """
    require_choice("audit", audit, AUDIT_MODES)
    names = list(dict.fromkeys([criteria] if isinstance(criteria, str) else criteria))
    if not names or rank < 0:
        raise InputError("Name at least one criterion, and give a rank of 0 or more.")
    case = load(case).replace(settings={"blocks": blocks, "relax_minimums": relax_minimums, "hard_limits": hard_limits})
    outages, market = Outages(case), Market(case)
    lists = [outages.under(name) for name in names]
    return comparison(case, [clear_snapshot(market, listed, audit, rank, progress) for listed in lists])
