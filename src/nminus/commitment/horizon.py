"""The hours that are scheduled together, as arrays of hour × resource."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nminus.arrays import Bools, Floats
from nminus.case.timeline import Timeline
from nminus.commitment.fleet import DOWN, UP, Fleet
from nminus.commitment.units import History, run_lengths
from nminus.market.offers import Offers

NOISE_MW = 1e-6


@dataclass(frozen=True)
class Steps:
    """A resource that is on gives `origin_mw`, and more through its steps: the last axis, in rising order of price."""

    origin_mw: Floats
    width_mw: Floats
    price: Floats

    @property
    def from_mw(self) -> Floats:
        """Where each step begins, above the origin."""
        return np.cumsum(self.width_mw, axis=-1) - self.width_mw

    def cost(self, mw: Floats) -> Floats:
        return (np.clip((mw - self.origin_mw)[..., None] - self.from_mw, 0, self.width_mw) * self.price).sum(axis=-1)

    def __getitem__(self, hour: int) -> Steps:
        return Steps(self.origin_mw[hour], self.width_mw[hour], self.price[hour])


class Horizon:
    def __init__(self, fleet: Fleet, times: pd.DatetimeIndex, history: History, with_scenarios: bool) -> None:
        self.fleet, self.times, self.history = fleet, times, history
        self.hours = [fleet.market.hour(time) for time in times]
        self.length, self.shape = len(times), (len(times), fleet.count)
        self.demand_mw: Floats = np.array([hour.demand_mw[fleet.trader_count :] for hour in self.hours])  # by load
        self.load_mw: Floats = np.array([hour.load_mw for hour in self.hours])  # by bus

        self.lower_mw, self.upper_mw = self._of_traders("lower_mw"), self._of_traders("upper_mw")
        self.base_cost = self._of_traders("base_cost")  # of an hour on, at the origin
        offered_mw, self.reserve_price, self.reserve_notes = fleet.reserve_offers(with_scenarios)
        self.reserve_mw: Floats = np.repeat(offered_mw[:, None], self.length, axis=1)  # kind × hour × resource
        self.steps = self._steps()
        self.may_run: Bools = fleet.rules.must_run | (self.upper_mw >= fleet.rules.min_mw - NOISE_MW)
        if with_scenarios:
            trades = fleet.table["kind"].isin(["buyer", "transaction"]).to_numpy()
            self.reserve_mw[[UP, DOWN]] += self._of_traders("corrective_mw") * trades
        self.reserve_mw[[UP, DOWN]] = np.minimum(self.reserve_mw[[UP, DOWN]], self.upper_mw - self.lower_mw)
        self.required_mw = self._requirements()[:, : 0 if with_scenarios else None]  # hour × requirement

    def running_cost(self, on: Bools, mw: Floats) -> Floats:
        """Hour × resource, net of the value of bids."""
        return on * (self.base_cost + self.steps.cost(mw))

    def energy_cost(self, on: Bools, mw: Floats) -> Floats:
        return self.running_cost(on, mw) + self.switching_cost(on, on[0])

    def switching_cost(self, on: Bools, first: Bools) -> Floats:
        """Hour × resource: what its starts and stops cost. An unknown past is like the `first` hour of the base."""
        rules, before = self.fleet.rules, run_lengths(self.history.on_h, first, on)[:-1]
        return np.where(on, (before < 0) * rules.start_cost(-before), (before > 0) * rules.stop_cost)

    def _of_traders(self, name: str) -> Floats:
        values, count = np.zeros(self.shape), self.fleet.trader_count
        values[:, :count] = [getattr(hour.offers, name)[:count] for hour in self.hours]
        return values

    def _steps(self) -> Steps:
        """The market's offers, cut off at each hour's availability, with storage and flexible loads filled in."""
        fleet, owner = self.fleet, self.hours[0].offers.step_owner
        slot = np.arange(len(owner)) - np.searchsorted(owner, owner)
        origin_mw = self._of_traders("origin_mw")
        width_mw, price = np.zeros((2, *self.shape, max(slot.max(initial=0) + 1, 2)))
        width_mw[:, owner, slot] = [_available_steps(hour.offers) for hour in self.hours]
        price[:, owner, slot] = [hour.offers.step_price for hour in self.hours]

        stores, power_mw = fleet.stores, fleet.case.live("storage")["power_mw"].to_numpy()
        origin_mw[:, stores] = self.lower_mw[:, stores] = -power_mw
        self.upper_mw[:, stores], width_mw[:, stores, 0] = power_mw, 2 * power_mw

        at, loads = fleet.flexible, fleet.case.live("loads").iloc[fleet.flexible_loads]
        demand_mw = np.maximum(self.demand_mw[:, fleet.flexible_loads], 0)
        cut_mw, rise_mw = (demand_mw * loads[f"reserve_{way}_share"].to_numpy() for way in ("up", "down"))
        origin_mw[:, at] = self.lower_mw[:, at] = -rise_mw
        width_mw[:, at, 0] = self.reserve_mw[DOWN][:, at] = rise_mw
        width_mw[:, at, 1] = self.reserve_mw[UP][:, at] = self.upper_mw[:, at] = cut_mw
        price[:, at, 1] = loads["deploy_price"]
        return Steps(origin_mw, width_mw, price)

    def _requirements(self) -> Floats:
        case = self.fleet.case
        required_mw, timeline = np.full((self.length, len(case.reserves)), case.reserves["mw"]), Timeline(case)
        for row, time in zip(required_mw, self.times, strict=True):
            given, mw = timeline.values("reserve", time)
            row[given] = mw
        return required_mw


def _available_steps(offers: Offers) -> Floats:
    return np.clip((offers.upper_mw - offers.origin_mw)[offers.step_owner] - offers.step_from_mw, 0, offers.step_mw)
