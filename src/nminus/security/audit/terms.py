"""The audit's own reading of what each player may do, and at what cost."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from nminus.arrays import Floats, Ints
from nminus.case.curves import Curve, costs_at_minimum, generator_curves, offer_curve
from nminus.case.model import Case
from nminus.security.audit.claim import Claim

_APPLIED = ("load", "availability", "minimum", "commitment", "storage")
_FAR_MW = 1e6  # real-time demand may pass the last step, and is worth that step's price


@dataclass(frozen=True)
class HourlyTerms:
    """Each is player × hour."""

    mw: Floats  # as claimed
    least_mw: Floats
    most_mw: Floats
    floor_mw: Floats  # after an outage
    ceiling_mw: Floats
    reach_mw: Floats
    demand_mw: Floats
    cost: Floats  # of the claimed MW


@dataclass(frozen=True)
class _Contract:
    ranges: tuple[float, ...]  # least, most, floor, ceiling and reach
    mw: Floats  # break points
    cost: Floats
    polynomial: tuple[float, float, float] | None

    def cost_of(self, mw: Floats) -> Floats:
        if not self.polynomial:
            return np.interp(mw, self.mw, self.cost)
        a, b, c = self.polynomial
        return (a * mw + b) * mw + c


class Terms:
    """`players` names the rows of a result: their kind, name, side, bus and to_bus."""

    def __init__(self, case: Case, players: pd.DataFrame) -> None:
        self._case, self._load_ids = case, set(case.loads["load"].tolist())
        self._kind, self._names = players["kind"].to_numpy(), players["name"].to_numpy()
        keys = map(tuple, players[["kind", "name", "side", "bus", "to_bus"]].to_numpy())
        self._is = {kind: self._kind == kind for kind in ("generator", "storage", "load")}
        self._area = case.live("buses")["area"].to_numpy()[case.bus_positions(players["bus"])].astype(str)
        self._row = {key: row for row, key in enumerate(keys)}
        self._contracts: dict[pd.Timestamp | None, dict[int, _Contract]] = defaultdict(dict)
        self._entries: list[tuple[str, int, float]] = []  # bus, player, and MW into the bus per MW
        self._read_generators()
        self._read_traders()
        self._read_links()
        self._fixed_mw = np.zeros(len(players))
        self._standing = np.zeros((5, len(players)))
        for row, contract in self._contracts[None].items():
            self._standing[:, row] = contract.ranges
        for name, bus, mw, reach in case.live("loads")[["load", "bus", "p_mw", "corrective_mw"]].to_numpy():
            row = self._row["load", name, "", bus, ""]
            self._fixed_mw[row], self._standing[4, row] = mw, reach
        shunts = case.live("buses").set_index("bus")["shunt_mw"]
        self._fixed_mw[self._kind == "shunt"] = shunts[players["bus"][self._kind == "shunt"]]
        simple = np.flatnonzero(np.isin(self._kind, ["generator", "storage", "load", "shunt"]))
        self._entries += [
            (bus, row, 1.0) for bus, row in zip(players["bus"].to_numpy()[simple], simple.tolist(), strict=True)
        ]
        buses, rows, values = zip(*self._entries, strict=True) if self._entries else ((), (), ())
        shape = len(shunts), len(players)
        self.injection = sparse.csr_array(
            (np.array(values), (case.bus_positions(buses), np.array(rows, dtype=int))), shape=shape
        )

    def during(self, claims: Sequence[Claim], series: Mapping[str, pd.DataFrame]) -> HourlyTerms:
        mw = np.array([claim.mw for claim in claims]).T
        ranges, cost = np.repeat(self._standing[:, :, None], len(claims), axis=2), np.zeros(mw.shape)
        for row, contract in self._contracts[None].items():
            cost[row] = contract.cost_of(mw[row])
        for hour, claim in enumerate(claims):
            for row, contract in self._contracts.get(claim.offered, {}).items() if claim.offered else ():
                ranges[:, row, hour], cost[row, hour] = contract.ranges, contract.cost_of(mw[row, hour])
        least, most, floor, ceiling, reach = ranges
        demand = np.repeat(self._fixed_mw[:, None], len(claims), axis=1)
        if claims[0].time is not None:
            times = [claim.time for claim in claims]
            hourly = {name: rows.loc[times] for name, rows in series.items() if name in _APPLIED}
            self._apply_series(hourly, demand, ranges[:4], cost)
        for hour, claim in enumerate(claims):
            if claim.held_mw is not None:
                held = ~np.isnan(claim.held_mw)
                most[held, hour] = claim.held_mw[held]
                least[held, hour] = np.where(self._kind == "buyer", 0, claim.held_mw)[held]
                ceiling[held, hour] = np.maximum(ceiling[held, hour], claim.held_mw[held])
        sheddable = np.maximum(demand, 0)
        return HourlyTerms(mw, least, most + sheddable, floor, ceiling + sheddable, reach, demand, cost)

    def _apply_series(self, hourly: dict[str, pd.DataFrame], demand: Floats, bounds: Floats, cost: Floats) -> None:
        """`bounds` are the least, most, floor and ceiling."""

        def given(name: str, kind: str) -> tuple[Ints, Floats]:
            if name not in hourly:
                return np.empty(0, dtype=np.intp), np.empty((0, demand.shape[1]))
            column = hourly[name].columns.get_indexer(self._names)
            rows = np.flatnonzero((column >= 0) & self._is[kind])
            return rows, hourly[name].to_numpy().T[column[rows]]

        rows, mw = given("load", "load")
        demand[rows] = mw
        follows_area = self._is["load"].copy()
        follows_area[rows] = False
        for area in set(hourly.get("load", ())) - self._load_ids:
            inside = self._is["load"] & (self._area == area)
            left_mw = hourly["load"][area].to_numpy() - demand[inside & ~follows_area].sum(axis=0)
            demand[inside & follows_area] *= left_mw / (self._fixed_mw[inside & follows_area].sum() or 1)

        rows, mw = given("availability", "generator")
        cost[rows] *= np.divide(mw, bounds[0, rows], out=np.ones_like(mw), where=mw < bounds[0, rows])
        bounds[:, rows] = np.minimum(bounds[:, rows], mw)
        rows, mw = given("minimum", "generator")
        mw = np.minimum(mw, 0) if self._case.settings.relax_minimums else mw
        bounds[0, rows] = bounds[2, rows] = np.minimum(np.maximum(bounds[0, rows], mw), bounds[1, rows])
        rows, on = given("commitment", "generator")
        bounds[:, rows] *= on != 0
        cost[rows] *= on != 0
        rows, mw = given("storage", "storage")
        bounds[:, rows] = mw

    def _add(self, row: int, time: pd.Timestamp | None, curve: Curve, *after_outage: float) -> None:
        """`after_outage` are its floor, its ceiling and how far it may move."""
        last_price = curve.step_price[-1] if len(curve.step_price) else 0.0
        widths, prices = np.array([0, *curve.step_mw, _FAR_MW]), np.array([0, *curve.step_price, last_price])
        mw, cost = curve.min_mw + widths.cumsum(), curve.cost_at_min + (widths * prices).cumsum()
        polynomial = curve.quadratic if self._case.settings.blocks == "exact" else None
        contract = _Contract((mw[0], mw[-2], *after_outage), mw, cost, polynomial)
        self._contracts[None if pd.isna(time) else time][row] = contract

    def _read_generators(self) -> None:
        units, relaxed = self._case.live("generators"), self._case.settings.relax_minimums
        timed = dict(list(self._case.offers.dropna(subset="time").groupby("generator")))
        columns = units[["generator", "bus", "p_min_mw", "p_max_mw", "corrective_mw"]].to_numpy()
        for (name, bus, low, high, reach), curve, at_min in zip(
            columns, generator_curves(self._case), costs_at_minimum(units), strict=True
        ):
            row = self._row["generator", name, "", bus, ""]
            ranges = curve.min_mw, high, max(high, 0) / 10 if np.isnan(reach) else reach
            self._add(row, None, curve, *ranges)
            for time, steps in timed[name].groupby("time") if name in timed else ():
                self._add(
                    row,
                    time,
                    offer_curve(low, high, at_min, steps["mw"].to_numpy(), steps["price"].to_numpy(), relaxed),
                    *ranges,
                )

    def _read_traders(self) -> None:
        case = self._case
        steps: dict[tuple[int, pd.Timestamp | None], list[tuple[float, float, float]]] = defaultdict(list)
        entries = {}
        for bid in case.bids.itertuples():
            row = self._row["buyer", bid.buyer, "", bid.bus, ""]
            entries[row] = [(bid.bus, row, -1.0)]
            steps[row, bid.time].append((-bid.price, bid.mw, bid.corrective_mw))
        for trade in case.transactions.itertuples():
            row = self._row["transaction", trade.transaction, "", trade.from_bus, trade.to_bus]
            entries[row] = [(trade.from_bus, row, 1.0), (trade.to_bus, row, -1.0)]
            steps[row, trade.time].append((-trade.price, trade.mw, trade.corrective_mw))
        for virtual in case.virtuals.itertuples():
            row, sign = (
                self._row["virtual", virtual.trader, virtual.side, virtual.bus, ""],
                1 if virtual.side == "supply" else -1,
            )
            entries[row] = [(virtual.bus, row, sign)]
            steps[row, virtual.time].append((sign * virtual.price, virtual.mw, 0))
        self._entries += [entry for row_entries in entries.values() for entry in row_entries]
        for (row, time), rows in steps.items():
            price, mw, reach = np.array(rows).T
            order = np.argsort(price)[: np.isfinite(price).sum()]
            self._add(row, time, Curve(mw[np.isnan(price)].sum(), 0, mw[order], price[order]), 0, mw.sum(), reach.max())

    def _read_links(self) -> None:
        for link in self._case.live("links").itertuples():
            low = -link.p_max_mw if np.isnan(link.p_min_mw) else link.p_min_mw
            for side, least, most, at_from, at_to in (
                ("forward", low, link.p_max_mw, -1, 1 - link.loss_share),
                ("backward", -link.p_max_mw, -low, 1 - link.loss_share, -1),
                ("standing loss", link.loss_mw, link.loss_mw, 0, -1),
            ):
                row, least, most = (
                    self._row["link", link.link, side, link.from_bus, link.to_bus],
                    max(least, 0),
                    max(most, 0),
                )
                self._entries += [(link.from_bus, row, at_from), (link.to_bus, row, at_to)]
                self._add(row, None, Curve(least, 0, np.array([most - least]), np.zeros(1)), least, most, 0)
