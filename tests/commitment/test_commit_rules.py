"""Small cases whose answers can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from commitment_oracle import random_case

import nminus
from nminus.commitment import search
from nminus.commitment.committed import commit_case
from nminus.market.hours import Market
from nminus.market.ledger import Ledger

ALONE = {"against_deterministic": False, "sweep": "none"}
BASE = {"generator": "base", "bus": "1", "p_min_mw": 40, "p_max_mw": 100, "cost_linear": 10, "initial_h": 5}
PEAK = {"generator": "peak", "bus": "1", "p_min_mw": 10, "p_max_mw": 60, "cost_linear": 50, "initial_h": -5}


def case_of(load_mw, *units, series=None, load_bus="1", **tables):
    times = pd.date_range("2026-03-02", periods=len(load_mw), freq="h")
    columns = {"load": {"D": load_mw}} | (series or {})
    tables = {"buses": {"bus": ["1"]}, "loads": [{"load": "D", "bus": load_bus, "p_mw": 1}]} | tables
    series = {name: pd.DataFrame(values, times) for name, values in columns.items()}
    return nminus.Case.from_tables(series=series, generators=list(units), **tables)


def committed(*arguments, **options):
    result = nminus.commit(*arguments, **options)
    assert result.audit["passed"], result.audit
    return result


def output(result, unit):
    return result.schedule.query("generator == @unit")["mw"].round(4).tolist()


def test_prices_leave_a_unit_at_its_minimum_to_be_made_whole():
    result = committed(case_of([80, 105], BASE, PEAK | {"startup_cost": 70}))
    assert result.prices["lmp"].tolist() == [10, 10]
    assert result.units.set_index("generator")["make_whole"].to_dict() == {"base": 0, "peak": 70 + 10 * (50 - 10)}
    assert result.objective == result.energy_cost == 10 * 175 + 500 + 70


@pytest.mark.parametrize(
    ("security", "size"), [("none", 0), ("deterministic", 0), ("stochastic", 0), ("stochastic", 1500)]
)
def test_a_price_is_the_slope_of_the_objective(monkeypatch, security, size):
    monkeypatch.setattr(search, "FULL_MODEL_SIZE", size)
    case, options = random_case(2), {"security": security, "recommit": False, "gap": 0, **ALONE}
    case = case.replace(loads=case.loads.assign(reserve_up_share=0, reserve_down_share=0))
    load = 0.7 * case.series["load"] + 0.137
    more = load.copy()
    more.iloc[1, 1] += 0.05
    before, after = (committed(case.replace(series={"load": rows}), "n-1", **options) for rows in (load, more))
    chance = before.p0 + before.p_scenarios if security == "stochastic" else 1
    lmp = before.prices.pivot(index="time", columns="bus", values="lmp")["3"].iloc[1]
    assert lmp == pytest.approx((after.objective - before.objective) / 0.05 / chance, rel=2e-3)


def test_a_rolling_horizon_carries_minimum_times_ramps_and_time_off():
    peak = PEAK | {"min_up_h": 3, "min_down_h": 2, "ramp_down_mw": 25}
    startups = {"generator": "peak", "off_h": [2, 4], "cost": [100, 900]}
    case = case_of([90, 150, 90, 90, 90, 90, 90, 120], BASE, peak | {"shutdown_ramp_mw": 10}, startups=startups)
    result = committed(case, window=2, look_ahead=0)
    assert output(result, "peak") == [0, 50, 25, 10, 0, 0, 0, 20]
    assert (result.horizons, result.startup_cost) == (4, 900 + 100)


def test_looking_ahead_keeps_a_unit_that_could_not_come_back():
    case = case_of([50, 50, 150], BASE, PEAK | {"initial_h": 5, "min_down_h": 3})
    assert committed(case, window=1, look_ahead=0).shed_mwh == 50
    assert committed(case, window=1).objective == committed(case).objective == 10 * 180 + 50 * 70


def test_storage_shifts_energy_at_its_loss_and_ends_as_it_began():
    store = [{"storage": "S", "bus": "1", "power_mw": 30, "energy_mwh": 50, "efficiency": 0.8, "initial_mwh": 10}]
    result = committed(case_of([60, 120], BASE, PEAK, storage=store))
    assert result.storage[["mw", "stored_mwh"]].to_numpy().tolist() == [[-25, 30], [20, 10]]
    assert result.objective == 10 * 185


def test_a_requirement_commits_a_unit_and_a_shortfall_is_reported():
    case = case_of([90, 90], BASE, PEAK, reserves=[{"reserve": "R", "mw": 0}], series={"reserve": {"R": [30, 100]}})
    result = committed(case)
    assert output(result, "peak") == [10, 10]
    assert result.requirements["held_mw"].iloc[1] == 70
    assert "short by 30.00 MWh" in result.warnings[0]


def test_a_unit_with_too_little_available_is_off():
    result = committed(case_of([50, 50], BASE | {"min_up_h": 9}, PEAK, series={"availability": {"base": [100, 20]}}))
    assert output(result, "base") == [50, 0]


def test_true_minimums_hold_and_a_snapshot_is_one_free_hour():
    units = [BASE | {"initial_h": None, "startup_cost": 999}, PEAK | {"initial_h": None}]
    loads = [{"load": "D", "bus": "1", "p_mw": 105}]
    case = nminus.Case.from_tables(
        buses={"bus": ["1"]}, generators=units, loads=loads, settings={"relax_minimums": True}
    )
    result = committed(case)
    assert (result.hours, result.objective) == (1, 950 + 500)
    assert all(any(words in note for note in result.notes) for words in ("true minimum", "no series", "no initial_h"))


@pytest.mark.parametrize("action", ["preventive", "corrective"])
def test_losing_a_generator_under_a_criterion(action):
    """Both must run, to cover each other."""
    units = [unit | {"corrective_mw": 100} for unit in (BASE, PEAK)]
    case = case_of([55], *units, settings={"criteria": {"units": {action: ["generators"]}}})
    result = committed(case, "units")
    assert (output(result, "base"), output(result, "peak"), result.gap) == ([45], [10], 0)


def test_with_nothing_to_commit_it_agrees_with_the_market():
    case = random_case(4, hours=1, extras=False)
    units = case.generators[["generator", "bus", "p_min_mw", "p_max_mw", "cost_at_min"]].assign(must_run=True)
    case = nminus.Case.from_tables(
        buses=case.buses, branches=case.branches, generators=units, offers=case.offers, loads=case.loads.assign(p_mw=55)
    )
    for criterion in ("n-1", "n-1-corrective", "n-1-generators"):
        assert committed(case, criterion).objective == pytest.approx(nminus.clear(case, criterion).total_cost)


@pytest.mark.parametrize("size", [0, 1500])
def test_a_radial_line_cuts_off_its_load(monkeypatch, size):
    monkeypatch.setattr(search, "FULL_MODEL_SIZE", size)
    line = [{"branch": "L", "from_bus": "1", "to_bus": "2", "x_pu": 0.1, "mttf_h": 50}]
    case = case_of([60, 70], BASE, load_bus="2", buses={"bus": ["1", "2"]}, branches=line)
    result = committed(case, security="stochastic", recommit=False, sweep="none")
    assert result.elns_mwh == pytest.approx(60 * (1 - np.exp(-1 / 50)) + 70 * (1 - np.exp(-2 / 50)))
    assert "if L fails at" in result.warnings[0] and "the shortfall is 70.00 MW" in result.warnings[0]


def test_default_reserve_offers_are_stated():
    result = committed(case_of([55], BASE | {"mttf_h": 100}, PEAK), security="deterministic")
    assert result.reserves[["participant", "kind", "mw", "price"]].to_numpy().tolist() == [
        ["peak", "nonspinning_up", 55, 12.5]
    ]
    assert sum("no reserve offers" in note or "25%" in note for note in result.notes) == 2


def test_scenarios_roll_from_horizon_to_horizon():
    result = committed("three-bus", security="stochastic", recommit=False, window=2, **ALONE)
    assert (result.horizons, len(result.scenarios)) == (2, 24)
    assert result.p0 == pytest.approx(0.967345**0.5)


def test_a_committed_case_carries_its_schedule_and_its_accounts():
    case = nminus.load("three-bus")
    times = case.series["load"].index
    found = commit_case(case, "n-0", times)
    market = Market(found.case)
    running = sum(Ledger.of(market, found.clearing(market, time)).totals(market)["total_cost"] for time in times)
    assert running + found.switching_cost.sum(axis=None) == pytest.approx(6300)
    assert found.case.series["commitment"].sum().to_dict() == {"G1": 2, "G2": 0, "G3": 4}


@pytest.mark.parametrize(
    ("load_mw", "units", "tables", "options", "message"),
    [
        (
            [90],
            [BASE | {"mttf_h": 99}, PEAK],
            {},
            {"security": "deterministic"},
            "if base fails at 2026-03-02 00:00, the shortfall is 30.00 MW",
        ),
        (
            [170],
            [BASE | {"mttf_h": 99}, PEAK],
            {},
            {"security": "deterministic"},
            "no failure, the shortfall is 10.00 MW",
        ),
        ([25], [BASE | {"must_run": True}], {}, {}, "exceeds demand by 15.00 MW"),
        (
            [90],
            [BASE | {"mttf_h": 99}, PEAK],
            {},
            {"security": "stochastic", "elns_cap": 0.1},
            "leaves 0.3015.* MWh against a cap of 0.1",
        ),
        (
            [50],
            [BASE | {"must_run": True}],
            {"contingencies": [{"contingency": "drop", "element": "D", "load_change_mw": -30, "mttf_h": 9}]},
            {"security": "stochastic"},
            "if drop strikes at .* exceeds demand by 20.00 MW",
        ),
        (
            [50],
            [BASE | {"must_run": True}],
            {
                "load_bus": "2",
                "buses": {"bus": ["1", "2"]},
                "branches": [{"branch": "L", "from_bus": "1", "to_bus": "2", "x_pu": 1, "rating_mw": 30}],
            },
            {"hard_limits": True},
            "overloads L by 20.00 MW",
        ),
    ],
)
def test_no_solution_is_explained(load_mw, units, tables, options, message):
    with pytest.raises(nminus.SolverError, match=message):
        nminus.commit(case_of(load_mw, *units, **tables), **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"initial_mw": 120}, "outside its range"),
        ({"initial_mw": 0}, "outside its range"),
        ({"initial_h": -2, "initial_mw": 50}, "is off before"),
        ({"initial_h": 0}, "initial_h 0"),
        ({"initial_h": -1, "min_down_h": 3, "must_run": True}, "must run"),
        ({"startup_ramp_mw": 20}, "never start"),
        ({"shutdown_ramp_mw": 20}, "never stop"),
        ({"mttf_h": -500}, "mttf_h"),
    ],
)
def test_inconsistent_units_are_refused_by_name(change, message):
    with pytest.raises(nminus.InputError, match=message) as refusal:
        nminus.commit(case_of([50], BASE | change))
    assert "'base'" in str(refusal.value) and "row 1" in str(refusal.value)


def test_start_up_costs_must_rise_with_the_time_off():
    with pytest.raises(nminus.InputError, match="'base' starts for less after 4 h"):
        nminus.commit(case_of([50], BASE, startups={"generator": "base", "off_h": [1, 4], "cost": [9, 5]}))


def every_kind_of_player(with_load):
    """Two islands and a link, with a shunt, a pump, a bid, a trade and a virtual, as the clocks go back."""
    times = pd.date_range("2026-11-01", periods=3, freq="h", tz="America/Chicago")
    pump = {"generator": "pump", "bus": "2", "p_min_mw": -10, "p_max_mw": 0, "cost_linear": 30}
    return nminus.Case.from_tables(
        series={"availability": pd.DataFrame({"base": [100, 70, 100]}, times)},
        buses={"bus": ["1", "2", "3"], "shunt_mw": [0, with_load, 0]},
        branches={
            "branch": ["A", "B"],
            "from_bus": "1",
            "to_bus": "2",
            "x_pu": 0.1,
            "rating_mw": 45,
            "mttf_h": [70, None],
        },
        links=[{"link": "DC", "from_bus": "2", "to_bus": "3", "p_max_mw": 20, "loss_share": 0.05, "mttf_h": 90}],
        generators=[
            BASE | {"mttf_h": 60, "p_min_mw": 5},
            PEAK | {"bus": "2"},
            PEAK | {"generator": "far", "bus": "3"},
            pump,
        ],
        loads=[{"load": "D", "bus": "3", "p_mw": 25}] * with_load,
        bids=[{"buyer": "mill", "bus": "2", "mw": 40, "price": 70, "corrective_mw": 15}],
        transactions=[{"transaction": "T", "from_bus": "1", "to_bus": "2", "mw": 10, "price": 4, "corrective_mw": 5}],
        virtuals=[{"trader": "V", "bus": "1", "side": "supply", "mw": 3, "price": 5}],
    )


@pytest.mark.parametrize("with_load", [0, 1])
def test_every_kind_of_player_takes_part_in_scenarios(monkeypatch, tmp_path, with_load):
    case, options = every_kind_of_player(with_load), {"security": "stochastic", "recommit": False, **ALONE}
    whole = committed(case, **options)
    monkeypatch.setattr(search, "FULL_MODEL_SIZE", 0)
    assert committed(case, **options).objective == pytest.approx(whole.objective, rel=1e-6)
    assert set(whole.trades["kind"]) == {"buyer", "transaction", "virtual", "link"}
    assert nminus.save(whole, tmp_path).exists()
