"""Schedules a period, one horizon after another, and carries each unit's state and history across."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nminus.arrays import Bools, Floats
from nminus.commitment.failures import Failure, Listed, probabilities
from nminus.commitment.fleet import Fleet
from nminus.commitment.horizon import Horizon
from nminus.commitment.no_solution import refuse, refuse_overloads
from nminus.commitment.problem import Problem, Solved
from nminus.commitment.search import find_schedule
from nminus.commitment.units import History
from nminus.market.hours import Market
from nminus.progress import Progress
from nminus.security.criteria import ContingencyList

WHOLE_H = 49  # a period up to this long, two days with a change of the clocks, is one horizon
WINDOW_H, LOOK_AHEAD_H = 24, 12
SMALL_SIZE = 1500  # unit-hours in the full model, up to which scenarios recommit and the gap is closed by default
SMALL_PLAIN_SIZE = 500  # the same with no scenarios
DEFAULT_GAP, DEFAULT_SCENARIO_GAP = 0.005, 0.01


@dataclass(frozen=True)
class Request:
    criterion: ContingencyList
    listed: Listed
    security: str = "none"
    recommit: bool | None = None  # None, like the gap, goes by the size
    gap: float | None = None
    lost_load: float | None = None  # in place of every load's own value
    elns_caps: Sequence[tuple[Bools, float]] = ()
    window_h: int | None = None
    look_ahead_h: int | None = None


@dataclass(frozen=True)
class Window:
    """One horizon. Its hours after the `kept` ones only look ahead."""

    solved: Solved
    kept: int
    p0: float  # the true probabilities, whatever the objective weighs
    odds: Floats

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.solved.problem.horizon.times[: self.kept]


@dataclass(frozen=True)
class Period:
    fleet: Fleet
    request: Request
    windows: list[Window]

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.windows[0].times.append([window.times for window in self.windows[1:]]).rename("time")

    def stacked(self, by_hour: Callable[[Solved], Floats | Bools]) -> Floats:
        """An array of each horizon, over all the hours that are kept."""
        return np.concatenate([by_hour(window.solved)[: window.kept] for window in self.windows]).astype(float)

    @property
    def objective(self) -> float:
        return float(self.stacked(lambda one: one.hourly_objective).sum())

    @property
    def gap_cost(self) -> float:
        """The most that a closer search could save, summed over the horizons."""
        return sum(window.solved.objective - window.solved.bound for window in self.windows)

    @property
    def gap(self) -> float:
        return self.gap_cost / max(sum(abs(window.solved.objective) for window in self.windows), 1.0)

    def market(self) -> Market:
        """The market with this schedule as its `commitment` and `storage` series."""
        fleet, names = self.fleet, self.fleet.table["name"]
        series = dict(fleet.case.series)
        for name, who, values in (
            ("commitment", fleet.units, self.stacked(lambda one: one.schedule.on)),
            ("storage", fleet.stores, self.stacked(lambda one: one.schedule.mw)),
        ):
            if len(who):
                series[name] = pd.DataFrame(values[:, who], self.times, names.iloc[who].tolist())
        return fleet.market.with_series(series)


def schedule_period(
    fleet: Fleet, times: pd.DatetimeIndex, request: Request, time_limit_s: float, progress: Progress, title: str = ""
) -> Period:
    """Each horizon gets an equal share of the time that is left."""
    deadline, secured = time.monotonic() + time_limit_s, request.security != "none"
    failures = [Failure(fleet, contingency) for contingency in request.listed.contingencies] if secured else []
    length = request.window_h or (len(times) if len(times) <= WHOLE_H else WINDOW_H)
    # A scenario lasts to the end of its horizon, and its odds depend on that end. So it cannot look ahead.
    ahead = 0 if secured else LOOK_AHEAD_H if request.look_ahead_h is None else request.look_ahead_h
    starts, history, windows = range(0, len(times), length), fleet.rules.initial, list[Window]()
    request = _by_size(request, Problem.size_of(len(fleet.units), len(failures), min(length + ahead, len(times))))
    gap = request.gap or 0.0
    for first in starts:
        hours = times[first : first + length + ahead]
        p0, odds = probabilities(request.listed.rates, min(length, len(hours)))
        problem = _problem(fleet, hours, history, request, failures)
        heading = title + (f"{hours[0]:%Y-%m-%d}: " if len(starts) > 1 else "")

        def report(message: str, heading: str = heading) -> None:
            progress(heading + message, len(windows), len(starts) if len(starts) > 1 else None)

        share_s = (deadline - time.monotonic()) / (len(starts) - len(windows))
        solved = find_schedule(problem, gap, share_s, report) or refuse(problem, report)
        refuse_overloads(solved)
        kept, schedule = min(length, len(hours)), solved.schedule
        windows.append(Window(solved, kept, p0, odds if secured else np.zeros((0, len(hours)))))
        history = history.after(schedule.on[:kept], schedule.mw[:kept], schedule.stored_mwh[:kept])
    return Period(fleet, request, windows)


def _by_size(request: Request, size: int) -> Request:
    """With the defaults filled in."""
    if request.security == "none":
        recommit, gap = False, 0.0 if size <= SMALL_PLAIN_SIZE else DEFAULT_GAP
    else:
        recommit = size <= SMALL_SIZE if request.recommit is None else request.recommit
        gap = 0.0 if size <= SMALL_SIZE else DEFAULT_SCENARIO_GAP
    return replace(request, recommit=recommit, gap=gap if request.gap is None else request.gap)


def _problem(
    fleet: Fleet, hours: pd.DatetimeIndex, history: History, request: Request, failures: list[Failure]
) -> Problem:
    p0, odds = 1.0, np.zeros((len(failures), len(hours)))
    if stochastic := request.security == "stochastic":
        p0, odds = probabilities(request.listed.rates, len(hours))
    return Problem(
        Horizon(fleet, hours, history, bool(failures)),
        request.criterion,
        failures,
        p0,
        odds,
        fleet.value_of_lost_load if request.lost_load is None else np.full(len(fleet.load_bus), request.lost_load),
        fleet.case.settings.overload_price,
        stochastic,
        bool(request.recommit),
        request.elns_caps,
    )
