"""Newton's method on the bordered power-flow equations, with few factorisations.

Factorising costs as much as some twenty solves, so old factors are kept for as long as they converge quickly. An
outage, a reactive limit or a new border changes a few rows of the matrix A a lot. With E the unit columns of those
rows and D their change, Woodbury's identity brings the old factors up to date:

    (A + E D)⁻¹ b = y − Z (I + D Z)⁻¹ D y,    where y = A⁻¹ b and Z = A⁻¹ E.

Broyden's update makes up for the slow drift of all the other rows. When a step gains too little, the matrix is
factorised afresh, so the worst case is plain Newton.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from nminus.arrays import Floats, Ints
from nminus.network.ac_equations import Border, Equations, State

Solve = Callable[[Floats], Floats]

TOLERANCE_PU = 1e-9
ROUGH_PU = 1e-6  # enough to tell which limits a power flow passes
_LEAST_GAIN = 0.35  # a step must leave at most this share of the mismatch, or the factors are renewed
_MOST_NEW_ROWS = 32
_KEPT_COLUMNS_BYTES = 12e6
_LONGEST_STEP = 0.7  # in radians or per unit of voltage


class Factors:
    """The LU factors of the bordered Jacobian at one state. Raises `RuntimeError` if it is singular."""

    def __init__(self, equations: Equations, state: State, border: Border) -> None:
        self.equations, self.state, self._pattern = equations, state, equations.pattern
        pattern = self._pattern
        self._values = equations.jacobian(state)
        _, self._border_columns, self._border_values = border(state.x)
        rows = np.append(pattern.rows, np.full(len(self._border_columns), pattern.size - 1))
        columns, values = np.append(pattern.columns, self._border_columns), np.append(self._values, self._border_values)
        used = values != 0
        places = pattern.rank[columns[used]], pattern.rank[rows[used]]
        matrix = sparse.csc_array((values[used], places), shape=(pattern.size,) * 2)
        # A grid's factors have almost no dense blocks, so SuperLU is quickest when it looks for none. Its transposed
        # solve is twice as quick as its plain one, so it is given the transpose.
        self._lu = splu(matrix, "NATURAL", diag_pivot_thresh=1e-3, relax=1, panel_size=1)
        self._inverse_columns: dict[int, Floats] = {}

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        return self._lu.solve(right[self._pattern.order], "N" if transposed else "T")[self._pattern.rank]

    def adapted(self, equations: Equations, state: State, border: Border, values: Floats | None) -> Solve | None:
        """A solver that knows this outage, these reactive limits and this border. None if too much has changed."""
        pattern, rows = self._pattern, self._changed_rows(equations, state)
        if equations.pattern is not pattern or len(rows) > _MOST_NEW_ROWS:
            return None
        spans = [np.arange(pattern.starts[row], pattern.starts[row + 1]) for row in rows.tolist()]
        slots = np.concatenate([np.empty(0, dtype=np.intp), *spans])
        if values is None:
            values = equations.jacobian(state) if spans else self._values
        _, border_columns, border_values = border(state.x)
        columns = np.concatenate([pattern.columns[slots], border_columns, self._border_columns])
        change = np.concatenate([values[slots] - self._values[slots], border_values, -self._border_values])
        starts = np.cumsum([0, *map(len, spans)])
        inverse = np.array([self._inverse_column(row) for row in (*rows.tolist(), pattern.size - 1)])
        try:
            core = np.linalg.inv(np.eye(len(starts)) + np.add.reduceat(inverse[:, columns] * change, starts, axis=1).T)
        except np.linalg.LinAlgError:
            return None

        def solve(right: Floats) -> Floats:
            plain = self.solve(right)
            return plain - core @ np.add.reduceat(plain[columns] * change, starts) @ inverse

        return solve

    def _changed_rows(self, equations: Equations, state: State) -> Ints:
        count = equations.bus_count
        switched = np.flatnonzero((state.at_limit == 0) != (self.state.at_limit == 0))
        ends = equations.grid.ends[:, list({*equations.branches_out} ^ {*self.equations.branches_out})].ravel()
        return np.unique(np.concatenate([ends, count + ends, count + switched]))

    def _inverse_column(self, row: int) -> Floats:
        if row not in self._inverse_columns:
            if 8 * self._pattern.size * len(self._inverse_columns) > _KEPT_COLUMNS_BYTES:
                self._inverse_columns.clear()
            self._inverse_columns[row] = self.solve(unit_vector(self._pattern.size, row))
        return self._inverse_columns[row]


class Newton:
    """Solves one set of equations again and again, keeping its `factors` from call to call."""

    def __init__(self, equations: Equations, factors: Factors | None = None, tolerance: float = TOLERANCE_PU) -> None:
        self.equations, self.factors = equations, factors
        # Tiny impedances put a floor under the mismatch that rounding allows.
        self._tolerance = max(tolerance, 1e-14 * np.abs(equations.admittance.data).max())

    def solve(self, guess: State, border: Border, patience: int = 15) -> State | None:
        """The solution, or None if `patience` factorisations do not reach one."""
        state_at = partial(State, at_limit=guess.at_limit)
        x = self._iterate(
            guess.x,
            lambda x: self.equations.mismatch(state_at(x), border),
            self.factors.adapted(self.equations, guess, border, None) if self.factors else None,
            lambda x: self.factorise(state_at(x), border).solve,
            self._tolerance,
            patience,
            _LONGEST_STEP,
        )
        return None if x is None or state_at(x).v_pu.min() <= 0 else state_at(x)

    def tangent(self, state: State, border: Border, guess: Floats, tolerance: float = 1e-5) -> Floats | None:
        """The change in x that keeps F at 0 and raises the border's equation by 1."""
        pattern, values = self.equations.pattern, self.equations.jacobian(state)
        _, columns, gradient = border(state.x)

        def mismatch(change: Floats) -> Floats:
            rows = np.add.reduceat(values * change[pattern.columns], pattern.starts[:-1])
            return np.append(rows, gradient @ change[columns] - 1)

        solve = self.factors.adapted(self.equations, state, border, values) if self.factors else None
        return self._iterate(
            guess, mismatch, solve, lambda _: self.factorise(state, border).solve, tolerance, 2, np.inf
        )

    def factorise(self, state: State, border: Border) -> Factors:
        self.factors = Factors(self.equations, state, border)
        return self.factors

    def _iterate(
        self,
        x: Floats,
        mismatch: Callable[[Floats], Floats],
        solve: Solve | None,
        renew: Callable[[Floats], Solve],
        tolerance: float,
        patience: int,
        longest_step: float,
    ) -> Floats | None:
        error, steps = mismatch(x), list[Floats]()
        while not (size := np.abs(error).max()) <= tolerance:
            fresh = solve is None
            if solve is None:
                if patience == 0 or not np.isfinite(size):
                    return None
                try:
                    solve, steps, patience = renew(x), [], patience - 1
                except RuntimeError:
                    return None
            step = _broyden_step(-solve(error), steps)
            excess = np.abs(step[: 2 * self.equations.bus_count]).max() / longest_step
            trial = x + step / max(excess, 1)
            trial_error = mismatch(trial)
            left = np.abs(trial_error).max() / size
            if fresh or left < 1:
                x, error = trial, trial_error
            if excess > 1 or not left <= _LEAST_GAIN:
                solve = None
        return x


def _broyden_step(step: Floats, earlier: list[Floats]) -> Floats:
    """Broyden's good update, applied from the earlier steps alone. The new step joins them."""
    for before, after in pairwise(earlier):
        step += after * (before @ step / (before @ before))
    if earlier:
        step /= 1 - earlier[-1] @ step / (earlier[-1] @ earlier[-1])
    earlier.append(step)
    return step


def unit_vector(size: int, position: int) -> Floats:
    vector = np.zeros(size)
    vector[position] = 1
    return vector
