"""What it costs to raise each unit and to cut each buyer, step by step."""

import numpy as np
import pandas as pd

from nminus.arrays import Floats, Ints
from nminus.case.curves import generator_curves
from nminus.case.model import Case
from nminus.loadability.matching import fill
from nminus.loadability.trades import Trades


class Ladders:
    """Each participant's accepted MW is a height on a ladder of rungs.

    A unit is paid a rung's `rate` to climb it, and comes down for nothing. A buyer or a transaction is paid it to come
    down, and never climbs. No rate is below 0: whoever is raised gets at least the clearing price.
    """

    def __init__(self, case: Case, trades: Trades) -> None:
        players = trades.players
        self.units = players.of("generator")
        self.buyers = np.append(players.of("buyer"), players.of("load"))
        offers = _offers_above_base(case, trades)
        self.price = _marginal_price(case, trades) if trades.growth is not None else trades.price
        offers["rate"] = offers["price"] - self.price
        rungs = pd.concat([offers, _cuts(case, trades, self.price)], ignore_index=True)
        self.owner: Ints = rungs["player"].to_numpy(dtype=np.intp)
        self.foot_mw: Floats = rungs["foot_mw"].to_numpy(dtype=float)
        self.width_mw: Floats = rungs["mw"].to_numpy(dtype=float)
        self.below_price = rungs["rate"].to_numpy(dtype=float) < 0
        self.rate: Floats = rungs["rate"].clip(lower=0).to_numpy(dtype=float)
        self.of_unit = np.arange(len(rungs)) < len(offers)
        supply_mw, demand_mw = (trades.mw[side].clip(0).sum() for side in (self.units, self.buyers))
        self.supply_per_demand = float(supply_mw / demand_mw) if demand_mw else 0.0

    def filled_mw(self, mw: Floats) -> Floats:
        """By rung."""
        return np.clip(mw[self.owner] - self.foot_mw, 0, self.width_mw)

    def room_up_mw(self, mw: Floats) -> Floats:
        return np.bincount(self.owner, (self.width_mw - self.filled_mw(mw)) * self.of_unit, len(mw)).astype(float)

    def room_down_mw(self, mw: Floats) -> Floats:
        below = np.bincount(self.owner, self.filled_mw(mw), len(mw)).astype(float)
        below[self.units] = mw[self.units].clip(0)
        return below

    def paid_mw(self, before: Floats, after: Floats) -> Floats:
        """By rung: the MW that a change of schedule pays for."""
        return np.maximum(np.where(self.of_unit, 1, -1) * (self.filled_mw(after) - self.filled_mw(before)), 0)

    def payments(self, before: Floats, after: Floats) -> Floats:
        """By player, in $/h."""
        return np.bincount(self.owner, self.rate * self.paid_mw(before, after), len(before)).astype(float)


def _offers_above_base(case: Case, trades: Trades) -> pd.DataFrame:
    """Each unit's curve from its base output up. A base below the curve stretches its first step."""
    rows = []
    for player, curve in zip(trades.players.of("generator").tolist(), generator_curves(case), strict=True):
        least = min(trades.mw[player], 0)
        tops = np.maximum(curve.min_mw + np.cumsum(curve.step_mw) - trades.base_mw[player], least)
        feet = np.append(least, tops[:-1])
        rows += [
            (player, foot, top - foot, price) for foot, top, price in zip(feet, tops, curve.step_price, strict=False)
        ]
    return pd.DataFrame(rows, columns=["player", "foot_mw", "mw", "price"], dtype=float).query("mw > 0")


def _marginal_price(case: Case, trades: Trades) -> float:
    """With no bids: the price of the last offer needed to give the grown output in merit order."""
    curves, units = generator_curves(case), trades.players.of("generator")
    mw, price = (np.concatenate([getattr(curve, name) for curve in curves]) for name in ("step_mw", "step_price"))
    needed_mw = (trades.base_mw + trades.mw)[units].sum() - sum(curve.min_mw for curve in curves)
    taken = fill(mw, price, needed_mw) > 0
    return float(price[taken].max() if taken.any() else min(price, default=0))


def _cuts(case: Case, trades: Trades, price: float) -> pd.DataFrame:
    """The accepted demand that may be cut, with the cheapest cut at the top. A firm transaction may not."""
    steps, players = trades.steps, trades.players
    steps = steps[~steps["player"].isin(players.of("generator"))]
    is_bid = steps["player"].isin(players.of("buyer"))
    rate = steps["curtail_price"].fillna(steps["price"] - is_bid * np.nan_to_num(price))
    lost_load = case.live("loads")["value_of_lost_load"].fillna(case.settings.value_of_lost_load).to_numpy()
    loads = players.of("load")
    rungs = pd.DataFrame(
        {
            "player": np.append(steps["player"], loads),
            "mw": np.append(steps["accepted_mw"], trades.mw[loads]),
            "rate": np.append(rate, lost_load - price),
        }
    ).query("mw > 0")
    rungs = rungs.sort_values("rate", ascending=False, na_position="first", kind="stable")
    return rungs.assign(foot_mw=rungs.groupby("player")["mw"].cumsum() - rungs["mw"]).dropna(subset="rate")
