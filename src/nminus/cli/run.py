"""Runs a study for a command, and shows its result. Heavy imports wait until then."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from nminus.checks import require_choice
from nminus.progress import Progress

if TYPE_CHECKING:
    from nminus.result import Result

_LOG_EVERY_S = 5


def run(study: Callable[[Progress], Result], as_json: bool, out: Path | None = None, format: str = "csv") -> None:
    from nminus.cli.terminal import show
    from nminus.io.writers import FORMATS
    from nminus.report.save import prepare_folder, save

    require_choice("--format", format, FORMATS)
    if out:
        prepare_folder(out)  # refuse a bad folder before the work, not after
    with _progress() as progress:
        result = study(progress)
    report = save(result, out, format) if out else None
    if as_json:
        print(json.dumps(result.summary))
    else:
        show(result)
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if report:
        print(f"Report: {report}", file=sys.stderr)


@contextmanager
def _progress() -> Iterator[Progress]:
    """A bar with the time left on a terminal, and a line every few seconds in a log."""
    if not sys.stderr.isatty():
        yield _logger()
        return
    from rich import progress as rich
    from rich.console import Console

    columns = rich.TextColumn("{task.description}", markup=False), rich.BarColumn(), rich.TaskProgressColumn()
    with rich.Progress(*columns, rich.TimeRemainingColumn(), console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading", total=None)
        yield lambda message, done, total: bar.update(task, description=message, completed=done, total=total)


def _logger() -> Progress:
    started = last = time.monotonic()
    first: float | None = None

    def log(message: str, done: float, total: float | None) -> None:
        nonlocal started, last, first
        now = time.monotonic()
        if first is None or done < first:  # a resumed study does not start from zero
            started, first = now, done
        if now - last >= _LOG_EVERY_S:
            last = now
            if total and done > first:
                message += f": {done / total:.0%}, about {(now - started) * (total - done) / (done - first):.0f} s left"
            print(message, file=sys.stderr)

    return log
