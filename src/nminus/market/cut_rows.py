"""The rows of the market's programme that come and go."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from nminus.arrays import Floats, Ints
from nminus.security.state import Cut
from nminus.solver.linear import LinearProgram


@dataclass
class CutRow:
    cut: Cut
    key: Hashable = None  # for rows that must not be added twice
    idle_hours: int = 0


class CutRows:
    """Knows where each cut stands among the programme's rows, as other rows are added and deleted around it."""

    def __init__(self, lp: LinearProgram) -> None:
        self._lp = lp
        self.rows: list[CutRow] = []
        self.positions: Ints = np.empty(0, dtype=np.intp)

    def add(self, rows: list[CutRow], entries: Floats, load_mw: Floats) -> None:
        self.positions = np.append(self.positions, self._lp.add_rows(entries, upper=_bounds(rows, load_mw)))
        self.rows += rows

    def drop(self, unwanted: Callable[[CutRow], bool]) -> None:
        gone = np.array([unwanted(row) for row in self.rows], dtype=bool)
        if gone.any():
            self._lp.delete_rows(self.positions[gone])
            self.positions = (self.positions - np.cumsum(gone))[~gone]
            self.rows = [row for row, dropped in zip(self.rows, gone, strict=True) if not dropped]

    def set_load(self, load_mw: Floats) -> None:
        self._lp.set_row_bounds(self.positions, -np.inf, _bounds(self.rows, load_mw))

    def binding(self, row_duals: Floats) -> list[tuple[Cut, float]]:
        """The cuts that have a price, which also marks them as in use."""
        prices, found = -row_duals[self.positions], []
        for at in np.flatnonzero(prices > 1e-9).tolist():
            self.rows[at].idle_hours = 0
            found.append((self.rows[at].cut, float(prices[at])))
        return found


def _bounds(rows: list[CutRow], load_mw: Floats) -> Floats:
    return np.array([row.cut.bound + row.cut.on_load @ load_mw for row in rows])
