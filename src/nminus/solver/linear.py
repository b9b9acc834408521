"""A linear or mixed-integer programme that lives inside HiGHS, so that each solve starts from the last basis."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nminus.arrays import Floats, Ints
from nminus.errors import SolverError

_STATUS = highspy.HighsModelStatus
_ANSWERS = (_STATUS.kOptimal, _STATUS.kModelEmpty, _STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
# Nearly parallel rows can leave the simplex method just outside its tolerances. Another path usually gets there.
_FALLBACKS: tuple[dict[str, Any], ...] = (
    {"presolve": "on"},
    {"solver": "ipm", "presolve": "on"},
    {"simplex_strategy": 4, "simplex_scale_strategy": 0},
    {"primal_feasibility_tolerance": 1e-5, "dual_feasibility_tolerance": 1e-5},
)


@dataclass(frozen=True)
class Solution:
    objective: float
    values: Floats
    row_duals: Floats  # the rise in the objective per unit rise of the row's bound; zero for a mixed-integer solve


class LinearProgram:
    """Minimises. Columns and rows are known by their positions; deleting rows moves the later ones up."""

    def __init__(self, **options: Any) -> None:
        self._highs: Any = highspy.Highs()
        # One thread: HiGHS cannot change the count after a first solve, and studies share out work by process.
        self.set_options(**{"output_flag": False, "threads": 1, "small_matrix_value": 1e-11} | options)

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"the option {name}")

    @property
    def column_count(self) -> int:
        return self._highs.getNumCol()

    @property
    def row_count(self) -> int:
        return self._highs.getNumRow()

    def add_columns(
        self,
        cost: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        entries: sparse.sparray | None = None,
        integer: bool = False,
    ) -> Ints:
        """Add a column for each cost. `entries` are their coefficients in the rows so far."""
        costs = np.asarray(cost, dtype=float).ravel()
        count, first = len(costs), self.column_count
        matrix = _packed(None if entries is None else sparse.csc_array(entries), count)
        _check(self._highs.addCols(count, costs, _each(lower, count), _each(upper, count), *matrix), "a column")
        columns = np.arange(first, first + count)
        if integer:
            self.set_integer(columns, True)
        return columns

    def add_rows(self, entries: sparse.sparray | Floats, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        count, first = entries.shape[0], self.row_count
        matrix = _packed(entries if isinstance(entries, np.ndarray) else sparse.csr_array(entries), count)
        _check(self._highs.addRows(count, _each(lower, count), _each(upper, count), *matrix), "a row")
        return np.arange(first, first + count)

    def delete_rows(self, rows: Ints) -> None:
        """The basis survives if these rows were slack."""
        _check(self._highs.deleteRows(len(rows), np.sort(rows).astype(np.int32)), "a deletion")

    def set_costs(self, columns: Ints, cost: ArrayLike) -> None:
        _check(self._highs.changeColsCost(len(columns), columns, _each(cost, len(columns))), "a cost")

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        count = len(columns)
        _check(self._highs.changeColsBounds(count, columns, _each(lower, count), _each(upper, count)), "a bound")

    def set_row_bounds(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        count = len(rows)
        _check(self._highs.changeRowsBounds(count, rows, _each(lower, count), _each(upper, count)), "a bound")

    def set_integer(self, columns: Ints, integer: bool) -> None:
        self._highs.changeColsIntegrality(len(columns), columns, np.full(len(columns), integer, dtype=np.uint8))

    def solve(self) -> Solution | None:
        """The optimum, or None if no point is feasible."""
        self._highs.run()
        for options in _FALLBACKS:
            if self._highs.getModelStatus() not in _ANSWERS:
                self._run_cold(options)
        status = self._highs.getModelStatus()
        if status not in _ANSWERS:
            raise SolverError(f"HiGHS gave no answer: {self._highs.modelStatusToString(status)}.")
        if status not in (_STATUS.kOptimal, _STATUS.kModelEmpty):
            return None
        return self._solution()

    def _run_cold(self, options: dict[str, Any]) -> None:
        usual = {name: self._highs.getOptionValue(name)[1] for name in options}
        self._highs.clearSolver()
        self.set_options(**options)
        self._highs.run()
        self.set_options(**usual)

    def infeasibility_ray(self) -> Floats | None:
        """After an infeasible solve: multipliers of the rows, signed as their duals, that prove it."""
        _, found, ray = self._highs.getDualRay()
        return np.array(ray) if found else None

    def _solution(self) -> Solution:
        found = self._highs.getSolution()
        values, duals = (np.fromiter(numbers, float, len(numbers)) for numbers in (found.col_value, found.row_dual))
        return Solution(self._highs.getObjectiveValue(), values, duals)


def _each(value: ArrayLike, count: int) -> Floats:
    values = np.asarray(value, dtype=float)
    return values.ravel() if values.ndim else np.full(count, values)


def _packed(matrix: Any, count: int) -> tuple[int, Any, Any, Any]:
    if matrix is None:
        return 0, np.zeros(count, dtype=np.int32), np.empty(0, dtype=np.int32), np.empty(0)
    if isinstance(matrix, np.ndarray):  # small dense rows are added often, and SciPy's checks would cost most
        rows, columns = np.nonzero(matrix)
        return len(rows), np.searchsorted(rows, np.arange(count)), columns, matrix[rows, columns]
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


def _check(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused {what}. Look for huge or missing numbers in the case.")
