"""Siting, against the thesis's unit cost, brute force and cases worked by hand."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from relief_cases import plain_rows, radial, random_case
from scipy.optimize import linprog

import nminus
from nminus.planning.unit_cost import Turbine

RUNNING = Turbine().running_per_mwh
UNIT_COST = 131.7957


def profile(case, factors):
    loads = dict(zip(case.loads["load"], np.outer(case.loads["p_mw"], factors), strict=True))
    times = pd.date_range("2030-01-01", periods=len(factors), freq="h")
    return case.replace(series={"load": pd.DataFrame({"time": times, **loads})})


def test_the_unit_cost_matches_the_thesis():
    figures = Turbine().figures()
    assert figures["unit_cost_per_mwh"] == approx(131.80, abs=0.005)
    assert figures["unit_cost_per_year"] == approx(34.64e6, abs=0.005e6)
    millions = {"capital": 5.19, "fixed_upkeep": 1.57, "fuel": 26.04, "variable_upkeep": 1.84}
    assert {part: cost / 1e6 for part, cost in Turbine().yearly_costs.items()} == approx(millions, abs=0.005)


@pytest.mark.parametrize(("interest", "escalation"), [(0.1, 0.06), (0.06, 0.06), (0, 0), (0, 0.03), (0.05, -0.02)])
def test_the_factors_equal_a_sum_over_the_years(interest, escalation):
    turbine, years = Turbine(interest=interest, escalation=escalation), np.arange(1, 16)
    discount = (1.0 + interest) ** -years
    assert turbine.recovery_factor == approx(1 / discount.sum())
    assert turbine.levelising_factor == approx((1 + escalation) ** (years - 1) @ discount / discount.sum())


def running_cost(hours, capacity_mw):
    """With every row written out, hour by hour."""
    cost = 0.0
    for load_mw, by_bus, room, _ in hours:
        bounds = [(0, mw) for mw in (*capacity_mw, *load_mw)]
        cost += linprog(np.repeat([RUNNING, 320], len(load_mw)), np.hstack([by_bus, by_bus]), room, bounds=bounds).fun
    return cost


@pytest.mark.parametrize("seed", range(6))
def test_least_cost_equals_brute_force(seed):
    factors, criterion = [0.7, 0.95, 1.0], "n-1" if seed % 2 else "n-0"
    case = profile(random_case(seed, buses=5, tightness=0.5), factors)
    states = [(), *zip(case.branches["branch"])] if seed % 2 else [()]
    reserve_mw = case.generators["p_max_mw"].sum() - case.loads["p_mw"].sum()
    least, most = (3, 8) if seed % 4 == 2 else (0, 2) if seed % 4 == 3 else (0, 8)
    unit = {"unit_mw": 25, "capital_cost": 400 + 600 * (seed % 3)}
    result = nminus.site(
        case,
        criterion,
        method="least-cost",
        **unit,
        candidate=["b1", "b2", "b4"],
        units_per_bus=2,
        max_capacity=25 * most + 10,
        reserve_requirement=(reserve_mw + 25 * least - 10) * (least > 0),
    )
    fixed = Turbine(**unit).fixed_per_year * len(factors) / 8760
    hours = [(np.append(0, case.loads["p_mw"]) * scale, *plain_rows(case, states, scale=scale)) for scale in factors]
    costs = {
        units: fixed * sum(units) + running_cost(hours, 25 * np.insert(units, [0, 2], 0))
        for units in product(range(3), repeat=3)
        if least <= sum(units) <= most
    }
    assert result.total_cost == approx(min(costs.values()), rel=1e-7)
    assert costs[tuple(round(result.sites.get(bus, 0) / 25) for bus in ("b1", "b2", "b4"))] == approx(result.total_cost)
    assert result.overload_after_mw == approx(0, abs=1e-5)


def test_a_site_at_full_output_in_a_snapshot_costs_the_unit_cost():
    result = nminus.site(radial([]), unit_mw=25, overload_price=500, candidate="b")
    assert result.sites == {"b": 50}
    assert result.total_cost == approx(50 * UNIT_COST, rel=1e-5)
    assert result.ratios["b"] == approx(500 / UNIT_COST, rel=1e-5)
    assert result.outlay_per_year == approx(2 * result.unit_cost_per_year)
    assert (result.congestion_index_before, result.congestion_index_after) == approx((50 / np.sqrt(2), 0))
    assert (result.unserved_before_mw, result.unserved_after_mw) == approx((50, 0))
    sweep = nminus.site(radial([]), unit_mw=25, overload_price=100, candidate="b").sweep
    assert sweep["overload_price"].tolist() == [100, 132, 165, 198, 200, 264, 527]
    assert sweep["capacity_mw"].tolist() == [0] + [50] * 6


def test_a_site_below_one_is_shrunk():
    result = nminus.site(radial([]), unit_mw=45, overload_price=140, candidate="b")
    first = result.tables["rounds"].iloc[0]
    assert first[["sized_mw", "tried_mw", "kept_mw", "verdict"]].tolist() == [approx(50), 90, 45, "shrunk"]
    assert first["ratio"] == approx(50 * 140 / (90 * (UNIT_COST - RUNNING) + 50 * RUNNING), rel=1e-5)
    assert (result.sites, result.overload_after_mw) == ({"b": 45}, approx(5))


def test_rejected_sites_come_back_for_reserve_and_then_more_are_added():
    case, options = radial([], rating_mw=145), {"overload_price": 200, "units_per_bus": 1}
    assert nminus.site(case, **options).sites == {}
    assert nminus.site(case, **options).tables["rounds"]["verdict"].tolist() == ["rejected"] * 2
    result = nminus.site(case, **options, reserve_requirement=400)
    assert result.tables["rounds"]["verdict"].tolist()[2:] == ["restored for reserve"] * 2 + ["added for reserve"]
    assert (result.capacity_mw, result.shortfall_after_mw) == (300, approx(50))
    assert any("still short by 50.0 MW" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(3))
def test_every_site_that_is_kept_pays_for_itself(seed):
    case = profile(random_case(seed, tightness=0.4), [0.6, 0.8, 0.9, 1.0])
    result = nminus.site(case, unit_mw=30, overload_price=300, capital_cost=1500)
    assert result.sites
    assert min(result.ratios.values()) >= 1
    assert result.total_cost < result.alternatives["nothing"]["total_cost"]


def test_demand_beyond_capacity_is_built_for_or_unserved():
    result = nminus.site(radial([], rating_mw=None), method="least-cost", spike=100, unit_mw=30, max_capacity=60)
    assert (result.capacity_mw, result.unserved_before_mw, result.unserved_after_mw) == approx((60, 100, 40))


def test_a_limit_that_nothing_can_keep_is_reported():
    case = radial([], generators={"generator": ["G", "H"], "bus": ["a", "c"], "p_max_mw": 400, "p_mw": [0, 300]})
    result = nminus.site(case, method="least-cost")
    assert result.overloads_after == approx({"ab": 50})
    assert any("No plan keeps every limit" in warning for warning in result.warnings)


@pytest.mark.parametrize(("mw", "price", "cheaper"), [(60, 100, "interrupt"), (60, 200, "build"), (20, 100, "build")])
def test_interruptible_load_stands_beside_building(mw, price, cheaper):
    result = nminus.site(radial([("x", "b", mw, price)]), method="least-cost", unit_mw=50)
    assert result.alternatives["interrupt"]["total_cost"] == approx(min(mw, 50) * price + max(50 - mw, 0) * 320)
    assert result.cheaper == cheaper
    assert ("is no cheaper" in result.headline) == (cheaper == "build")
    assert ("leaves undone" in result.headline) == (mw < 50)


def test_nothing_is_built_when_nothing_is_needed(tmp_path):
    for method in ("cost-benefit", "least-cost"):
        result = nminus.site(radial([], rating_mw=200), method=method)
        assert (result.sites, result.total_cost) == ({}, 0)
        assert "nothing is built" in nminus.save(result, tmp_path).read_text()


def test_a_long_series_is_planned_on_its_peak_day():
    factors = np.full(24 * 8, 0.5)
    factors[24 * 5 + 3] = 1
    result = nminus.site(profile(radial([]), factors), method="least-cost")
    assert result.hours == 24
    assert any("2030-01-06" in note for note in result.notes)


@pytest.mark.parametrize("method", ["cost-benefit", "least-cost"])
def test_the_command_on_nordic32(cli, tmp_path, method):
    figures = cli("site", "nordic32", "--method", method, "--json", "--out", tmp_path).json
    assert (figures["hours"], figures["cheaper"], figures["overloads_after"]) == (24, "interrupt", {})
    assert figures["capacity_mw"] == sum(figures["sites"].values()) >= 1000
    assert figures["unit_cost_per_mwh"] == approx(131.80, abs=0.005)
    assert "The sites and their ratios" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--method cheapest", "cost-benefit, least-cost"),
        ("--interest 10", "--interest cannot be 10"),
        ("--unit-mw 0", "--unit-mw cannot be 0"),
        ("--capacity-factor 0", "above 0"),
        ("--units-per-bus 0", "at least 1"),
        ("--overload-price -5", "overload_price"),
        ("--candidate 40411", "Did you mean '4041'"),
        ("--snapshot --from 2025-01-15", "--snapshot has no dates"),
    ],
)
def test_bad_options_are_refused(cli, options, words):
    run = cli("site", "nordic32", *options.split())
    assert (run.code, run.out) == (2, "")
    assert words in run.err
