"""The headline, notes and warnings of a commitment."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from nminus.commitment.problem import SHORTFALL_SHARE
from nminus.commitment.rolling import Period
from nminus.errors import counted, listing
from nminus.result import money
from nminus.security.audit.claim import Verdict

_NOISE_MW = 1e-4
_LARGE_REST = 0.02


def headline(case: str, figures: Mapping[str, Any]) -> str:
    span, cost = counted(figures["hours"], "hour"), money(figures["objective"])
    reserve = f"{money(figures['reserve_cost'])} of reserve"
    if figures["security"] == "none":
        words = f"Under {figures['criterion']}, {case} is committed for {span} at a cost of {cost}"
    elif figures["security"] == "deterministic":
        failures = counted(figures["contingencies"], "failure")
        words = f"Serving all load in {case} for {span}, after any of {failures}, needs {reserve} and costs {cost}"
    else:
        # Where several failures are likely, the objective is far below the cost of any one day.
        weighted = "a probability-weighted" if figures["p_rest"] > _LARGE_REST else "an expected"
        words = (
            f"By the odds of failure, {case} should buy {reserve} for {span}, and expect "
            f"{figures['elns_mwh']:.3g} MWh of load not served, at {weighted} cost of {cost}"
        )
    if figures["penalty_cost"] >= 0.005:
        words += f", with {money(figures['penalty_cost'])} of penalties"
    words += f", within {figures['gap']:.2%} of the best." if figures["gap"] >= 5e-5 else "."
    if (rule := figures.get("deterministic")) and rule["saving"] > max(rule["saving_gap"], 0.005):
        words += f" That is {money(rule['saving'])} less than covering every failure in full."
    return words


def odds_notes(figures: Mapping[str, Any]) -> Iterator[str]:
    if figures["security"] == "none":
        yield "--security none has no scenarios: it recommits nothing, and assesses no ELNS."
    elif figures["security"] == "stochastic" and figures["p_rest"] > _LARGE_REST:
        yield (
            f"Two or more failures in one horizon have a chance of {figures['p_rest']:.1%}, and are not modelled. The "
            f"objective and the ELNS weigh only the other {1 - figures['p_rest']:.1%}, so they understate the whole "
            "expected cost and loss. A shorter --window leaves out less."
        )


def method_notes(period: Period) -> Iterator[str]:
    fleet, first = period.fleet, period.windows[0]
    problem, case = first.solved.problem, fleet.case
    yield from fleet.notes
    if problem.failures or problem.horizon.required_mw.any():
        yield from problem.horizon.reserve_notes
    yield (
        "Prices come from the linear programme with the commitment fixed. They need not cover a unit's start-ups and "
        "its cost at minimum, so each shortfall is shown as a make-whole payment."
    )
    if len(period.windows) > 1:
        ahead = problem.horizon.length - first.kept
        yield (
            f"The period is committed {first.kept} hours at a time{f', looking {ahead} further ahead' * bool(ahead)}. "
            "The gap is that of these horizons, each taken from the state that the last one left."
        )
        if problem.failures:
            yield "Each horizon has its own scenarios, probabilities and caps. p0 is that of the first."
    if len(free := fleet.table["name"][fleet.switches & pd.isna(fleet.rules.initial.on_h)]):
        yield f"With no initial_h, these may be on or off in the first hour at no cost: {listing(free)}."
    if len(fleet.stores):
        yield "Each store ends a horizon with at least what it held at the start of the period, and holds no reserve."
    if problem.failures:
        yield (
            "Scenarios may recommit: start and stop units, through non-spinning reserve."
            if problem.recommit
            else "Scenarios keep the base commitment, so there is no non-spinning reserve. --recommit allows it."
        )
        if len(case.reserves):
            yield "The scenarios set the reserve, in place of the case's fixed requirements."
        if case.live("loads")["corrective_mw"].any():
            yield "In scenarios a load moves by its reserve offer. Its corrective_mw counts only under the criterion."


def search_warnings(period: Period, verdict: Verdict) -> Iterator[str]:
    if period.gap > (asked := period.request.gap or 0.0) + 1e-6:
        timed_out = any(window.solved.out_of_time for window in period.windows)
        yield (
            f"{'The time limit ended the search' if timed_out else 'The search stalled'} at a gap of {period.gap:.2%}, "
            f"above the {asked:.2%} asked for. This is the best schedule so far."
        )
    if (short_mw := period.stacked(lambda one: one.schedule.short_mw)).sum() > _NOISE_MW:
        names = period.fleet.case.reserves["reserve"][short_mw.sum(axis=0) > _NOISE_MW]
        yield (
            f"The reserve requirement {listing(names)} is not met. It is short by {short_mw.sum():,.2f} MWh in "
            f"all, priced at {SHORTFALL_SHARE:.0%} of the value of lost load."
        )
    if verdict.failures:
        yield f"The schedule FAILED its audit, so do not quote it: {listing(verdict.failures, 3)}."


def penalty_warnings(figures: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    if len(overloads := tables["overloads"]):
        by_limit = overloads.groupby("limit")["overload_mw"].sum().sort_values(ascending=False)
        where = (f"{limit} by {mwh:,.2f} MWh" for limit, mwh in by_limit.items())
        yield f"Overloads remain, priced as a penalty: {listing(where, 3)}."
    if figures["shed_mwh"] > _NOISE_MW:
        yield f"The base schedule sheds {figures['shed_mwh']:,.2f} MWh of fixed load, before any failure."
    if figures["uncovered_mwh"] > _NOISE_MW:
        yield (
            f"No schedule can rebalance after every outage of {figures['criterion']}. "
            f"{figures['uncovered_mwh']:,.2f} MWh stays uncovered, priced as lost load. Widen corrective_mw."
        )
