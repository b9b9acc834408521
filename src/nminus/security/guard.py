"""Checks an operating point against every limit and contingency, and answers with the rows that it breaks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from nminus.arrays import Bools, Floats, Ints
from nminus.network.dc import DcGrid, Outage
from nminus.network.limits import Limits
from nminus.security.aftermath import Aftermath
from nminus.security.criteria import Contingency
from nminus.security.pickup import Pickup
from nminus.security.remedies import RemedyFinder
from nminus.security.screening import TOLERANCE_MW, OutageScreen
from nminus.security.state import INTACT, Cut, Injectors, Inspection, OperatingPoint, Remedy

_MOST_CUTS_A_ROUND = 100  # of each kind: the worst few move the dispatch enough to clear most of the others
_OUTAGE_CACHE_BYTES = 32e6


class Guard:
    """It knows no optimiser: solve, inspect, add the cuts, and solve again until there are none."""

    def __init__(
        self, grid: DcGrid, limits: Limits, injectors: Injectors, contingencies: Sequence[Contingency]
    ) -> None:
        self.grid, self.limits, self.injectors, self.contingencies = grid, limits, injectors, contingencies
        self.enforced: Bools = np.ones(len(contingencies), dtype=bool)
        shifts = np.array([contingency.shifts_injections for contingency in contingencies], dtype=bool)
        corrective = np.array([contingency.corrective for contingency in contingencies], dtype=bool)
        self.allows_remedies = bool(corrective.any())
        self._preventive, self._corrective = np.flatnonzero(~shifts & ~corrective), np.flatnonzero(~shifts & corrective)
        self._pickups, self._rebalances = np.flatnonzero(shifts & ~corrective), np.flatnonzero(shifts & corrective)
        self._preventive_screen, self._corrective_screen = (
            OutageScreen(grid, limits, [contingencies[position].branches for position in positions.tolist()])
            for positions in (self._preventive, self._corrective)
        )
        self.restart()
        self._outage = lru_cache(int(_OUTAGE_CACHE_BYTES / 16 / (len(grid.branches) + 1)))(partial(Outage, grid))

    def restart(self) -> None:
        """Forget the remedies found so far."""
        self._finder, self._hard = RemedyFinder(), set[int]()

    def inspect(self, point: OperatingPoint) -> Inspection:
        """The cheap checks come first, and the search for remedies only once they pass."""
        flow_mw = self.grid.flows(self.injectors.injection @ point.mw - point.load_mw)
        remedies: list[Remedy] = []
        cuts = (
            self._intact_cuts(point, flow_mw) + self._preventive_cuts(point, flow_mw)
            or self._pickup_cuts(point, remedies)
            or self._corrective_cuts(point, flow_mw, remedies) + self._rebalance_cuts(point, remedies)
        )
        return Inspection(flow_mw, cuts, remedies)

    def components(self, point: OperatingPoint, cut: Cut) -> list[Cut]:
        """The rows that a corrective cut sums: one for each of its limits, and two for each part's balance.

        They hold together for one remedy, on whose moves their coefficients are `on_room_down - on_room_up`.
        """
        after = self._after(point, cut.contingency)
        limits, signs, parts = cut.limits[:, None], np.sign(cut.weights)[:, None], np.eye(after.part_count)
        flows = [after.cut(limit, sign, 0 * parts[0]) for limit, sign in zip(limits, signs, strict=True)]
        return flows + [after.cut(cut.limits[:0], cut.weights[:0], prices) for prices in (*parts, *-parts)]

    def _after(self, point: OperatingPoint, position: int) -> Aftermath:
        contingency = Contingency("") if position == INTACT else self.contingencies[position]
        outage = self._outage(contingency.branches)
        return Aftermath(self.grid, self.limits, self.injectors, point, position, contingency, outage)

    def _limit_cuts(
        self, point: OperatingPoint, limits: Ints, positions: Ints, flows: Floats, excess: Floats
    ) -> list[Cut]:
        if not len(limits):
            return []
        worst = _worst_first(excess / np.maximum(np.abs(flows), 1.0))[:_MOST_CUTS_A_ROUND]
        signs = self.limits.direction(limits, flows)
        return [self._after(point, int(positions[at])).cut(limits[[at]], signs[[at]]) for at in worst]

    def _intact_cuts(self, point: OperatingPoint, flow_mw: Floats) -> list[Cut]:
        flows = self.limits.weights @ flow_mw
        excess = self.limits.loading(flows) - self.limits.normal_mw - point.intact_overload_mw
        over = np.flatnonzero(excess > TOLERANCE_MW)
        return self._limit_cuts(point, over, np.full(len(over), INTACT), flows[over], excess[over])

    def _preventive_cuts(self, point: OperatingPoint, flow_mw: Floats) -> list[Cut]:
        among = None if self.enforced.all() else self.enforced[self._preventive]
        found = self._preventive_screen.overloads(flow_mw, self.limits.emergency_mw + point.outage_overload_mw, among)
        return self._limit_cuts(point, found.limit, self._preventive[found.outage], found.flow_mw, found.excess_mw)

    def _pickup_cuts(self, point: OperatingPoint, remedies: list[Remedy]) -> list[Cut]:
        """For each limit and each unit, only the contingency that strains it most gives a cut."""
        if not len(self._pickups):
            return []
        cuts = []
        worst = np.full(len(self.limits) + len(point.mw), TOLERANCE_MW)
        culprit = np.full(len(worst), -1)
        for position in self._pickups[self.enforced[self._pickups]].tolist():
            pickup = Pickup(self._after(point, position))
            cuts += pickup.stranded_cuts()
            remedies.append(pickup.remedy())
            excess = np.append(pickup.limit_excess_mw, pickup.unit_excess_mw)
            culprit[excess > worst] = position
            worst = np.maximum(worst, excess)
        for position in np.unique(culprit[culprit >= 0]).tolist():
            pickup = Pickup(self._after(point, position))
            for at in np.flatnonzero(culprit == position).tolist():
                cuts.append(pickup.limit_cut(at) if at < len(self.limits) else pickup.unit_cut(at - len(self.limits)))
        return cuts

    def _corrective_cuts(self, point: OperatingPoint, flow_mw: Floats, remedies: list[Remedy]) -> list[Cut]:
        """Each remedy is tried on all the other outages that overload something: one often clears hundreds."""
        screen, allowed_mw = self._corrective_screen, self.limits.emergency_mw + point.outage_overload_mw
        pending, cuts = self.enforced[self._corrective], list[Cut]()
        while pending.any() and not cuts:
            found = screen.overloads(flow_mw, allowed_mw, pending)
            pending &= found.worst_by_outage_mw > 0
            worst = dict.fromkeys(found.outage[_worst_first(found.excess_mw)].tolist())
            # Those that have given a cut before are the likeliest to again, which spares the search for the rest.
            for outages in ([outage for outage in worst if outage in self._hard], worst):
                for outage in () if cuts else outages:
                    if not pending[outage] or len(cuts) >= _MOST_CUTS_A_ROUND:
                        continue
                    after = self._after(point, int(self._corrective[outage]))
                    answer = self._finder.find(after, flow_mw)
                    if isinstance(answer, Cut):
                        cuts.append(answer)
                        self._hard.add(outage)
                    elif not cuts:  # once the dispatch must change, its remedies are of no use
                        cleared = pending & (screen.overloads(answer[1], allowed_mw, pending).worst_by_outage_mw <= 0)
                        cleared[outage] = True
                        pending &= ~cleared
                        remedies.append(replace(after.remedy(answer[0]), contingencies=self._corrective[cleared]))
        return cuts

    def _rebalance_cuts(self, point: OperatingPoint, remedies: list[Remedy]) -> list[Cut]:
        cuts = []
        for position in self._rebalances[self.enforced[self._rebalances]].tolist():
            after = self._after(point, position)
            if (move_mw := self._in_proportion_to_room(after)) is not None:
                remedies.append(after.remedy(move_mw))
            elif isinstance(answer := self._finder.find(after, after.intact_flows()), Cut):
                cuts.append(answer)
            else:
                remedies.append(after.remedy(answer[0]))
        return cuts

    def _in_proportion_to_room(self, after: Aftermath) -> Floats | None:
        """The obvious remedy, if it works: it spares an LP for most lost units."""
        if after.part_count > 1:
            return None
        short_mw = -after.injection_mw().sum()
        room_mw = after.point.room_up_mw if short_mw > 0 else after.point.room_down_mw
        room_mw = room_mw * (after.survives & (self.injectors.generator >= 0))
        if abs(short_mw) > room_mw.sum() + TOLERANCE_MW:
            return None
        move_mw = room_mw * short_mw / max(room_mw.sum(), TOLERANCE_MW)
        loading_mw = self.limits.loading(after.limit_flows(after.intact_flows(move_mw)))
        return move_mw if (loading_mw <= after.allowed_mw + TOLERANCE_MW).all() else None


def _worst_first(excess: Floats) -> Ints:
    """Equals keep their order whatever the rounding, so that a run can be repeated exactly."""
    return np.argsort(-excess.round(8), kind="stable")
