"""The linear programmes of the congestion auction, for one hour.

    0 ≤ x ≤ offered                 the MW accepted of each offer
    Σ x ≥ the reserve shortfall     or every MW offered, if that is less
    flows ≤ limits + overloads      only the rows that a solution has broken

Prices appear nowhere. A price only decides which offers are `eligible`, so one programme serves every price.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from nminus.arrays import Bools, Floats
from nminus.errors import SolverError
from nminus.interruptible.flows import Flows
from nminus.interruptible.limit_rows import LimitRows
from nminus.interruptible.offers import NOISE_MW, Offers
from nminus.solver.linear import Solution
from nminus.solver.mixed_integer import MixedIntegerProgram

_MANY_OFFERS = 60
# The searches are many and mostly small, and on a small one the feasibility jump takes longer than the proof.
_SEARCH: dict[str, Any] = {"mip_feasibility_tolerance": 1e-8, "mip_heuristic_run_feasibility_jump": False}


class ReliefProgram:
    """Limits are soft."""

    def __init__(self, flows: Flows, offers: Offers) -> None:
        self._lp, self._offers = MixedIntegerProgram(), offers
        self._mw = self._lp.columns(upper=offers.mw)
        self._reserve_row = self._lp.rows([(1, self._mw[None])], lower=offers.required_mw, where=[True])
        self._limits = LimitRows(self._lp, flows, self._mw, offers.bus, offers.bus_count)

    def least(self, eligible: Bools, per_overload: float, per_mw: float) -> tuple[Floats, float] | None:
        """The MW of each offer and the overload left, at the least weighted sum. None if the reserve cannot be met."""
        self._lp.set_bounds(self._mw, 0, self._offers.mw * eligible)
        self._lp.set_costs(self._mw, per_mw)
        self._limits.set_overload_price(per_overload)
        if (solution := self._solve()) is None:
            return None
        return (solution.values[self._mw], float(solution.values[self._limits.slacks].sum()))

    def _solve(self) -> Solution | None:
        while (solution := self._lp.solve()) is not None and self._limits.add_broken(solution.values):
            pass
        return solution


@dataclass(frozen=True)
class Found:
    mw: Floats | None
    bound: float  # nothing allowed has a lower objective
    finished: bool = True


class ContractProgram(ReliefProgram):
    """Limits are hard. If the offers cannot clear them, only the awards that leave the least overload are allowed.

    Each offer gains a binary u, with x ≤ offered × u, so that contracts can be counted.
    """

    def __init__(self, flows: Flows, offers: Offers) -> None:
        super().__init__(flows, offers)
        self._hold_at_least_overload()
        lp = self._lp
        self._signed = lp.binaries(where=np.ones(len(offers.mw)))
        lp.rows([(1, self._mw), (-offers.mw, self._signed)], upper=0, where=offers.mw > 0)
        self._count_row = lp.rows([(1, self._signed[None])], where=[True])
        self._least_mw: dict[bytes, Floats | None] = {}

    def least_mw(self, eligible: Bools) -> Floats | None:
        """With any number of contracts. None if the eligible offers cannot do the job."""
        if (key := eligible.tobytes()) not in self._least_mw:
            self._pose(eligible, 1, np.inf)
            solution = self._solve()
            self._least_mw[key] = None if solution is None else solution.values[self._mw]
        return self._least_mw[key]

    def fewest_contracts(self, deadline: float) -> Found:
        self._pose(self._offers.mw > 0, 0, np.inf)
        return self._search(np.inf, deadline)

    def least_mw_with(self, contracts: int, eligible: Bools, below_mw: float, deadline: float) -> Found:
        """With at most so many contracts. Awards of `below_mw` or more are of no interest."""
        self._pose(eligible, 1, contracts)
        relaxed = self._solve()
        if relaxed is None or relaxed.objective >= below_mw:
            return Found(None, np.inf if relaxed is None else relaxed.objective)
        guess = None
        if eligible.sum() > _MANY_OFFERS:
            guess = self._guess(contracts, eligible, relaxed, below_mw, (time.monotonic() + deadline) / 2)
            self._pose(eligible, 1, contracts)
        found = self._search(below_mw if guess is None else guess.sum(), deadline)
        return Found(guess if found.mw is None else found.mw, max(found.bound, relaxed.objective), found.finished)

    def _guess(
        self, contracts: int, eligible: Bools, relaxed: Solution, below_mw: float, deadline: float
    ) -> Floats | None:
        """The best award is nearly always among the offers that the relaxations for MW and for contracts use."""
        self._pose(eligible, 0, np.inf)
        fewest = self._solve() or relaxed
        self._pose(relaxed.values[self._mw] + fewest.values[self._mw] > NOISE_MW, 1, contracts)
        return self._search(below_mw, deadline).mw

    def _hold_at_least_overload(self) -> None:
        self._limits.set_overload_price(1.0)
        solution = self._solve()
        if solution is None:
            raise SolverError("HiGHS found no award at all. Look for huge or tiny numbers among the offers.")
        if solution.objective <= NOISE_MW:
            self._limits.set_overload_price(None)
            return
        reserve_dual = solution.row_duals[self._reserve_row][0]
        if reserve_dual > 1e-9:
            self._lp.set_row_bounds(self._reserve_row, self._offers.required_mw, self._offers.required_mw)
        reduced = self._limits.hold_at_least_overload(solution.row_duals) - reserve_dual
        pinned = self._mw[np.abs(reduced) > 1e-7]
        self._lp.set_bounds(pinned, solution.values[pinned], solution.values[pinned])

    def _pose(self, eligible: Bools, per_mw: float, contracts: float) -> None:
        self._lp.set_costs(self._mw, per_mw)
        self._lp.set_costs(self._signed, 1 - per_mw)
        self._lp.set_bounds(self._signed, 0, eligible)
        self._lp.set_row_bounds(self._count_row, -np.inf, contracts)

    def _search(self, below: float, deadline: float) -> Found:
        while True:
            seconds = deadline - time.monotonic()
            search = self._lp.search(time_limit_s=seconds, enough=below, objective_bound=below, **_SEARCH)
            if search is None:
                return Found(None, below)
            if search.values is None or search.objective >= below:
                finished = search.finished or search.bound >= below
                return Found(None, below if finished else search.bound, finished)
            if not self._limits.add_broken(search.values):
                break
        # A binary is whole only to a tolerance, so the chosen offers are shared out again by a linear solve.
        mw = self.least_mw(search.values[self._signed] > 0.5)
        return Found(search.values[self._mw] if mw is None else mw, search.bound, search.finished)
