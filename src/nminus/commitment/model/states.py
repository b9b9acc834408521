"""The cheapest response to each failure in one hour, within the reserves bought, with no tie to any other hour.

A small LP moves each resource between the ends of its reach and sheds load. It starts with no flow limit, so all the
failures that lose the same injections share one solve. Most outages of a line stop there.
"""

from dataclasses import dataclass, replace

import numpy as np

from nminus.arrays import Floats, Ints
from nminus.commitment.failures import Failure
from nminus.commitment.horizon import NOISE_MW, Steps
from nminus.commitment.problem import Problem
from nminus.errors import SolverError
from nminus.solver.linear import LinearProgram, Solution

SLACK_MW = 2e-6  # by which any row may be broken, since the schedule itself is only that exact
_MOST_ROWS_A_ROUND = 5


@dataclass(frozen=True)
class Reach:
    """What a schedule leaves open in one hour. `on` may be a fraction, and then scales the steps."""

    steps: Steps
    on: Floats
    low_mw: Floats
    high_mw: Floats
    demand_mw: Floats  # by load
    overload_mw: Floats  # by limit

    def filled_mw(self, mw: Floats) -> Floats:
        """Resource × step: how much of each step this output takes."""
        on, steps = self.on[:, None], self.steps
        return np.clip(mw[:, None] - on * (steps.origin_mw[:, None] + steps.from_mw), 0, on * steps.width_mw)


@dataclass(frozen=True)
class Duals:
    """Any response that keeps the rows has  price · injections ≥ constant − weights · overload[limits]."""

    price: Floats  # by bus
    constant: float
    limits: Ints
    weights: Floats


@dataclass(frozen=True)
class State:
    mw: Floats
    shed_mw: Floats
    cost: float  # of the steps and the lost load
    duals: Duals
    intact_flow_mw: Floats
    proof: Duals | None = None  # that no response exists. The rest is then one that ignores some limits


class StateSolver:
    def __init__(self, problem: Problem, reach: Reach) -> None:
        self._problem, self._reach, self._fleet = problem, reach, problem.horizon.fleet
        low, high = reach.filled_mw(reach.low_mw), reach.filled_mw(reach.high_mw)
        self._floor_mw = reach.on * reach.steps.origin_mw + low.sum(axis=1)
        self._floor_cost = (low * reach.steps.price).sum(axis=1)
        self._active = (np.abs(self._floor_mw) > 1e-9) | (high.sum(axis=1) > 1e-9)
        free = np.nonzero(high - low > 1e-9)
        self._owner, self._width_mw = free[0], (high - low)[free]
        self._costs = np.concatenate([reach.steps.price[free], problem.lost_load, [0]])  # steps, shedding, slack
        self._lp = LinearProgram(presolve="off")
        self._columns = self._lp.add_columns(self._costs)
        self._allowed_mw = self._fleet.market.limits.emergency_mw + reach.overload_mw + 2 * SLACK_MW
        self._unlimited: dict[object, State] = {}

    def solve(self, failure: Failure) -> State:
        contingency, posed = failure.contingency, False
        alike = contingency.name if contingency.splits or contingency.load_changes else None
        if (key := (alike, np.flatnonzero(self._active & ~failure.survives).tobytes())) not in self._unlimited:
            self._pose(failure)
            self._unlimited[key], posed = self._solved(failure, None), True
        state, limits, written = self._unlimited[key], self._fleet.market.limits, list[tuple[int, float]]()
        while state.proof is None:
            flow_mw = failure.limit_flows(state.intact_flow_mw)
            excess_mw = limits.loading(flow_mw) - self._allowed_mw
            if not len(over := np.flatnonzero(excess_mw > 0)):
                break
            over = over[np.argsort(-excess_mw[over])]
            pairs = zip(over.tolist(), limits.direction(over, flow_mw[over]).tolist(), strict=True)
            if not (new := [pair for pair in pairs if pair not in written][:_MOST_ROWS_A_ROUND]):
                break
            if not posed:
                self._pose(failure)
            written, posed = written + new, True
            factors, room_mw = (
                np.array(part) for part in zip(*(failure.limit_row(*pair) for pair in new), strict=True)
            )
            self._add_rows(factors, room_mw, np.array([limit for limit, _ in new]))
            state = self._solved(failure, state)
        return state

    def _pose(self, failure: Failure) -> None:
        fleet, demand_mw = self._fleet, failure.demand_mw(self._reach.demand_mw)
        self._lp.delete_rows(np.arange(self._lp.row_count))
        sheddable_mw = np.maximum(demand_mw, 0) * self._problem.sheds
        upper = np.concatenate([self._width_mw * failure.survives[self._owner], sheddable_mw, [SLACK_MW]])
        self._lp.set_bounds(self._columns, 0, upper)
        self._load_mw = fleet.by_bus(demand_mw)
        self._start_mw = fleet.injection @ (self._floor_mw * failure.survives) - self._load_mw
        self._factors, self._room_mw = np.empty((0, len(self._load_mw))), np.empty(0)
        self._limits: Ints = np.empty(0, dtype=np.intp)
        self._add_rows(np.vstack([failure.in_part, -failure.in_part]), np.zeros(2 * len(failure.in_part)), self._limits)

    def _add_rows(self, factors: Floats, room_mw: Floats, limits: Ints) -> None:
        """`factors · injections ≤ room`. The rows of balance come first, and have no limits."""
        on_steps = (self._fleet.by_resource @ factors.T)[self._owner].T
        entries = np.hstack([on_steps, factors[:, self._fleet.load_bus], -np.ones((len(factors), 1))])
        overload_mw = self._reach.overload_mw[limits] if len(limits) else 0
        self._lp.add_rows(entries, upper=room_mw + overload_mw - factors @ self._start_mw)
        self._factors, self._room_mw = np.vstack([self._factors, factors]), np.append(self._room_mw, room_mw)
        self._limits = np.append(self._limits, limits)

    def _solved(self, failure: Failure, last: State | None) -> State:
        solution, proof = self._lp.solve(), None
        if solution is None:  # the duals of the least slack that would do are the proof
            self._lp.set_costs(self._columns, self._columns == self._columns[-1])
            self._lp.set_bounds(self._columns[-1:], 0, np.inf)
            solution = self._lp.solve()
            self._lp.set_costs(self._columns, self._costs)
            if solution is None:
                raise SolverError(f"HiGHS could not tell whether any response to '{failure.name}' exists.")
            proof = self._duals(solution)
            if last is not None:
                return replace(last, proof=proof)
        fleet, moves = self._fleet, len(self._owner)
        mw = self._floor_mw * failure.survives + np.bincount(self._owner, solution.values[:moves], fleet.count)
        shed_mw = solution.values[moves:-1]
        flow_mw = fleet.market.grid.flows(fleet.injection @ mw + fleet.by_bus(shed_mw) - self._load_mw)
        cost = float(self._floor_cost @ failure.survives + self._costs @ solution.values)
        return State(mw, np.where(shed_mw > NOISE_MW, shed_mw, 0), cost, self._duals(solution), flow_mw, proof)

    def _duals(self, solution: Solution) -> Duals:
        duals = np.minimum(solution.row_duals, 0)
        weights = -duals[len(duals) - len(self._limits) :]
        return Duals(
            duals @ self._factors, float(duals @ self._room_mw), self._limits[weights > 0], weights[weights > 0]
        )
