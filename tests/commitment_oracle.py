"""The full scenario model, written plainly: a variable at a time, with angles, big-M rows and whole scenarios."""

import math

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import nminus

KINDS = ("reserve_up", "reserve_down", "nonspin_up", "nonspin_down")


class Sum(dict):
    """A linear expression. The key None holds its constant."""

    def __add__(self, other):
        total = Sum(self)
        for key, value in (other if isinstance(other, Sum) else {None: other}).items():
            total[key] = total.get(key, 0) + value
        return total

    def __mul__(self, factor):
        return Sum({key: value * factor for key, value in self.items()})

    def __sub__(self, other):
        return self + other * -1

    def __rsub__(self, other):
        return self * -1 + other

    __radd__, __rmul__ = __add__, __mul__


class Model:
    def __init__(self):
        self.columns, self.rows = [], []

    def new(self, low=0.0, high=np.inf, whole=False):
        self.columns.append((low, high, whole))
        return Sum({len(self.columns) - 1: 1.0})

    def below(self, left, right):
        self.rows.append(Sum() + left - right)

    def equal(self, left, right):
        self.below(left, right)
        self.below(right, left)

    def minimum(self, cost):
        entries = [(v, r, c) for r, row in enumerate(self.rows) for c, v in row.items() if c is not None]
        values, rows, columns = zip(*entries, strict=True)
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(self.rows), len(self.columns)))
        low, high, whole = np.array(self.columns).T
        found = milp(
            [cost.get(column, 0) for column in range(len(self.columns))],
            constraints=LinearConstraint(matrix, ub=[-row.get(None, 0) for row in self.rows]),
            bounds=Bounds(low, high),
            integrality=whole,
            options={"mip_rel_gap": 1e-9},
        )
        assert found.status in (0, 2), found.message
        return found.fun + cost.get(None, 0) if found.status == 0 else None


def failures_of(case):
    """Each as its lost ids, its load changes and its rate."""
    found = [
        ({name}, {}, 1 / hours)
        for rows, key in ((case.generators, "generator"), (case.branches, "branch"))
        for name, hours in rows.dropna(subset="mttf_h")[[key, "mttf_h"]].to_numpy()
    ]
    for _, rows in case.contingencies.groupby("contingency"):
        changes = rows.dropna(subset="load_change_mw").set_index("element")["load_change_mw"].to_dict()
        found.append((set(rows["element"]) - set(changes), changes, 1 / rows["mttf_h"].max()))
    return found


def full_model(case, security="none", recommit=False, lost_branches=(), elns_cap=None):
    """The least objective, or None. `lost_branches` are outages that the base schedule must withstand as it stands."""
    m, demand, settings = Model(), case.series["load"].to_dict("records"), case.settings
    hours, units, loads = range(len(demand)), list(case.generators.itertuples()), list(case.loads.itertuples())
    bids, stores = list(case.bids.itertuples()), list(case.storage.itertuples())
    available = case.series["availability"].to_dict("records") if "availability" in case.series else [{}] * len(demand)
    over = {(state, line, t): m.new() for state in (0, 1) for line in case.branches["branch"] for t in hours}

    def unit_hour(unit, t, past):
        """`past` holds the status and output of every earlier hour, from long before the first."""
        on, (was_on, was_mw), top = m.new(int(unit.must_run), 1, True), past[-1], unit.p_max_mw
        steps = [
            (m.new(0, mw), price)
            for mw, price in case.offers.query("generator == @unit.generator")[["mw", "price"]].to_numpy()
        ]
        mw = unit.p_min_mw * on + sum(step for step, _ in steps)
        m.below(mw, on * min(top, available[t].get(unit.generator, top)))
        m.below(mw, was_mw + unit.ramp_up_mw * was_on + unit.startup_ramp_mw * (1 - was_on))
        m.below(was_mw, mw + unit.ramp_down_mw * on + unit.shutdown_ramp_mw * (1 - on))
        for back in range(1, math.ceil(unit.min_up_h)):
            m.below(past[-back][0] - past[-back - 1][0], on)
        for back in range(1, math.ceil(unit.min_down_h)):
            m.below(past[-back - 1][0] - past[-back][0], 1 - on)
        switching = m.new()
        m.below(unit.shutdown_cost * (was_on - on), switching)
        tiers = case.startups.query("generator == @unit.generator")[["off_h", "cost"]].to_numpy()
        for off_h, cost in tiers if len(tiers) else [(1, unit.startup_cost)]:
            m.below(cost * (on - sum(past[-back][0] for back in range(1, int(off_h) + 1))), switching)
        return on, mw, unit.cost_at_min * on + sum(step * price for step, price in steps) + switching

    def network(t, injections, out, state):
        angle = {bus: m.new(-np.inf) for bus in case.buses["bus"]}
        net = {bus: sum((mw for at, mw in injections if at == bus), Sum()) for bus in angle}
        for line in case.branches.itertuples():
            if line.branch not in out:
                flow = (angle[line.from_bus] - angle[line.to_bus]) * (1 / line.x_pu)
                net[line.from_bus], net[line.to_bus] = net[line.from_bus] - flow, net[line.to_bus] + flow
                for sign in (1, -1):
                    m.below(sign * flow, (line.emergency_mw if state else line.rating_mw) + over[state, line.branch, t])
        for mw in net.values():
            m.equal(mw, 0)

    history, base, base_cost, stored, reserve, reserve_cost = (
        {},
        [],
        [],
        {s.storage: s.initial_mwh for s in stores},
        {},
        Sum(),
    )
    for unit in units:
        on = int(unit.initial_h > 0)
        history[unit] = [(1 - on, 0)] * 9 + [(on, unit.initial_mw)] * int(abs(unit.initial_h))
    for t in hours:
        hour, cost = {}, Sum()
        for unit in units:
            on, hour[unit], spent = unit_hour(unit, t, history[unit])
            history[unit].append((on, hour[unit]))
            cost += spent
            for kind in KINDS:
                reserve[unit, kind, t] = m.new()
                m.below(reserve[unit, kind, t], getattr(unit, f"{kind}_mw") * (1 - on if kind == "nonspin_up" else on))
                reserve_cost += getattr(unit, f"{kind}_price") * reserve[unit, kind, t]
        for load in loads:
            shed = m.new(0, demand[t][load.load] * (security == "none"))
            hour[load], cost = shed - demand[t][load.load], cost + settings.value_of_lost_load * shed
            for kind in KINDS[:2]:
                reserve[load, kind, t] = m.new(0, getattr(load, f"{kind}_share") * demand[t][load.load])
                reserve_cost += getattr(load, f"{kind}_price") * reserve[load, kind, t]
        for bid in bids:
            hour[bid] = m.new(-bid.mw, 0)
            cost += bid.price * hour[bid]
        for store in stores:
            charge, discharge, charging = m.new(), m.new(), m.new(0, 1, True)
            m.below(charge, store.power_mw * charging)
            m.below(discharge, store.power_mw * (1 - charging))
            level = m.new(store.initial_mwh * (t == hours[-1]), store.energy_mwh)
            m.equal(level, stored[store.storage] + store.efficiency * charge - discharge)
            hour[store], stored[store.storage] = discharge - charge, level
        for out in [None, *lost_branches]:
            network(t, [(who.bus, mw) for who, mw in hour.items()], {out}, int(out is not None))
        base.append(hour)
        base_cost.append(cost)

    failures, end = failures_of(case) * (security != "none"), len(hours)
    p0 = math.exp(-end * sum(rate for *_, rate in failures)) if security == "stochastic" else 1
    total, elns = p0 * (sum(base_cost) + reserve_cost) + settings.overload_price * sum(over.values()), Sum()
    for (lost, changes, rate), strike in ((failure, strike) for failure in failures for strike in hours):
        odds = math.exp(-rate * (strike + 1)) * (math.exp(rate) - 1) * p0 / math.exp(-rate * end)
        past, cost = {unit: history[unit][: strike - end] for unit in units}, sum(base_cost[:strike])
        for t in hours[strike:]:
            injections = [(store.bus, base[t][store]) for store in stores]
            for unit in (unit for unit in units if unit.generator not in lost):
                (on, mw, spent), (base_on, base_mw), top = (
                    unit_hour(unit, t, past[unit]),
                    history[unit][t - end],
                    unit.p_max_mw,
                )
                past[unit].append((on, mw))
                injections.append((unit.bus, mw))
                cost += spent
                m.below(mw - base_mw - top * (2 - on - base_on), reserve[unit, "reserve_up", t])
                m.below(base_mw - mw - top * (2 - on - base_on), reserve[unit, "reserve_down", t])
                m.below(mw - top * base_on, reserve[unit, "nonspin_up", t])
                m.below(base_mw - top * on, reserve[unit, "nonspin_down", t])
                if not recommit:
                    m.equal(on, base_on)
            for bid in bids:
                mw = m.new(-bid.mw, 0)
                m.below(mw - base[t][bid], bid.corrective_mw)
                m.below(base[t][bid] - mw, bid.corrective_mw)
                injections.append((bid.bus, mw))
                cost += bid.price * mw
            for load in loads:
                cut, rise, shed = m.new(), m.new(), m.new(0, np.inf if security == "stochastic" else 0)
                m.below(cut, reserve[load, "reserve_up", t])
                m.below(rise, reserve[load, "reserve_down", t])
                served = max(demand[t][load.load] + changes.get(load.load, 0), 0) - cut - shed
                m.below(0, served)
                injections.append((load.bus, -1 * (served + rise)))
                cost += load.deploy_price * cut + settings.value_of_lost_load * shed
                elns += odds * shed
            network(t, injections, lost, 1)
        total += odds * cost * (security == "stochastic")
    if elns_cap is not None:
        m.below(1e3 * elns, 1e3 * elns_cap)
    return m.minimum(total)


def random_case(seed, hours=3, units=3, failures=3, extras=True):
    """A meshed grid of four buses, with ramps and minimum times that bind."""
    rng, times = np.random.default_rng(seed), pd.date_range("2026-03-02", periods=hours, freq="h")
    names, top, low = [f"G{at}" for at in range(units)], rng.integers(60, 120, units), rng.integers(5, 25, units)
    on = rng.random(units) < 0.7
    generators = pd.DataFrame(
        {
            "generator": names,
            "bus": [str(at % 4) for at in range(units)],
            "p_min_mw": low,
            "p_max_mw": top,
            "cost_at_min": rng.integers(100, 600, units),
            "startup_cost": rng.integers(0, 300, units),
            "shutdown_cost": rng.integers(0, 60, units),
            "min_up_h": rng.integers(1, 4, units),
            "min_down_h": rng.integers(1, 4, units),
            "ramp_up_mw": rng.integers(15, 60, units),
            "ramp_down_mw": rng.integers(15, 60, units),
            "startup_ramp_mw": low + rng.integers(10, 70, units),
            "shutdown_ramp_mw": low + rng.integers(0, 70, units),
            "initial_h": rng.integers(1, 4, units) * np.where(on, 1, -1),
            "initial_mw": on * (low + rng.integers(0, 20, units)),
        }
        | {f"{kind}_mw": rng.integers(25, 100, units) for kind in KINDS}
        | {f"{kind}_price": rng.integers(1, 12, units) for kind in KINDS}
    )
    ends = [("0", "1"), ("1", "2"), ("2", "3"), ("3", "0"), ("0", "2"), ("1", "3"), ("0", "1")]
    branches = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).assign(
        branch=[f"L{at}" for at in range(7)], x_pu=rng.uniform(0.05, 0.2, 7), rating_mw=rng.integers(25, 55, 7)
    )
    mttf_h = np.where(rng.permutation(units + 4) < failures, rng.uniform(30, 400, units + 4), np.nan)
    mttf_h[0] = 80
    prices = np.sort(rng.integers(10, 60, (units, 2)))
    tables = {
        "buses": {"bus": list("0123")},
        "branches": branches.assign(emergency_mw=branches["rating_mw"] + 4, mttf_h=[*mttf_h[units:], *[np.nan] * 3]),
        "generators": generators.assign(mttf_h=mttf_h[:units]),
        "offers": {"generator": np.repeat(names, 2), "mw": np.repeat((top - low) / 2, 2), "price": prices.ravel()},
        "startups": {"generator": names[-1], "off_h": [1, 2, 4], "cost": np.sort(rng.integers(0, 500, 3))},
        "loads": {"load": ["A", "B"], "bus": ["2", "3"], "p_mw": 50}
        | {"reserve_up_share": [0.2, 0], "reserve_up_price": 9, "deploy_price": 90}
        | {"reserve_down_share": [0.1, 0.1], "reserve_down_price": 3},
    }
    series = {"load": pd.DataFrame(rng.integers(20, 50, (hours, 2)), times, ["A", "B"])}
    if extras and seed % 2:
        tables["contingencies"] = {
            "contingency": "storm",
            "element": ["L4", "B"],
            "load_change_mw": [None, rng.choice([-9, 14])],
            "mttf_h": 150,
        }
        tables["bids"] = {"buyer": ["mill"], "bus": "1", "mw": 15, "price": 45, "corrective_mw": 6}
    if extras and seed % 3 == 0:
        tables["storage"] = {
            "storage": ["S"],
            "bus": "3",
            "power_mw": 10,
            "energy_mwh": 18,
            "efficiency": 0.85,
            "initial_mwh": 6,
        }
        series["availability"] = pd.DataFrame({"G1": top[1] * rng.uniform(0.6, 1, hours)}, times)
    return nminus.Case.from_tables(f"random-{seed}", series=series, settings={"value_of_lost_load": 800}, **tables)
