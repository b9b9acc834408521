"""What each unit produces before anything goes wrong: its `p_mw`, or what an auction with no network gives."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from nminus.arrays import Floats
from nminus.case.model import Case
from nminus.case.timeline import Timeline
from nminus.case.validation import POLYNOMIAL
from nminus.checks import require_choice
from nminus.errors import InputError, listing
from nminus.market.engine import Engine
from nminus.market.hours import Market
from nminus.network.dc import DcGrid
from nminus.security.criteria import ContingencyList

SCHEDULES = ("given", "auction")


@dataclass(frozen=True)
class Schedule:
    unit_mw: Floats  # by live generator
    link_mw: sparse.csc_array  # bus × live link: what it injects
    other_mw: Floats  # by bus: what storage, transactions and buyers inject


class GivenSchedule:
    """In an hour of a series, the units of each island scale with its load, as far as their ranges allow."""

    def __init__(self, case: Case, timeline: Timeline, grid: DcGrid) -> None:
        self._case, self._timeline, units = case, timeline, case.live("generators")
        self._unit_mw = units["p_mw"].fillna(units["p_min_mw"]).to_numpy()
        self._bus_count, island = len(grid.buses), grid.topology.island
        self._store_bus = case.bus_positions(case.live("storage")["bus"])
        self._unit_island, self._store_island = island[case.bus_positions(units["bus"])], island[self._store_bus]
        self._load_island = island[case.bus_positions(case.live("loads")["bus"])]
        self._link_mw = self._links()
        self.notes = []
        if idle := [name for name in ("bids", "virtuals") if len(case.tables[name])]:
            self.notes.append(f"The {' and '.join(idle)} are left out: only a schedule made by auction clears them.")
        if len(case.transactions):
            self.notes.append("Every transaction is scheduled in full, whatever its price.")

    def at(self, time: pd.Timestamp | None, floor_mw: Floats, capacity_mw: Floats) -> Schedule:
        stores, stored_mw = self._timeline.values("storage", time)
        other_mw = self._transactions(time)
        np.add.at(other_mw, self._store_bus[stores], stored_mw)
        if time is None:
            return Schedule(self._unit_mw, self._link_mw, other_mw)
        rise_mw = self._timeline.load_mw(time) - self._timeline.load_mw(None)
        store_island = self._store_island[stores]
        unit_mw = self._unit_mw.copy()
        for island in np.unique(self._unit_island):
            units = self._unit_island == island
            change_mw = rise_mw[self._load_island == island].sum() - stored_mw[store_island == island].sum()
            unit_mw[units] = _scaled(unit_mw[units], floor_mw[units], capacity_mw[units], change_mw)
        return Schedule(unit_mw, self._link_mw, other_mw)

    def _links(self) -> sparse.csc_array:
        links = self._case.live("links")
        sent, kept = links["p_mw"].to_numpy(), 1 - links["loss_share"].to_numpy()
        at_from = -sent * np.where(sent < 0, kept, 1)
        at_to = sent * np.where(sent > 0, kept, 1) - links["loss_mw"].to_numpy()
        ends = self._case.bus_positions([*links["from_bus"], *links["to_bus"]]), np.tile(np.arange(len(links)), 2)
        return sparse.csc_array((np.append(at_from, at_to), ends), shape=(self._bus_count, len(links)))

    def _transactions(self, time: pd.Timestamp | None) -> Floats:
        injection_mw, rows = np.zeros(self._bus_count), self._case.transactions
        if len(rows):
            timed = rows["time"] == time
            rows = rows[timed | (rows["time"].isna() & ~rows["transaction"].isin(rows["transaction"][timed]))]
            for end, sign in (("from_bus", 1), ("to_bus", -1)):
                np.add.at(injection_mw, self._case.bus_positions(rows[end]), sign * rows["mw"].to_numpy())
        return injection_mw


class AuctionSchedule:
    """The market's own engine, with every flow limit taken away."""

    def __init__(self, case: Case) -> None:
        unlimited = case.branches.assign(rating_mw=np.nan, emergency_mw=np.nan)
        free = case.replace(branches=unlimited, interfaces=case.interfaces.iloc[:0], settings={"hard_limits": False})
        self._market = Market(free)
        self._engine = Engine(self._market, ContingencyList("an auction with no network", ()))
        self.notes = ["The schedule is the result of an auction with no network."]

    def at(self, time: pd.Timestamp | None, floor_mw: Floats, capacity_mw: Floats) -> Schedule:
        players, mw = self._market.players, self._engine.clear(self._market.hour(time)).point.mw
        injectors, links = players.injectors, players.of("link")
        shape = len(mw), len(self._market.case.live("links"))
        by_link = sparse.csc_array((mw[links], (links, injectors.link[links])), shape=shape)
        others = (injectors.generator < 0) & (injectors.link < 0) & ~injectors.sheds
        return Schedule(
            mw[players.of("generator")],
            sparse.csc_array(injectors.injection @ by_link),
            injectors.injection @ (mw * others),
        )


def schedule_kind(case: Case, wanted: str | None) -> str:
    """The given schedule if it is complete, and otherwise the auction."""
    if wanted is not None:
        require_choice("schedule", wanted, SCHEDULES)
    units = case.live("generators")
    free = units[units["p_max_mw"] > units["p_min_mw"]]
    blank = free[free["p_mw"].isna()]
    priced = free[POLYNOMIAL].notna().any(axis=1) | free["generator"].isin(case.offers["generator"])
    if len(blank) and wanted != "auction" and (wanted == "given" or not priced.all()):
        raise InputError(
            f"{case.place('generators', blank.index[0])}: there is no p_mw for {listing(blank['generator'])}. "
            "Give every generator its p_mw, or give every one a cost and let an auction schedule them."
        )
    return wanted or ("auction" if len(blank) else "given")


def _scaled(given_mw: Floats, floor_mw: Floats, capacity_mw: Floats, change_mw: float) -> Floats:
    """Outputs that sum to `change_mw` more. They move in proportion to themselves, and last of all to their room."""
    total_mw, mw = given_mw.sum() + change_mw, np.clip(given_mw, floor_mw, capacity_mw)
    while abs(short_mw := total_mw - mw.sum()) > 1e-7:
        room_mw = capacity_mw - mw if short_mw > 0 else mw - floor_mw
        if not (room_mw > 1e-9).any():
            break
        weight = np.where(room_mw > 1e-9, np.maximum(mw, 0), 0)
        weight = weight if weight.any() else room_mw
        mw = np.clip(mw + short_mw * weight / weight.sum(), floor_mw, capacity_mw)
    return mw
