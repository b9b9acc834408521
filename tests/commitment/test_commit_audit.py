"""The audit must catch a schedule that is wrong, or that a faulty model has made."""

from dataclasses import replace

import numpy as np
import pytest

import nminus
from nminus.commitment.audit.period import audit_period
from nminus.commitment.failures import list_failures
from nminus.commitment.fleet import Fleet
from nminus.commitment.rolling import Request, schedule_period
from nminus.progress import silent
from nminus.security.criteria import Outages


@pytest.fixture(scope="module")
def period():
    case = nminus.load("three-bus")
    request = Request(Outages(case).under("n-0"), list_failures(case, (), "stochastic"), "stochastic", True)
    return schedule_period(Fleet(case), case.series["load"].index, request, np.inf, silent)


def failures(period, **changes):
    window = period.windows[0]
    period = replace(period, windows=[replace(window, solved=replace(window.solved, **changes))])
    return " | ".join(audit_period(period, period.market()).failures)


def test_a_true_schedule_passes(period):
    assert failures(period) == ""


def test_too_little_reserve(period):
    schedule = period.windows[0].solved.schedule
    assert "beyond its reserve" in failures(period, schedule=replace(schedule, reserve_mw=schedule.reserve_mw * 0.9))


def test_a_missing_scenario(period):
    assert "no single response" in failures(period, paths=period.windows[0].solved.paths[1:])


def test_a_scenario_that_does_not_respond(period):
    solved = period.windows[0].solved
    idle = [
        replace(path, on=solved.schedule.on, mw=solved.schedule.mw, shed_mw=0 * path.shed_mw) for path in solved.paths
    ]
    assert "G3 has failed but runs" in failures(period, paths=[path for path in idle if path.failure == 2])
    assert "is overloaded after L13" in failures(period, paths=[path for path in idle if path.failure == 4])


def test_hidden_shedding_and_wrong_odds(period):
    solved = period.windows[0].solved
    assert "out of balance" in failures(
        period, paths=[replace(path, shed_mw=0 * path.shed_mw) for path in solved.paths]
    )
    assert "the objective is" in failures(period, problem=replace(solved.problem, odds=solved.problem.odds * 1.01))


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("min_up_h", 3, "G1 stops before its minimum up time"),
        ("min_down_h", 2, "starts before its minimum down time"),
        ("ramp_up_mw", 15, "ramps up too fast"),
        ("ramp_down_mw", 5, "ramps down too fast"),
        ("startup_ramp_mw", 20, "passes its start-up ramp"),
        ("shutdown_ramp_mw", 20, "passes its shut-down ramp"),
        ("must_run", True, "must run but is off"),
        ("nonspin_up_mw", 5, "more reserve than it offers"),
        ("startup_cost", 150, "the objective is"),
    ],
)
def test_a_rule_that_the_model_did_not_know(period, column, value, message):
    market = period.market()
    market.case = market.case.replace(generators=market.case.generators.assign(**{column: value}))
    assert message in " | ".join(audit_period(period, market).failures)
