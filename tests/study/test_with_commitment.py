import pytest
from period_cases import hours, load_series, two_towns
from pytest import approx

import nminus
from nminus.study.differences import _within_gap

UNITS = {
    "generator": ["cheap", "dear"],
    "bus": ["w", "e"],
    "p_max_mw": 200,
    "p_min_mw": [0, 30],
    "cost_linear": [10, 50],
    "startup_cost": [0, 700],
    "initial_h": [5, -5],
}


@pytest.fixture(scope="module")
def case():
    """Under n-1 the dear unit must start for the second hour, at a minimum that keeps it from setting the price."""
    series = {
        "load": load_series(hours(count=3), [50.0, 70, 40]),
        "real_time/load": load_series(hours(count=3), [50.0, 100, 40]),
    }
    return two_towns(series, {"relax_minimums": True}, generators=UNITS)


def test_each_criterion_has_its_own_commitment(case, tmp_path):
    result = nminus.compare(case, ["n-0", "n-1"], commit=True, out=tmp_path)
    secure = result.criteria["n-1"]
    assert secure["cost_of_security"] == approx(700 + 30 * 40)
    assert [secure[key] for key in ("startup_cost", "make_whole", "gap", "producer_surplus")] == approx(
        [700, 1900, 0, -1900]
    )
    assert (secure["cost_of_security_low"], secure["cost_of_security_high"]) == approx((1900, 1900))
    assert result.commitment.query("generator == 'dear'")["on"].tolist() == [False] * 4 + [True, False]
    assert result.hourly["cost_of_security"].tolist()[3:] == approx([0, 1900, 0])
    assert result.costs["audit_passed"].all()
    assert nminus.compare(case, ["n-0", "n-1"], commit=True, out=tmp_path).summary == result.summary
    assert "Make-whole" in nminus.save(result, tmp_path).read_text(encoding="utf-8")


def test_real_time_keeps_the_commitment_and_the_ac_check_its_dispatch(case):
    result = nminus.clear(case, "n-1", commit=True, real_time=True, ac_check=True)
    assert result.total_cost == approx(500 + (600 + 40 * 50 + 700) + 400)
    assert sum(result.surplus_by_kind.values()) == approx(result.real_time["welfare"])
    assert result.audit["passed"]
    assert result.ac_check["hours"] == 2


def test_a_snapshot_can_be_committed():
    result = nminus.clear(two_towns(generators=UNITS), "n-0", commit=True)
    assert (result.hours, result.total_cost, result.dispatch) == (1, approx(1000), approx({"cheap": 100, "dear": 0}))


def test_the_three_bus_example_costs_what_commit_finds(cli):
    assert cli("clear", "three-bus", "--commit", "-c", "n-0", "--json").json["total_cost"] == approx(6300)


def test_a_difference_within_the_gap_is_called_out():
    spans = {"a": (0, 0), "b": (-5, 20), "c": (3, 9)}
    figures = {
        key: {"gap": 0.1, "cost_of_security_low": low, "cost_of_security_high": high}
        for key, (low, high) in spans.items()
    }
    assert _within_gap(figures) == ["The MILP gap hides the cost of b: it lies between -$5 and $20. Lower --gap."]
