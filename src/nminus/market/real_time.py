"""The real-time markets that follow a day-ahead clearing, and the settlement of both.

Let q be what a player injects and λ the price of that injection, day-ahead, and q′ and λ′ the same in real time. It
receives λq + λ′(q′ − q), and bears the cost of q′. That one rule gives the surplus of every kind of player: a buyer's q
is negative, a virtual's q′ is 0, and a transaction's λ is the price at its source less that at its sink.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nminus.arrays import Floats, Ints
from nminus.case.series import REAL_TIME
from nminus.errors import InputError
from nminus.market.claims import claim_of
from nminus.market.engine import Clearing, Engine
from nminus.market.hours import Market
from nminus.market.ledger import Ledger
from nminus.market.offers import Offers
from nminus.security.audit.claim import Claim

_ERROR_MEMORY_H = 3.0  # a drawn forecast error fades by a factor of e in this time


class RealTimeDay:
    """Consecutive day-ahead clearings, each followed by the same number of real-time intervals.

    `given` holds the real-time series over `times`. Whatever has no column there keeps its day-ahead value.
    `load_factor`, by interval and area, scales fixed load.
    """

    def __init__(
        self,
        market: Market,
        day_ahead: Sequence[Clearing],
        times: pd.DatetimeIndex,
        given: Mapping[str, pd.DataFrame],
        load_factor: Floats | None = None,
    ) -> None:
        self._day_ahead, self.times, self.per_hour = day_ahead, times, len(times) // len(day_ahead)
        players, hours = market.players, [clearing.hour.time for clearing in day_ahead]
        series = {
            name: rows.loc[hours].iloc[np.arange(len(times)) // self.per_hour].set_axis(times)
            for name, rows in market.case.series.items()
            if name != "load"
        }
        own = {name.removeprefix(REAL_TIME): rows for name, rows in given.items()}
        demand = own.pop("load", pd.DataFrame(index=times))
        for name, rows in own.items():
            series[name] = (
                series[name].drop(columns=rows.columns, errors="ignore").join(rows) if name in series else rows
            )
        load_mw = _fixed_load(market, np.array([clearing.hour.demand_mw for clearing in day_ahead]), demand)
        if load_factor is not None:
            load_mw *= load_factor[:, market.area_of_bus[players.bus[players.of("load")]]]
        series["load"] = pd.DataFrame(load_mw, times, players.table["name"].iloc[players.of("load")].to_numpy())
        self.market = market.with_series(series)

        self._buyers, self._virtuals = players.of("buyer"), players.of("virtual")
        self._traders = np.append(self._buyers, players.of("transaction"))
        self._buying_units = np.intersect1d(players.of("generator"), players.in_role["consumer"])
        self._column = _trader_columns(market, self._traders, demand)
        self._demand_mw = demand.to_numpy()

    def clear(self, engine: Engine, interval: int) -> tuple[Clearing, Ledger, Claim]:
        """One interval, with its accounts per hour at real-time prices."""
        ahead = self._day_ahead[interval // self.per_hour]
        hour = self.market.hour(self.times[interval], ahead.hour.offered)
        held_mw = self._held_mw(interval, ahead, hour.offers)
        if np.isnan(held_mw).all():
            clearing = engine.clear(hour)
            ledger = Ledger.of(self.market, clearing)
        else:
            clearing = engine.clear(replace(hour, offers=self._holding(hour.offers, held_mw)))
            ledger = self._valued_by_bids(clearing, ahead.hour.offers, held_mw)
        return clearing, ledger, replace(claim_of(self.market, clearing, ledger), held_mw=held_mw)

    def _held_mw(self, interval: int, ahead: Clearing, offers: Offers) -> Floats:
        """By player, the MW at which it is held, or NaN where it is free."""
        held_mw = np.full(len(ahead.point.mw), np.nan)
        held_mw[self._virtuals] = 0
        for who in (self._traders, self._buying_units):
            held_mw[who] = np.clip(ahead.point.mw[who], offers.lower_mw[who], offers.upper_mw[who])
        if (followed := self._column >= 0).any():
            # One id at several buses shares its column in proportion to what it bid at each.
            who, column = self._traders[followed], self._column[followed]
            bid_mw = offers.upper_mw[who] + (np.bincount(column, offers.upper_mw[who])[column] == 0)
            held_mw[who] = self._demand_mw[interval, column] * bid_mw / np.bincount(column, bid_mw)[column]
        return held_mw

    def _holding(self, offers: Offers, held_mw: Floats) -> Offers:
        """What the engine sees. A held buyer is fixed demand: it is cut only at the value of lost load."""
        offers, held = offers.copy(), ~np.isnan(held_mw)
        steps = held[offers.step_owner]
        offers.step_mw[steps] = offers.step_from_mw[steps] = offers.step_price[steps] = 0
        offers.origin_mw[held] = offers.lower_mw[held] = offers.upper_mw[held] = held_mw[held]
        offers.ceiling_mw[held] = np.maximum(offers.ceiling_mw[held], held_mw[held])
        first = np.searchsorted(offers.step_owner, self._buyers)
        offers.origin_mw[self._buyers] = offers.lower_mw[self._buyers] = 0
        offers.step_mw[first] = held_mw[self._buyers]
        offers.step_price[first] = -self.market.value_of_lost_load[self._buyers]
        return offers

    def _valued_by_bids(self, clearing: Clearing, bids: Offers, held_mw: Floats) -> Ledger:
        ledger, mw, cut_mw = Ledger.of(self.market, clearing), clearing.point.mw, np.zeros(len(held_mw))
        cut_mw[self._buyers] = np.maximum(held_mw - mw, 0)[self._buyers]
        return replace(
            ledger,
            cost=np.where(np.isnan(held_mw), ledger.cost, _extended_cost(bids, mw)),
            shed_mwh=ledger.shed_mwh + cut_mw,
            penalty_cost=ledger.penalty_cost + float(cut_mw @ self.market.value_of_lost_load),
        )


def settle(market: Market, clearing: Clearing, day_ahead: Ledger, real_time: Ledger) -> Ledger:
    """Both settlements of one hour. `real_time` is the mean of its intervals."""
    price = market.players.injectors.by_injector @ np.nan_to_num(real_time.lmp)
    sold_ahead = price * (clearing.point.mw - clearing.hour.demand_mw)
    return replace(real_time, revenue=day_ahead.revenue + real_time.revenue - sold_ahead, lmp=day_ahead.lmp)


def drawn_load_factor(size: float, seed: Sequence[int], intervals: int, interval_h: float, areas: int) -> Floats:
    """Interval × area: 1 plus a stationary first-order autoregression whose standard deviation is `size`."""
    kept = np.exp(-interval_h / _ERROR_MEMORY_H)
    errors = np.random.default_rng(seed).standard_normal((intervals, areas))
    for interval in range(1, intervals):
        errors[interval] = kept * errors[interval - 1] + np.sqrt(1 - kept**2) * errors[interval]
    return np.maximum(1 + size * errors, 0)


def _extended_cost(offers: Offers, mw: Floats) -> Floats:
    """What is taken beyond a player's last step has that step's price."""
    last_price, filled = np.zeros(len(mw)), offers.step_mw > 0
    last_price[offers.step_owner[filled]] = offers.step_price[filled]
    return offers.cost(mw) + last_price * np.maximum(mw - offers.upper_mw, 0)


def _fixed_load(market: Market, day_ahead_mw: Floats, demand: pd.DataFrame) -> Floats:
    """Interval × load. The loads with no column of their own share the rest of their area's, as they did day-ahead."""
    loads = market.players.of("load")
    table, base_mw = market.players.table.iloc[loads], market.case.live("loads")["p_mw"].to_numpy()
    load_mw = np.repeat(day_ahead_mw[:, loads], len(demand) // len(day_ahead_mw), axis=0)
    own = demand.columns.get_indexer(table["name"])
    load_mw[:, own >= 0] = demand.to_numpy()[:, own[own >= 0]]
    for area in demand.columns.intersection(market.areas).difference(market.case.loads["load"]):
        inside = (table["area"] == area).to_numpy()
        scaled = inside & (own < 0)
        left_mw = demand[area].to_numpy() - load_mw[:, inside & ~scaled].sum(axis=1)
        weights = np.where(load_mw[:, scaled].sum(axis=1, keepdims=True) != 0, load_mw[:, scaled], base_mw[scaled])
        total = weights.sum(axis=1)
        if ((total == 0) & (np.abs(left_mw) > 1e-6)).any():
            raise InputError(
                f"series/real_time/load: area '{area}' has no load left to scale. Give it one in loads.csv."
            )
        load_mw[:, scaled] = weights * (left_mw / np.where(total == 0, 1, total))[:, None]
    return load_mw


def _trader_columns(market: Market, traders: Ints, demand: pd.DataFrame) -> Ints:
    """Each buyer's and transaction's column in the real-time demand, or -1."""
    table = market.players.table.iloc[traders]
    for name, kinds in table[table["name"].isin(demand.columns)].groupby("name")["kind"]:
        if kinds.nunique() > 1 or name in market.areas or (market.case.loads["load"] == name).any():
            raise InputError(
                f"series/real_time/load: '{name}' is the id of more than one load, area, buyer or transaction. "
                "Rename one of them."
            )
        if (negative := demand[name] < 0).any():
            raise InputError(f"series/real_time/load: '{name}' is negative at {negative.idxmax()}. Give 0 or more.")
    return demand.columns.get_indexer(table["name"])
