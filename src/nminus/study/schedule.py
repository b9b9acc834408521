"""Splits a period into batches, shares them out, and adds up their accounts in order of time."""

import logging
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from nminus.case.model import Case
from nminus.case.series import REAL_TIME
from nminus.progress import Progress
from nminus.security.audit.claim import Verdict
from nminus.security.criteria import ContingencyList
from nminus.study.accounts import Accounts
from nminus.study.batch import Batch, Desk, clear_batch
from nminus.study.details import detail_names, detail_tables
from nminus.study.options import Options
from nminus.study.period import Period
from nminus.study.store import Store, fingerprint
from nminus.workers import core_count, run_tasks

_MOST_DETAILS_KEPT = 500_000  # prices and outputs: a larger study leaves them to the files
_MOST_DAYS_A_BATCH = 7
_FEWEST_BATCHES = 32  # a period is cut into at least this many, if it has the days
_MOST_PRICES_A_BATCH = 1_000_000
_SURELY_SHARED = 2_000_000  # buses × intervals
_SMALL_COMMITMENT = 1000  # unit-hours
_log = logging.getLogger("nminus")


class Schedule:
    """The batches depend on the case, the period and the options alone, never on the workers."""

    def __init__(
        self, case: Case, lists: Sequence[ContingencyList], period: Period, options: Options, folder: Path | None
    ) -> None:
        standing, series = period.standing(case), period.series(case)
        intervals = len(period.times) * (1 + period.real_time_count)
        self._keeps_details = (len(case.buses) + len(case.generators)) * len(lists) * intervals <= _MOST_DETAILS_KEPT
        self._streamed = detail_names(period) if folder and period.dated else {}
        self._workers, self._scheduler = options.workers, options.scheduler
        is_long = len(case.buses) * intervals > _SURELY_SHARED
        if not self._scheduler and (
            is_long or (options.commit and len(case.generators) * intervals > _SMALL_COMMITMENT)
        ):
            self._workers = self._workers or core_count()  # no need to time a first batch here

        choices = replace(options, workers=None, scheduler=None, out=None, ac_check=False, start=None, end=None)
        self._build = partial(Desk, standing, lists, choices, self._keeps_details or bool(self._streamed))
        self.desk = self._build()
        self._batches = [
            Batch(criterion, period.part(span), _sliced(series, span, period.real_time_count))
            for span in _spans(period, len(case.buses), options)
            for criterion in range(len(lists))
        ]
        frames = [*standing.tables.items(), *series.items(), ("weights", pd.DataFrame(period.weights, period.times))]
        names = [outages.criterion for outages in lists]
        self._store = Store(folder, fingerprint(frames, case.settings, names, choices, str(period.times.tz)))

    def run(self, progress: Progress) -> list[Accounts]:
        """The accounts of the whole period under each criterion."""
        totals = [Accounts(Verdict(self.desk.options.audit)) for _ in self.desk.lists]
        self.desk.progress = progress
        waiting: dict[int, Accounts] = {}
        added = 0
        try:
            with closing(self._finished(progress)) as finished:
                for position, accounts in finished:
                    waiting[position] = accounts
                    while added in waiting:  # a floating-point sum depends on its order
                        totals[self._batches[added].criterion].add(waiting.pop(added))
                        added += 1
        except KeyboardInterrupt:
            _log.warning("Stopped. The finished days are kept: run the same command again to resume.")
            raise
        self._store.finish()
        return totals

    def _finished(self, progress: Progress) -> Generator[tuple[int, Accounts], None, None]:
        """First the batches that are stored, and then the others as they are cleared."""
        sizes = [len(batch.period.times) for batch in self._batches]
        left = []
        for position, batch in enumerate(self._batches):
            if (stored := self._store.read(batch.name, self._streamed.values())) is None:
                left.append(position)
            else:
                yield position, stored
        done = sum(sizes) - sum(sizes[position] for position in left)
        if done:
            _log.warning("Resuming: %d%% of this study was already done.", 100 * done // sum(sizes))
        message = "Committing" if self.desk.options.commit else "Clearing the period"
        progress(message, done, sum(sizes))
        tasks = [self._batches[position] for position in left]
        answers = run_tasks(
            self._build, clear_batch, tasks, workers=self._workers, scheduler=self._scheduler, state=self.desk
        )
        with closing(answers):
            for task, accounts in answers:
                self._keep(tasks[task], accounts)
                done += sizes[left[task]]
                progress(message, done, sum(sizes))
                yield left[task], accounts

    def _keep(self, batch: Batch, accounts: Accounts) -> None:
        tables = detail_tables(self.desk.market, batch.period, accounts) if self._streamed else {}
        names = [outages.criterion for outages in self.desk.lists]
        for rows in tables.values():
            rows.insert(0, "criterion", pd.Categorical.from_codes(np.full(len(rows), batch.criterion), names))
        if not self._keeps_details:
            for key in self._streamed:
                del accounts.rows[key]
        self._store.write(batch.name, accounts, tables)


def _spans(period: Period, buses: int, options: Options) -> list[slice]:
    """The intervals of each batch. Commitment carries its state through consecutive days, so they stay together."""
    days = period.days()
    if options.commit:
        size = 1 if options.days == "representative" else len(days)
    else:
        fits = _MOST_PRICES_A_BATCH // (buses * len(days[0]) * (1 + period.real_time_count))
        size = max(min(_MOST_DAYS_A_BATCH, len(days) // _FEWEST_BATCHES, fits), 1)
    starts = [int(day[0]) for day in days[::size]]
    return [slice(*ends) for ends in zip(starts, [*starts[1:], len(period.times)], strict=True)]


def _sliced(series: dict[str, pd.DataFrame], span: slice, real_time_count: int) -> dict[str, pd.DataFrame]:
    finer = slice(span.start * real_time_count, span.stop * real_time_count)
    return {name: rows.iloc[finer if name.startswith(REAL_TIME) else span] for name, rows in series.items()}
