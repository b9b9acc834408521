import pytest
from plain_ac import edited, two_bus
from public_data import public_file

import nminus


def test_the_json_keys(cli):
    margin = cli("margin", "six-bus", "--json").json
    assert (round(margin["ssi"], 6), margin["contingency"], margin["limit"]) == (0.902336, "2-4", "voltage at bus 4")
    assert margin["sensitivity"]["B4"] == pytest.approx(-0.0337758, abs=1e-7)
    fixed = cli("reschedule", "six-bus", "--json", "--method", "least-cost", "--step", "5").json
    assert (fixed["mcp"], fixed["ssi_before"], fixed["ssi_after"]) == pytest.approx((9.5, margin["ssi"], 1), abs=1e-4)
    assert sum(fixed["shares"].values()) == pytest.approx(fixed["security_cost"]) and fixed["steps"]
    options = ["-c", "n-0", "--slack", "reference", "--growth", "1", "--limits", "none", "--json"]
    assert cli("margin", public_file("case9.m"), *options).json["ssi"] == pytest.approx(1.641240, abs=1e-6)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("power-flow six-bus --loading 1 --outage 2-4", "low voltage at bus 4"),
        ("auction six-bus", "45 MW at $9.50/MWh"),
        ("margin six-bus", "Who strains the grid"),
        ("margin six-bus --limits thermal", "thermal on 1-2"),
        ("margin six-bus -c n-0 --limits none", "nose of the curve"),
        ("reschedule six-bus", "raise G1, lower G3"),
        ("reschedule six-bus --method least-cost", "Cost, sensitivity method"),
        ("reschedule six-bus --limits thermal", "cannot secure"),
        ("clear six-bus --ac-check", "What the DC model missed"),
    ],
)
def test_summaries_and_reports(cli, tmp_path, line, words):
    run = cli(*line.split(), "--out", tmp_path)
    assert run.code == 0 and words in run.out
    assert words in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("study", ["auction", "margin", "reschedule", "power_flow"])
def test_a_market_in_which_nothing_trades_has_a_report(tmp_path, study):
    result = getattr(nminus, study)(edited(nminus.load("six-bus"), "bids", ["B4", "B5", "B6"], mw=0))
    assert result.headline in nminus.save(result, tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("margin six-bus --limits voltge", "Did you mean 'voltage'"),
        ("margin six-bus --limits none,thermal", "one or the other"),
        ("margin six-bus --slack all", "--slack cannot be"),
        ("margin six-bus --growth -1", "--growth cannot be"),
        ("margin six-bus --growth nan", "--growth cannot be"),
        ("margin six-bus --at-limit go", "--at-limit cannot be"),
        ("reschedule six-bus --step 0", "--step cannot be"),
        ("reschedule six-bus --method cheap", "--method cannot be"),
        ("power-flow six-bus --outage 2-44", "Did you mean '2-4'"),
    ],
)
def test_bad_options(cli, line, words):
    run = cli(*line.split())
    assert run.code == 2 and words in run.err


def test_no_solution_exits_with_3(cli):
    run = cli("power-flow", "six-bus", "--loading", "50")
    assert run.code == 3 and "no AC power-flow solution" in run.err


def test_what_is_assumed_or_unused_is_said():
    assert "--growth is not used" in nminus.margin("six-bus", "n-0", growth=0.5).warnings[0]
    assert any("count as preventive" in note for note in nminus.margin("six-bus", "n-1-corrective").notes)
    unscheduled = nminus.margin(edited(two_bus(), "generators", "G", p_mw=None), "n-0", limits="none", growth=1)
    assert unscheduled.ssi == pytest.approx(4) and any("With no p_mw" in note for note in unscheduled.notes)
    with pytest.raises(nminus.InputError, match="needs a generator"):
        nminus.margin(edited(two_bus(), "generators", "G", in_service=False))
