"""One hour's flow limits as rows of a linear programme, each added only once a solution breaks it."""

import numpy as np

from nminus.arrays import Floats, Ints
from nminus.interruptible.flows import Flows, Overload
from nminus.security.screening import TOLERANCE_MW
from nminus.solver.mixed_integer import MixedIntegerProgram, Term

_MOST_ROWS_A_ROUND = 30
_NOISE = 1e-10


class LimitRows:
    """Each of `columns` is MW of relief at its `bus`.

    A limit that was ever broken has a slack column: its worst overload, as the grid stands or after any outage.
    """

    def __init__(self, lp: MixedIntegerProgram, flows: Flows, columns: Ints, bus: Ints, bus_count: int) -> None:
        self._lp, self._flows, self._columns, self._bus, self._bus_count = lp, flows, columns, bus, bus_count
        self._slack: dict[int, int] = {}
        self._rows: dict[tuple[int, int, float], tuple[int, Floats, int, float]] = {}
        self._price, self._most_mw = 0.0, 0.0
        self._inspected: tuple[Floats, list[Overload]] | None = None

    @property
    def slacks(self) -> Ints:
        return np.array([*self._slack.values()], dtype=np.intp)

    def set_overload_price(self, price: float | None) -> None:
        """None makes the limits hard."""
        self._price, self._most_mw = (0.0, 0.0) if price is None else (price, np.inf)
        self._lp.set_costs(self.slacks, self._price)
        self._lp.set_bounds(self.slacks, 0, self._most_mw)

    def relief_mw(self, values: Floats) -> Floats:
        return np.bincount(self._bus, values[self._columns], self._bus_count).astype(float)

    def add_broken(self, values: Floats) -> bool:
        """Add the rows that this solution breaks, and say whether there were any."""
        relief_mw = self.relief_mw(values)
        if self._inspected is None or not np.array_equal(relief_mw, self._inspected[0]):
            self._inspected = relief_mw, self._flows.overloads(relief_mw)
        broken = [overload for overload in self._inspected[1] if self._is_new(overload, values)]
        for overload in sorted(broken, key=lambda overload: -overload.excess_mw)[:_MOST_ROWS_A_ROUND]:
            self._add(overload, relief_mw)
        return bool(broken)

    def hold_at_least_overload(self, row_duals: Floats) -> Floats:
        """After a solve for least overload at a price of 1, shut out every point that leaves more.

        The points that tie are those in complementary slackness with its duals, which takes no tolerance on the sum.
        Returns the rows' part of the reduced cost of each column: the caller pins the columns where that is not 0.
        """
        reduced, slack_reduced = np.zeros(len(self._columns)), dict.fromkeys(self._slack.values(), 1.0)
        for row, factors, slack, bound in self._rows.values():
            if row_duals[row] < -1e-9:
                self._lp.set_row_bounds(np.array([row]), bound, bound)
                reduced -= row_duals[row] * factors
                slack_reduced[slack] += row_duals[row]
        self.set_overload_price(None)
        free = [slack for slack, cost in slack_reduced.items() if cost < 1e-7]
        self._lp.set_bounds(np.array(free, dtype=np.intp), 0, np.inf)
        return reduced

    def _is_new(self, overload: Overload, values: Floats) -> bool:
        slack = self._slack.get(overload.limit)
        allowed_mw = TOLERANCE_MW + (0 if slack is None else values[slack])
        return overload.excess_mw > allowed_mw and (overload.limit, overload.outage, overload.sign) not in self._rows

    def _add(self, overload: Overload, relief_mw: Floats) -> None:
        key = overload.limit
        if key not in self._slack:
            self._slack[key] = int(self._lp.add_columns([self._price], 0, self._most_mw)[0])
        by_bus = self._flows.factors(overload)
        factors = np.where(np.abs(by_bus) > _NOISE, by_bus, 0)[self._bus]
        bound = float(by_bus @ relief_mw - overload.excess_mw)
        terms: list[Term] = [(factors, self._columns[None]), (-1, np.array([self._slack[key]]))]
        row = int(self._lp.rows(terms, upper=bound, where=[True])[0])
        self._rows[overload.limit, overload.outage, overload.sign] = row, factors, self._slack[key], bound
