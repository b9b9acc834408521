"""Every hour of the base schedule, its reserves and stores, its scenarios, and the objective."""

import math

import numpy as np
import pandas as pd

from nminus.arrays import Floats
from nminus.commitment.accounts import cleared_hours
from nminus.commitment.audit.reading import Hours, Reading
from nminus.commitment.audit.scenarios import ScenarioAudit
from nminus.commitment.audit.units import Past, Story
from nminus.commitment.problem import SHORTFALL_SHARE
from nminus.commitment.rolling import Period, Request, Window
from nminus.market.claims import auditor_of, claim_of
from nminus.market.hours import Market
from nminus.market.ledger import Ledger
from nminus.security.audit.claim import Verdict
from nminus.security.audit.terms import HourlyTerms

_OFFERS = ("reserve_up", "reserve_down", "nonspin_up", "nonspin_down")


def audit_period(period: Period, market: Market) -> Verdict:
    """The market's own audit takes each hour of the base schedule, under the criterion. The rest is checked here."""
    claims = [claim_of(market, hour, Ledger.of(market, hour)) for hour in cleared_hours(period, market)]
    verdict = auditor_of(market, period.request.criterion, "fast").check(claims)
    reading = Reading(market.case, market.players.table, period.request.lost_load, verdict)
    past = reading.units.first_past(period.windows[0].solved.schedule.on[0, : len(reading.units.names)])
    _check_stores(Hours(reading, claims, past))
    objective = 0.0
    for window in period.windows:
        past, cost = _check_horizon(Hours(reading, claims[: window.kept], past), window, period.request)
        claims, objective = claims[window.kept :], objective + cost
    if not math.isclose(objective, period.objective, rel_tol=1e-7, abs_tol=0.01):
        verdict.failures.append(f"the objective is {period.objective:,.2f}, but the audit finds {objective:,.2f}")
    return verdict


def _check_horizon(hours: Hours, window: Window, request: Request) -> tuple[Past, float]:
    """The state that it leaves, and its part of the objective."""
    reading, schedule, kept = hours.reading, window.solved.schedule, slice(window.kept)
    case, units = reading.case, reading.is_unit
    on, mw = schedule.on[kept, : units.sum()], np.array([claim.mw for claim in hours.claims])
    terms, most_mw = hours.terms(on, mw), hours.terms(on | True, mw).most_mw.T[:, units]
    available = most_mw >= case.live("generators")["p_min_mw"].to_numpy() - 1e-6
    story = hours.check_units(on, mw, available, True)
    cost = terms.cost.sum(axis=0) + reading.units.switching_cost(story).sum(axis=1) + mw @ reading.lost_load

    reserve_mw = reading.by_player(schedule.reserve_mw[kept].transpose(1, 0, 2))
    total = cost.sum() + _check_offers(hours, reserve_mw, terms, window.solved.problem.horizon.reserve_price)
    overload_mw, lacking_mw = np.zeros((2, window.kept, len(reading.grid.names))), schedule.uncovered_mw[kept].sum()
    for hour, claim in enumerate(hours.claims):
        for state, limit, excess_mw in claim.overloads:
            overload_mw[state, hour, limit] = excess_mw
    if request.security == "none":
        _check_requirements(hours, story, most_mw, reserve_mw[0][:, units], schedule.short_mw[kept])
        lacking_mw += SHORTFALL_SHARE * schedule.short_mw[kept].sum()
    scenarios = ScenarioAudit(hours, request, on, available, mw, cost, reserve_mw, overload_mw[1])
    in_scenarios = scenarios.check(window.solved.paths)
    if request.security == "stochastic":
        total = total * math.prod(math.exp(-rate * window.kept) for rate in request.listed.rates) + in_scenarios
    penalties = case.settings.overload_price * overload_mw.sum() + case.settings.value_of_lost_load * lacking_mw
    return story.past(), float(total + penalties)


def _check_stores(hours: Hours) -> None:
    case = hours.reading.case
    if len(stores := case.live("storage")):
        names = stores["storage"].tolist()
        power_mw, energy_mwh, efficiency, first_mwh = (
            stores[["power_mw", "energy_mwh", "efficiency", "initial_mwh"]].to_numpy().T
        )
        mw, first_mwh = (
            case.series["storage"][names].to_numpy(),
            np.where(np.isnan(first_mwh), energy_mwh / 2, first_mwh),
        )
        stored_mwh = first_mwh - np.cumsum(np.where(mw < 0, mw * efficiency, mw), axis=0)
        hours.require(np.abs(mw) - power_mw, names, "passes its power")
        hours.require(np.maximum(-stored_mwh, stored_mwh - energy_mwh), names, "passes its capacity")
        hours.require((first_mwh - stored_mwh) * (hours.times == hours.times[-1])[:, None], names, "ends too low")


def _check_offers(hours: Hours, reserve_mw: Floats, terms: HourlyTerms, claimed_price: Floats) -> float:
    """What is bought is within what is offered. Returns its cost, at the claimed price where none is given."""
    reading, most_mw = hours.reading, np.zeros(reserve_mw.shape)
    units, is_unit, price = reading.case.live("generators"), reading.is_unit, reading.by_player(claimed_price)
    has_offers = units.filter(regex="^(reserve|nonspin)_").notna().any(axis=None)
    for kind, name in enumerate(_OFFERS):
        offered_mw, offered_price = units[[f"{name}_mw", f"{name}_price"]].to_numpy().T
        if_blank_mw = np.where(np.isnan(offered_price) & has_offers, 0, np.inf)
        most_mw[kind][:, is_unit] = np.where(np.isnan(offered_mw), if_blank_mw, offered_mw)
        price[kind, is_unit] = np.where(np.isnan(offered_price), price[kind, is_unit], offered_price)
    for kind, name in enumerate(_OFFERS[:2]):
        most_mw[kind] += reading.loads[f"{name}_share"].to_numpy() * terms.demand_mw.T.clip(min=0)
        most_mw[kind] += terms.reach_mw.T * np.isin(reading.kind, ["buyer", "transaction"])
        price[kind, ~is_unit] = reading.loads[f"{name}_price"].to_numpy()[~is_unit]
    hours.require((reserve_mw - most_mw).max(axis=0), reading.names, "holds more reserve than it offers")
    return float((reserve_mw.sum(axis=1) * price).sum())


def _check_requirements(hours: Hours, story: Story, most_mw: Floats, held_mw: Floats, short_mw: Floats) -> None:
    case, units = hours.reading.case, hours.reading.units
    beyond_mw = np.minimum(held_mw, held_mw - units.headroom_mw(story, most_mw))
    hours.require(beyond_mw, units.names, "holds reserve that it cannot deliver")
    area = case.live("generators")["bus"].map(case.buses.set_index("bus")["area"]).to_numpy()
    series = case.series["reserve"].loc[hours.times] if "reserve" in case.series else pd.DataFrame()
    for column, (name, mw, where) in enumerate(case.reserves[["reserve", "mw", "area"]].to_numpy()):
        met_mw = held_mw @ ((area == where) | (where == "")) + short_mw[:, column]
        hours.require((np.asarray(series.get(name, mw)) - met_mw)[:, None], [name], "is not met")
