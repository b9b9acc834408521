"""Finds the best award of the DC auction under each objective, exactly.

An award has a number of contracts k, a price ρ that is one of the offers', and a total M in MW. Every objective rises
with each of the three, so the best award has the least M that its k and ρ allow. Call that M(k, ρ). It is a
mixed-integer programme, and a linear one where k is free. It can only fall as k or ρ rises.

So the search keeps a lower bound on M for every cell (k, ρ). A cell is open while that bound would beat the best award
so far. Solving the middle open cell gives a better award, or raises the bound of every cell with no more contracts and
no higher price. When no cell is open, the best award is proven. If time runs out first, the open cells give the gap.
"""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nminus.arrays import Bools, Floats, Ints
from nminus.errors import SolverError
from nminus.interruptible.compromise import scales
from nminus.interruptible.offers import Award
from nminus.interruptible.program import ContractProgram

OBJECTIVES = ("count", "mw", "payment", "compromise")
_TIME_SHARES = {"count": 0.4, "mw": 0.04, "payment": 0.04, "compromise": 0.52}
_FIRST_SLICE = 0.05  # of the time limit: a cell that takes longer waits until the others have had a turn
_TIE = 1e-8  # figures closer than this, relatively, are equal

# From contracts, MW and payment, as numbers or arrays, to what is minimised and then what breaks ties.
Ranking = Callable[[Any, Any, Any], tuple[Any, ...]]
_RANKINGS: dict[str, Ranking] = {
    "count": lambda count, mw, payment: (count, payment, mw, count),
    "mw": lambda count, mw, payment: (mw, payment, count),
    "payment": lambda count, mw, payment: (payment, mw, count),
}


class AwardSearch:
    """The objectives share their awards and bounds."""

    def __init__(
        self, program: ContractProgram, price: Floats, offered: Bools, weights: Mapping[str, float], time_limit_s: float
    ) -> None:
        self._program, self._price, self._weights, self._time_limit_s = program, price, weights, time_limit_s
        self._deadline = time.monotonic() + time_limit_s
        self._levels = np.unique(price[offered])
        self.found: list[Award] = []
        self._best: dict[str, tuple[Award, float]] = {}
        least_mw = self._least_mw_at_each_price()
        if not self.found:
            raise SolverError("HiGHS lost the award that it had found. Look for tiny reactances in the case.")
        # A row for each count. No award with more contracts is of use: the linear one at its price is as good.
        self._bound_mw = np.tile(least_mw, (max(award.contracts for award in self.found) + 1, 1))

    def best(self, objective: str) -> tuple[Award, float]:
        """The best award, and its gap: 0 once it is proven."""
        if objective not in self._best:
            ranking = _RANKINGS.get(objective) or self._compromise()
            to_come = sum(share for name, share in _TIME_SHARES.items() if name not in self._best)
            seconds = (self._deadline - time.monotonic()) * _TIME_SHARES[objective] / to_come
            deadline = time.monotonic() + seconds
            if objective == "count":
                found = self._program.fewest_contracts(time.monotonic() + seconds / 2)
                self._keep(found.mw)
                self._bound_mw[np.arange(len(self._bound_mw)) < found.bound - 1e-3] = np.inf
            self._best[objective] = self._close_cells(ranking, deadline)
        return self._best[objective]

    def _least_mw_at_each_price(self) -> Floats:
        least_mw, level = np.full(len(self._levels), np.inf), len(self._levels) - 1
        while level >= 0 and (mw := self._program.least_mw(self._price <= self._levels[level])) is not None:
            self.found.append(award := Award.of(mw, self._price))
            paid = min(int(np.searchsorted(self._levels, award.price)), level)
            least_mw[paid : level + 1], level = award.total_mw, paid - 1
        return least_mw

    def _compromise(self) -> Ranking:
        singles = np.array([figures(self.best(name)[0]) for name in _RANKINGS])
        per_count, per_mw, per_payment = np.sqrt([self._weights[name] for name in _RANKINGS]) / scales(singles)

        def ranking(count: Any, mw: Any, payment: Any) -> tuple[Any, ...]:
            return np.hypot(np.hypot(per_count * count, per_mw * mw), per_payment * payment), payment, mw, count

        return ranking

    def _close_cells(self, ranking: Ranking, deadline: float) -> tuple[Award, float]:
        slice_s, (solved, tried) = self._time_limit_s * _FIRST_SLICE, np.zeros((2, *self._bound_mw.shape), dtype=bool)
        cells = np.argwhere(~solved)
        while True:
            best = self._best_found(ranking)
            cells = cells[np.isfinite(self._bound_mw[*cells.T]) & ~solved[*cells.T]]
            cells = cells[_is_better(self._ranks(ranking, cells), ranking(*figures(best)))]
            if not len(cells) or time.monotonic() > deadline:
                return best, _gap(self._ranks(ranking, cells), ranking(*figures(best)))
            if tried[*cells.T].all():
                slice_s, tried[:] = 2 * slice_s, False
            count, level = _middle(cells[~tried[*cells.T]])
            below_mw = self._closing_mw(ranking, cells[(cells <= (count, level)).all(axis=1)], best)
            until = min(deadline, time.monotonic() + slice_s)
            found = self._program.least_mw_with(count, self._price <= self._levels[level], below_mw, until)
            self._keep(found.mw)
            tighter = self._bound_mw[: count + 1, : level + 1]
            np.maximum(tighter, found.bound, out=tighter)
            solved[count, level], tried[count, level] = found.finished, True

    def _ranks(self, ranking: Ranking, cells: Ints, mw: float | None = None) -> tuple[Any, ...]:
        """The best that each cell could hold, or what it would hold at this total."""
        total_mw = self._bound_mw[*cells.T] if mw is None else mw
        return ranking(cells[:, 0], total_mw, total_mw * self._levels[cells[:, 1]])

    def _closing_mw(self, ranking: Ranking, cells: Ints, best: Award) -> float:
        """A bound, hardly higher than need be, that would close all these cells. It is infinite if none would."""

        def stay_open(mw: float) -> bool:
            return bool(_is_better(self._ranks(ranking, cells, mw), ranking(*figures(best))).any())

        low, high = 0.0, 1000 * best.total_mw + 1
        if stay_open(high):
            return np.inf
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (middle, high) if stay_open(middle) else (low, middle)
        return high * (1 + 1e-6) + 1e-5

    def _best_found(self, ranking: Ranking) -> Award:
        best = self.found[0]
        for award in self.found[1:]:
            if _is_better(ranking(*figures(award)), ranking(*figures(best))):
                best = award
        return best

    def _keep(self, mw: Floats | None) -> None:
        if mw is not None:
            self.found.append(Award.of(mw, self._price))


def figures(award: Award) -> tuple[float, float, float]:
    return award.contracts, award.total_mw, award.payment


def _middle(cells: Ints) -> tuple[int, int]:
    same_count = cells[cells[:, 0] == cells[len(cells) // 2, 0]]
    count, level = same_count[len(same_count) // 2].tolist()
    return count, level


def _margin(figure: float) -> float:
    return _TIE * (1 + abs(figure))


def _is_better(ranks: tuple[Any, ...], rival: tuple[Any, ...]) -> Bools:
    better = np.zeros((), dtype=bool)
    for mine, theirs in zip(ranks[::-1], rival[::-1], strict=True):
        better = (mine < theirs - _margin(theirs)) | ((mine <= theirs + _margin(theirs)) & better)
    return better


def _gap(open_ranks: tuple[Any, ...], best: tuple[Any, ...]) -> float:
    """On the first figure that could still improve. The last tie, by contracts, is a courtesy and does not count."""
    for bounds, figure in zip(open_ranks[:-1], best[:-1], strict=True):
        if (lowest := np.min(bounds, initial=figure)) < figure - _margin(figure):
            return float(1 - lowest / figure)
    return 0.0
