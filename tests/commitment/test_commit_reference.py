"""Published figures, and the plain full model on random cases."""

import numpy as np
import pytest
from commitment_oracle import full_model, random_case

import nminus
from nminus.commitment import search
from nminus.commitment.failures import probabilities

ALONE = {"gap": 0, "against_deterministic": False, "sweep": "none"}


@pytest.fixture
def scalable(monkeypatch):
    """No scenario has its own columns until the search finds that it needs them."""
    monkeypatch.setattr(search, "FULL_MODEL_SIZE", 0)


@pytest.mark.parametrize(
    ("security", "recommit", "objective", "reserve", "elns"),
    [
        ("none", True, 6300, 0, 0),
        ("deterministic", True, 7307.5, 1007.5, 0),
        ("deterministic", False, 7965, 1165, 0),
        ("stochastic", True, 7221.7034, 800, 0.122072),
        ("stochastic", False, 7717.4035, 790, 0.344265),
    ],
)
def test_three_bus(security, recommit, objective, reserve, elns):
    result = nminus.commit("three-bus", security=security, recommit=recommit, **ALONE)
    assert result.objective == pytest.approx(objective, abs=1e-4)
    assert result.reserve_cost == pytest.approx(reserve, abs=1e-4)
    assert result.elns_mwh == pytest.approx(elns, abs=1e-6)
    assert result.p0 == pytest.approx(0.967345, abs=1e-6)
    assert result.audit["passed"] and result.gap < 1e-7 and not result.warnings


@pytest.mark.parametrize("seed", range(4))
def test_commitment_equals_the_plain_model(seed):
    case = random_case(seed, hours=7, units=4)
    criterion, lost = ("n-1", case.branches["branch"]) if seed % 2 else ("n-0", ())
    result = nminus.commit(case, criterion, gap=0)
    assert result.objective == pytest.approx(full_model(case, lost_branches=lost), rel=1e-7)
    assert result.audit["passed"]


@pytest.mark.usefixtures("scalable")
@pytest.mark.parametrize(
    ("seed", "security", "recommit"),
    [(seed, security, False) for seed in (2, 3, 5) for security in ("deterministic", "stochastic")]
    + [(2, "deterministic", True), (5, "stochastic", True)],
)
def test_the_scalable_method_equals_the_plain_model(seed, security, recommit):
    case = random_case(seed, units=3 + seed % 2)
    if (expected := full_model(case, security, recommit)) is None:
        with pytest.raises(nminus.SolverError, match="shortfall"):
            nminus.commit(case, security=security, recommit=recommit, **ALONE)
    else:
        result = nminus.commit(case, security=security, recommit=recommit, **ALONE)
        assert result.objective == pytest.approx(expected, rel=1e-6)
        assert result.audit["passed"] and result.gap < 1e-6


@pytest.mark.usefixtures("scalable")
def test_a_scenario_gets_its_own_columns_only_where_ramps_bind(monkeypatch):
    explicit, master = [], search.Master
    monkeypatch.setattr(search, "Master", lambda problem, own: explicit.append(own.sum()) or master(problem, own))
    case = random_case(2)
    units = case.generators
    ramped = nminus.commit(case, security="stochastic", recommit=False, **ALONE)
    assert 0 < explicit[-1] < len(ramped.scenarios)
    free = case.replace(generators=units.assign(ramp_up_mw=np.nan, ramp_down_mw=np.nan))
    assert nminus.commit(free, security="stochastic", recommit=False, **ALONE).objective < ramped.objective - 1
    assert explicit[-1] == 0
    untimed = case.replace(generators=units.assign(min_up_h=1, min_down_h=1))
    assert full_model(untimed, "stochastic") < ramped.objective - 1


@pytest.mark.usefixtures("scalable")
def test_a_loose_gap_still_brackets_the_optimum():
    result = nminus.commit("three-bus", security="stochastic", recommit=True, **ALONE | {"gap": 0.08})
    assert result.objective - result.gap_cost - 1e-4 <= 7221.7034 <= result.objective + 1e-4
    assert 0 < result.gap <= 0.08


@pytest.mark.parametrize(("cap", "size"), [(0.03, 0), ("3=0.03", 1500)])
def test_a_cap_on_elns(monkeypatch, cap, size):
    monkeypatch.setattr(search, "FULL_MODEL_SIZE", size)
    case = nminus.load("three-bus")
    result = nminus.commit(case, security="stochastic", recommit=False, elns_cap=cap, **ALONE)
    rated = case.replace(branches=case.branches.assign(emergency_mw=55))
    assert result.objective == pytest.approx(full_model(rated, "stochastic", elns_cap=0.03), rel=1e-6)
    assert result.elns_mwh <= 0.03 + 1e-6 and result.audit["passed"]


def test_probabilities_by_simulation():
    mttf_h, hours, draws = np.array([9.0, 20.0, 55.0]), 5, 400_000
    fails_in = np.floor(np.random.default_rng(1).exponential(mttf_h, (draws, 3)))
    failed = fails_in < hours
    p0, odds = probabilities(1 / mttf_h, hours)
    alone = failed & (failed.sum(axis=1) == 1)[:, None]
    seen = np.array([np.bincount(fails_in[alone[:, k], k].astype(int)) for k in range(3)]) / draws
    assert np.abs(seen - odds).max() < 4 * np.sqrt(odds.max() / draws)
    assert p0 == pytest.approx((~failed.any(axis=1)).mean(), abs=0.003)
    assert 1 - p0 - odds.sum() == pytest.approx((failed.sum(axis=1) > 1).mean(), abs=0.003)


def test_elns_and_lolp_by_simulation():
    result = nminus.commit("three-bus", security="stochastic", recommit=False, **ALONE)
    failures, draws = result.failures.set_index("contingency"), 1_000_000
    fails_in = np.random.default_rng(2).exponential(failures["mttf_h"], (draws, len(failures)))
    single = fails_in[(fails_in < 4).sum(axis=1) == 1]
    shed = result.scenarios.pivot(index="contingency", columns="strikes", values="shed_after_mwh").loc[failures.index]
    shed_mwh = shed.to_numpy()[single.argmin(axis=1), single.min(axis=1).astype(int)]
    assert result.elns_mwh == pytest.approx(shed_mwh.sum() / draws, rel=0.04)
    assert result.lolp == pytest.approx((shed_mwh > 0).sum() / draws, rel=0.04)
    for table in (result.elns, result.failures, result.hourly):
        assert table["elns_mwh"].sum() == pytest.approx(result.elns_mwh)
