"""The audit's own reading of what each player may do, and at what cost."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from nminus.arrays import Floats
from nminus.case.curves import Curve, costs_at_minimum, generator_curves, offer_curve
from nminus.case.model import Case


@dataclass(frozen=True)
class HourlyTerms:
    """Each is player × hour."""

    least_mw: Floats
    most_mw: Floats
    floor_mw: Floats  # after an outage
    ceiling_mw: Floats
    reach_mw: Floats
    demand_mw: Floats
    cost: Floats  # of the claimed MW


@dataclass(frozen=True)
class _Contract:
    mw: Floats  # break points
    cost: Floats
    floor_mw: float
    ceiling_mw: float
    reach_mw: float
    polynomial: tuple[float, float, float] | None = None


class Terms:
    """`players` names the rows of a result: their kind, name, side, bus and to_bus."""

    def __init__(self, case: Case, players: pd.DataFrame) -> None:
        self._case, self._players = case, players
        self._kind, self._names = players["kind"].to_numpy(), players["name"].to_numpy()
        keys = map(tuple, players[["kind", "name", "side", "bus", "to_bus"]].to_numpy())
        self._row = {key: row for row, key in enumerate(keys)}
        self._contracts: dict[pd.Timestamp | None, dict[int, _Contract]] = defaultdict(dict)
        self._entries: list[tuple[str, int, float]] = []  # bus, player, and MW into the bus per MW
        self._read_generators()
        self._read_traders()
        self._read_links()
        self._fixed_mw = np.zeros(len(players))
        self._reach_mw = np.zeros(len(players))
        for name, bus, mw, reach in case.live("loads")[["load", "bus", "p_mw", "corrective_mw"]].to_numpy():
            row = self._row["load", name, "", bus, ""]
            self._fixed_mw[row], self._reach_mw[row] = mw, reach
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

    def during(self, times: list[pd.Timestamp | None], mw: Floats) -> HourlyTerms:
        least, most, floor, ceiling, reach, cost = np.zeros((6, *mw.shape))
        reach += self._reach_mw[:, None]
        for when, hours in [(None, slice(None)), *((t, slice(h, h + 1)) for h, t in enumerate(times) if t is not None)]:
            for row, contract in self._contracts.get(when, {}).items():
                least[row, hours], most[row, hours] = contract.mw[0], contract.mw[-1]
                floor[row, hours], ceiling[row, hours] = contract.floor_mw, contract.ceiling_mw
                reach[row, hours] = contract.reach_mw
                if contract.polynomial:
                    cost[row, hours] = np.polyval(contract.polynomial, mw[row, hours])
                else:
                    cost[row, hours] = np.interp(mw[row, hours], contract.mw, contract.cost)
        demand = np.repeat(self._fixed_mw[:, None], len(times), axis=1)
        if times[0] is not None:
            self._scale_demand(times, demand)
            available = self._series("availability", "generator", times, np.inf)
            most, ceiling = np.minimum(most, available), np.minimum(ceiling, available)
            cost *= np.divide(most, least, out=np.ones_like(most), where=most < least)
            raised = self._series("minimum", "generator", times, -np.inf)
            if self._case.settings.relax_minimums:
                raised[:] = -np.inf
            least, floor = (np.minimum(np.maximum(bound, raised), most) for bound in (least, floor))
            on, stored = (
                self._series("commitment", "generator", times, 1) != 0,
                self._series("storage", "storage", times, 0),
            )
            least, most, floor, ceiling = (bound * on + stored for bound in (least, most, floor, ceiling))
            cost *= on
        sheddable = np.maximum(demand, 0)
        return HourlyTerms(least, most + sheddable, floor, ceiling + sheddable, reach, demand, cost)

    def _series(self, name: str, kind: str, times: list[pd.Timestamp | None], default: float) -> Floats:
        values = np.full((len(self._kind), len(times)), float(default))
        if name in self._case.series:
            rows = self._case.series[name].loc[times]
            column = rows.columns.get_indexer(self._names)
            given = (self._kind == kind) & (column >= 0)
            values[given] = rows.to_numpy().T[column[given]]
        return values

    def _scale_demand(self, times: list[pd.Timestamp | None], demand: Floats) -> None:
        if "load" not in self._case.series:
            return
        own, by_area = self._series("load", "load", times, np.nan), self._case.series["load"].loc[times]
        has_own = ~np.isnan(own[:, 0])
        demand[has_own] = own[has_own]
        area = self._players["bus"].map(self._case.buses.set_index("bus")["area"]).to_numpy()
        for name in by_area.columns.difference(self._case.loads["load"]):
            inside = (self._kind == "load") & (area == name)
            left_mw, scaled = by_area[name].to_numpy() - demand[inside & has_own].sum(axis=0), inside & ~has_own
            demand[scaled] *= left_mw / (self._fixed_mw[scaled].sum() or 1)

    def _add(self, row: int, time: pd.Timestamp | None, curve: Curve, *ranges: float) -> None:
        mw = curve.min_mw + np.append(0, np.cumsum(curve.step_mw))
        polynomial = curve.quadratic if self._case.settings.blocks == "exact" else None
        floor, ceiling, reach = ranges
        self._contracts[None if pd.isna(time) else time][row] = _Contract(
            mw, curve.cost(mw), floor, ceiling, reach, polynomial
        )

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
