"""The command, its report, its options, and public instances."""

import json

import pytest
from public_data import PGLIB

import nminus
from nminus.commitment import search

INSTANCE = PGLIB / "uc" / "rts_gmlc" / "2020-07-06.json"


def test_the_stochastic_report(cli, tmp_path):
    summary = cli(
        "commit", "three-bus", "--security", "stochastic", "--sweep", "100,1000", "--json", "--out", tmp_path
    ).json
    assert {"objective", "gap", "energy_cost", "reserve_cost", "elns_mwh", "p0"} <= set(summary)
    assert summary["recommit"] and summary["p0"] + summary["p_scenarios"] + summary["p_rest"] == pytest.approx(1)
    rule = summary["deterministic"]
    assert rule["objective"] == pytest.approx(7307.5) and rule["elns_mwh"] == 0
    assert 0 < rule["saving"] == pytest.approx(rule["expected_cost"] - 7221.7034, abs=1e-3)
    cheap, own = summary["sweep"]
    assert cheap["elns_mwh"] > own["elns_mwh"] == summary["elns_mwh"] and cheap["reserve_cost"] < own["reserve_cost"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for title in (
        "Which units run",
        "Reserve, by kind",
        "by bus and contingency",
        "against deterministic",
        "worth more",
    ):
        assert title in page
    assert (tmp_path / "responses.csv").exists()


def test_the_plain_summary(cli):
    run = cli("commit", "three-bus", "-c", "n-1")
    assert run.code == 0 and "commitment fixed" in run.out and "Make-whole" in run.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--security stochastc", "Did you mean 'stochastic'"),
        ("--gap 5", "0.05 for 5%"),
        ("--gap nan", "--gap cannot"),
        ("--time-limit 0", "above 0"),
        ("--window 0", "--window cannot"),
        ("--sweep 100", "no use with --security none"),
        ("--security stochastic --look-ahead 4", "no use with --security stochastic"),
        ("--security stochastic --sweep 1,x", "cannot hold 'x'"),
        ("--security stochastic --elns-cap 9=1", "no bus '9'"),
        ("--security stochastic --elns-cap 1=1", "no fixed load"),
        ("--security stochastic --outage G9", "'G9' is not"),
        ("--from 2027-01-01", "outside the series"),
    ],
)
def test_bad_options(cli, options, message):
    run = cli("commit", "three-bus", *options.split())
    assert run.code == 2 and message in run.err


def test_failures_need_odds_or_names():
    case = nminus.load("three-bus")
    bare = case.replace(generators=case.generators.assign(mttf_h=None), branches=case.branches.assign(mttf_h=None))
    with pytest.raises(nminus.InputError, match="no failure to guard against"):
        nminus.commit(bare, security="deterministic")
    with pytest.raises(nminus.InputError, match="no odds: G1"):
        nminus.commit(bare, security="stochastic", outages="G1")
    named = nminus.commit(bare, security="deterministic", recommit=False, outages=["generators", "branches"])
    assert named.objective == pytest.approx(7965)


def test_a_time_limit_gives_the_best_schedule_so_far_with_a_true_gap(monkeypatch):
    monkeypatch.setattr(search, "FULL_MODEL_SIZE", 0)
    messages = []
    result = nminus.commit(
        "three-bus",
        security="stochastic",
        recommit=False,
        time_limit=1e-6,
        progress=lambda *told: messages.append(told[0]),
    )
    assert result.time_limit_reached and result.audit["passed"] and "time limit" in result.warnings[0]
    assert result.objective - result.gap_cost <= 7717.4035 <= result.objective + 1e-4
    assert any("at least $" in message for message in messages)


def test_a_pglib_instance_brackets_its_published_cost():
    result = nminus.commit(INSTANCE, gap=0.005)
    assert result.objective - result.gap_cost <= 3_729_195 <= result.objective * 1.0001
    assert result.gap <= 0.005 and result.hours == 48 and result.audit["passed"] and not result.warnings


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.pop("demand"), "'demand' is missing"),
        (lambda data: data["reserves"].pop(), "each of the 48"),
        (lambda data: data["thermal_generators"]["215_CT_5"].update(ramp_up_limit="fast"), "215_CT_5: ramp_up_limit"),
        (lambda data: data["thermal_generators"]["215_CT_5"].update(power_output_t0=30), "'215_CT_5' is off before"),
    ],
)
def test_a_broken_pglib_instance(cli, tmp_path, spoil, message):
    data = json.loads(INSTANCE.read_text())
    spoil(data)
    (tmp_path / "broken.json").write_text(json.dumps(data))
    run = cli("commit", tmp_path / "broken.json")
    assert run.code == 2 and message in run.err


def test_a_day_of_rts_gmlc():
    pytest.importorskip("dispatches_data")
    result = nminus.commit("rts-gmlc", "n-1", gap=0.03)
    assert result.hours == 24 and result.audit["passed"] and result.gap <= 0.03 and len(result.binding)
    assert any("first day" in note for note in result.notes)
