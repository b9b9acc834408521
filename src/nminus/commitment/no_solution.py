"""Says why a problem has no solution, by finding the schedule that comes closest to one."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from nminus.arrays import Floats
from nminus.commitment.problem import Problem, Solved
from nminus.commitment.search import Reporter, find_schedule
from nminus.errors import SolverError, listing

_PRICE = 1e7  # $/MWh short or spilt, shared among the scenarios: far above any cost
_GAP, _TIME_LIMIT_S = 1e-3, 60
_NOISE_MW = 1e-4


def refuse(problem: Problem, report: Reporter) -> NoReturn:
    reason = _in_the_base(problem, report) or _shortage(problem, report) or _surplus(problem, report)
    raise SolverError(f"{problem.horizon.fleet.case.name}: {reason}")


def refuse_overloads(solved: Solved) -> None:
    """Under hard limits, an overload is only allowed so that it can be named."""
    fleet, overload_mw = solved.problem.horizon.fleet, solved.schedule.overload_mw.max(axis=1).T
    if fleet.case.settings.hard_limits and overload_mw.max(initial=0) > _NOISE_MW:
        by_size = sorted(zip(fleet.market.limits.names, overload_mw, strict=True), key=lambda pair: -pair[1].max())
        worst = (f"{name} by {_peak(solved, mw)}" for name, mw in by_size if mw.max() > _NOISE_MW)
        raise SolverError(
            f"{fleet.case.name} cannot be committed within hard limits. The cheapest schedule overloads "
            f"{listing(worst, 20)}. Raise those limits, or drop --hard-limits to price the overloads."
        )


def _closest(problem: Problem, kept: list[int], spills: bool, report: Reporter) -> Solved | None:
    """With just these failures, and with shedding allowed but dearer than anything else."""
    odds = problem.odds[kept] if problem.elns_caps else np.ones(problem.odds[kept].shape)
    eased = replace(
        problem,
        failures=[problem.failures[k] for k in kept],
        p0=1.0,
        odds=odds / (odds.sum() or 1),
        lost_load=np.full(len(problem.lost_load), _PRICE),
        overload_price=1.0,
        sheds=True,
        recommit=problem.recommit and bool(kept),
        elns_caps=(),
        spills=spills,
    )
    return find_schedule(eased, _GAP, _TIME_LIMIT_S, lambda _: report("No solution: finding out why"))


def _in_the_base(problem: Problem, report: Reporter) -> str | None:
    if (base := _closest(problem, [], True, report)) is None:
        return (
            f"from {problem.horizon.times[0]:%Y-%m-%d %H:%M}, no schedule keeps the units' own rules and balances "
            "each island. Check the initial states, ramps and minimum times against the availability, and the stores."
        )
    if base.schedule.spilt_mw.max() > _NOISE_MW:
        return (
            f"what must run exceeds demand by {_peak(base, base.schedule.spilt_mw)}. "
            "Check must_run, series/minimum, the ramps and the initial states."
        )
    if not problem.sheds and base.schedule.shed_mw.max(initial=0) > _NOISE_MW:
        return (
            f"even with no failure, {_shortfall(base, base.schedule.shed_mw)}. "
            "Add supply, or use --security stochastic, which prices lost load."
        )
    return None


def _shortage(problem: Problem, report: Reporter) -> str | None:
    if (solved := _closest(problem, list(range(len(problem.failures))), False, report)) is None:
        return None
    if problem.elns_caps:
        elns_mwh = solved.elns_mwh(problem.p0, problem.odds)
        caps = (f"{elns_mwh[:, loads].sum():.6g} MWh against a cap of {most:g}" for loads, most in problem.elns_caps)
        return (
            f"no schedule keeps within --elns-cap. The one that sheds least leaves {listing(caps)}. "
            "Raise the cap, or offer more reserve."
        )
    shed = [(path, path.shed_mw * path.struck[:, None]) for path in solved.paths]
    shed = sorted((pair for pair in shed if pair[1].sum() > _NOISE_MW), key=lambda pair: -pair[1].sum(axis=1).max())
    if not shed:
        return None
    (worst, shed_mw), (name, *others) = shed[0], dict.fromkeys(problem.failures[path.failure].name for path, _ in shed)
    strike = problem.horizon.times[np.flatnonzero(worst.strikes[: shed_mw.sum(axis=1).argmax() + 1])[-1]]
    return (
        f"no schedule serves every scenario in full. In the closest, if {name} fails at {strike:%Y-%m-%d %H:%M}, "
        f"{_shortfall(solved, shed_mw)}.{f' Load is also lost after {listing(others)}.' if others else ''} "
        f"Offer more reserve, {'' if problem.recommit else 'use --recommit, '}choose the failures with --outage, "
        "or use --security stochastic, which prices lost load."
    )


def _surplus(problem: Problem, report: Reporter) -> str:
    """Only a failure that cuts supply off from its demand can leave too much."""
    remedy = "Offer more reserve down, use --recommit, or choose the failures with --outage."
    for k, failure in enumerate(problem.failures):
        outage, buys = failure.contingency, (problem.horizon.lower_mw[:, ~failure.survives] < 0).any()
        if (outage.splits or outage.load_changes or outage.links or buys) and (
            solved := _closest(problem, [k], True, report)
        ):
            path = max(solved.paths, key=lambda one: one.spilt_mw.max())
            if path.spilt_mw.max() > _NOISE_MW:
                strike = problem.horizon.times[path.strikes.argmax()]
                excess = f"output exceeds demand by {_peak(solved, path.spilt_mw)}"
                return (
                    f"if {failure.name} strikes at {strike:%Y-%m-%d %H:%M}, {excess}, whatever is scheduled. {remedy}"
                )
    return f"no one schedule can balance after every failure. {remedy}"


def _shortfall(solved: Solved, shed_mw: Floats) -> str:
    fleet, total_mw = solved.problem.horizon.fleet, shed_mw.sum(axis=1)
    buses = fleet.market.grid.buses[fleet.by_bus(shed_mw[total_mw.argmax()]) > _NOISE_MW]
    return f"the shortfall is {_peak(solved, total_mw)}, at bus {listing(buses)}"


def _peak(solved: Solved, mw: Floats) -> str:
    return f"{mw.max():,.2f} MW at {solved.problem.horizon.times[mw.argmax()]:%Y-%m-%d %H:%M}"
