"""The programme behind both siting methods: how many units at each bus, and how they run in each hour.

    minimise    fixed cost × units + Σ hours (running cost × output + price × unserved + price × overload)
    subject to  output ≤ unit size × units       at each candidate bus, in each hour
                flows ≤ limits + overloads       only the rows that a solution has broken

With soft limits no load goes unserved. With hard ones, output and unserved load must also cover any demand beyond
capacity, and an overload is only a last resort. An hour that needs no relief has no columns.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from nminus.arrays import Floats, Ints
from nminus.errors import InputError, SolverError
from nminus.interruptible.flows import DcFlows, DcModel, Overload
from nminus.interruptible.limit_rows import LimitRows
from nminus.interruptible.scenario import Conditions
from nminus.solver.linear import Solution
from nminus.solver.mixed_integer import MixedIntegerProgram, Search, relative_gap

_LAST_RESORT = 1000  # the price of breaking a hard limit, over that of the dearest relief
_MOST_COLUMNS = 400_000
_NOISE = 1e-7
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Problem:
    """What both methods are given. The fixed cost is that of one unit over these hours."""

    hours: Sequence[Conditions]
    model: DcModel
    unit_mw: float
    fixed_cost: float
    running_price: float
    unserved_price: float
    most_units: Ints  # by bus: 0 where it is no candidate
    requirement_mw: float

    @cached_property
    def flows(self) -> list[DcFlows]:
        return [self.model.flows(hour) for hour in self.hours]

    @cached_property
    def before(self) -> list[list[Overload]]:
        return [flows.overloads(np.zeros(len(self.most_units))) for flows in self.flows]

    @cached_property
    def reserve_mw(self) -> Floats:
        return np.array([hour.reserve_mw for hour in self.hours])

    @property
    def units_for_reserve(self) -> int:
        return int(np.ceil(self.shortfall_mw(0).max() / self.unit_mw - 1e-9))

    def shortfall_mw(self, added_mw: float) -> Floats:
        """By hour. A requirement of 0 is none."""
        return np.maximum(self.requirement_mw - self.reserve_mw - added_mw, 0) * (self.requirement_mw > 0)


@dataclass(frozen=True)
class Plan:
    units: Floats  # by bus
    output_mw: Floats  # hour × bus
    unserved_mw: Floats
    cost: float  # the objective


class Expansion:
    """Over these buses alone. An `overload_price` of None makes the limits hard."""

    def __init__(self, problem: Problem, buses: Ints, overload_price: float | None) -> None:
        self.problem, self.buses, self._price = problem, buses, overload_price
        hard, bus_count = overload_price is None, len(problem.most_units)
        short = (problem.reserve_mw < 0) & hard
        needy = (np.array([bool(overloads) for overloads in problem.before]) | short)[:, None]
        if needy.sum() * len(buses) > _MOST_COLUMNS:
            raise InputError(
                f"{len(buses):,} candidate buses over {needy.sum():,} congested hours are too many to site at once. "
                "Name fewer with --candidate, or choose a shorter period."
            )
        lp = self._lp = MixedIntegerProgram()
        load_mw = np.array([hour.load_mw for hour in problem.hours])
        self._units = lp.binaries(np.full(len(buses), problem.fixed_cost), upper=problem.most_units[buses])
        self._total_row = lp.rows([(1, self._units[None])], where=[True])
        runs = needy & np.ones(len(buses), dtype=bool)
        self._output = lp.columns(problem.running_price, where=runs)
        self._unserved = lp.columns(problem.unserved_price, upper=load_mw, where=needy & (load_mw > 0) & hard)
        lp.rows([(1, self._output), (-problem.unit_mw, self._units)], upper=0, where=runs)
        lp.rows([(1, self._output), (1, self._unserved)], lower=-problem.reserve_mw, where=short)
        self._limits = []
        for hour in np.flatnonzero(needy).tolist():
            shed = np.flatnonzero(self._unserved[hour] >= 0)
            columns, at = np.append(self._output[hour], self._unserved[hour, shed]), np.append(buses, shed)
            self._limits.append(LimitRows(lp, problem.flows[hour], columns, at, bus_count))

    def set_overload_price(self, price: float) -> None:
        self._price = price

    def running(self, units: Floats) -> Plan:
        """The best use of these units, given by bus."""
        return self.sized(units, units)

    def sized(self, least: Floats, most: Floats) -> Plan:
        """With units that need not be whole."""
        self._bound_units(least, most, 0, np.inf)
        solution = self._within_limits(self._solve)
        return self._plan(solution.values, solution.objective)

    def whole(self, least_total: int, most_total: float, time_limit_s: float) -> tuple[Floats, float]:
        """The whole units of least cost by bus, and the gap that is left if time ran out."""
        deadline, most = time.monotonic() + time_limit_s, self.problem.most_units.astype(float)

        def search() -> Search | None:
            self._bound_units(0 * most, most, least_total, most_total)
            if (relaxed := self._solve()) is None:
                return None
            # The few buses that the relaxation uses give a good plan quickly, and the full search starts from it.
            self._bound_units(0 * most, most * (self._plan(relaxed.values, 0).units > 0), least_total, most_total)
            first = self._search(None, deadline - time_limit_s / 2)
            self._bound_units(0 * most, most, least_total, most_total)
            full = self._search(first, deadline)
            if full is None:
                return None
            best = first if first and first.objective < full.objective else full
            return Search(best.values, best.objective, max(full.bound, relaxed.objective), full.finished)

        found = self._within_limits(search)
        if found.values is None:
            raise SolverError("The time limit came before any plan was found. Raise --time-limit.")
        return self._plan(found.values, 0).units.round(), 0 if found.finished else relative_gap(
            found.objective, found.bound
        )

    def _bound_units(self, least: Floats, most: Floats, least_total: float, most_total: float) -> None:
        self._lp.set_bounds(self._units, least[self.buses], most[self.buses])
        self._lp.set_row_bounds(self._total_row, least_total, most_total)

    def _within_limits(self, solve: Callable[[], _Answer | None]) -> _Answer:
        last_resort = _LAST_RESORT * max(self.problem.unserved_price, self.problem.running_price)
        for price in (None, last_resort) if self._price is None else (self._price,):
            for limits in self._limits:
                limits.set_overload_price(price)
            if (answer := solve()) is not None:
                return answer
        raise SolverError("No plan can balance the system, even with every load unserved. Check what else draws power.")

    def _add_broken(self, values: Floats) -> bool:
        return sum(limits.add_broken(values) for limits in self._limits) > 0

    def _solve(self) -> Solution | None:
        while (solution := self._lp.solve()) is not None and self._add_broken(solution.values):
            pass
        return solution

    def _search(self, first: Search | None, deadline: float) -> Search | None:
        start = None if first is None or first.values is None else (self._units, first.values[self._units].round())
        while True:
            found = self._lp.search(time_limit_s=deadline - time.monotonic(), start=start)
            if found is None or found.values is None or not self._add_broken(found.values):
                return found

    def _plan(self, values: Floats, cost: float) -> Plan:
        values = np.append(np.where(values > _NOISE, values, 0), 0)  # the last stands for the absent columns
        units, output_mw = np.zeros(len(self.problem.most_units)), np.zeros(self._unserved.shape)
        units[self.buses], output_mw[:, self.buses] = values[self._units], values[self._output]
        return Plan(units, output_mw, values[self._unserved], cost)


def own_cost(problem: Problem, plan: Plan) -> Floats:
    """By bus: what its units cost to own and to run."""
    return plan.units * problem.fixed_cost + plan.output_mw.sum(axis=0) * problem.running_price


def benefits(expansion: Expansion, plan: Plan) -> Floats:
    """By bus: the rise in the cost of the plan, apart from the site's own, when it alone is removed."""
    benefit, others = np.zeros(len(plan.units)), plan.cost - own_cost(expansion.problem, plan)
    for bus in np.flatnonzero(plan.units).tolist():
        benefit[bus] = expansion.running(plan.units * (np.arange(len(benefit)) != bus)).cost - others[bus]
    return benefit
