"""The reserve auction and the relief indices, against MATPOWER's figures, finite differences and enumeration."""

import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
from public_data import public_file
from pytest import approx
from relief_cases import radial, random_case
from scipy.optimize import brentq, linprog, minimize_scalar

import nminus
from nminus.network.ac import AcGrid
from nminus.network.ac_equations import Equations, Schedule
from nminus.network.ac_power_flow import solve_power_flow

pytest.importorskip("casadi")
DAY = {"start": "2025-01-15", "end": "2025-01-15"}


def reserve(case, **options):
    return nminus.interrupt(case, purpose="reserve", **{"market_power": False} | options)


def with_more_load(case, bus, mw):
    extra = pd.DataFrame({"load": ["extra"], "bus": [bus], "p_mw": [mw], "q_mvar": [0.0], "in_service": [True]})
    return case.replace(loads=pd.concat([case.loads, extra]), interruptible=case.interruptible.iloc[:0])


def test_least_losses_and_coefficients_match_matpower():
    result = reserve("nordic32")
    assert result.base_losses_mw == approx(198.0864, abs=1e-3)
    published = {"1041": 0.2074, "1045": 0.1560, "51": 0.1598, "43": 0.1420, "61": 0.0967}
    assert {bus: result.loss_coefficients[bus] for bus in published} == approx(published, abs=1e-4)
    assert reserve("nordic32", hold_voltage=True).base_losses_mw == approx(280.4073, abs=1e-3)


@pytest.mark.parametrize("hold_voltage", [False, True])
def test_loss_coefficients_agree_with_finite_differences(hold_voltage):
    case, options = nminus.load("nordic32"), {"hold_voltage": hold_voltage, "reserve_requirement": 0}
    coefficients = reserve(case, **options).loss_coefficients
    for bus in ("1041", "4072"):
        up, down = (reserve(with_more_load(case, bus, mw), **options).base_losses_mw for mw in (0.1, -0.1))
        assert coefficients[bus] == approx((up - down) / 0.2, abs=1e-4)


def test_least_losses_agree_with_pypower_on_a_grid_with_taps():
    api = pytest.importorskip("pypower.api")
    grid = api.case14()
    grid["gencost"][:, 4:] = [0, 1, 0]
    solved = api.runopf(grid, api.ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_COSTTOL=1e-9, PDIPM_COMPTOL=1e-9))
    assert reserve(public_file("case14.m")).base_losses_mw == approx(solved["f"] - 259, abs=1e-3)


@pytest.mark.parametrize(("seed", "loss_price"), list(product(range(2), (30, 900))))
def test_the_reserve_award_is_the_best_of_every_set_of_offers(seed, loss_price):
    case = random_case(seed, offers=5)
    offers, reserve_mw = case.interruptible, case.generators["p_max_mw"].sum() - case.loads["p_mw"].sum()
    result = reserve(case, reserve_requirement=reserve_mw + 70, loss_price=loss_price)
    credit, costs = loss_price * offers["bus"].map(result.loss_coefficients), []
    for chosen in np.array(list(product((0, 1), repeat=len(offers)))):
        if offers["mw"] @ chosen >= 70:
            bounds = [(0, mw) for mw in offers["mw"] * chosen]
            costs.append(linprog((offers["price"] * chosen).max() - credit, [[-1] * 5], [-70], bounds=bounds).fun)
    assert result.net_cost == approx(min(costs))
    assert result.interrupted_mw >= 70 - 1e-6


def weak_feeder(**offer):
    """Bus c falls below 0.95 pu unless load is cut."""
    case = radial([("y", "c", 50, 20)], rating_mw=None)
    return case.replace(
        buses=case.buses.assign(v_min_pu=0.95, v_max_pu=1.0),
        loads=case.loads.assign(q_mvar=[0, 40]),
        interruptible=case.interruptible.assign(**offer),
    )


@pytest.mark.parametrize(
    ("offer", "power_factor"),
    [
        ({"class": "industrial"}, 0.95),
        ({"class": "commercial"}, 0.7),
        ({"class": "agricultural"}, 0.8),
        ({"class": "commercial", "power_factor": 0.9}, 0.9),
    ],
)
def test_a_voltage_limit_buys_just_enough_by_its_power_factor(offer, power_factor):
    grid = AcGrid(weak_feeder())

    def margin_pu(cut_mw):
        load = np.array([0, 90, 60 + 40j - cut_mw * (1 + 1j * np.tan(np.arccos(power_factor)))])
        return solve_power_flow(Equations(grid, Schedule(-load / 100))).v_pu[2] - 0.95

    result = reserve(weak_feeder(**offer))
    assert result.interrupted_mw == approx(brentq(margin_pu, 0, 50), abs=0.01)
    assert result.base_losses_mw is None
    assert result.pivotal == ["y"]
    assert any("found no solution" in warning for warning in result.warnings)


def test_compensation_within_its_range_spares_the_interruption():
    case = weak_feeder()
    result = reserve(case.replace(buses=case.buses.assign(compensation_max_mvar=[0, 0, 40])))
    assert (result.contracts, result.base_losses_mw > 0) == (0, True)
    assert "nothing is bought" in result.headline


def test_a_dearer_offer_wins_when_the_grid_cannot_carry_the_cheap_one():
    case = radial([("cheap", "c", 60, 10), ("dear", "b", 60, 20)], rating_mw=None)
    case = case.replace(
        buses=case.buses.assign(v_min_pu=[1.0, 0.9, 0.9], v_max_pu=[1.0, 1.1, 1.0]),
        interruptible=case.interruptible.assign(power_factor=[0.7, 1.0]),
    )
    result = reserve(case, reserve_requirement=110)  # cutting 60 MW at c would lift it above 1 pu
    assert (result.price_setter, result.interrupted_mw) == ("dear", approx(60))
    assert 0 < result.accepted["cheap"] < 60


def test_too_few_offers_leave_a_stated_shortfall():
    result = reserve(radial([("x", "b", 30, 10)], rating_mw=None), reserve_requirement=100)
    assert (result.accepted, result.shortfall_after_mw) == (approx({"x": 30}), approx(20))
    assert any("still short by 20.0 MW" in warning for warning in result.warnings)


def test_losses_that_only_burn_a_surplus_get_a_warning():
    case = radial([], rating_mw=None)
    result = reserve(case.replace(generators=case.generators.assign(p_min_mw=152.6)))
    assert result.base_losses_mw == approx(2.6, abs=1e-3)
    assert any("at its minimum" in warning for warning in result.warnings)


def test_a_failed_solve_is_never_a_result(cli):
    run = cli("interrupt", "nordic32", "--for", "reserve", "--spike", 100, "--json")
    assert (run.code, run.out) == (3, "")
    assert "found no solution" in run.err


def test_a_failed_hour_is_named_and_left_out():
    hours = pd.DataFrame({"time": pd.date_range("2030-01-01", periods=3, freq="h"), "B": [90, 900, 100]})
    case = radial([("x", "b", 30, 10)], rating_mw=None).replace(series={"load": hours})
    result = reserve(case, start="2030-01-01", reserve_requirement=60)
    assert (result.hours, result.failed_hours, result.interrupted_mw) == (2, ["2030-01-01T01:00:00"], approx(30))
    assert result.tables["hours"]["payment"].isna().tolist() == [False, True, False]
    assert "No solution was found for 1 more hour" in result.headline


def test_a_day_with_a_lost_unit_and_a_spike(tmp_path):
    result = reserve("nordic32", **DAY, outage="G4011", spike=3, during="17-21", scarcity_threshold=8000)
    hours = result.tables["hours"]
    assert hours["reserve_mw"][19] == approx(16_550 - 1000 - 1.03 * 10_940)
    assert hours["interrupted_mw"].tolist() == approx((6000 - hours["reserve_mw"]).clip(lower=0).tolist())
    asked = hours["price_setter"].map(nminus.load("nordic32").interruptible.set_index("offer")["price"]).fillna(0)
    assert hours["price"].tolist() == approx((asked * (1 - hours["reserve_mw"] / 8000)).tolist())
    assert result.regression["linear"]["t_statistics"]["reserve"] < -2.6
    assert "The load before and after" in nminus.save(result, tmp_path).read_text()


def test_market_power_is_studied_unasked_on_a_small_case(cli, tmp_path):
    figures = cli("interrupt", "nordic32", "--for", "reserve", "--json", "--out", tmp_path).json
    assert figures["accepted"] == approx({"I43": 390})
    assert figures["market_power"]["payment"]["50"] == approx(1.5 * figures["payment"])
    assert "who sets the price" in (tmp_path / "report.html").read_text()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(nminus.InputError, match="'ac' extra"):
        reserve("nordic32")


def by_index(case, **options):
    return nminus.interrupt(case, method="relief-index", **options)


@pytest.mark.parametrize("pickup", ["reference", "proportional"])
def test_relief_indices_agree_with_finite_differences(pickup):
    """The P-θ block holds every voltage magnitude, so a unit with no output holds each one here."""
    case = random_case(2)
    buses, count = case.buses["bus"], len(case.branches)
    holders = pd.DataFrame({"generator": "v" + buses, "bus": buses, "p_max_mw": 0.0, "p_mw": 0.0, "in_service": True})
    case = case.replace(
        generators=pd.concat([case.generators, holders]),
        branches=case.branches.assign(
            rating_mw=1.0, b_pu=0.04, tap=np.linspace(0.97, 1.03, count), shift_deg=np.linspace(-2, 1, count)
        ),
    )
    indices = by_index(case, pickup=pickup).relief_indices.set_index(["bus", "limit"])["relief_index"]
    for bus in buses[::2]:
        up, down = (by_index(with_more_load(case, bus, -mw), pickup=pickup).overloads_before for mw in (0.01, -0.01))
        assert indices[bus].to_dict() == approx({limit: (up[limit] - down[limit]) / 0.02 for limit in up}, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_soft_compromise_equals_a_search_over_price_and_mw(seed):
    case = random_case(seed, tightness=0.4 if seed % 2 else 0.8)
    case = case.replace(
        branches=case.branches.assign(
            rating_mw=lambda rows: rows["rating_mw"].where(rows["branch"].isin(by_index(case).overloads_before))
        )
    )
    result, offers = by_index(case, weights="overload=3"), case.interruptible
    indices = result.relief_indices.pivot(index="limit", columns="bus", values="relief_index")[offers["bus"]]
    over_mw, count = indices.index.map(result.overloads_before).to_numpy(), len(indices)

    def left_mw(mw, price):
        rows = np.block([[indices.to_numpy(), -np.eye(count)], [np.ones(len(offers)), np.zeros(count)]])
        bounds = [(0, most) for most in offers["mw"] * (offers["price"] <= price)] + [(0, None)] * count
        return linprog([0] * len(offers) + [1] * count, rows, [*-over_mw, mw], bounds=bounds).fun

    cleanest, chosen = result.objectives["overload"], result.objectives["compromise"]
    assert cleanest["overload_mw"] == approx(left_mw(1e6, 1e6), abs=1e-4)
    scale_mw = cleanest["overload_mw"] if cleanest["overload_mw"] > 1e-6 else over_mw.sum()

    def score(overload_mw, payment):
        return np.sqrt(3 * (overload_mw / scale_mw) ** 2 + (payment / cleanest["payment"]) ** 2)

    def least(price):
        search = {"bounds": (0, offers["mw"].sum()), "options": {"xatol": 1e-3}}
        return minimize_scalar(lambda mw: score(left_mw(mw, price), price * mw), **search).fun

    assert score(chosen["overload_mw"], chosen["payment"]) == approx(min(map(least, set(offers["price"]))), rel=1e-4)


def test_the_award_is_confirmed_by_an_ac_power_flow(tmp_path):
    case = radial([("x", "b", 80, 10)])
    result = by_index(case, objective="overload")
    share = 1 - result.accepted["x"] / 90
    after = case.replace(
        loads=case.loads.assign(p_mw=[90 * share, 60], q_mvar=[20 * share, 10]),
        branches=case.branches.assign(rating_mw=[50, None]),
        interruptible=case.interruptible.iloc[:0],
    )
    assert result.overload_before_mw > 52  # the DC model, with no losses, says 50
    assert result.predicted_overload_mw == approx(0, abs=1e-6)
    assert result.overload_after_mw == approx(by_index(after).overload_before_mw - 50, abs=1e-5)
    assert "Congestion relief indices" in nminus.save(result, tmp_path).read_text()


def test_a_schedule_with_no_ac_solution_is_moved_or_refused():
    result = by_index("nordic32")
    assert any("schedule has no solution" in warning for warning in result.warnings)
    assert result.redispatch["move_mw"].abs().sum() > 100
    assert result.interrupted_mw >= 390 - 1e-6
    with pytest.raises(nminus.SolverError, match="AC power flow of the schedule has no solution"):
        by_index("nordic32", keep_schedule=True)
