"""The grid just after a contingency, before anything rebalances, and the rows that describe it."""

import numpy as np

from nminus.arrays import Bools, Floats, Ints
from nminus.network.dc import DcGrid, Outage
from nminus.network.limits import Limits
from nminus.security.criteria import Contingency
from nminus.security.state import INTACT, Cut, Injectors, OperatingPoint, Remedy


class Aftermath:
    """Each connected part of the grid must balance alone.

    A part that is split off, or left with no supply, loses the load that its supply could never carry, pro rata. If it
    has no supply, or too little demand for its units' minimums, it goes dark. No dispatch could avoid either.
    """

    def __init__(
        self,
        grid: DcGrid,
        limits: Limits,
        injectors: Injectors,
        point: OperatingPoint,
        position: int,
        contingency: Contingency,
        outage: Outage,
    ) -> None:
        self.grid, self.limits, self.injectors, self.point = grid, limits, injectors, point
        self.position, self.contingency, self._outage = position, contingency, outage
        intact = position == INTACT
        self.rating_mw = limits.normal_mw if intact else limits.emergency_mw
        self.allowed_mw = self.rating_mw + (point.intact_overload_mw if intact else point.outage_overload_mw)

        topology = grid.topology
        self.part: Ints = topology.parts_without(contingency.branches) if contingency.splits else topology.island
        self.part_count = int(self.part.max()) + 1 if contingency.splits else topology.island_count
        self.survives: Bools = np.ones(len(point.mw), dtype=bool)
        for generator in contingency.generators:
            self.survives &= injectors.generator != generator
        for link in contingency.links:
            self.survives &= injectors.link != link
        self._demand_mw = point.load_mw.copy()
        for bus, change in contingency.load_changes:
            self._demand_mw[bus] += change
        self.load_mw = self._demand_mw
        self._served = np.ones(self.part_count)  # the share of each part's fixed load
        self._may_cut_load = contingency.shifts_injections and self.part_count > 1
        if self._may_cut_load:
            self._cut_off_weak_parts()

    def by_part(self, by_bus: Floats) -> Floats:
        return np.bincount(self.part, by_bus, self.part_count).astype(float, copy=False)

    def injection_mw(self, move_mw: Floats | float = 0.0) -> Floats:
        injection = self.injectors.injection @ (self.survives * (self.point.mw + move_mw)) - self.load_mw
        for bus, mw in self.point.uncovered_mw.get(self.position, {}).items():
            injection[bus] += mw
        return injection

    def intact_flows(self, move_mw: Floats | float = 0.0) -> Floats:
        """The flows that the injections after the contingency would give in the intact grid."""
        return self.grid.flows(self.injection_mw(move_mw))

    def limit_flows(self, intact_mw: Floats) -> Floats:
        return self.limits.weights @ self._outage.flows(intact_mw)

    def shift_factors(self, limits: Ints, signs: Floats) -> tuple[Floats, Floats]:
        """Each limit's flow in this direction, as factors on the bus injections and a constant."""
        weights = self._outage.intact_weights(self.limits.branch_weights(limits, signs))
        return self.grid.shift_factors(weights).T, self.grid.circulating_mw @ weights

    def cut(self, limits: Ints, weights: Floats, part_prices: Floats | None = None) -> Cut:
        """The weighted sum of these limits, less a price on each part's imbalance, which must come to zero.

        With no prices, it is one limit with a weight of 1 or -1, and nothing may move.
        """
        factors, constants = self.shift_factors(limits, np.sign(weights))
        bound = float(np.abs(weights) @ (self.rating_mw[limits] - constants))
        if part_prices is None:
            per_bus = factors[0]  # a plain flow limit, which shares its memory
            return Cut(self.position, limits, weights, factors, self.injectors.by_injector @ per_bus, per_bus, bound)

        per_bus = np.abs(weights) @ factors - part_prices[self.part]
        on_mw = self.survives * (self.injectors.by_injector @ per_bus)
        on_load = self._per_mw_of_demand(per_bus)
        bound += float(per_bus @ self.load_mw - on_load @ self.point.load_mw)
        # Each island balanced before the outage, so any multiple of its balance can be taken off. That thins the row.
        level = on_load[self.grid.references][self.grid.topology.island]
        corrective, shifts = self.contingency.corrective, self.contingency.shifts_injections
        return Cut(
            self.position,
            limits,
            weights,
            factors,
            on_mw - self.injectors.by_injector @ level,
            on_load - level,
            bound,
            on_room_up=np.maximum(-on_mw, 0) if corrective else None,
            on_room_down=np.maximum(on_mw, 0) if corrective else None,
            on_uncovered={bus: float(per_bus[bus]) for bus in self._anchors()} if shifts else {},
            lasting=corrective and not self._may_cut_load,
        )

    def remedy(self, move_mw: Floats) -> Remedy:
        moved = np.flatnonzero(np.abs(move_mw) > 1e-10)
        if not self._may_cut_load:
            return Remedy(np.array([self.position]), moved, move_mw[moved])
        lost_mw = self._demand_mw - self.load_mw
        cut_off = {int(bus): float(lost_mw[bus]) for bus in np.flatnonzero(lost_mw)}
        dark = tuple(np.flatnonzero(self._served[self.part] == 0).tolist())
        return Remedy(np.array([self.position]), moved, move_mw[moved], cut_off, dark)

    def _cut_off_weak_parts(self) -> None:
        point, injectors, island = self.point, self.injectors, self.grid.topology.island
        entries = injectors.injection.tocoo()
        bus, injector = entries.coords
        ends = entries.data * point.floor_mw[injector], entries.data * point.ceiling_mw[injector]
        sizes = np.bincount(self.part)
        split_off = np.ones(self.part_count, dtype=bool)
        largest_first = np.argsort(-sizes[self.part], kind="stable")
        split_off[self.part[largest_first[np.unique(island[largest_first], return_index=True)[1]]]] = False
        load = self.by_part(self._demand_mw)

        def total(mw: Floats) -> Floats:
            counts = self.survives[injector] & ~injectors.sheds[injector]
            return np.bincount(self.part[bus], mw * counts, self.part_count).astype(float)

        while True:  # a dark part takes its links and transactions with it, which may darken another
            most, least = total(np.maximum(*ends)), total(np.minimum(*ends))
            no_supply = (most <= 0) & (load > 0) & (np.arange(self.part_count) != sizes.argmax())
            no_demand = split_off & ((least > load + 1e-9) | ((least >= 0) & (load <= 0)))
            weak = split_off & (most < load)
            self._served = np.where(no_supply | no_demand, 0.0, np.minimum(self._served, 1.0))
            lit = weak & (self._served > 0)
            self._served[lit] = most[lit] / load[lit]
            share = self._served[self.part[bus]]
            lost = injector[(share == 0) | ((share < 1) & injectors.sheds[injector])]
            if not self.survives[lost].any():
                break
            self.survives[lost] = False
        self.load_mw = self._demand_mw * self._served[self.part]

    def _per_mw_of_demand(self, per_bus: Floats) -> Floats:
        """Where load is cut pro rata, one more MW at a bus only moves served load there from the rest of its part."""
        if not self._may_cut_load:
            return per_bus
        demand = self.by_part(self._demand_mw)
        mean = self.by_part(per_bus * self._demand_mw) / np.where(demand == 0, 1, demand)
        return self._served[self.part] * (per_bus - np.where(self._served < 1, mean, 0)[self.part])

    def _anchors(self) -> list[int]:
        """One bus in each lit part that the contingency touches, where an uncovered loss is booked."""
        lost = np.flatnonzero(~self.survives)
        branches = list(self.contingency.branches)
        touched = [
            *self.injectors.by_injector[lost].indices,
            *(bus for bus, _ in self.contingency.load_changes),
            *self.grid.from_bus[branches],
            *self.grid.to_bus[branches],
        ]
        return list({self.part[bus]: int(bus) for bus in reversed(touched) if self._served[self.part[bus]]}.values())
