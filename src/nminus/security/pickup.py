"""A preventive contingency that loses injection: the other units pick it up in proportion to capacity."""

from dataclasses import replace

import numpy as np

from nminus.arrays import Floats
from nminus.security.aftermath import Aftermath
from nminus.security.screening import TOLERANCE_MW
from nminus.security.state import Cut, Remedy

_NO_LIMITS = np.empty(0, dtype=np.intp), np.empty(0)


class Pickup:
    """Units that cannot move take no share. All the others must have room for theirs."""

    def __init__(self, after: Aftermath) -> None:
        self._after = after
        point, injectors = after.point, after.injectors
        moves = (injectors.generator >= 0) & after.survives & (point.ceiling_mw > np.maximum(point.floor_mw, 0))
        self._units = np.flatnonzero(moves)
        self._bus = injectors.by_injector.indices[injectors.by_injector.indptr[self._units]]
        self._part = after.part[self._bus]
        capacity = np.bincount(self._part, point.ceiling_mw[self._units], after.part_count)
        self._share = point.ceiling_mw[self._units] / capacity[self._part]

        short_mw = -after.by_part(after.injection_mw())
        self._move_mw = np.zeros(len(point.mw))
        self._move_mw[self._units] = self._share * short_mw[self._part]
        self._stranded_mw = np.where(capacity > 0, 0, short_mw)
        self._flows = after.limit_flows(after.intact_flows(self._move_mw))
        final = point.mw + self._move_mw
        # Positive where a limit, or a unit's range, is broken.
        self.limit_excess_mw: Floats = after.limits.loading(self._flows) - after.allowed_mw
        self.unit_excess_mw: Floats = np.where(moves, np.maximum(final - point.ceiling_mw, point.floor_mw - final), 0)

    def remedy(self) -> Remedy:
        return self._after.remedy(self._move_mw)

    def stranded_cuts(self) -> list[Cut]:
        """A part with no unit to pick up must balance as it stands."""
        parts = np.flatnonzero(np.abs(self._stranded_mw) > TOLERANCE_MW)
        return [self._balance_cut(part, np.sign(self._stranded_mw[part])) for part in parts.tolist()]

    def limit_cut(self, limit: int) -> Cut:
        """A part's imbalance comes back in at its units, so it is priced at their mean shift factor."""
        limits = np.array([limit])
        sign = self._after.limits.direction(limits, self._flows[limits])
        factors = self._after.shift_factors(limits, sign)[0][0]
        prices = np.bincount(self._part, self._share * factors[self._bus], self._after.part_count)
        return self._after.cut(limits, sign, prices.astype(float))

    def unit_cut(self, injector: int) -> Cut:
        unit, point = np.searchsorted(self._units, injector), self._after.point
        sign = np.sign(self._move_mw[injector])
        cut = self._balance_cut(self._part[unit], sign * self._share[unit])
        cut.on_mw[injector] += sign
        return replace(cut, bound=cut.bound + (point.ceiling_mw[injector] if sign > 0 else -point.floor_mw[injector]))

    def _balance_cut(self, part: int, price: float) -> Cut:
        return self._after.cut(*_NO_LIMITS, price * (np.arange(self._after.part_count) == part))
