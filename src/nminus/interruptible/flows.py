"""The overloads of one hour in the DC model, and how relief at each bus changes them.

Relief is load interrupted, or a new unit's output. Whoever takes up the imbalance has the shares w, which sum to 1 in
each part of the grid. A MW of relief at bus i then changes a flow by h_i − h·w, where h is its row of shift factors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Protocol

import numpy as np

from nminus.arrays import Floats, Ints
from nminus.checks import require_choice
from nminus.errors import listing
from nminus.interruptible.scenario import Conditions, Grid
from nminus.network.dc import Outage
from nminus.network.limits import Limits
from nminus.security.criteria import Outages
from nminus.security.screening import TOLERANCE_MW, OutageScreen
from nminus.security.state import INTACT

PICKUPS = ("reference", "proportional")


@dataclass(frozen=True)
class Overload:
    limit: int
    outage: int  # its position in the criterion's list, or INTACT
    sign: float  # the side of the limit that is pressed
    flow_mw: float  # in that direction
    limit_mw: float
    limit_name: str
    outage_name: str = ""

    @property
    def excess_mw(self) -> float:
        return self.flow_mw - self.limit_mw


class Flows(Protocol):
    """A linear model of the flows. Arrays run over buses."""

    def overloads(self, relief_mw: Floats) -> list[Overload]:
        """For each limit, its overload as the grid stands, and its worst after an outage."""

    def factors(self, overload: Overload) -> Floats:
        """The change in that flow per MW of relief."""


def overloads_of(
    limits: Limits, flow_mw: Floats, emergency: bool, outage: int = INTACT, name: str = ""
) -> list[Overload]:
    sums_mw, rating_mw = limits.weights @ flow_mw, limits.emergency_mw if emergency else limits.normal_mw
    over = np.flatnonzero(limits.loading(sums_mw) > rating_mw + TOLERANCE_MW)
    return [
        Overload(limit, outage, sign, sign * sums_mw[limit], rating_mw[limit], limits.names[limit], name)
        for limit, sign in zip(over.tolist(), limits.direction(over, sums_mw[over]).tolist(), strict=True)
    ]


def worst_by_limit(overloads: list[Overload]) -> dict[str, Overload]:
    return {overload.limit_name: overload for overload in sorted(overloads, key=lambda overload: overload.excess_mw)}


def total_mw(overloads: list[Overload]) -> float:
    """The sum over the limits of each one's worst overload."""
    return float(sum(overload.excess_mw for overload in worst_by_limit(overloads).values()))


class Takers:
    """Who takes up each part's imbalance: its reference bus, or else its units in proportion to capacity."""

    def __init__(self, hour: Conditions, part: Ints, pickup: str) -> None:
        grid, self._part = hour.grid, part
        self._lit = grid.lit(part, hour.capacity_mw)
        capacity_mw, reference = grid.by_bus(np.maximum(hour.capacity_mw, 0)), np.zeros(len(part))
        reference[grid.intact_references] = 1
        first, second = (reference, capacity_mw) if pickup == "reference" else (capacity_mw, reference)
        weight = np.where(self._in_part(first) > 0, first, second)
        self.share: Floats = weight / np.where(self._in_part(weight) > 0, self._in_part(weight), 1)

    def balanced(self, injection_mw: Floats) -> Floats:
        return injection_mw * self._lit - self.share * self._in_part(injection_mw * self._lit)

    def net(self, factors: Floats) -> Floats:
        return (factors - self._in_part(factors * self.share)) * self._lit

    def _in_part(self, by_bus: Floats) -> Floats:
        return np.bincount(self._part, by_bus).astype(float)[self._part]


class Network:
    """What the hours on one grid share: its limits, the criterion's outages, and their screen."""

    def __init__(self, grid: Grid, criterion: str) -> None:
        self.limits, self.outages = Limits(grid.case), Outages(grid.case).under(criterion)
        listed = self.outages.contingencies
        shifts = np.array([contingency.shifts_injections for contingency in listed], dtype=bool)
        self.shifting, self.screened = np.flatnonzero(shifts).tolist(), np.flatnonzero(~shifts)
        self.screen = OutageScreen(grid.dc, self.limits, [listed[at].branches for at in self.screened.tolist()])


class DcModel:
    """Gives the flows of any hour under one criterion."""

    def __init__(self, criterion: str, pickup: str) -> None:
        require_choice("pickup", pickup, PICKUPS)
        self.pickup = pickup
        self.network = cache(lambda grid: Network(grid, criterion))

    def flows(self, hour: Conditions) -> "DcFlows":
        return DcFlows(self.network(hour.grid), hour, self.pickup)

    def figures(self, hours: Sequence[Conditions]) -> dict[str, Any]:
        outages = self.network(hours[0].grid).outages
        return {"contingencies": len(outages.contingencies), "skipped_islanding": outages.skipped_islanding}

    def notes(self, hours: Sequence[Conditions], relief_mw: Sequence[Floats]) -> list[str]:
        """What was assumed in these hours, with this relief at each bus."""
        notes: list[str] = []
        for network in map(self.network, dict.fromkeys(hour.grid for hour in hours)):
            outages = network.outages
            notes += outages.notes
            if not len(network.limits):
                notes.append("The case has no branch ratings or interfaces, so nothing can be overloaded.")
            if outages.skipped_islanding:
                notes.append(f"Outages that split the grid are left out: {listing(outages.skipped_islanding)}.")
            if any(contingency.corrective for contingency in outages.contingencies):
                notes.append("The schedule is fixed, so corrective outages are covered in advance, like the others.")
        excess_mw, words = max(map(self._beyond_range, hours, relief_mw))
        return notes + [words] * (excess_mw > 0.01)

    def _beyond_range(self, hour: Conditions, relief_mw: Floats) -> tuple[float, str]:
        grid, injection_mw = hour.grid, hour.injection_mw + relief_mw
        takers = Takers(hour, grid.dc.topology.island, self.pickup)
        output_mw = grid.by_bus(hour.unit_mw) + takers.balanced(injection_mw) - injection_mw
        low, high = grid.by_bus(hour.floor_mw), grid.by_bus(hour.capacity_mw)
        excess_mw = np.maximum(low - output_mw, output_mw - high) * (takers.share > 0)
        bus = int(excess_mw.argmax())
        return float(excess_mw[bus]), (
            f"To take up the imbalance, bus {grid.dc.buses[bus]} generates {output_mw[bus]:,.0f} MW, outside its "
            f"range of {low[bus]:,.0f} to {high[bus]:,.0f} MW."
            + " --pickup proportional shares it among all units."
            * (self.pickup == "reference")
        )


class DcFlows:
    def __init__(self, network: Network, hour: Conditions, pickup: str) -> None:
        self._network, self._hour, self._pickup, self._dc = network, hour, pickup, hour.grid.dc
        self._contingencies, self._injection_mw = network.outages.contingencies, hour.injection_mw
        self.takers = Takers(hour, self._dc.topology.island, pickup)

    def overloads(self, relief_mw: Floats) -> list[Overload]:
        network, limits = self._network, self._network.limits
        flow_mw = self._dc.flows(self.takers.balanced(self._injection_mw + relief_mw))
        found, worst = network.screen.overloads(flow_mw, limits.emergency_mw), dict[int, Overload]()
        for limit, at, sum_mw in zip(found.limit.tolist(), network.screened[found.outage], found.flow_mw, strict=True):
            sign = -1.0 if limits.two_way[limit] and sum_mw < 0 else 1.0
            names = limits.names[limit], self._contingencies[at].name
            worst[limit] = Overload(limit, int(at), sign, sign * sum_mw, limits.emergency_mw[limit], *names)
        for at, (injection_mw, takers, outage) in self._shifted.items():
            after_mw = outage.flows(self._dc.flows(takers.balanced(injection_mw + relief_mw)))
            for overload in overloads_of(limits, after_mw, True, at, self._contingencies[at].name):
                if overload.limit not in worst or overload.excess_mw > worst[overload.limit].excess_mw:
                    worst[overload.limit] = overload
        return overloads_of(limits, flow_mw, self._hour.grid.after_outage) + list(worst.values())

    def factors(self, overload: Overload) -> Floats:
        weights = self._network.limits.branch_weights(np.array([overload.limit]), np.array([overload.sign]))[:, 0]
        takers = self.takers
        if overload.outage in self._shifted:
            _, takers, outage = self._shifted[overload.outage]
            weights = outage.intact_weights(weights)
        elif overload.outage != INTACT:
            weights = Outage(self._dc, self._contingencies[overload.outage].branches).intact_weights(weights)
        return takers.net(self._dc.shift_factors(weights))

    @cached_property
    def _shifted(self) -> dict[int, tuple[Floats, Takers, Outage]]:
        """The outages after which something must rebalance: those that lose injection or split the grid."""
        states, topology = {}, self._dc.topology
        for at in self._network.shifting:
            lost = self._contingencies[at]
            hour, part = (
                self._hour.after(lost),
                topology.parts_without(lost.branches) if lost.splits else topology.island,
            )
            states[at] = hour.injection_mw, Takers(hour, part, self._pickup), Outage(self._dc, lost.branches)
        return states
