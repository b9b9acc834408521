"""What a base schedule truly costs: a path for every scenario, under every rule of the full model.

The pool's states are a scenario's best path if they happen to keep its ramps. Any other scenario is solved by itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nminus.arrays import Bools, Floats
from nminus.commitment.fleet import DOWN, START, STOP, UP
from nminus.commitment.model.master import Master
from nminus.commitment.model.scenario import Base, Scenario
from nminus.commitment.model.shared import Penalties, new_program
from nminus.commitment.model.states import SLACK_MW
from nminus.commitment.model.status import Status
from nminus.commitment.problem import Path, Problem, Schedule, Solved
from nminus.commitment.units import run_lengths

_RAMP_NOISE_MW = 1e-5


@dataclass(frozen=True)
class Evaluation:
    solved: Solved | None  # None if some scenario has no path, or a cap on ELNS is broken
    understated: Floats  # failure × hour: what the master misses of each scenario's weighted cost; infinite if no path


def evaluate(master: Master, schedule: Schedule, values: Floats, gap: float, tick: Callable[[], None]) -> Evaluation:
    """`values` were the last to be enforced. `tick` is called before each scenario that is solved by itself."""
    problem, pool = master.problem, master.pool
    paths, understated, alone = [], np.zeros(problem.odds.shape), []
    for key, scenario in master.scenarios.items():
        # The master has no reason to find the cheapest path where it weighs nothing, or less than the gap.
        best = problem.elns_caps or (problem.odds[key] > 0 and not problem.recommit)
        tick()
        paths.append((None if best else _solve_alone(problem, schedule, *key, gap)) or scenario.path(values))
    for k, members in enumerate(pool.members) if pool else ():
        if members.any():
            shared = _shared_path(master, schedule, k, members)
            paths += [shared] if shared.strikes.any() else []
            alone += [(k, strike) for strike in np.flatnonzero(members & ~shared.strikes).tolist()]
    first_alone = len(paths)
    for k, strike in alone:
        tick()
        if path := _solve_alone(problem, schedule, k, strike, gap):
            paths.append(path)
        else:
            understated[k, strike] = np.inf
    solved = Solved(problem, _with_reserves_used(problem, schedule, paths), paths)
    for path, cost in zip(paths[first_alone:], solved.path_costs[first_alone:], strict=True):
        missed = cost + path.shed_mw @ problem.lost_load - _pooled_cost(master, solved, path.failure)
        understated[path.failure, path.strikes] = path.weight(problem.odds) @ missed
    _mark_broken_caps(master, solved, understated)
    return Evaluation(None if np.isinf(understated).any() else solved, understated)


def _shared_path(master: Master, schedule: Schedule, k: int, members: Bools) -> Path:
    """The pool's states for a failure. It serves the scenarios whose every later hour is within the rules."""
    problem, fleet = master.problem, master.problem.horizon.fleet
    failure, rules, history = problem.failures[k], fleet.rules, problem.horizon.history
    mw, shed_mw = schedule.mw * failure.survives, np.zeros(schedule.shed_mw.shape)
    fits = np.ones(len(mw), dtype=bool)
    for hour, states in enumerate(master.pool.states if master.pool else ()):
        if state := states.get(k):
            mw[hour], shed_mw[hour], fits[hour] = state.mw, state.shed_mw, state.proof is None
    on = schedule.on & failure.survives
    running = on & (run_lengths(history.on_h, on[0], on)[:-1] > 0)

    def ramps_hold(last_mw: Floats) -> Bools:
        rise_mw = mw - np.vstack([history.mw, last_mw[:-1]])
        excess_mw = np.maximum(rise_mw - rules.ramp_up_mw, -rise_mw - rules.ramp_down_mw)
        return ~(running & (excess_mw > _RAMP_NOISE_MW)).any(axis=1)

    demand_mw = np.maximum(failure.demand_mw(problem.horizon.demand_mw), 0)[:, fleet.flexible_loads]
    fits &= (shed_mw[:, fleet.flexible_loads] + mw[:, fleet.flexible] <= demand_mw + _RAMP_NOISE_MW).all(axis=1)
    later_hours_fit = np.logical_and.accumulate((fits & ramps_hold(mw))[::-1])[::-1]
    strikes = members & fits & ramps_hold(schedule.mw) & np.append(later_hours_fit[1:], True) & (not problem.recommit)
    return Path(k, strikes, on, mw, shed_mw)


def _pooled_cost(master: Master, solved: Solved, k: int) -> Floats:
    """By hour: what the pool takes the state after this failure to cost."""
    horizon, schedule, pool = master.problem.horizon, solved.schedule, master.pool
    assert pool is not None
    status_cost = solved.energy_cost - schedule.on * horizon.steps.cost(schedule.mw)
    steps_cost = [states[k].cost if k in states else 0.0 for states in pool.states]
    return steps_cost + status_cost @ (master.problem.failures[k].survives & ~pool.enveloped)


def _solve_alone(problem: Problem, schedule: Schedule, k: int, strike: int, gap: float) -> Path | None:
    """One scenario's cheapest path, on a base schedule whose columns are fixed."""
    program, horizon = new_program(), problem.horizon
    was_on = run_lengths(horizon.history.on_h, schedule.on[0], schedule.on)[:-1] > 0
    fixed = was_on[0], schedule.on, schedule.on & ~was_on, was_on & ~schedule.on, schedule.mw, schedule.shed_mw
    before, on, start, stop, mw, shed = (program.columns(0, value, value) for value in fixed)
    bought_mw = schedule.reserve_mw.transpose(1, 0, 2)
    reserve = program.columns(0, 0, bought_mw + SLACK_MW, bought_mw > 0)
    penalties = Penalties(program, problem, schedule.overload_mw + SLACK_MW)
    scenario = Scenario(
        Base(program, Status(before, on, start, stop, []), mw, shed, reserve, [], penalties), problem, k, strike, 1.0
    )
    while (found := program.search(gap)) and found.values is not None:
        if not scenario.enforce(found.values):
            return scenario.path(found.values)
    return None


def _with_reserves_used(problem: Problem, schedule: Schedule, paths: list[Path]) -> Schedule:
    """Each reserve is the largest move that any scenario asks for, even where more would cost nothing."""
    if not problem.failures:
        return schedule
    used_mw = np.zeros(schedule.reserve_mw.shape)
    for path in paths:
        there, rise_mw = path.struck[:, None] & problem.failures[path.failure].survives, path.mw - schedule.mw
        both, starts, stops = schedule.on & path.on, path.on & ~schedule.on, schedule.on & ~path.on
        for kind, move_mw in (
            (UP, both * rise_mw),
            (DOWN, both * -rise_mw),
            (START, starts * rise_mw),
            (STOP, stops * -rise_mw),
        ):
            np.maximum(used_mw[:, kind], there * move_mw, out=used_mw[:, kind])
    reserve_mw = np.where(used_mw > schedule.reserve_mw - 10 * SLACK_MW, schedule.reserve_mw, used_mw)
    return replace(schedule, reserve_mw=np.where(reserve_mw > 10 * SLACK_MW, reserve_mw, 0))


def _mark_broken_caps(master: Master, solved: Solved, understated: Floats) -> None:
    """A pooled scenario sheds without regard to any cap, so the master must hold those that break one."""
    problem = master.problem
    for loads, most_mwh in problem.elns_caps if master.pool else ():
        if solved.elns_mwh(problem.p0, problem.odds)[:, loads].sum() > most_mwh + 1e-7:
            for path in solved.paths:
                sheds_later = np.logical_or.accumulate(path.shed_mw[::-1][:, loads].any(axis=1))[::-1]
                assert master.pool is not None
                understated[path.failure, path.strikes & sheds_later & master.pool.members[path.failure]] = np.inf
