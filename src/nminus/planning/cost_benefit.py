"""Siting by rounds: size the units freely, round to standard sizes, and drop what does not pay for itself."""

from dataclasses import dataclass

import numpy as np

from nminus.arrays import Floats
from nminus.planning.expansion import Expansion, Problem, benefits, own_cost

_MOST_OPEN_ROUNDS = 10  # a rejected site's neighbour often takes its place, so after these no new bus may enter


@dataclass(frozen=True)
class Verdict:
    round: int
    bus: int
    sized_mw: float  # before rounding
    tried_mw: float
    ratio: float  # at that size, beside all the other sites of the round
    kept_mw: float
    verdict: str


class Rounds:
    """`units` is the answer by bus, and `verdicts` tells how it came about."""

    def __init__(self, everywhere: Expansion, overload_price: float) -> None:
        self._problem: Problem = everywhere.problem
        self._price, self._dropped = overload_price, list[tuple[float, int, float]]()  # ratio, bus and units
        self.verdicts: list[Verdict] = []
        everywhere.set_overload_price(overload_price)
        most, self.count = self._problem.most_units.astype(float), 0
        while True:
            self.count += 1
            sized = everywhere.sized(0 * most, most).units
            tried = np.ceil(sized - 1e-6) + 0.0
            self.units = self._judge(sized, tried)
            if (self.units == tried).all():
                break
            most = np.where(self.units < tried, self.units, most) if self.count < _MOST_OPEN_ROUNDS else self.units
        self._restore_for_reserve()

    def _judge(self, sized: Floats, tried: Floats) -> Floats:
        """Take one unit at a time from the worst site, since two sites may each be of little use beside the other."""
        sites, units, size_mw = np.flatnonzero(tried), tried.copy(), self._problem.unit_mw
        expansion = Expansion(self._problem, sites, self._price)
        first = ratio = self._ratios(expansion, units)
        while ratio.min() < 1 - 1e-9:
            worst = int(ratio.argmin())
            self._dropped.append((ratio[worst], worst, units[worst]))
            units[worst] -= 1
            ratio = self._ratios(expansion, units)
        for bus in sites.tolist():
            verdict = "kept" if units[bus] == tried[bus] else "shrunk" if units[bus] else "rejected"
            mw = sized[bus] * size_mw, tried[bus] * size_mw
            self.verdicts.append(Verdict(self.count, bus, *mw, first[bus], units[bus] * size_mw, verdict))
        return units

    def _ratios(self, expansion: Expansion, units: Floats) -> Floats:
        plan = expansion.running(units)
        cost = own_cost(self._problem, plan)
        return np.divide(benefits(expansion, plan), cost, out=np.full(len(cost), np.inf), where=units * cost > 0)

    def _restore_for_reserve(self) -> None:
        """What was dropped comes back in order of ratio. If that is too little, units go where the load is greatest."""
        problem = self._problem
        by_load = np.argsort(-np.max([hour.load_mw for hour in problem.hours], axis=0), kind="stable").tolist()
        spare = [(np.nan, bus, float(problem.most_units[bus])) for bus in by_load]
        for ratio, bus, units in sorted(self._dropped, reverse=True) + spare:
            if (more := min(units - self.units[bus], problem.units_for_reserve - self.units.sum())) > 0:
                self.units[bus] += more
                mw, verdict = self.units[bus] * problem.unit_mw, "added" if np.isnan(ratio) else "restored"
                self.verdicts.append(Verdict(self.count + 1, bus, np.nan, mw, ratio, mw, f"{verdict} for reserve"))
