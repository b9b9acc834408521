import numpy as np
import pandas as pd
import pytest
from period_cases import hours, load_series, two_towns
from pytest import approx

import nminus


@pytest.fixture(scope="module")
def towns():
    return two_towns()


@pytest.mark.parametrize(
    ("change", "criterion", "benefit"),
    [
        ({"uprate": ["a=70", "b=125%"], "take_out": "b"}, "n-0", -40 * 30),
        ({"uprate": ["a=80", "b=125%"]}, "n-1", 40 * 15),
        ({"add_branch": "a"}, "n-1", 40 * 40),
        ({"add_branch": "w,e,0.1,40,45"}, "n-1", 40 * 30),
        ({"take_out": "cheap"}, "n-0", -40 * 100),
        ({"corrective": "all=15%"}, "n-1-corrective", 40 * 10),
        ({"corrective": "dear=5"}, "n-1-corrective", -40 * 15),
        ({"corrective": ["D=7", "area:West=100"]}, "n-1-corrective", 40 * 7),
        ({"scale_offers": "1.1"}, "n-1", -260),
        ({"scale_offers": "area:East=0.5"}, "n-1", 25 * 40),
        ({"responsive_share": 0.1, "bid_price": [30, 70]}, "n-1", 5 * (50 - 30)),
    ],
)
def test_each_change_is_worth_what_it_is_on_paper(towns, change, criterion, benefit):
    result = nminus.what_if(towns, criterion, **change)
    assert (result.benefit, result.welfare_change) == approx((benefit, benefit), abs=1e-6)
    changed = result.participants.query("case == 'changed'")
    assert changed["surplus_change"].sum() + result.congestion_rent_change == approx(benefit, abs=1e-6)
    assert result.costs["audit_passed"].all()


def test_the_ratio_scales_the_benefit_to_a_year_and_keeps_penalties_apart(towns):
    result = nminus.what_if(towns.replace(settings={"overload_price": 12.5}), add_branch="a", yearly_cost=4.38e6)
    assert (result.benefit, result.penalty_saving, result.yearly_benefit) == approx((1000, 1000, 8.76e6))
    assert (result.benefit_to_cost, result.benefit_to_cost_without_penalties) == approx((2, 0))
    assert "ratio is 2.00, or 0.00 without penalties" in result.headline


def test_responsive_demand_follows_the_series_like_timed_bids():
    times, load_mw = hours("2026-03-31 22:00", 4), np.array([50.0, 100, 65, 150])
    series = {"load": load_series(times, load_mw, "East")}
    case = two_towns(series, {"relax_minimums": True})
    result = nminus.what_if(case, ["n-0", "n-1"], responsive_share=0.1, bid_price=30, start="2026-03-31")
    bids = {"buyer": "B", "bus": "e", "mw": 0.1 * load_mw, "price": 30, "time": times}
    in_full = nminus.clear(two_towns({"load": 0.9 * series["load"]}, bids=bids), start="2026-03-31")
    changed = result.criteria["n-1"]["changed"]
    for key in ("production_cost", "load_payment", "producer_surplus", "dispatched_load_mw"):
        assert changed[key] == approx(in_full.summary[key])
    assert changed["given_up_mw"] == approx(10 + 5 + 15)
    assert result.cost_of_security_change == approx(-20 * (10 + 5))  # under n-0 the last hour gives up its 15 MW too
    for table in (result.daily, result.monthly):
        assert table.query("criterion == 'n-1' and case == 'changed'")["total_cost_change"].tolist() == approx(
            [-200, -400]
        )
    areas = result.areas.query("criterion == 'n-1' and case == 'changed'")
    assert areas["welfare_change"].sum() + result.congestion_rent_change == approx(600)


def test_demand_that_never_responds_leaves_real_time_as_it_was():
    series = {
        "load": load_series(hours(count=1)),
        "real_time/load": load_series(hours(count=2, step="30min"), [90.0, 140], "East"),
    }
    result = nminus.what_if(two_towns(series), responsive_share=0.2, bid_price=900, real_time=True)
    assert (result.benefit, result.dispatched_load_mw_change, result.consumer_surplus_change) == approx(
        (0, 0, 0), abs=1e-6
    )


def test_two_cases_from_the_command(cli, towns, tmp_path):
    nminus.export(towns, tmp_path / "old")
    nminus.export(towns.replace(branches=towns.branches.assign(rating_mw=80)), tmp_path / "new")
    arguments = ("what-if", tmp_path / "old", "--changed", tmp_path / "new", "-c", "n-0", "-c", "n-1")
    summary = cli(*arguments, "--json", "--out", tmp_path / "out").json
    assert (summary["benefit"], summary["criteria"]["n-0"]["benefit"]) == approx((800, 0))
    assert "from $1,600 to $800" in summary["headline"]
    assert pd.read_csv(tmp_path / "out" / "benefits.csv")["benefit"].tolist() == approx([0, 800])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "Name a change"),
        ({"uprate": "c=70"}, "no branch in service 'c'"),
        ({"uprate": "a"}, "write it as"),
        ({"uprate": "a=+20%"}, "not the rise"),
        ({"uprate": "a=nan"}, "'nan' will not do"),
        ({"add_branch": "w,x,0.1,50"}, "no bus 'x'"),
        ({"add_branch": "w,e,0,50"}, "not zero"),
        ({"take_out": "cheep"}, "Did you mean 'cheap'"),
        ({"scale_offers": "fuel:coal=2"}, "fuel 'coal'"),
        ({"scale_offers": "-1"}, "0 or more"),
        ({"corrective": "all=5"}, "no effect under a preventive"),
        ({"responsive_share": 0.1}, "go together"),
        ({"responsive_share": 10, "bid_price": 30}, "from 0 to 1"),
        ({"take_out": "a", "yearly_cost": 0}, "above 0"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(towns, change, words):
    with pytest.raises(nminus.InputError, match=words):
        nminus.what_if(towns, **change)
