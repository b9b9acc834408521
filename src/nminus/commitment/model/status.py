"""Which units are on: three binaries an hour, with minimum times and start-up costs by time off.

    on[t] − on[t−1] = start[t] − stop[t]
    Σ start over the last min_up hours ≤ on[t]         Σ stop over the last min_down hours ≤ 1 − on[t]

These rows make `start` and `stop` whole wherever `on` is, so the search branches on `on` alone.

Every start pays the cold price. One that is matched with an earlier stop gets back the saving for that time off, and
each start or stop is in one match at most.
"""

from dataclasses import dataclass

import numpy as np

from nminus.arrays import Bools, Floats, Ints
from nminus.commitment.horizon import Horizon
from nminus.solver.mixed_integer import ABSENT, MixedIntegerProgram, Term


@dataclass(frozen=True)
class Status:
    """Columns, hour × resource. A resource that never switches is `on` through one column that is fixed at 1."""

    before: Ints  # by resource: on in the hour before the first
    on: Ints
    start: Ints
    stop: Ints
    costs: list[Term]  # each hour × resource × any: running at the origin, starting and stopping


def base_status(program: MixedIntegerProgram, horizon: Horizon) -> Status:
    on_h, own = horizon.history.on_h, np.broadcast_to(horizon.fleet.switches, horizon.shape)
    always, nothing = program.columns(0, 1, 1), np.full(horizon.shape, ABSENT)
    on = np.where(own, program.binaries(0, *status_bounds(horizon), where=own), always)
    before = np.where(np.isnan(on_h), on[0], program.columns(0, on_h > 0, on_h > 0))  # an unknown past is free
    status = _with_rules(program, horizon, Status(before, on, nothing, nothing, []), own)
    status.costs.append((horizon.base_cost[..., None], on[..., None]))
    return status


def scenario_status(program: MixedIntegerProgram, horizon: Horizon, base: Status, own: Bools) -> Status:
    """The base status, with new columns where a scenario has its `own`. The costs are those of the new columns."""
    fresh = program.binaries(0, *status_bounds(horizon), where=own)
    status = _with_rules(
        program, horizon, Status(base.before, np.where(own, fresh, base.on), base.start, base.stop, []), own
    )
    status.costs.append((horizon.base_cost[..., None], fresh[..., None]))
    return status


def status_bounds(horizon: Horizon) -> tuple[Bools, Bools]:
    """Where a unit must be on, and where it may be. Losing its availability ends a minimum up time."""
    rules, on_h, hour = horizon.fleet.rules, horizon.history.on_h, np.arange(horizon.length)[:, None]
    held_on = (on_h > 0) & (hour + on_h < rules.min_up_h) & np.logical_and.accumulate(horizon.may_run)
    held_off = (on_h < 0) & (hour - on_h < rules.min_down_h)
    return held_on | rules.must_run, horizon.may_run & ~held_off


def lagged(columns: Ints, lags: Ints) -> Ints:
    """Hour × resource × lag: the column of that many hours earlier, or later for a negative lag."""
    hour = np.arange(len(columns))[:, None] - lags
    inside = (hour >= 0) & (hour < len(columns))
    return np.where(inside[:, None], columns[hour.clip(0, len(columns) - 1)].transpose(0, 2, 1), ABSENT)


def _with_rules(program: MixedIntegerProgram, horizon: Horizon, status: Status, own: Bools) -> Status:
    rules, on = horizon.fleet.rules, status.on
    new_start, new_stop = (program.columns(0, 0, 1, own) for _ in range(2))
    start, stop = np.where(own, new_start, status.start), np.where(own, new_stop, status.stop)
    program.rows([(1, on), (-1, np.vstack([status.before, on[:-1]])), (-1, start), (1, stop)], 0, 0, where=own)
    for switched, least_h, sign in ((start, rules.min_up_h, -1), (stop, rules.min_down_h, 1)):
        lags = np.arange(np.clip(np.ceil(least_h.max(initial=1)), 1, horizon.length), dtype=np.intp)
        recent = lags < np.maximum(least_h, 1)[:, None]
        program.rows([(recent, lagged(switched, lags)), (sign, on)], upper=max(sign, 0), where=own)
    costs: list[Term] = [
        (rules.start_cost(np.inf)[:, None], new_start[..., None]),
        (rules.stop_cost[:, None], new_stop[..., None]),
        _warm_starts(program, horizon, start, stop, own),
    ]
    return Status(status.before, on, start, stop, costs)


def _warm_starts(program: MixedIntegerProgram, horizon: Horizon, start: Ints, stop: Ints, own: Bools) -> Term:
    """The last axis runs over the times off. Its first place stands for the stop before the horizon."""
    rules, on_h, hours = horizon.fleet.rules, horizon.history.on_h, np.arange(horizon.length)
    lags = hours[: max(int(np.ceil(rules.cold_after_h)), 1)]
    off_h: Floats = np.broadcast_to(lags[:, None, None], (len(lags), *horizon.shape)).astype(float)
    off_h[0] = np.where(on_h < 0, hours[:, None] - on_h, np.inf)
    saving = rules.start_cost(np.inf) - rules.start_cost(off_h)  # time off × hour × resource
    possible = own & (saving > 0) & (off_h >= rules.min_down_h) & (lags[:, None] <= hours)[..., None]
    match = program.columns(0, 0, 1, where=possible.transpose(1, 2, 0))
    program.rows([(1, match), (-1, start)], upper=0, where=(match != ABSENT).any(axis=2))
    program.rows([(1, match[..., 0].T)], upper=1, where=(match[..., 0] != ABSENT).any(axis=0))
    by_stop = np.full(match.shape, ABSENT)
    for lag in lags[1:]:
        by_stop[:-lag, :, lag] = match[lag:, :, lag]
    program.rows([(1, by_stop), (-1, stop)], upper=0, where=(by_stop != ABSENT).any(axis=2))
    return -saving.transpose(1, 2, 0), match
