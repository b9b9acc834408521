"""A case's market, and its state in the snapshot or in any hour of its series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.case.timeline import Timeline
from nminus.market.offers import OfferBook, Offers
from nminus.market.players import Players
from nminus.network.dc import DcGrid
from nminus.network.limits import Limits


@dataclass(frozen=True)
class Hour:
    time: pd.Timestamp | None  # None is the case's own snapshot
    offers: Offers
    demand_mw: Floats  # by player: fixed load before any shedding, and 0 for the others
    load_mw: Floats  # the same, by bus


class Market:
    """All that does not depend on the criterion."""

    def __init__(self, case: Case) -> None:
        self.case, self.grid, self.limits, self.players = case, DcGrid(case), Limits(case), Players(case)
        self.book = OfferBook(case, self.players)
        area_of_bus, self.areas = pd.factorize(case.live("buses")["area"])
        self.area_of_bus: Ints = area_of_bus
        players, loads = self.players, case.live("loads")
        self._demand_mw = np.zeros(len(players))
        self._demand_mw[players.fixed] = np.append(loads["p_mw"], self.grid.shunt_mw[players.bus[players.of("shunt")]])
        self.value_of_lost_load = np.full(len(players), case.settings.value_of_lost_load)
        self.value_of_lost_load[players.of("load")] = loads["value_of_lost_load"].fillna(
            case.settings.value_of_lost_load
        )

        self._timeline = Timeline(case)
        self._narrows = any(name in case.series for name in ("availability", "minimum", "commitment", "storage"))

    def hour(self, time: pd.Timestamp | None = None) -> Hour:
        offers, demand_mw, fixed = self.book.at(time), self._demand_mw.copy(), self.players.fixed
        demand_mw[self.players.of("load")] = self._timeline.load_mw(time)
        if time is not None and self._narrows:
            self._narrow(offers, time)
        offers.upper_mw[fixed] = offers.ceiling_mw[fixed] = np.maximum(demand_mw[fixed], 0)
        return Hour(time, offers, demand_mw, self.players.injectors.injection @ demand_mw)

    def _values(self, series: str, time: pd.Timestamp) -> tuple[Ints, Floats]:
        rows, values = self._timeline.values(series, time)
        return self.players.of("storage" if series == "storage" else "generator")[rows], values

    def _narrow(self, offers: Offers, time: pd.Timestamp) -> None:
        """Hold each unit to the hour's minimum, availability and commitment, and storage to its schedule."""
        units, mw = self._values("availability", time)
        offers.ceiling_mw[units] = np.minimum(offers.ceiling_mw[units], mw)
        np.minimum(offers.upper_mw, offers.ceiling_mw, out=offers.upper_mw)
        short = units[offers.upper_mw[units] < offers.origin_mw[units]]
        offers.base_cost[short] *= offers.upper_mw[short] / offers.origin_mw[short]
        offers.origin_mw[short] = offers.lower_mw[short] = offers.floor_mw[short] = offers.upper_mw[short]
        if not self.case.settings.relax_minimums:
            units, mw = self._values("minimum", time)
            offers.lower_mw[units] = offers.floor_mw[units] = np.clip(
                mw, offers.lower_mw[units], offers.upper_mw[units]
            )
        units, on = self._values("commitment", time)
        stores, mw = self._values("storage", time)
        offers.base_cost[units[on == 0]] = 0
        for bound in (offers.origin_mw, offers.lower_mw, offers.upper_mw, offers.floor_mw, offers.ceiling_mw):
            bound[units[on == 0]], bound[stores] = 0, mw
