"""One day of commitment, with the case loaded. Each of our times includes the prices, the audit and every table.

A summer day is easy. A windy winter day, with few units on, is much harder. Egret shares a unit's ramp between energy
and reserve in its own way, so the two are compared on the case without its reserve requirements.
"""

import logging
import math

import numpy as np
from harness import benchmark
from public_data import PGLIB

import nminus
from nminus.case.curves import generator_curves
from nminus.case.series import period_hours
from nminus.case.timeline import Timeline
from nminus.network.limits import branch_ratings
from nminus.security.criteria import Outages

SUMMER, WINTER, GAP = "2020-07-15", "2020-01-27", 0.005


def _commit(clock, case, day=None, **options):
    commit = nminus.commit
    with clock:
        result = commit(case, start=day, end=day, **options)
    assert result.audit["passed"], result.audit
    return {"cost": result.objective, "gap": f"{result.gap:.2%}", "outages": result.contingencies}


def _without_requirements():
    case = nminus.load("rts-gmlc").replace(settings={"relax_minimums": False})
    none = case.reserves.assign(mw=0.0)
    return case.replace(reserves=none, series={"reserve": 0 * case.series["reserve"]})


def _stochastic(clock, day):
    options = {"security": "stochastic", "recommit": False, "gap": 0.01, "time_limit": 600}
    return _commit(clock, nminus.load("rts-gmlc"), day, **options, against_deterministic=False)


@benchmark(f"`rts-gmlc`, {SUMMER}, `n-1`, 0.5% gap", target="30 s")
def summer(clock):
    return _commit(clock, nminus.load("rts-gmlc"), SUMMER, criterion="n-1", gap=GAP)


@benchmark(f"`rts-gmlc`, {WINTER}, `n-1`, 0.5% gap", target="30 s")
def winter(clock):
    return _commit(clock, nminus.load("rts-gmlc"), WINTER, criterion="n-1", gap=GAP)


@benchmark(f"`rts-gmlc`, {SUMMER}, `n-1`, 0.5% gap, no reserve", target="faster than Egret")
def summer_no_reserve(clock):
    return _commit(clock, _without_requirements(), SUMMER, criterion="n-1", gap=GAP)


@benchmark("The same in Egret", needs=("egret",), timeout_s=180)
def summer_egret(clock):
    return _egret(clock, SUMMER)


@benchmark(f"`rts-gmlc`, {WINTER}, `n-1`, 0.5% gap, no reserve", target="faster than Egret")
def winter_no_reserve(clock):
    return _commit(clock, _without_requirements(), WINTER, criterion="n-1", gap=GAP)


@benchmark("The same in Egret", needs=("egret",), timeout_s=180)
def winter_egret(clock):
    return _egret(clock, WINTER)


@benchmark(f"`rts-gmlc`, {SUMMER}, stochastic, 1% gap", target="600 s, 4 GB")
def summer_stochastic(clock):
    return _stochastic(clock, SUMMER)


@benchmark(f"`rts-gmlc`, {WINTER}, stochastic, 1% gap", target="600 s, 4 GB")
def winter_stochastic(clock):
    return _stochastic(clock, WINTER)


@benchmark("PGLib-UC `rts_gmlc/2020-07-06`, 48 hours, 0.5% gap")
def pglib(clock):
    return _commit(clock, nminus.load(PGLIB / "uc" / "rts_gmlc" / "2020-07-06.json"), gap=GAP)


def _egret(clock, day):
    from egret.models.unit_commitment import solve_unit_commitment
    from egret_highs import EgretHighs

    logging.getLogger("egret").setLevel(logging.ERROR)
    data, solver = _egret_data(_without_requirements(), day), EgretHighs(mip_rel_gap=GAP)
    with clock:
        solved = solve_unit_commitment(data, solver, mipgap=GAP, solver_tee=False)
    return {"cost": solved.data["system"]["total_cost"]}


def _series(values):
    return {"data_type": "time_series", "values": [float(value) for value in values]}


def _egret_data(case, day):
    from egret.data.model_data import ModelData

    times, timeline, settings = period_hours(case, day, day), Timeline(case), case.settings
    load_mw, branches = np.array([timeline.load_mw(time) for time in times]).T, case.live("branches")
    on = {"in_service": True}
    elements = {
        "bus": {bus: {"vm": 1.0, "va": 0.0, "base_kv": 1.0} for bus in case.buses["bus"]},
        "load": {
            load.load: on | {"bus": load.bus, "p_load": _series(mw)}
            for load, mw in zip(case.live("loads").itertuples(), load_mw, strict=True)
        },
        "generator": {
            unit.generator: on | {"bus": unit.bus} | _egret_unit(case, unit, curve, times)
            for unit, curve in zip(case.live("generators").itertuples(), generator_curves(case), strict=True)
        },
        "branch": {
            line.branch: on
            | {"from_bus": line.from_bus, "to_bus": line.to_bus, "branch_type": "line", "resistance": 0.0}
            | {"reactance": line.x_pu * line.tap, "rating_long_term": normal, "rating_emergency": emergency}
            for line, normal, emergency in zip(branches.itertuples(), *branch_ratings(branches), strict=True)
        },
        "dc_branch": {
            link.link: on | {"from_bus": link.from_bus, "to_bus": link.to_bus, "rating_long_term": link.p_max_mw}
            for link in case.live("links").itertuples()
        },
        "storage": {store.storage: on | _egret_store(store) for store in case.live("storage").itertuples()},
        "contingency": {one.name: {"branch_contingency": one.name} for one in Outages(case).under("n-1").contingencies},
    }
    system = {"baseMVA": 100.0, "reference_bus": case.buses["bus"][0], "reference_bus_angle": 0.0}
    system |= {"time_keys": [str(time) for time in times], "time_period_length_minutes": 60}
    system |= {"load_mismatch_cost": settings.value_of_lost_load}
    system |= {f"{state}_flow_violation_cost": settings.overload_price for state in ("transmission", "contingency")}
    return ModelData({"elements": elements, "system": system})


def _egret_unit(case, unit, curve, times):
    if math.isnan(unit.initial_h):
        most, least = (case.series[name].loc[times].get(unit.generator) for name in ("availability", "minimum"))
        most = np.full(len(times), unit.p_max_mw) if most is None else most.clip(upper=unit.p_max_mw)
        least = 0 * most if least is None else np.minimum(least, most)
        price = float(curve.step_price.max(initial=0))
        return {"generator_type": "renewable", "p_min": _series(least), "p_max": _series(most), "p_cost": price}
    mw, down_h = curve.min_mw + np.append(0, np.cumsum(curve.step_mw)), math.ceil(unit.min_down_h)
    starts = case.startups.query("generator == @unit.generator").sort_values("off_h")
    points = list(zip(mw.tolist(), curve.cost(mw).tolist(), strict=True))
    return {
        "generator_type": "thermal",
        "p_min": unit.p_min_mw,
        "p_max": unit.p_max_mw,
        "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": points},
        "startup_cost": list({max(math.ceil(row.off_h), down_h): row.cost for row in starts.itertuples()}.items()),
        "shutdown_cost": unit.shutdown_cost,
        "min_up_time": math.ceil(unit.min_up_h),
        "min_down_time": down_h,
        "ramp_up_60min": unit.ramp_up_mw,
        "ramp_down_60min": unit.ramp_down_mw,
        "startup_capacity": min(unit.startup_ramp_mw, unit.p_max_mw),
        "shutdown_capacity": min(unit.shutdown_ramp_mw, unit.p_max_mw),
        "initial_status": unit.initial_h,
        "initial_p_output": unit.initial_mw,
    }


def _egret_store(store):
    share = store.initial_mwh / store.energy_mwh
    ramps = {f"ramp_{way}_{side}_60min": store.power_mw for way in ("up", "down") for side in ("input", "output")}
    return ramps | {
        "bus": store.bus,
        "energy_capacity": store.energy_mwh,
        "max_charge_rate": store.power_mw,
        "max_discharge_rate": store.power_mw,
        "charge_efficiency": store.efficiency,
        "initial_state_of_charge": share,
        "end_state_of_charge": share,
    }
