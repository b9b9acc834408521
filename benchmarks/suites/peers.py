"""nminus, Egret and PyPSA on the same input, with the same HiGHS. Each must reach the cost that nminus reaches.

The peers have hard outage limits, so the Texas ratings go up by 5%, which lets the grid be secured. The 10,000-bus
case has
its phase shifts zeroed. Each clock runs from the tool's own model of
the case, already in memory, to its answer with prices.
"""

import logging

import numpy as np
from harness import benchmark
from public_data import public_file

import nminus
from nminus.case.curves import generator_curves
from nminus.network.limits import branch_ratings
from nminus.security.criteria import Outages


def _texas():
    case = nminus.load(public_file("case_ACTIVSg2000.m"))
    return case.replace(branches=case.branches.assign(rating_mw=lambda rows: rows["rating_mw"] * 1.05))


def _west():
    case = nminus.load(public_file("case_ACTIVSg10k.m"))
    return case.replace(branches=case.branches.assign(shift_deg=0.0))


def _activsg500():
    return nminus.load(public_file("case_ACTIVSg500.m"))


def _outages(case):
    return [outage.name for outage in Outages(case).under("n-1").contingencies]


def _ours(clock, case):
    clear = nminus.clear
    with clock:
        result = clear(case, "n-1")
    assert result.audit["passed"] and result.penalty_cost < 0.01
    return {"cost": result.total_cost}


def _agreed(case, cost):
    ours = nminus.clear(case, "n-1").total_cost
    assert abs(cost / ours - 1) < 1e-6, f"the peer reached {cost:,.4f}, and nminus {ours:,.4f}"
    return {"cost": cost}


def _egret_data(case):
    from egret.data.model_data import ModelData

    buses, branches = case.live("buses"), case.live("branches")
    assert not buses["shunt_mw"].any()
    elements = {
        "bus": {bus: {"vm": 1.0, "va": 0.0, "base_kv": 1.0} for bus in buses["bus"]},
        "load": {
            load.load: {"bus": load.bus, "p_load": load.p_mw, "q_load": 0.0, "in_service": True}
            for load in case.live("loads").itertuples()
        },
        "contingency": {name: {"branch_contingency": name} for name in _outages(case)},
        "generator": {},
        "branch": {},
    }
    for unit, curve in zip(case.live("generators").itertuples(), generator_curves(case), strict=True):
        mw = curve.min_mw + np.append(0, np.cumsum(curve.step_mw))
        cost = {"cost_curve_type": "piecewise", "values": list(zip(mw.tolist(), curve.cost(mw).tolist(), strict=True))}
        if len(mw) == 1:
            cost = {"cost_curve_type": "polynomial", "values": {0: curve.cost_at_min, 1: 0.0}}
        elements["generator"][unit.generator] = {
            **{"bus": unit.bus, "p_min": mw[0], "p_max": mw[-1], "pg": mw[0], "in_service": True},
            "p_cost": {"data_type": "cost_curve"} | cost,
        }
    for line, normal, emergency in zip(branches.itertuples(), *branch_ratings(branches), strict=True):
        normal, emergency = (None if np.isinf(rating) else rating for rating in (normal, emergency))
        elements["branch"][line.branch] = {
            **{"from_bus": line.from_bus, "to_bus": line.to_bus, "branch_type": "line", "in_service": True},
            **{"resistance": 0.0, "reactance": line.x_pu * line.tap, "charging_susceptance": 0.0},
            **{"rating_long_term": normal, "rating_short_term": emergency, "rating_emergency": emergency},
        }
    reference = buses.loc[buses["type"] == "reference", "bus"].iloc[0]
    system = {"baseMVA": case.settings.base_mva, "reference_bus": reference, "reference_bus_angle": 0.0}
    return ModelData({"elements": elements, "system": system})


def _egret(clock, case):
    from egret.models.scopf import solve_scopf
    from egret_highs import EgretHighs

    logging.getLogger("egret").setLevel(logging.ERROR)
    data, solver = _egret_data(case), EgretHighs()
    with clock:
        solved = solve_scopf(data, solver, solver_tee=False)
    return _agreed(case, solved.data["system"]["total_cost"])


def _pypsa(clock, case):
    import pypsa

    logging.disable(logging.WARNING)
    network, branches, loads = pypsa.Network(), case.live("branches"), case.live("loads")
    normal, emergency = branch_ratings(branches)
    assert (normal == emergency).all()  # PyPSA has one rating
    network.add("Bus", case.live("buses")["bus"].tolist())
    ends = {"bus0": branches["from_bus"].tolist(), "bus1": branches["to_bus"].tolist()}
    reactance = (branches["x_pu"] * branches["tap"]).tolist()
    network.add("Line", branches["branch"].tolist(), **ends, x=reactance, s_nom=np.minimum(normal, 1e6))
    network.add("Load", loads["load"].tolist(), bus=loads["bus"].tolist(), p_set=loads["p_mw"].tolist())
    curves, buses = generator_curves(case), case.live("generators")["bus"].tolist()
    network.add("Load", [f"minimum {n}" for n in range(len(buses))], bus=buses, p_set=[-c.min_mw for c in curves])
    steps = [
        (bus, *step) for bus, c in zip(buses, curves, strict=True) for step in zip(c.step_mw, c.step_price, strict=True)
    ]
    at, mw, price = map(list, zip(*steps, strict=True))
    network.add("Generator", [f"step {n}" for n in range(len(steps))], bus=at, p_nom=mw, marginal_cost=price)
    outages = _outages(case)
    with clock:
        network.optimize.optimize_security_constrained(branch_outages=outages, solver_name="highs", threads=1)
    return _agreed(case, network.objective + sum(curve.cost_at_min for curve in curves))


@benchmark("500 buses: nminus")
def small_nminus(clock):
    return _ours(clock, _activsg500())


@benchmark("500 buses: Egret", needs=("egret",))
def small_egret(clock):
    return _egret(clock, _activsg500())


@benchmark("500 buses: PyPSA", needs=("pypsa",), timeout_s=120)
def small_pypsa(clock):
    return _pypsa(clock, _activsg500())


@benchmark("Texas: nminus", target="20× Egret")
def texas_nminus(clock):
    return _ours(clock, _texas())


@benchmark("Texas: Egret", needs=("egret",))
def texas_egret(clock):
    return _egret(clock, _texas())


@benchmark("Texas: PyPSA", needs=("pypsa",), timeout_s=120)
def texas_pypsa(clock):
    return _pypsa(clock, _texas())


@benchmark("10,000 buses: nminus", target="15× Egret, 1 GB")
def west_nminus(clock):
    return _ours(clock, _west())


@benchmark("10,000 buses: Egret", needs=("egret",))
def west_egret(clock):
    return _egret(clock, _west())
