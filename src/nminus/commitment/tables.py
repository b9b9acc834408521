"""A scheduled period as figures and tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from nminus.arrays import Floats
from nminus.commitment import accounts
from nminus.commitment.fleet import UP
from nminus.commitment.model.reserves import providers
from nminus.commitment.rolling import Period
from nminus.commitment.scenario_tables import scenario_tables
from nminus.commitment.units import run_lengths
from nminus.market.tables import limit_name, outage_name

UNIT_RESERVES = ("spinning_up", "spinning_down", "nonspinning_up", "nonspinning_down")
RESERVES = (*UNIT_RESERVES, "demand_up", "demand_down")
_NOISE_MW = 1e-4


def figures_of(period: Period) -> dict[str, Any]:
    request, first = period.request, period.windows[0]
    secured, reserves = request.security != "none", _reserves(period)
    lost_load = period.stacked(lambda one: one.schedule.shed_mw @ one.problem.lost_load).sum()
    figures = {
        "security": request.security,
        "criterion": request.criterion.criterion,
        "recommit": first.solved.problem.recommit,
        "hours": len(period.times),
        "horizons": len(period.windows),
        "contingencies": len(request.listed.contingencies if secured else request.criterion.contingencies),
        "skipped_islanding": list(
            dict.fromkeys(request.listed.skipped_islanding + request.criterion.skipped_islanding)
        ),
        "objective": period.objective,
        "gap": period.gap,
        "gap_asked": request.gap,
        "gap_cost": period.gap_cost,
        "time_limit_reached": any(window.solved.out_of_time for window in period.windows),
        "energy_cost": period.stacked(lambda one: one.energy_cost).sum(),
        "startup_cost": period.stacked(accounts.switching_cost).sum(),
        "reserve_cost": period.stacked(lambda one: one.reserve_cost).sum(),
        "penalty_cost": period.stacked(lambda one: one.penalty_cost).sum() + lost_load,
        "make_whole": accounts.make_whole(period).sum(),
        "reserve_mwh": {kind: reserves.loc[reserves["kind"] == kind, "mw"].sum() for kind in RESERVES},
        "shed_mwh": period.stacked(lambda one: one.schedule.shed_mw).sum(),
        "overload_mwh": period.stacked(lambda one: one.schedule.overload_mw).sum(),
        "uncovered_mwh": period.stacked(lambda one: one.schedule.uncovered_mw).sum(),
        "p0": first.p0,
        "elns_mwh": 0.0,
    }
    if secured:
        terms = [window.solved.expected_costs(window.p0, window.odds) for window in period.windows]
        expected = {name: sum(term[name].sum() for term in terms) for name in terms[0]}
        spared = np.prod([1 - accounts.loss_of_load_probability(window)[0] for window in period.windows])
        figures |= {
            "elns_mwh": sum(window.solved.elns_mwh(window.p0, window.odds).sum() for window in period.windows),
            "lolp": 1 - spared,
            "p_scenarios": first.odds.sum(),
            "p_rest": max(1 - first.p0 - first.odds.sum(), 0),
            "expected_cost": sum(expected.values()),
            "expected_costs": expected,
        }
    return figures


def tables_of(period: Period) -> dict[str, pd.DataFrame]:
    fleet, times, reserves = period.fleet, period.times, _reserves(period)
    about = fleet.table.rename(columns={"name": "participant"})
    on, mw = period.stacked(lambda one: one.schedule.on) > 0, period.stacked(lambda one: one.schedule.mw)
    units, stores = fleet.units, fleet.stores
    others = np.setdiff1d(np.arange(fleet.trader_count), np.append(units, stores))
    tables = {
        "units": _units(period, on[:, units], mw[:, units]),
        "hourly": _hours(period, reserves, on),
        "schedule": _by_hour(times, {"generator": about["participant"].iloc[units]}, on=on[:, units], mw=mw[:, units]),
        "reserves": reserves,
        "prices": _by_hour(times, {"bus": fleet.market.grid.buses}, lmp=period.stacked(lambda one: one.lmp)),
        "binding": pd.DataFrame(_binding(period), columns=["time", "outage", "limit", "shadow_price"]),
        "overloads": _overloads(period),
    }
    if len(stores):
        stored_mwh = period.stacked(lambda one: one.schedule.stored_mwh)
        tables["storage"] = _by_hour(
            times, {"storage": about["participant"].iloc[stores]}, mw=mw[:, stores], stored_mwh=stored_mwh
        )
    if len(others):
        tables["trades"] = _by_hour(
            times, dict(about[["participant", "kind", "side", "bus"]].iloc[others]), mw=mw[:, others]
        )
    if period.windows[0].solved.problem.horizon.required_mw.size:
        tables["requirements"] = _by_hour(
            times,
            {"reserve": fleet.case.reserves["reserve"]},
            required_mw=period.stacked(lambda one: one.problem.horizon.required_mw),
            held_mw=period.stacked(lambda one: one.schedule.reserve_mw[:, UP] @ providers(one.problem).T),
            price=period.stacked(lambda one: one.schedule.reserve_price),
        )
    return tables | (scenario_tables(period) if period.request.security != "none" else {})


def _by_hour(times: pd.DatetimeIndex, keys: dict[Any, Any], **values: Any) -> pd.DataFrame:
    """A row for each hour and key, from arrays of hour × key."""
    about = pd.DataFrame({name: pd.array(key, dtype="str") for name, key in keys.items()})
    rows = about.iloc[np.tile(np.arange(len(about)), len(times))].reset_index(drop=True)
    rows.insert(0, "time", times.repeat(len(about)))
    return rows.assign(**{name: _tidy(array).ravel() for name, array in values.items()})


def _tidy(values: Any) -> Any:
    return values.round(9) + 0.0 if values.dtype == float else values


def _units(period: Period, on: Any, mw: Floats) -> pd.DataFrame:
    fleet, units = period.fleet, period.fleet.units
    rows = fleet.case.live("generators")[["generator", "bus", "fuel", "p_max_mw"]].reset_index(drop=True)
    was_off = run_lengths(fleet.rules.initial.on_h[units], on[0], on)[:-1] < 0
    money = {
        "energy_cost": period.stacked(lambda one: one.energy_cost),
        "startup_cost": period.stacked(accounts.switching_cost),
        "reserve_cost": period.stacked(lambda one: one.reserve_cost.sum(axis=1)),
        "energy_revenue": period.stacked(accounts.energy_revenue),
        "reserve_revenue": period.stacked(accounts.reserve_revenue),
    }
    return rows.assign(
        switches=fleet.switches[units] & ~fleet.rules.must_run[units],
        hours_on=on.sum(axis=0),
        starts=(on & was_off).sum(axis=0),
        energy_mwh=_tidy(mw.sum(axis=0)),
        **{name: _tidy(values[:, units].sum(axis=0)) for name, values in money.items()},
        make_whole=accounts.make_whole(period)[units],
    )


def _reserves(period: Period) -> pd.DataFrame:
    reserve_mw, price = period.stacked(lambda one: one.schedule.reserve_mw), period.stacked(accounts.reserve_price)
    at = hour, kind, resource = np.nonzero(reserve_mw > 1e-7)
    about = period.fleet.table.iloc[resource].reset_index(drop=True)
    return pd.DataFrame(
        {
            "time": period.times[hour],
            "participant": about["name"],
            "bus": about["bus"],
            "area": about["area"],
            "kind": pd.array(
                np.array(RESERVES)[kind + len(UNIT_RESERVES) * (about["kind"] != "generator")], dtype="str"
            ),
            "mw": _tidy(reserve_mw[at]),
            "price": _tidy(price[at]),
            "payment": _tidy(reserve_mw[at] * price[at]),
        }
    )


def _hours(period: Period, reserves: pd.DataFrame, on: Any) -> pd.DataFrame:
    fleet, load_mw = period.fleet, period.stacked(lambda one: one.problem.horizon.load_mw)
    lmp, weight = period.stacked(lambda one: one.lmp), np.maximum(load_mw, 0) + 1e-12
    weight *= ~np.isnan(lmp)
    hours = pd.DataFrame(
        {
            "load_mw": load_mw.sum(axis=1),
            "shed_mw": period.stacked(lambda one: one.schedule.shed_mw).sum(axis=1),
            "units_on": on[:, fleet.switches].sum(axis=1),
            "energy_cost": period.stacked(lambda one: one.energy_cost).sum(axis=1),
            "load_price": _tidy(np.nansum(lmp * weight, axis=1) / np.maximum(weight.sum(axis=1), 1e-15)),
        },
        period.times,
    )
    for kind in RESERVES:
        held_mw = reserves[reserves["kind"] == kind].groupby("time")["mw"].sum()
        hours[f"{kind}_mw"] = held_mw.reindex(hours.index, fill_value=0.0)
    if period.request.security != "none":
        hours["elns_mwh"] = np.concatenate(
            [one.solved.elns_mwh(one.p0, one.odds).sum(axis=1) for one in period.windows]
        )
        hours["lolp"] = np.concatenate([accounts.loss_of_load_probability(one)[1] for one in period.windows])
    return hours.reset_index()


def _binding(period: Period) -> Iterator[tuple[pd.Timestamp, str, str, float]]:
    market, criterion = period.fleet.market, period.request.criterion
    for window in period.windows:
        total = window.solved.problem.p0 + window.solved.problem.odds.sum()
        for time, cuts in zip(window.times, window.solved.schedule.binding, strict=False):
            for cut, saving in cuts:
                for limit, weight in zip(cut.limits.tolist() or [-1], np.abs(cut.weights).tolist() or [1], strict=True):
                    yield (
                        time,
                        outage_name(criterion, cut.contingency),
                        limit_name(market, limit),
                        saving * weight / total,
                    )


def _overloads(period: Period) -> pd.DataFrame:
    overload_mw = period.stacked(lambda one: one.schedule.overload_mw)
    at = hour, state, limit = np.nonzero(overload_mw > _NOISE_MW)
    names = pd.Index(period.fleet.market.limits.names, dtype="str")
    return pd.DataFrame(
        {"time": period.times[hour], "limit": names[limit], "after_outage": state > 0, "overload_mw": overload_mw[at]}
    )
