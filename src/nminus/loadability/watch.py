"""The limits that a trace watches, in one list: each is a value that must stay under a bound."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from nminus.arrays import Floats, Ints
from nminus.network.ac_equations import LOADING, Border, Equations, State, fixing

KINDS = ("voltage", "thermal", "reactive")
PASSED = 1e-6  # a limit is passed beyond this: per unit, or as a share of a rating

# The blocks of the list. A branch's current is watched at each end, and the last entry is where the trace is to end.
LOW_VOLTAGE, HIGH_VOLTAGE, FROM_CURRENT, TO_CURRENT, MOST_REACTIVE, LEAST_REACTIVE, END = range(7)


class Breach(NamedTuple):
    kind: str  # "low voltage", "high voltage", "thermal", or "no solution"
    element: str
    value: float  # per unit of voltage, or a current as MVA at nominal voltage
    limit: float

    @property
    def excess_pct(self) -> float:
        return 100 * abs(self.value - self.limit) / (self.limit or 1)


NO_SOLUTION = Breach("no solution", "", np.nan, np.nan)


class Watch:
    def __init__(self, equations: Equations, kinds: Collection[str], rating_mw: Floats) -> None:
        self.equations, self.rating_mw = equations, rating_mw
        grid, lit = equations.grid, equations.lit
        self._per_rating = grid.base_mva / rating_mw
        rated = np.isfinite(rating_mw) & lit[grid.from_bus] & ("thermal" in kinds)
        rated[list(equations.branches_out)] = False
        self._rated = bool(rated.any())
        voltages = (np.where(lit & ("voltage" in kinds), bound, np.inf) for bound in (-grid.v_min, grid.v_max))
        current = np.where(rated, 1, np.inf)
        blocks = [*voltages, current, current, equations.q_max, -equations.q_min, np.full(1, np.inf)]
        self._starts = np.cumsum([0, *map(len, blocks)])
        self._bounds: Floats = np.concatenate(blocks)

    def end_at(self, loading: float) -> None:
        self._bounds[-1] = loading

    def set_aside(self, limits: Ints) -> None:
        self._bounds[limits] = np.inf

    def values(self, state: State) -> Floats:
        grid, output = self.equations.grid, self.equations.unscheduled(state).imag
        current = np.abs(grid.currents(state.voltage)) * self._per_rating if self._rated else np.zeros(grid.ends.shape)
        return np.concatenate([-state.v_pu, state.v_pu, *current, output, -output, [state.loading]])

    def bounds(self, state: State) -> Floats:
        """Those that can be met from here on: a held voltage cannot move, and nor can an output at its limit."""
        bounds, count = self._bounds.copy(), self.equations.bus_count
        bounds[: 2 * count].reshape(2, count)[:, self.equations.holding(state.at_limit)] = np.inf
        bounds[self._starts[MOST_REACTIVE] : -1].reshape(2, count)[:, state.at_limit != 0] = np.inf
        return bounds

    def passed(self, state: State, tolerance: float = PASSED) -> Ints:
        """The voltage and thermal limits that this state is beyond. A branch is listed with both its ends."""
        beyond = (self.values(state) > self._bounds + tolerance)[: self._starts[MOST_REACTIVE]]
        ends = beyond[self._starts[FROM_CURRENT] :].reshape(2, -1)
        ends[:] = ends.any(axis=0)
        return np.flatnonzero(beyond)

    def breaches(self, state: State, limits: Ints) -> list[Breach]:
        """These voltage and thermal limits in words and figures, with one entry for each branch."""
        grid, values, found = self.equations.grid, self.values(state), []
        for block, at in map(self.locate, limits.tolist()):
            if block == LOW_VOLTAGE:
                found.append(Breach("low voltage", grid.buses[at], state.v_pu[at], grid.v_min[at]))
            elif block == HIGH_VOLTAGE:
                found.append(Breach("high voltage", grid.buses[at], state.v_pu[at], grid.v_max[at]))
            elif block == FROM_CURRENT:
                share = values[self._starts[[FROM_CURRENT, TO_CURRENT]] + at].max()
                found.append(Breach("thermal", grid.branches[at], share * self.rating_mw[at], self.rating_mw[at]))
        return found

    def locate(self, limit: int) -> tuple[int, int]:
        """Its block, and its bus or branch."""
        block = int(self._starts.searchsorted(limit, side="right")) - 1
        return block, limit - int(self._starts[block])

    def meeting(self, limit: int, state: State) -> tuple[State, Border]:
        """The equations of the point at which this limit is just met.

        At a reactive limit, the bus's units give their limit and its voltage is still at the set point.
        """
        (block, at), count = self.locate(limit), self.equations.bus_count
        if block in (LOW_VOLTAGE, HIGH_VOLTAGE):
            return state, fixing(count + at, abs(self._bounds[limit]))
        if block in (FROM_CURRENT, TO_CURRENT):
            return state, self._at_rating(block - FROM_CURRENT, at)
        if block == END:
            return state, fixing(LOADING, self._bounds[limit])
        at_limit = state.at_limit.copy()
        at_limit[at] = 1 if block == MOST_REACTIVE else -1
        return State(state.x, at_limit), fixing(count + at, self.equations.v_set[at])

    def _at_rating(self, end: int, branch: int) -> Border:
        """|I|² / 2 = 1 / 2, with I = Σ y V over the two ends, as a share of the rating."""
        grid, count = self.equations.grid, self.equations.bus_count
        buses, admittance = grid.ends[:, branch], grid.two_port[end, :, branch] * self._per_rating[branch]

        def border(x: Floats) -> tuple[float, Ints, Floats]:
            per_volt = admittance * np.exp(1j * x[buses])
            terms = per_volt * x[count + buses]
            current = terms.sum()
            gradient = (current.conj() * np.append(1j * terms, per_volt)).real
            return (abs(current) ** 2 - 1) / 2, np.append(buses, count + buses), gradient

        return border
