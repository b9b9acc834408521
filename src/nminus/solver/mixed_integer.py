"""A mixed-integer programme, built from arrays of columns and searched to a gap or a time limit."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nminus.arrays import Floats, Ints
from nminus.errors import SolverError
from nminus.solver.linear import LinearProgram, Solution

ABSENT = -1  # in an array of columns or rows: there is none here
Term = tuple[ArrayLike, Ints]  # coefficients, and the columns that they multiply
Watcher = Callable[[float, float], None]  # told the best objective and the bound, a few times a second

_STATUS = highspy.HighsModelStatus
_STOPPED = (_STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kSolutionLimit)
_WATCH_EVERY_S = 0.25


class OutOfTime(Exception):
    """A linear solve did not end in the time that it was given."""


@dataclass(frozen=True)
class Search:
    values: Floats | None  # the best solution, or None if the search stopped before it had one
    objective: float
    bound: float  # no solution costs less
    finished: bool  # whether the gap was reached


class MixedIntegerProgram(LinearProgram):
    """Columns made by `binaries` are whole in `search`. In `solve` they are relaxed, or `fixed`, and duals exist."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.binary: Ints = np.empty(0, dtype=np.intp)

    def columns(
        self, cost: ArrayLike = 0.0, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, where: ArrayLike = True
    ) -> Ints:
        """An array of new columns, in the shape that the arguments broadcast to. It is ABSENT outside `where`."""
        costs, lows, highs, wanted = np.broadcast_arrays(cost, lower, upper, np.asarray(where, dtype=bool))
        columns = np.full(wanted.shape, ABSENT)
        columns[wanted] = self.add_columns(costs[wanted], lows[wanted], highs[wanted])
        return columns

    def binaries(
        self, cost: ArrayLike = 0.0, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0, where: ArrayLike = True
    ) -> Ints:
        columns = self.columns(cost, lower, upper, where)
        self.binary = np.append(self.binary, columns[columns != ABSENT])
        return columns

    def add_costs(self, columns: Ints, cost: ArrayLike) -> None:
        """Raise these columns' costs. A column may be named many times."""
        costs, named = np.broadcast_arrays(cost, columns)
        used = (named != ABSENT) & (costs != 0)
        if used.any():
            distinct, place = np.unique(named[used], return_inverse=True)
            self.set_costs(distinct, self._highs.getCols(len(distinct), distinct)[2] + np.bincount(place, costs[used]))

    def rows(
        self, terms: Sequence[Term], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, *, where: ArrayLike
    ) -> Ints:
        """A row `lower ≤ Σ terms ≤ upper` for each true entry of `where`, whose shape the answer has.

        A term broadcasts to that shape. If it has one more axis, it is summed over the last. ABSENT columns count as 0.
        """
        wanted = np.asarray(where, dtype=bool)
        count, parts = int(wanted.sum()), []
        rows = np.full(wanted.shape, ABSENT)
        if not count:
            return rows
        for coefficients, named in terms:
            values, columns = np.asarray(coefficients), np.asarray(named)
            if max(values.ndim, columns.ndim) <= wanted.ndim:
                values, columns = values[..., None], columns[..., None]
            whole = np.zeros((*wanted.shape, 1), dtype=bool)
            values, columns = (array[wanted] for array in np.broadcast_arrays(values, columns, whole)[:2])
            used = (columns != ABSENT) & (values != 0)
            parts.append((values[used].astype(float), np.nonzero(used)[0], columns[used]))
        values, row, column = (np.concatenate(part) for part in zip(*parts, strict=True))
        matrix = sparse.csr_array((values, (row, column)), shape=(count, self.column_count))
        rows[wanted] = self.add_rows(matrix, *(np.broadcast_to(side, wanted.shape)[wanted] for side in (lower, upper)))
        return rows

    @contextmanager
    def fixed(self, columns: Ints, values: ArrayLike) -> Iterator[None]:
        """Hold these columns at these values for a while."""
        ordered = np.sort(columns)
        lower, upper = (side[: len(columns)] for side in self._highs.getCols(len(columns), ordered)[3:5])
        self.set_bounds(columns, values, values)
        try:
            yield
        finally:
            self.set_bounds(ordered, lower, upper)

    def solve_afresh(self, time_limit_s: float = np.inf, **options: Any) -> Solution | None:
        """As `solve`, but from no basis, so that presolve runs. That is quicker after many columns were fixed."""
        self._highs.clearSolver()
        with self._options(time_limit=self._highs.getRunTime() + max(time_limit_s, 0.0), **options):
            self._highs.run()
        if self._highs.getModelStatus() == _STATUS.kTimeLimit:
            raise OutOfTime
        return self.solve()

    def search(
        self,
        gap: float = 0.0,
        time_limit_s: float = np.inf,
        start: tuple[Ints, Floats] | None = None,
        watch: Watcher | None = None,
        enough: float = np.inf,
        **options: Any,
    ) -> Search | None:
        """Branch and bound to a relative gap. None means that no point is feasible.

        `start` gives some columns their values in a known solution. The search also ends if its bound reaches `enough`.
        """
        if not len(self.binary):
            solution = self.solve()
            return Search(solution.values, solution.objective, solution.objective, True) if solution else None
        highs, deadline, watched = self._highs, time.monotonic() + time_limit_s, 0.0

        def on_tick(event: Any) -> None:
            nonlocal watched
            now, state = time.monotonic(), event.data_out
            if watch and now - watched > _WATCH_EVERY_S:
                watched = now
                watch(state.mip_primal_bound, state.mip_dual_bound)
            event.interrupt(now > deadline or state.mip_dual_bound >= enough)

        known = None
        if start is not None:  # HiGHS could complete it too, but would report that search's bound as the real one
            with self.fixed(*start):
                known = self.search(gap, time_limit_s, **options)
        self.set_integer(self.binary, True)
        highs.clearSolver()
        if known and known.values is not None:
            highs.setSolution(len(known.values), np.arange(len(known.values), dtype=np.int32), known.values)
        highs.cbMipInterrupt.subscribe(on_tick)
        try:
            with self._options(mip_rel_gap=float(gap), time_limit=max(deadline - time.monotonic(), 0.0), **options):
                highs.run()
            return self._outcome()
        finally:
            highs.cbMipInterrupt.unsubscribe(on_tick)
            self.set_integer(self.binary, False)

    def _outcome(self) -> Search | None:
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return None
        if status != _STATUS.kOptimal and status not in _STOPPED:
            raise SolverError(f"HiGHS gave no answer: {self._highs.modelStatusToString(status)}.")
        bound = info.mip_dual_bound if np.isfinite(info.mip_dual_bound) else -np.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Search(None, np.inf, bound, False)
        values = np.array(self._highs.getSolution().col_value)
        return Search(values, info.objective_function_value, bound, status == _STATUS.kOptimal)

    @contextmanager
    def _options(self, **options: Any) -> Iterator[None]:
        before = {name: self._highs.getOptionValue(name)[1] for name in options}
        self.set_options(**options)
        try:
            yield
        finally:
            self.set_options(**before)


def values_of(columns: Ints, values: Floats) -> Floats:
    """A solution's values in the shape of these columns, with 0 for those that are ABSENT or newer than it."""
    return np.where((columns == ABSENT) | (columns >= len(values)), 0.0, values.take(columns, mode="clip"))


def relative_gap(objective: float, bound: float) -> float:
    """By how much a solution may miss the optimum, as a share of its own cost, or of $1 if that is more."""
    return max(objective - bound, 0.0) / max(abs(objective), 1.0) if np.isfinite(objective) else np.inf
