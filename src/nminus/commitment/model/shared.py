"""What the parts of the model share: the solver's settings, penalty columns, and how rows depend on the load."""

import numpy as np
from numpy.typing import ArrayLike

from nminus.arrays import Floats, Ints
from nminus.commitment.problem import Problem
from nminus.solver.mixed_integer import ABSENT, MixedIntegerProgram, values_of

INTACT_GRID, AFTER_OUTAGES = 0, 1


def new_program() -> MixedIntegerProgram:
    """Without two of HiGHS's heuristics, which on these models cost much and find nothing good."""
    return MixedIntegerProgram(
        small_matrix_value=1e-9, mip_heuristic_run_feasibility_jump=False, mip_find_analytic_centre=False
    )


class Penalties:
    """Overloads, made when a row first needs them, and the columns that stay shut unless nothing else is feasible."""

    def __init__(self, program: MixedIntegerProgram, problem: Problem, fixed_mw: Floats | None = None) -> None:
        self._program, self._price, self._fixed_mw = program, problem.overload_price, fixed_mw
        self._hard = problem.horizon.fleet.case.settings.hard_limits
        self.overload = np.full((problem.horizon.length, 2, len(problem.horizon.fleet.market.limits)), ABSENT)
        self._shut: list[tuple[Ints, Floats]] = []
        self.is_open = False

    def overloads(self, hours: Ints | int, state: int, limits: Ints | int) -> Ints:
        """One column for each limit and hour in the intact grid, and one that all outages share."""
        at = hours, state, limits
        new = self.overload[at] == ABSENT
        if self._fixed_mw is not None:
            made = self._program.columns(0, 0, self._fixed_mw[at], new)
        elif self._hard:
            made = self.last_resort(self._price, np.inf, new)
        else:
            made = self._program.columns(self._price, where=new)
        self.overload[at] = np.where(new, made, self.overload[at])
        return self.overload[at]

    def last_resort(self, price: ArrayLike, most: ArrayLike, where: ArrayLike) -> Ints:
        columns = self._program.columns(price, 0, most if self.is_open else 0, where)
        made = columns != ABSENT
        self._shut.append((columns[made], np.broadcast_to(most, columns.shape)[made]))
        return columns

    def open(self) -> bool:
        """Allow the last resorts. Says whether that changes anything."""
        changed = not self.is_open and any(len(columns) for columns, _ in self._shut)
        for columns, most in self._shut:
            self._program.set_bounds(columns, 0, most)
        self.is_open = True
        return changed

    def overload_mw(self, values: Floats) -> Floats:
        return np.maximum(values_of(self.overload, values), 0)


class LoadTerms:
    """Rows whose bound rises with the fixed load. Their duals add up to the price at each bus."""

    def __init__(self, problem: Problem) -> None:
        self._shape = problem.horizon.load_mw.shape
        self._terms: list[tuple[Ints, Floats]] = []

    def add(self, rows: Ints, per_mw: Floats) -> None:
        """`rows` is hour × any, ABSENT where an hour has none. `per_mw` is any × bus."""
        self._terms.append((rows.reshape(self._shape[0], -1), per_mw.reshape(-1, self._shape[1])))

    def prices(self, duals: Floats) -> Floats:
        """Hour × bus."""
        return sum((values_of(rows, duals) @ per_mw for rows, per_mw in self._terms), np.zeros(self._shape))
