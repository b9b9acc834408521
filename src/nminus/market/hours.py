"""A case's market, and its state in the snapshot or in any hour of its series."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.case.timeline import Timeline
from nminus.market.offers import OfferBook, Offers
from nminus.market.players import Players
from nminus.network.dc import DcGrid
from nminus.network.limits import Limits
from nminus.result import Tables

_NARROWING = ("availability", "minimum", "commitment", "storage")


@dataclass(frozen=True)
class Hour:
    time: pd.Timestamp | None  # None is the case's own snapshot
    offers: Offers
    demand_mw: Floats  # by player: fixed load before any shedding, and 0 for the others
    load_mw: Floats  # the same, by bus
    offered: pd.Timestamp | None = None  # the time whose timed offers apply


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

    def with_series(self, series: Mapping[str, pd.DataFrame]) -> Market:
        """The same grid and players under other series, which are taken as already checked."""
        other = copy(self)
        other.case = replace(self.case, series=Tables(series))
        other._timeline = Timeline(other.case)
        return other

    def hour(self, time: pd.Timestamp | None = None, offered: pd.Timestamp | None = None) -> Hour:
        """`offered` lets an interval within an hour use that hour's timed offers."""
        offered = time if offered is None else offered
        offers, demand_mw, fixed = self.book.at(offered), self._demand_mw.copy(), self.players.fixed
        demand_mw[self.players.of("load")] = self._timeline.load_mw(time)
        if time is not None and any(name in _NARROWING for name in self.case.series):
            self._narrow(offers, time)
        offers.upper_mw[fixed] = offers.ceiling_mw[fixed] = np.maximum(demand_mw[fixed], 0)
        return Hour(time, offers, demand_mw, self.players.injectors.injection @ demand_mw, offered)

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
        units, mw = self._values("minimum", time)
        mw = np.minimum(mw, 0) if self.case.settings.relax_minimums else mw
        offers.lower_mw[units] = offers.floor_mw[units] = np.clip(mw, offers.lower_mw[units], offers.upper_mw[units])
        units, on = self._values("commitment", time)
        stores, mw = self._values("storage", time)
        offers.base_cost[units[on == 0]] = 0
        for bound in (offers.origin_mw, offers.lower_mw, offers.upper_mw, offers.floor_mw, offers.ceiling_mw):
            bound[units[on == 0]], bound[stores] = 0, mw
