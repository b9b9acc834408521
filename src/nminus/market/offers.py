"""What every player offers in one hour, as arrays."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from nminus.arrays import Floats, Ints
from nminus.case.curves import Curve, costs_at_minimum, generator_curves, offer_curve
from nminus.case.model import Case
from nminus.market.players import Players

DEFAULT_CORRECTIVE_SHARE = 0.1
_EXACT_POINTS = 10  # break points on each side of the dispatch
_EXACT_PRICE_STEP = 1e-5  # $/MWh across the narrowest step; congestion may multiply it


@dataclass(frozen=True)
class Offers:
    """Each player's cost is `base_cost` at `origin_mw`, and rises from there through its steps. A bid's is negative.

    The steps of all players lie end to end. A player keeps its slots in every hour, though some may be empty.
    """

    origin_mw: Floats
    base_cost: Floats
    lower_mw: Floats  # what the market may choose
    upper_mw: Floats
    floor_mw: Floats  # what a remedy may reach
    ceiling_mw: Floats
    corrective_mw: Floats
    step_owner: Ints
    step_from_mw: Floats  # above the origin
    step_mw: Floats
    step_price: Floats

    @staticmethod
    def empty(slots: Ints) -> Offers:
        owner = np.repeat(np.arange(len(slots)), slots)
        names = [field.name for field in fields(Offers) if field.name != "step_owner"]
        zeros = {name: np.zeros(len(owner if name.startswith("step_") else slots)) for name in names}
        return Offers(step_owner=owner, **zeros)

    def cost(self, mw: Floats) -> Floats:
        taken = np.clip((mw - self.origin_mw)[self.step_owner] - self.step_from_mw, 0, self.step_mw)
        return self.base_cost + np.bincount(self.step_owner, taken * self.step_price, len(mw))

    def copy(self) -> Offers:
        return replace(self, **{name: value.copy() for name, value in vars(self).items() if name != "step_owner"})


@dataclass(frozen=True)
class _Entry:
    curve: Curve
    floor_mw: float
    ceiling_mw: float
    corrective_mw: float


class OfferBook:
    """The offers of a case: the untimed ones, and those that replace them in certain hours."""

    def __init__(self, case: Case, players: Players) -> None:
        self._entries: dict[pd.Timestamp | None, dict[int, _Entry]] = defaultdict(dict)
        self._add_generators(case, players)
        self._add_traders(case, players)
        self._add_links(case, players)

        standing = self._entries[None]
        exact = case.settings.blocks == "exact"
        self._quadratics = {player: q for player, entry in standing.items() if exact and (q := entry.curve.quadratic)}
        slots = np.zeros(len(players), dtype=np.intp)
        slots[list(self._quadratics)] = 2 * _EXACT_POINTS
        self.may_move = np.zeros(len(players), dtype=bool)  # after an outage, in any hour
        for entries in self._entries.values():
            for player, entry in entries.items():
                self.may_move[player] |= entry.corrective_mw > 0
                slots[player] = max(slots[player], len(entry.curve.step_mw))
        self._first_slot = np.append(0, np.cumsum(slots))
        self._standing = self._with(Offers.empty(slots), standing)
        self._standing.corrective_mw[players.of("load")] = case.live("loads")["corrective_mw"]
        self.may_move |= self._standing.corrective_mw > 0

    @property
    def times(self) -> list[pd.Timestamp]:
        return [time for time in self._entries if time is not None]

    def at(self, time: pd.Timestamp | None) -> Offers:
        """A fresh copy, which the caller may narrow to the hour's availability."""
        return self._with(self._standing.copy(), self._entries.get(time, {}) if time is not None else {})

    def refined(self, offers: Offers, time: pd.Timestamp | None, mw: Floats) -> Offers | None:
        """For `blocks = "exact"`: break points that crowd around this dispatch, or None if they already do."""
        timed = self._entries.get(time, {}) if time is not None else {}
        refined, settled = None, True
        for player, (a, b, _) in self._quadratics.items():
            if player in timed or offers.upper_mw[player] <= offers.lower_mw[player]:
                continue
            curve, slots = self._entries[None][player].curve, self._slots(player)
            span, here = curve.max_mw - curve.min_mw, mw[player] - curve.min_mw
            narrow = min(max(_EXACT_PRICE_STEP / a, 1e-6), span / 4)
            starts, widths = offers.step_from_mw[slots], offers.step_mw[slots]
            touching = (starts <= here + 1e-7) & (here - 1e-7 <= starts + widths)
            reach = np.geomspace(narrow, span, _EXACT_POINTS)
            settled &= bool(widths[touching].max(initial=0) <= reach[1])
            breaks = np.clip(here + np.concatenate([-reach[::-1], [0], reach]), 0, span)
            prices = a * (2 * curve.min_mw + breaks[1:] + breaks[:-1]) + b
            refined = refined or offers.copy()
            self._set_steps(refined, player, np.diff(breaks), prices)
        return None if settled else refined

    def _slots(self, player: int) -> slice:
        return slice(*self._first_slot[player : player + 2])

    def _set_steps(self, offers: Offers, player: int, widths: Floats, prices: Floats) -> None:
        slots = self._slots(player)
        offers.step_mw[slots] = offers.step_price[slots] = 0
        used = slice(slots.start, slots.start + len(widths))
        offers.step_mw[used], offers.step_price[used] = widths, prices
        offers.step_from_mw[slots] = np.cumsum(offers.step_mw[slots]) - offers.step_mw[slots]

    def _with(self, offers: Offers, entries: dict[int, _Entry]) -> Offers:
        for player, entry in entries.items():
            curve = entry.curve
            offers.origin_mw[player] = offers.lower_mw[player] = curve.min_mw
            offers.upper_mw[player], offers.base_cost[player] = curve.max_mw, curve.cost_at_min
            offers.floor_mw[player], offers.ceiling_mw[player] = entry.floor_mw, entry.ceiling_mw
            offers.corrective_mw[player] = entry.corrective_mw
            self._set_steps(offers, player, curve.step_mw, curve.step_price)
        return offers

    def _add_generators(self, case: Case, players: Players) -> None:
        units = case.live("generators")
        low, high = units["p_min_mw"].to_numpy(), units["p_max_mw"].to_numpy()
        reach = units["corrective_mw"].fillna(DEFAULT_CORRECTIVE_SHARE * units["p_max_mw"].clip(lower=0)).to_numpy()
        reach = np.minimum(reach, high - np.minimum(low, 0))
        player = players.of("generator").tolist()
        for unit, curve in enumerate(generator_curves(case)):
            self._entries[None][player[unit]] = _Entry(curve, curve.min_mw, high[unit], reach[unit])
        timed = case.offers.dropna(subset="time")
        timed = timed.assign(unit=pd.Index(units["generator"]).get_indexer(timed["generator"])).query("unit >= 0")
        mw, price, at_min = timed["mw"].to_numpy(), timed["price"].to_numpy(), costs_at_minimum(units)
        for (time, unit), rows in timed.groupby(["time", "unit"]).indices.items():
            curve = offer_curve(
                low[unit], high[unit], at_min[unit], mw[rows], price[rows], case.settings.relax_minimums
            )
            self._entries[pd.Timestamp(time)][player[unit]] = _Entry(curve, curve.min_mw, high[unit], reach[unit])

    def _add_traders(self, case: Case, players: Players) -> None:
        for kind, table in (("buyer", case.bids), ("transaction", case.transactions), ("virtual", case.virtuals)):
            if table.empty:
                continue
            sells = table["side"] == "supply" if kind == "virtual" else False
            mw, price = table["mw"].to_numpy(), np.where(sells, table["price"], -table["price"])
            reach = np.zeros(len(table)) if kind == "virtual" else table["corrective_mw"].to_numpy()
            groups = table.assign(player=players.owning(kind, table)).groupby(["time", "player"], dropna=False)
            for (time, player), rows in groups.indices.items():
                steps = rows[~np.isnan(price[rows])]
                steps = steps[np.argsort(price[steps], kind="stable")]
                firm_mw = float(mw[rows[np.isnan(price[rows])]].sum())
                curve = Curve(firm_mw, 0.0, mw[steps], price[steps])
                when = None if pd.isna(time) else pd.Timestamp(time)
                self._entries[when][int(player)] = _Entry(curve, 0.0, curve.max_mw, reach[rows].max())

    def _add_links(self, case: Case, players: Players) -> None:
        """A link is a player for each direction, so that it loses energy whichever way it runs."""
        links = case.live("links")
        high, standing = links["p_max_mw"].to_numpy(), links["loss_mw"].to_numpy()
        low = links["p_min_mw"].fillna(-links["p_max_mw"]).to_numpy()
        least = np.concatenate([np.maximum(low, 0), np.maximum(-high, 0), standing])
        most = np.concatenate([np.maximum(high, 0), np.maximum(-low, 0), standing])
        for player, lower, upper in zip(players.of("link").tolist(), least, most, strict=True):
            self._entries[None][player] = _Entry(
                Curve(lower, 0.0, np.array([upper - lower]), np.zeros(1)), lower, upper, 0
            )
