from itertools import pairwise

import numpy as np
import pytest
from plain_ac import edited, public, two_bus
from scipy.optimize import minimize

import nminus
from nminus.loadability.search import Rules, security_index
from nminus.loadability.setup import set_up
from nminus.security.criteria import Outages

METHODS = ["sensitivity", "least-cost"]


def indexer(case, limits=None, growth=None, only=None):
    """The index of any schedule, with every outage traced."""
    setup = set_up(case, limits, "distributed", growth)
    outages = Outages(setup.case)
    rules = Rules((outages.named(only),) if only else outages.under("n-1").contingencies, setup.limits, rank=None)

    def index_of(schedule):
        mw = np.zeros(len(setup.trades.mw))
        mw[setup.trades.participants] = list(schedule)
        return security_index(setup.trading(mw), rules).value

    return index_of


def assert_settled(result):
    assert result.secure and 1 - 1e-9 <= result.ssi_after <= 1 + 1e-4
    assert sum(result.shares.values()) == pytest.approx(result.security_cost)
    assert sum(step["cost"] for step in result.steps) == pytest.approx(result.security_cost)
    assert result.participants["paid"].sum() == pytest.approx(result.security_cost)
    assert min(result.shares.values()) >= 0


def test_six_bus_moves_generation_and_then_cuts_a_buyer():
    result = nminus.reschedule("six-bus")
    assert_settled(result)
    assert (result.mcp, result.ssi_before) == pytest.approx((9.5, 0.902336), abs=1e-6)
    first, second, cut = result.steps
    assert [(step["raised"], step["lowered"]) for step in result.steps] == [("G1", "G3"), ("G1", "G3"), ("", "B4")]
    assert (first["cost"], second["cost"], cut["cost"]) == pytest.approx((2, 2, (12 - 9.5) * cut["mw"]))
    left = 1 - cut["mw"] / 45
    assert list(result.schedule.values()) == pytest.approx([20 * left, 25 * left, 0, 25 - cut["mw"], 10, 10])
    assert indexer("six-bus")(result.schedule.values()) == pytest.approx(1, abs=1e-4)
    assert result.shares["G1"] == 0


def test_one_step_is_shared_by_sensitivity_times_mw():
    case = edited(edited(nminus.load("six-bus"), "offers", "G1", mw=0), "bids", "B4", curtail_price=40)
    result, before = nminus.reschedule(case), nminus.margin(case).participants
    (step,) = result.steps
    strain = (-before["sensitivity"] * before["accepted_mw"]).clip(lower=0)
    assert list(result.shares.values()) == pytest.approx((40 * step["mw"] * strain / strain.sum()).tolist())


def test_a_move_is_paid_step_by_step_of_the_offer():
    offers = {"generator": ["G1", "G1", "G2", "G3"], "mw": [4, 16, 25, 20], "price": [9.7, 15, 8.8, 7]}
    result = nminus.reschedule(nminus.load("six-bus").replace(offers=offers))
    assert [step["cost"] for step in result.steps[:2]] == pytest.approx([4 * 0.2 + 6 * 5.5, 10 * 5.5])


def test_least_cost_matches_a_general_optimiser():
    case, cuts = nminus.load("six-bus"), [12 - 9.5, 10.5 - 9.5, 0]
    result = nminus.reschedule(case, method="least-cost")
    assert_settled(result)
    index_of, start = indexer(case, only="2-4"), [25, 10, 10]
    best = minimize(
        lambda mw: 10 * (0.2 * mw[0] + cuts @ (start - mw[3:])),
        [0, 25, 20, *start],
        bounds=[(0, most) for most in (20, 25, 20, *start)],
        constraints=[
            {"type": "eq", "fun": lambda mw: mw[:3].sum() - mw[3:].sum()},
            {"type": "ineq", "fun": lambda mw: 100 * (index_of(mw) - 1)},
        ],
        options={"eps": 1e-3, "ftol": 1e-3},
    )
    assert result.security_cost == pytest.approx(best.fun / 10, rel=1e-3)
    assert result.costs["least-cost"] <= result.costs["sensitivity"]


@pytest.mark.parametrize("method", METHODS)
def test_the_worst_outage_changes_on_the_way(method):
    case = edited(nminus.load("six-bus"), "bids", "B6", mw=60, price=11)
    case = edited(edited(case, "offers", "G2", mw=60), "generators", "G2", p_max_mw=200)
    result = nminus.reschedule(case, method=method)
    assert_settled(result)
    assert indexer(case)(result.schedule.values()) == pytest.approx(1, abs=1e-4)
    if method == "sensitivity":
        assert {step["contingency"] for step in result.steps} == {"2-4", "3-6"}
        assert all(a["ssi_after"] == b["ssi_before"] for a, b in pairwise(result.steps))


def test_a_step_far_from_its_forecast_is_halved():
    bids = [{"buyer": "B", "bus": "b", "mw": 4000, "price": 30}]
    case = edited(two_bus(bids=bids), "generators", "G", p_min_mw=100, p_max_mw=5000)
    result = nminus.reschedule(case, "n-0", limits="none", step=2000)
    assert result.steps[0]["mw"] == 1000  # a cut of 2,000 MW doubles the index, where the forecast adds a half
    assert (result.schedule["B"], result.security_cost) == pytest.approx((400, 3600 * (30 - 20)), rel=1e-4)


def test_a_plain_matpower_file():
    options = {"limits": "reactive", "growth": 0.3}
    result = nminus.reschedule(public("case9"), method="least-cost", step=40, **options)
    assert result.security_cost <= result.costs["sensitivity"]
    assert_settled(result)
    assert result.ssi_before < 0.9
    assert indexer(public("case9"), **options)(result.schedule.values()) == pytest.approx(1, abs=1e-4)


def test_limits_set_aside_stay_the_same():
    result = nminus.reschedule("six-bus", limits="thermal,voltage", ignore_existing=True, method="least-cost")
    assert_settled(result)
    before = nminus.margin("six-bus", limits="thermal,voltage", ignore_existing=True)
    assert result.ssi_before == pytest.approx(before.ssi) and result.existing_violations == before.existing_violations


@pytest.mark.parametrize("method", METHODS)
def test_it_stops_with_a_reason(method):
    def outcome(case, criterion="n-1", **options):
        result = nminus.reschedule(case, criterion, method=method, **options)
        assert (result.steps, result.security_cost) == ([], 0)
        return result.secure, result.reason

    six_bus = nminus.load("six-bus")
    assert outcome(six_bus, "n-0") == (True, "the trades are secure as they stand")
    assert outcome(edited(six_bus, "bids", ["B4", "B5", "B6"], price=1)) == (True, "nothing is traded")
    secure, reason = outcome(six_bus, limits="thermal")
    assert not secure and "insecure before any trade" in reason
    firm = two_bus(transactions=[{"transaction": "T", "from_bus": "a", "to_bus": "b", "mw": 800}])
    secure, reason = outcome(firm, "n-0", growth=0)
    assert not secure and reason == "no move or cut relieves the voltage at bus b in the intact grid"


@pytest.mark.parametrize("method", METHODS)
def test_only_the_priced_part_of_a_transaction_is_cut(method):
    steps = {"transaction": "T", "from_bus": "a", "to_bus": "b", "mw": [300, 100, 150], "price": [None, 7, 2]}
    result = nminus.reschedule(two_bus(transactions=steps), "n-0", method=method, limits="none", growth=0, step=60)
    assert (result.schedule["T"], result.security_cost) == pytest.approx((400, 150 * 2), rel=1e-4)
