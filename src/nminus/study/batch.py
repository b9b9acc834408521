"""Clears and audits one batch of days under one criterion: the unit of work that is shared out and stored.

Each batch starts the engine afresh, and warms it from hour to hour. Where several dispatches or prices are optimal, the
one found thus depends on the batch alone, and not on the process that ran it or on what that process ran before.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from nminus.arrays import Floats, Ints
from nminus.case import series
from nminus.case.model import Case
from nminus.errors import InputError, SolverError
from nminus.market.claims import auditor_of, claim_of
from nminus.market.engine import Clearing, Engine
from nminus.market.hours import Hour, Market
from nminus.market.ledger import Ledger
from nminus.market.real_time import RealTimeDay, drawn_load_factor, settle
from nminus.progress import Progress, silent
from nminus.security.audit.auditor import Auditor
from nminus.security.audit.claim import Claim
from nminus.security.criteria import ContingencyList
from nminus.study.accounts import DAY_AHEAD, FINAL, REAL_TIME, Accounts, Books
from nminus.study.options import Options
from nminus.study.period import Period
from nminus.study.snapshot import costliest_outages, saving

_CLAIMS_AT_ONCE = 168


@dataclass(frozen=True)
class Batch:
    criterion: int
    period: Period
    series: dict[str, pd.DataFrame]  # over this period alone

    @property
    def name(self) -> str:
        return f"{self.period.times[0]:%Y-%m-%d}-criterion-{self.criterion + 1}"


class Desk:
    """What a process sets up once and keeps from batch to batch."""

    def __init__(self, case: Case, lists: Sequence[ContingencyList], options: Options, with_details: bool) -> None:
        self.market, self.lists, self.options, self.with_details = Market(case), lists, options, with_details
        self.progress: Progress = silent  # within a long batch; only the parent's desk has anyone to tell
        self._tools: dict[int, tuple[Engine, Auditor]] = {}

    def tools(self, criterion: int) -> tuple[Engine, Auditor]:
        if criterion not in self._tools:
            outages = self.lists[criterion]
            self._tools[criterion] = Engine(self.market, outages), auditor_of(self.market, outages, self.options.audit)
        return self._tools[criterion]


def clear_batch(desk: Desk, batch: Batch) -> Accounts:
    return (_CommittedRun if desk.options.commit else _Run)(desk, batch).accounts()


class _Run:
    def __init__(self, desk: Desk, batch: Batch) -> None:
        self._options, self._period = desk.options, batch.period
        self._given = {name: rows for name, rows in batch.series.items() if name.startswith(series.REAL_TIME)}
        self._market = desk.market.with_series({key: it for key, it in batch.series.items() if key not in self._given})
        self._offered = batch.period.offered(desk.market.case)
        self._engine, self._auditor = self._tools(desk, batch.criterion)
        self._books = Books(
            self._market, self._engine.outages, desk.options.audit, batch.period.step_h, desk.with_details
        )
        self._binding: list[tuple[int, float, list[int]]] = []  # an interval, its cost, and the outages to drop

    def accounts(self) -> Accounts:
        self._engine.restart()
        claims: list[Claim] = []
        for day in self._period.days():
            claims += self._clear_day(day)
            if len(claims) + sum(len(claim.remedies) for claim in claims) >= _CLAIMS_AT_ONCE:  # each is a power flow
                self._audit(claims, self._market)
        self._audit(claims, self._market)
        self._price_outages()
        return self._books.closed()

    def _tools(self, desk: Desk, criterion: int) -> tuple[Engine, Auditor]:
        return desk.tools(criterion)

    def _hour(self, at: int) -> Hour:
        return self._market.hour(self._period.times[at], self._offered[at])

    def _day_ahead(self, at: int) -> Clearing:
        return self._engine.clear(self._hour(at))

    def _enter(self, at: int, ledgers: dict[str, Ledger], totals: Mapping[str, float] | None = None) -> None:
        self._books.enter(ledgers, self._period.weights[at], totals)

    def _clear_day(self, day: Ints) -> list[Claim]:
        period, market, claims = self._period, self._market, []
        clearings = [self._day_ahead(at) for at in day]
        real_time = self._real_time(day, clearings) if period.real_time_step else None
        for at, clearing in zip(day.tolist(), clearings, strict=True):
            ledger = Ledger.of(market, clearing)
            claims.append(claim := claim_of(market, clearing, ledger))
            self._books.enter_details(DAY_AHEAD, clearing)
            self._books.enter_remedies(clearing, period.weights[at] * period.step_h)
            if real_time:
                mean = real_time[at - day[0]]
                self._enter(at, {FINAL: settle(market, clearing, ledger, mean), DAY_AHEAD: ledger, REAL_TIME: mean})
            else:
                self._enter(at, {FINAL: ledger}, claim.totals)
            if self._options.rank:
                self._binding.append((at, claim.totals["total_cost"], costliest_outages(ledger)[: self._options.rank]))
        return claims

    def _real_time(self, day: Ints, clearings: list[Clearing]) -> list[Ledger]:
        """For each day-ahead interval, the mean of its real-time ones."""
        count, options = self._period.real_time_count, self._options
        times, factor = self._period.part(day).real_times, None
        if options.forecast_error is not None:
            seed, step_h = (options.seed or 0, times[0].toordinal()), self._period.step_h / count
            factor = drawn_load_factor(options.forecast_error, seed, len(times), step_h, len(self._market.areas))
        given = {name: rows.loc[times] for name, rows in self._given.items()}
        markets = RealTimeDay(self._market, clearings, times, given, factor)
        means, claims = [], list[Claim]()
        for first in range(0, len(times), count):
            ledgers = []
            for interval in range(first, first + count):
                try:
                    clearing, ledger, claim = markets.clear(self._engine, interval)
                except (InputError, SolverError) as error:
                    raise type(error)(f"In real time, {error}") from None
                self._books.enter_details(REAL_TIME, clearing)
                ledgers.append(ledger)
                claims.append(claim)
            means.append(reduce(add, ledgers) * (1 / count))
            if len(claims) >= _CLAIMS_AT_ONCE or first + count == len(times):
                self._audit(claims, markets.market)
        return means

    def _audit(self, claims: list[Claim], market: Market) -> None:
        """Empties the list."""
        if claims:
            self._books.accounts.verdict += self._auditor.check(claims, market.case.series)
            claims.clear()

    def _price_outages(self) -> None:
        """Left to the end, so that asking for it cannot change the prices."""
        saved = self._books.accounts.sums["saved_if_dropped"]
        for at, cost, outages in self._binding:
            for outage in outages:
                hours = self._period.weights[at] * self._period.step_h
                saved[outage] += hours * saving(self._engine, self._hour(at), outage, cost)


class _CommittedRun(_Run):
    """The day-ahead hours are the commitment's own, with its ramps, storage and reserves."""

    def _tools(self, desk: Desk, criterion: int) -> tuple[Engine, Auditor]:
        from nminus.commitment.committed import commit_case

        outages, options = desk.lists[criterion], self._options
        search = {"gap": options.gap, "time_limit": options.time_limit}
        self._committed = commit_case(
            self._market.case, outages.criterion, self._period.times, **search, progress=desk.progress
        )
        self._market = Market(self._committed.case)
        self._dispatch_mw: list[Floats] = []
        return Engine(self._market, outages), auditor_of(self._market, outages, options.audit)

    def accounts(self) -> Accounts:
        accounts, committed, weight = super().accounts(), self._committed, self._period.weights[0]
        accounts.sums |= {
            "switching_cost": weight * self._by_unit(committed.switching_cost.sum()),
            "reserve_cost": weight * self._by_unit(committed.reserve_cost.sum()),
            "make_whole": weight * self._by_unit(committed.make_whole),
            "gap": weight * np.array([committed.gap_cost, committed.objective]),
        }
        on = committed.case.series["commitment"].reindex(columns=self._unit_names, fill_value=1.0)
        accounts.rows |= {"on": [on.loc[self._period.times].to_numpy()], "mw": [np.array(self._dispatch_mw)]}
        return replace(accounts, notes=[*committed.notes], warnings=[*committed.warnings])

    @property
    def _unit_names(self) -> pd.Series:
        return self._market.players.table["name"].iloc[self._market.players.of("generator")]

    def _by_unit(self, amounts: pd.Series) -> Floats:
        return amounts.reindex(self._unit_names, fill_value=0.0).to_numpy(dtype=float)

    def _day_ahead(self, at: int) -> Clearing:
        clearing = self._committed.clearing(self._market, self._period.times[at])
        self._dispatch_mw.append(clearing.point.mw)
        return clearing

    def _enter(self, at: int, ledgers: dict[str, Ledger], totals: Mapping[str, float] | None = None) -> None:
        """Starts, stops and reserve count in their units' costs."""
        time, cost = self._period.times[at], np.zeros(len(self._market.players))
        extra = self._committed.switching_cost.loc[time] + self._committed.reserve_cost.loc[time]
        cost[self._market.players.of("generator")] = self._by_unit(extra)
        super()._enter(at, {name: replace(ledger, cost=ledger.cost + cost) for name, ledger in ledgers.items()})
