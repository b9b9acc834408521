"""Calls a study's public function, here or on a Dask cluster."""

from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

import nminus
from nminus.case.model import Case
from nminus.progress import Progress, silent
from nminus.result import Result
from nminus.workers import run_tasks


def run_study(
    study: str,
    case: Case,
    options: dict[str, Any],
    progress: Progress = silent,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path | None = None,
) -> Result:
    """A period is shared out over a cluster by the study itself. Anything else goes there whole, as one task."""
    function = getattr(nminus, study.replace("-", "_"))
    takes = signature(function).parameters
    shares_out = "scheduler" in takes and _has_period(options)
    if scheduler and not shares_out:
        progress("Running on the cluster", 0, None)
        [(_, result)] = run_tasks(partial(nminus.load, case), _whole, [(study, options)], scheduler=scheduler)
        return result
    if "scheduler" in takes and not shares_out:
        workers = None  # a snapshot has no use for them, and would say so in its notes
    given = {"progress": progress, "workers": workers, "scheduler": scheduler, "out": out}
    return function(case, **options, **{name: value for name, value in given.items() if value and name in takes})


def _has_period(options: dict[str, Any]) -> bool:
    return any(map(options.get, ("start", "end", "real_time", "commit"))) or options.get("days") == "representative"


def _whole(case: Case, task: tuple[str, dict[str, Any]]) -> Result:
    """In one process, since the cluster has its own plans for its cores."""
    return run_study(task[0], case, task[1], workers=1)
