"""A case's market, and its state in the snapshot or in any hour of its series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.errors import InputError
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

        self._series = {name: (rows.index, rows.to_numpy()) for name, rows in case.series.items()}
        self._columns = {
            name: self._match(case.series[name].columns, "storage" if name == "storage" else "generator")
            for name in ("availability", "minimum", "commitment", "storage")
            if name in case.series
        }
        self._load_shares = self._shares(case.series["load"].columns) if "load" in case.series else None

    def hour(self, time: pd.Timestamp | None = None) -> Hour:
        offers, demand_mw = self.book.at(time), self._demand_mw.copy()
        if time is not None:
            if self._load_shares is not None:
                shares, follows = self._load_shares
                demand_mw[follows] = shares @ self._row("load", time)
            self._narrow(offers, time)
        fixed = self.players.fixed
        offers.upper_mw[fixed] = offers.ceiling_mw[fixed] = np.maximum(demand_mw[fixed], 0)
        return Hour(time, offers, demand_mw, self.players.injectors.injection @ demand_mw)

    def _row(self, series: str, time: pd.Timestamp) -> Floats:
        times, values = self._series[series]
        try:
            return values[times.get_loc(time)]
        except KeyError:
            raise InputError(f"series/{series}: has no row for {time}. Add one, or choose another period.") from None

    def _values(self, series: str, time: pd.Timestamp) -> tuple[Ints, Floats]:
        if series not in self._columns:
            return np.empty(0, dtype=np.intp), np.empty(0)
        players, columns = self._columns[series]
        return players, self._row(series, time)[columns]

    def _narrow(self, offers: Offers, time: pd.Timestamp) -> None:
        """Hold each unit to the hour's minimum, availability and commitment, and storage to its schedule."""
        if not self._columns:
            return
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

    def _match(self, columns: pd.Index, kind: str) -> tuple[Ints, Ints]:
        """The live players that have a column in a series, and those columns."""
        players = self.players.of(kind)
        column = columns.get_indexer(self.players.table["name"].iloc[players])
        return players[column >= 0], column[column >= 0]

    def _shares(self, columns: pd.Index) -> tuple[sparse.csr_array, Ints]:
        """Load × column. A load follows its own column; the rest of an area share what is left of the area's."""
        loads = self.players.of("load")
        table, base_mw = self.players.table.iloc[loads], self._demand_mw[loads]
        own, area = columns.get_indexer(table["name"]), columns.get_indexer(table["area"])
        area[np.isin(area, own)] = -1  # a column that names both a load and an area is the load's
        scaled = (own < 0) & (area >= 0)
        total_mw = np.bincount(area[scaled], base_mw[scaled], len(columns))
        idle = ~columns.isin(self.case.loads["load"]) & (total_mw == 0) & self.case.series["load"].any().to_numpy()
        if idle.any():
            raise InputError(
                f"series/load: area '{columns[idle][0]}' has no load left to scale. Give it one in loads.csv."
            )

        def matrix(rows: Ints, columns_: Ints, values: Floats | float, height: int) -> sparse.csr_array:
            return sparse.csr_array((values * np.ones(len(rows)), (rows, columns_)), shape=(height, len(columns)))

        total_mw = np.where(total_mw == 0, 1, total_mw)
        direct = matrix(np.flatnonzero(own >= 0), own[own >= 0], 1, len(loads))
        pro_rata = matrix(np.flatnonzero(scaled), area[scaled], base_mw[scaled] / total_mw[area[scaled]], len(loads))
        inside = (own >= 0) & (area >= 0)
        shares = direct + pro_rata - pro_rata @ matrix(area[inside], own[inside], 1, len(columns))
        follows = np.flatnonzero((own >= 0) | scaled)
        return shares[follows], loads[follows]
