"""The customers' offers as they stand in each hour, and what an auction awards of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.checks import require_number
from nminus.errors import listing
from nminus.interruptible.scenario import Conditions

POWER_FACTORS = {"industrial": 0.95, "commercial": 0.7, "agricultural": 0.8}
NOISE_MW = 1e-6


@dataclass(frozen=True)
class Offers:
    """Arrays run over the case's offers. While the market is shut, every offer is for 0 MW."""

    bus_count: int
    bus: Ints
    mw: Floats
    price: Floats
    mvar_per_mw: Floats
    shortfall_mw: float  # of reserve, before anything is bought
    shut: bool = False

    def by_bus(self, mw: Floats) -> Floats:
        return np.bincount(self.bus, mw, self.bus_count).astype(float)

    @property
    def required_mw(self) -> float:
        """As much of the shortfall as the offers can cover."""
        return min(self.shortfall_mw, float(self.mw.sum()))


@dataclass(frozen=True, eq=False)
class Award:
    """The MW accepted of each offer. All are paid one price, the highest accepted."""

    mw: Floats
    offer_price: Floats

    @staticmethod
    def of(mw: Floats, offer_price: Floats) -> "Award":
        return Award(np.where(mw > NOISE_MW, mw, 0.0), offer_price)

    @cached_property
    def winners(self) -> Ints:
        return np.flatnonzero(self.mw)

    @property
    def contracts(self) -> int:
        return len(self.winners)

    @property
    def total_mw(self) -> float:
        return float(self.mw.sum())

    @property
    def setter(self) -> int | None:
        """The offer that sets the price: the first in the table, if several ask it."""
        return int(self.winners[self.offer_price[self.winners].argmax()]) if self.contracts else None

    @property
    def price(self) -> float:
        return float(self.offer_price[self.winners].max(initial=0))

    @property
    def payment(self) -> float:
        return self.price * self.total_mw


class OfferBook:
    """`requirement_mw` is None where no reserve is required."""

    def __init__(
        self, case: Case, requirement_mw: float | None, max_share: float = 1.0, scarcity_threshold: float | None = None
    ) -> None:
        require_number("--max-share", max_share, above=0, most=1)
        if scarcity_threshold is not None:
            require_number("--scarcity-threshold", scarcity_threshold, above=0)
        self.table, self.requirement_mw = case.interruptible, requirement_mw
        self.names = self.table["offer"].to_numpy()
        self._share, self._threshold_mw = max_share, scarcity_threshold
        self._bus, self._mw = case.bus_positions(self.table["bus"]), self.table["mw"].to_numpy()
        self._price = self.table["price"].to_numpy()
        self.power_factor = self.table["power_factor"].fillna(self.table["class"].map(POWER_FACTORS)).to_numpy(float)
        self._trimmed = np.zeros(len(self.table), dtype=bool)

    def at(self, hour: Conditions) -> Offers:
        """The offers at a bus shrink in proportion where they pass the allowed share of its load in this hour."""
        offered_mw = np.bincount(self._bus, self._mw, len(hour.load_mw))[self._bus]
        allowed_mw = self._share * np.maximum(hour.load_mw[self._bus], 0)
        too_much = offered_mw > allowed_mw + NOISE_MW
        self._trimmed |= too_much
        mw = self._mw * np.divide(allowed_mw, offered_mw, out=np.ones(len(too_much)), where=too_much)

        load_mw = hour.load_mw[self._bus]
        of_the_bus = np.divide(hour.load_mvar[self._bus], load_mw, out=np.zeros(len(mw)), where=load_mw > 0)
        mvar_per_mw = np.where(np.isnan(self.power_factor), of_the_bus, np.tan(np.arccos(self.power_factor)))
        shortfall_mw = 0.0 if self.requirement_mw is None else self.requirement_mw - hour.reserve_mw
        shortfall_mw = shortfall_mw if shortfall_mw > NOISE_MW else 0.0
        scarcity = 1.0 if self._threshold_mw is None else 1 - hour.reserve_mw / self._threshold_mw
        shut, price = scarcity <= 0, self._price * max(scarcity, 0)
        return Offers(len(hour.load_mw), self._bus, mw * (not shut), price, mvar_per_mw, shortfall_mw, shut)

    def notes(self, reactive: bool) -> list[str]:
        """What was assumed in the hours so far."""
        notes, unknown = [], np.isnan(self.power_factor)
        if self._trimmed.any():
            limit = "the load" if self._share == 1 else f"{self._share * 100:g}% of the load"
            notes.append(
                f"Cut down to {limit} at their bus, where they passed it: {listing(self.names[self._trimmed])}."
            )
        if self._threshold_mw is not None:
            notes.append(f"In each hour, the offers' prices are scaled by 1 − reserve / {self._threshold_mw:,g} MW.")
        if reactive and unknown.any():
            notes.append(
                f"Offers with no class take the power factor of their bus's load: {listing(self.names[unknown])}."
            )
        return notes


def requirement_mw(case: Case, option: float | None) -> float:
    """The reserve required: the option, or else the case's setting."""
    if option is None:
        return case.settings.reserve_requirement_mw
    require_number("--reserve-requirement", option, least=0)
    return float(option)
