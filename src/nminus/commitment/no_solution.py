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
    def closest(keep: list[int], spills: bool) -> Solved | None:
        odds = np.full((len(keep), problem.horizon.length), 1 / problem.odds.size if keep else 0.0)
        failures, price = [problem.failures[k] for k in keep], np.full(len(problem.lost_load), _PRICE)
        eased = Problem(
            problem.horizon,
            problem.criterion,
            failures,
            1.0,
            odds,
            price,
            1.0,
            True,
            problem.recommit and bool(keep),
            (),
            spills,
        )
        return find_schedule(eased, _GAP, _TIME_LIMIT_S, lambda _: report("No solution: finding out why"))

    name, times = problem.horizon.fleet.case.name, problem.horizon.times
    if (base := closest([], spills=True)) is None:
        raise SolverError(
            f"{name}: from {times[0]:%Y-%m-%d %H:%M}, no schedule keeps the units' own rules. Check their initial "
            "states, ramps and minimum times against their availability, and what the stores must end with."
        )
    if base.schedule.spilt_mw.max() > _NOISE_MW:
        hour = base.schedule.spilt_mw.argmax()
        raise SolverError(
            f"{name}: at {times[hour]:%Y-%m-%d %H:%M}, what must run exceeds demand by "
            f"{base.schedule.spilt_mw[hour]:,.2f} MW. Check must_run, series/minimum, the ramps and the initial states."
        )
    if not problem.sheds and base.schedule.shed_mw.max(initial=0) > _NOISE_MW:
        raise SolverError(
            f"{name}: even with no failure, {_shortfall(base, base.schedule.shed_mw)}. Add supply, or use "
            "--security stochastic, which prices lost load."
        )
    if solved := closest(list(range(len(problem.failures))), spills=False):
        raise SolverError(_explain_shedding(problem, solved))
    suspects = sorted(range(len(problem.failures)), key=lambda k: not problem.failures[k].contingency.splits)
    for k in suspects:
        if (solved := closest([k], spills=True)) and (
            path := max(solved.paths, key=lambda one: one.spilt_mw.max())
        ).spilt_mw.max() > _NOISE_MW:
            raise SolverError(
                f"{name}: if {problem.failures[k].name} strikes at {times[path.strikes.argmax()]:%Y-%m-%d %H:%M}, "
                f"output exceeds demand by {path.spilt_mw.max():,.2f} MW at {times[path.spilt_mw.argmax()]:%Y-%m-%d %H:%M}"
                ", whatever is scheduled. Offer more reserve down, use --recommit, or leave it out with --outage."
            )
    raise SolverError(
        f"{name}: no one schedule can balance after every failure. Offer more reserve down, or use --recommit."
    )


def refuse_overloads(solved: Solved) -> None:
    """Under hard limits, an overload is only allowed so that it can be named."""
    horizon = solved.problem.horizon
    case, names, overload_mw = (
        horizon.fleet.case,
        horizon.fleet.market.limits.names,
        solved.schedule.overload_mw.max(axis=1),
    )
    if case.settings.hard_limits and overload_mw.max(initial=0) > _NOISE_MW:
        worst = (
            f"{names[limit]} by {overload_mw[:, limit].max():,.2f} MW at {horizon.times[overload_mw[:, limit].argmax()]:%Y-%m-%d %H:%M}"
            for limit in np.argsort(-overload_mw.max(axis=0))
            if overload_mw[:, limit].max() > _NOISE_MW
        )
        raise SolverError(
            f"{case.name} cannot be committed within hard limits. The cheapest schedule overloads {listing(worst, 20)}. "
            "Raise those limits, or drop --hard-limits to price the overloads."
        )


def _explain_shedding(problem: Problem, solved: Solved) -> str:
    name, times = problem.horizon.fleet.case.name, problem.horizon.times
    if problem.elns_caps:
        elns_mwh = replace(solved, problem=problem).elns_mwh(problem.p0, problem.odds)
        caps = (f"{elns_mwh[:, loads].sum():.6g} MWh against a cap of {most:g}" for loads, most in problem.elns_caps)
        return f"{name}: no schedule keeps within --elns-cap. The one that sheds least leaves {listing(caps)}. Raise the cap, or offer more reserve."
    short = sorted(solved.paths, key=lambda path: -path.shed_mw[path.struck].sum(axis=1).max())
    short = [path for path in short if path.shed_mw[path.struck].max(initial=0) > _NOISE_MW] or short[:1]
    worst, shed_mw = short[0], short[0].shed_mw * short[0].struck[:, None]
    strike = np.flatnonzero(worst.strikes[: shed_mw.sum(axis=1).argmax() + 1])[-1]
    names = list(dict.fromkeys(problem.failures[path.failure].name for path in short))
    return (
        f"{name} has no deterministic solution. In the schedule that comes closest, if {names[0]} fails at "
        f"{times[strike]:%Y-%m-%d %H:%M}, {_shortfall(solved, shed_mw)}."
        + (f" Load is also lost after {listing(names[1:])}." if names[1:] else "")
        + f" Offer more reserve, {'' if problem.recommit else 'use --recommit, '}choose the failures with --outage, "
        "or use --security stochastic, which prices lost load."
    )


def _shortfall(solved: Solved, shed_mw: Floats) -> str:
    horizon, hour = solved.problem.horizon, shed_mw.sum(axis=1).argmax()
    buses = horizon.fleet.market.grid.buses[horizon.fleet.by_bus(shed_mw[hour]) > _NOISE_MW]
    return f"the shortfall is {shed_mw[hour].sum():,.2f} MW at {horizon.times[hour]:%Y-%m-%d %H:%M}, at bus {listing(buses)}"
