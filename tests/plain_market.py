"""The market written out in full: angles, and a whole network for each outage. Slow, and shares nothing."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components


class Model:
    """An expression is a list of (variable, coefficient)."""

    def __init__(self):
        self.costs, self.bounds, self.equal, self.at_most = [], [], [], []

    def variable(self, low=0, high=None, cost=0):
        self.costs.append(cost)
        self.bounds.append((low, high))
        return len(self.costs) - 1

    def between(self, low, terms, high):
        self.at_most += [(terms, high), (times(-1, terms), -low)]

    def minimum(self):
        def matrix(rows):
            entries = [(value, row, column) for row, (terms, _) in enumerate(rows) for column, value in terms]
            values, *at = zip(*entries, strict=True)
            return sparse.coo_array((values, at), shape=(len(rows), len(self.costs))), [bound for _, bound in rows]

        answer = linprog(self.costs, *matrix(self.at_most), *matrix(self.equal), self.bounds)
        return answer.fun if answer.status == 0 else None


def times(factor, terms):
    return [(variable, factor * value) for variable, value in terms]


def plain_total_cost(case, outages):
    """`outages` are (ids lost, load changes by bus, corrective). Generators have offers and no minimum."""
    model, settings = Model(), case.settings
    players = {}  # name: (MW as an expression, injection by bus, maximum, corrective range)

    def steps(rows, sign):
        return [
            (model.variable(mw, mw) if pd.isna(price) else model.variable(0, mw, sign * price), 1)
            for mw, price in zip(rows["mw"], rows["price"], strict=True)
        ]

    for unit in case.generators.itertuples():
        mw = steps(case.offers[case.offers["generator"] == unit.generator], 1)
        players[unit.generator] = mw, {unit.bus: 1}, unit.p_max_mw, unit.corrective_mw
    for name, rows in case.bids.groupby("buyer"):
        players[name] = steps(rows, -1), {rows["bus"].iloc[0]: -1}, rows["mw"].sum(), rows["corrective_mw"].max()
    for name, rows in case.transactions.groupby("transaction"):
        ends = {rows["from_bus"].iloc[0]: 1, rows["to_bus"].iloc[0]: -1}
        players[name] = steps(rows, -1), ends, rows["mw"].sum(), rows["corrective_mw"].max()
    for link in case.links.itertuples():
        for way, (a, b) in {">": (link.from_bus, link.to_bus), "<": (link.to_bus, link.from_bus)}.items():
            sent = [(model.variable(0, link.p_max_mw), 1)]
            players[link.link + way] = sent, {a: -1, b: 1 - link.loss_share}, link.p_max_mw, 0
    for load in case.loads.itertuples():
        shed = [(model.variable(0, load.p_mw, settings.value_of_lost_load), 1)]
        players[load.load] = shed, {load.bus: 1}, load.p_mw, load.corrective_mw
    limits = [*case.branches["branch"], *case.interfaces["interface"].unique()]
    overloads = [{name: model.variable(cost=settings.overload_price) for name in limits} for _ in range(2)]

    _add_network(model, case, players, case.branches, {}, overloads[0], after_outage=False)
    for lost, changes, corrective in outages:
        lines = case.branches[~case.branches["branch"].isin(lost)]
        left = {name: player for name, player in players.items() if name.rstrip("<>") not in lost}
        moved = _redispatched(model, left) if corrective else _picked_up(model, case, left, lines)
        _add_network(model, case, moved, lines, changes, overloads[1], after_outage=True)
    return model.minimum()


def _redispatched(model, players):
    moved = {}
    for name, (mw, buses, most, reach) in players.items():
        moved[name] = [*mw, (model.variable(-reach, reach), 1)], buses
        model.between(0, moved[name][0], most)
    return moved


def _picked_up(model, case, players, lines):
    index = pd.Index(case.buses["bus"])
    ends = index.get_indexer(lines["from_bus"]), index.get_indexer(lines["to_bus"])
    count, part = connected_components(sparse.coo_array((np.ones(len(lines)), ends), (len(index),) * 2), False)
    share_of_capacity = [model.variable(None) for _ in range(count)]
    moved = dict(players)
    for unit in case.generators[case.generators["generator"].isin(players)].itertuples():
        mw = [*players[unit.generator][0], (share_of_capacity[part[index.get_loc(unit.bus)]], unit.p_max_mw)]
        moved[unit.generator] = mw, {unit.bus: 1}
        model.between(0, mw, unit.p_max_mw)
    return moved


def _add_network(model, case, players, lines, load_changes, overload, after_outage):
    angle = {bus: model.variable(None) for bus in case.buses["bus"]}
    net = {bus: [] for bus in angle}
    for mw, buses, *_ in players.values():
        for bus, factor in buses.items():
            net[bus] += times(factor, mw)
    flows = {}
    for line in lines.itertuples():
        flow = flows[line.branch] = model.variable(None)
        reactance = line.x_pu * line.tap / 100
        drop = [(angle[line.from_bus], 1), (angle[line.to_bus], -1), (flow, -reactance)]
        model.equal.append((drop, np.radians(line.shift_deg)))
        net[line.from_bus].append((flow, -1))
        net[line.to_bus].append((flow, 1))
        if (rating := line.emergency_mw if after_outage and line.emergency_mw > 0 else line.rating_mw) > 0:
            model.at_most += [([(flow, sign), (overload[line.branch], -1)], rating) for sign in (1, -1)]
    for name, rows in case.interfaces.groupby("interface"):
        total = [(flows[row.branch], row.direction) for row in rows.itertuples() if row.branch in flows]
        model.at_most.append(([*total, (overload[name], -1)], rows["limit_mw"].iloc[0]))
    demand = case.loads.groupby("bus")["p_mw"].sum()
    model.equal += [(terms, demand.get(bus, 0) + load_changes.get(bus, 0)) for bus, terms in net.items()]
