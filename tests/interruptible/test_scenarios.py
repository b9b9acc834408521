"""Schedules, periods, outages, spikes, scarcity and the regression."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from relief_cases import radial
from scipy import stats

import nminus
from nminus.interruptible.regression import regress

OFFERS = [("x", "b", 60, 10), ("y", "c", 50, 20)]
DAY = {"start": "2030-01-01", "end": "2030-01-01"}


def series(**columns):
    return pd.DataFrame(columns).assign(time=lambda rows: pd.date_range("2030-01-01", periods=len(rows), freq="h"))


def two_units(**columns):
    units = {"generator": ["G", "H"], "bus": ["a", "c"], "p_max_mw": [200, 40]}
    return radial(OFFERS, generators=units | columns)


def test_with_no_schedule_an_auction_with_no_network_makes_one():
    assert nminus.interrupt(two_units(cost_linear=[10, 50])).overloads_before == approx({"ab": 50})
    assert nminus.interrupt(two_units(cost_linear=[50, 10])).overloads_before == approx({"ab": 10})


def test_the_schedule_comes_before_the_auction_unless_asked():
    case = two_units(cost_linear=[10, 50], p_mw=[120, 30])
    assert nminus.interrupt(case).interrupted_mw == approx(20)
    assert nminus.interrupt(case, schedule="auction").interrupted_mw == approx(50)


def test_a_case_with_neither_schedule_nor_costs_is_refused():
    with pytest.raises(nminus.InputError, match="generators, row 2: there is no p_mw for H"):
        nminus.interrupt(two_units(p_mw=[120, None]))


def test_the_reference_or_all_units_take_up_a_lost_unit_and_the_relief():
    case = two_units(p_mw=[120, 30])
    assert nminus.interrupt(case, outage="H").interrupted_mw == approx(50)
    assert nminus.interrupt(case, pickup="proportional").interrupted_mw == approx(20 * 240 / 200)


def test_links_and_transactions_are_part_of_the_schedule():
    link = {"link": ["L"], "from_bus": ["a"], "to_bus": ["c"], "p_max_mw": 50, "p_mw": 20, "loss_share": 0.1}
    trade = {"transaction": ["T"], "from_bus": ["a"], "to_bus": ["b"], "mw": [5]}
    case = radial(OFFERS, links=link, transactions=trade)
    assert nminus.interrupt(case).interrupted_mw == approx(50 - 18 + 5)
    assert nminus.interrupt(case, outage="L").interrupted_mw == approx(55)


def test_an_outage_that_cuts_off_load_says_so_and_buys_nothing_there():
    result = nminus.interrupt(radial(OFFERS, rating_mw=20), outage="bc")
    assert result.accepted == approx({"x": 60})
    assert result.overloads_after == approx({"ab": 10})
    assert any("cuts off 60.00 MW" in warning for warning in result.warnings)


def test_a_named_contingency_may_change_load():
    case = radial(OFFERS, contingencies={"contingency": ["surge"], "element": ["C"], "load_change_mw": [7]})
    assert nminus.interrupt(case, outage="surge").interrupted_mw == approx(57)


def test_a_period_scales_the_schedule_and_sums_its_hours():
    case = two_units(p_mw=[120, 30]).replace(series={"load": series(B=[45, 90, 180], C=[30, 60, 60])})
    result = nminus.interrupt(case, **DAY, objective="payment")
    assert result.tables["hours"]["interrupted_mw"].tolist() == approx([0, 20, 100])  # H stops at its 40 MW
    assert (result.hours, result.contracts) == (3, 2)
    assert result.payment == approx(20 * 10 + 100 * 20)
    assert result.price * result.interrupted_mw == approx(result.payment)


def test_an_outage_and_a_spike_may_last_only_some_hours():
    case = two_units(p_mw=[120, 30]).replace(series={"load": series(B=[90] * 4)})
    result = nminus.interrupt(case, **DAY, outage="H", spike=10, during="3-0")
    assert result.tables["hours"]["interrupted_mw"].tolist() == approx([65, 20, 20, 65])


def test_availability_and_commitment_set_the_reserve():
    hourly = {"availability": series(G=[200, 150, 200]), "commitment": series(H=[1, 1, 0])}
    result = nminus.interrupt(two_units(p_mw=[120, 30]).replace(series=hourly), **DAY)
    assert result.tables["hours"]["reserve_mw"].tolist() == approx([90, 40, 50])


def test_offers_shrink_to_the_allowed_share_of_the_load():
    result = nminus.interrupt(radial(OFFERS), max_share=0.2)
    assert result.accepted == approx({"x": 18, "y": 12})
    assert any("20% of the load" in note and "x, y" in note for note in result.notes)


def test_scarcity_scales_prices_and_shuts_the_market():
    assert nminus.interrupt(radial(OFFERS), scarcity_threshold=200).price == approx(10 * (1 - 50 / 200))
    shut = nminus.interrupt(radial(OFFERS), scarcity_threshold=50)
    assert (shut.contracts, shut.overload_after_mw) == (0, approx(50))
    assert "market is shut" in shut.headline


def test_ratings_after_an_outage_are_the_emergency_ones():
    case = two_units(p_mw=[120, 30])
    case = case.replace(branches=case.branches.assign(emergency_mw=[140, None]))
    assert nminus.interrupt(case).overloads_before == approx({"ab": 20})
    assert nminus.interrupt(case, outage="H").overloads_before == approx({"ab": 10})


def test_the_regression_agrees_with_scipy_and_numpy():
    rng = np.random.default_rng(1)
    reserve_mw = rng.uniform(5000, 8000, 30)
    cut_mw = np.maximum(7000 - reserve_mw, 0) + rng.normal(0, 40, 30)
    linear, quadratic = (rows for _, rows in regress(reserve_mw, cut_mw).groupby("model"))
    line = stats.linregress(reserve_mw, cut_mw)
    assert linear["coefficient"].tolist() == approx([line.intercept, line.slope])
    assert linear["t_statistic"].tolist() == approx([line.intercept / line.intercept_stderr, line.slope / line.stderr])
    assert linear[["r_squared", "p_value"]].iloc[1].tolist() == approx([line.rvalue**2, line.pvalue], rel=1e-6, abs=0)
    coefficients, covariance = np.polyfit(reserve_mw, cut_mw, 2, cov=True)
    assert quadratic["coefficient"].tolist() == approx(coefficients[::-1])
    assert quadratic["t_statistic"].tolist() == approx((coefficients / np.sqrt(np.diag(covariance)))[::-1])


def test_a_regression_needs_hours_that_differ():
    assert regress(np.arange(9.0), np.zeros(9)).empty
    assert regress(np.ones(9), np.arange(9.0)).empty
    assert regress(np.arange(9.0), 2 * np.arange(9.0))["t_statistic"].isna().all()
