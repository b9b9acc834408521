"""What the search for broken limits needs to know of a market, and what it answers."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from nminus.arrays import Bools, Floats, Ints

INTACT = -1  # in place of a contingency's position


@dataclass(frozen=True)
class Injectors:
    """Everything whose MW an optimiser chooses."""

    injection: sparse.csr_array  # bus × injector: MW into the bus for each MW of the injector
    generator: Ints  # its position among the live generators, or -1
    link: Ints  # its position among the live links, or -1
    sheds: Bools  # whether its MW is fixed load not served

    @cached_property
    def by_injector(self) -> sparse.csr_array:
        return self.injection.T.tocsr()


@dataclass(frozen=True)
class OperatingPoint:
    load_mw: Floats  # fixed load by bus, before any shedding
    mw: Floats  # by injector, like the next three
    floor_mw: Floats
    ceiling_mw: Floats
    corrective_mw: Floats
    intact_overload_mw: Floats  # by limit: how far beyond it the flow is allowed
    outage_overload_mw: Floats
    # A last resort, by contingency and bus: lost injection that nothing replaces.
    uncovered_mw: dict[int, dict[int, float]] = field(default_factory=dict)

    @cached_property
    def room_up_mw(self) -> Floats:
        return np.clip(self.ceiling_mw - self.mw, 0, self.corrective_mw)

    @cached_property
    def room_down_mw(self) -> Floats:
        return np.clip(self.mw - self.floor_mw, 0, self.corrective_mw)


@dataclass(frozen=True, eq=False)
class Cut:
    """A linear row that every secure dispatch keeps:

        on_mw · mw − on_room_up · room_up − on_room_down · room_down − |weights| · overload[limits]
            + on_uncovered · uncovered ≤ bound + on_load · load

    With no remedy allowed, it is simply one flow limit. With one, it is a weighted sum of limits, less the most that
    the remedy could take off that sum. Either way it holds in every hour, unless it is not `lasting`.
    """

    contingency: int
    limits: Ints
    weights: Floats  # of each limit, negative for its reverse direction
    factors: Floats  # limit × bus: the shift factors of each limit, in its pressed direction, after the outage
    on_mw: Floats
    on_load: Floats
    bound: float
    on_room_up: Floats | None = None
    on_room_down: Floats | None = None
    on_uncovered: dict[int, float] = field(default_factory=dict)
    lasting: bool = True

    def excess_mw(self, point: OperatingPoint) -> float:
        """By how much the point breaks it."""
        overload_mw = point.intact_overload_mw if self.contingency == INTACT else point.outage_overload_mw
        excess = self.on_mw @ point.mw - np.abs(self.weights) @ overload_mw[self.limits]
        if self.on_room_up is not None and self.on_room_down is not None:
            excess -= self.on_room_up @ point.room_up_mw + self.on_room_down @ point.room_down_mw
        for bus, mw in point.uncovered_mw.get(self.contingency, {}).items():
            excess += self.on_uncovered.get(bus, 0) * mw
        return float(excess - self.bound - self.on_load @ point.load_mw)


@dataclass(frozen=True)
class Remedy:
    """Moves that make these contingencies safe. After a preventive one, they are the automatic pick-up."""

    contingencies: Ints
    injectors: Ints
    move_mw: Floats
    cut_off_mw: dict[int, float] = field(default_factory=dict)  # by bus: fixed load that the outage leaves unserved
    dark_buses: tuple[int, ...] = ()


@dataclass(frozen=True)
class Inspection:
    """With no cuts the point is secure, and the remedies are complete."""

    flow_mw: Floats
    cuts: list[Cut]
    remedies: list[Remedy]
