"""Reads a case's series hour by hour. A time of None is the case's own snapshot."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.case.schema import SERIES, TABLES
from nminus.errors import InputError


class Timeline:
    """Arrays run over the live rows of a table."""

    def __init__(self, case: Case) -> None:
        self._case, self._load_mw = case, case.live("loads")["p_mw"].to_numpy()
        self._series = {name: (rows.index, rows.to_numpy()) for name, rows in case.series.items()}
        self._matches: dict[str, tuple[Ints, Ints]] = {}

    def load_mw(self, time: pd.Timestamp | None) -> Floats:
        load_mw = self._load_mw.copy()
        if time is not None and "load" in self._series:
            shares, follows = self._load_shares
            load_mw[follows] = shares @ self._row("load", time)
        return load_mw

    def values(self, series: str, time: pd.Timestamp | None) -> tuple[Ints, Floats]:
        """The rows that have a column in a series, such as the generators in `availability`, and their values."""
        if time is None or series not in self._series:
            return np.empty(0, dtype=np.intp), np.empty(0)
        if series not in self._matches:
            table = SERIES[series].ids_from[0]
            column = self._case.series[series].columns.get_indexer(self._case.live(table)[TABLES[table].key])
            self._matches[series] = np.flatnonzero(column >= 0), column[column >= 0]
        rows, columns = self._matches[series]
        return rows, self._row(series, time)[columns]

    def _row(self, series: str, time: pd.Timestamp) -> Floats:
        times, values = self._series[series]
        try:
            return values[times.get_loc(time)]
        except KeyError:
            raise InputError(f"series/{series}: has no row for {time}. Add one, or choose another period.") from None

    @cached_property
    def _load_shares(self) -> tuple[sparse.csr_array, Ints]:
        """Load × column. A load follows its own column; the rest of an area share what is left of the area's."""
        case, series = self._case, self._case.series["load"]
        loads, columns = case.live("loads"), series.columns
        is_area = ~columns.isin(case.loads["load"])  # a column that names both a load and an area is the load's
        own = columns.get_indexer(loads["load"])
        area = columns.where(is_area, "").get_indexer_for(
            case.live("buses")["area"].iloc[case.bus_positions(loads["bus"])]
        )
        scaled, inside = (own < 0) & (area >= 0), (own >= 0) & (area >= 0)
        total_mw = np.bincount(area[scaled], self._load_mw[scaled], len(columns))
        if len(idle := columns[is_area & (total_mw == 0) & series.any().to_numpy()]):
            raise InputError(f"series/load: area '{idle[0]}' has no load left to scale. Give it one in loads.csv.")

        def matrix(rows: Ints, to: Ints, values: Floats | float, height: int) -> sparse.csr_array:
            return sparse.csr_array((values * np.ones(len(rows)), (rows, to)), shape=(height, len(columns)))

        share = self._load_mw[scaled] / np.where(total_mw == 0, 1, total_mw)[area[scaled]]
        direct = matrix(np.flatnonzero(own >= 0), own[own >= 0], 1, len(loads))
        pro_rata = matrix(np.flatnonzero(scaled), area[scaled], share, len(loads))
        shares = direct + pro_rata - pro_rata @ matrix(area[inside], own[inside], 1, len(columns))
        follows = np.flatnonzero((own >= 0) | scaled)
        return shares[follows], follows
