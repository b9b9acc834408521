"""The command: its JSON, its report, and what it refuses."""

import shutil
from pathlib import Path

import pytest
from pytest import approx
from relief_cases import radial

import nminus
from nminus.report.html import render


def test_json_has_the_fixed_keys(cli):
    figures = cli("interrupt", "nordic32", "--objective", "mw", "--outage", "4042-4044-1", "--json").json
    assert (figures["contracts"], figures["price"]) == (7, 37.83)
    assert figures["interrupted_mw"] == approx(sum(figures["accepted"].values()))
    assert figures["payment"] == approx(43_269, rel=1e-3)


def test_the_summary_and_report_show_winners_and_objectives(cli, tmp_path):
    run = cli("interrupt", "nordic32", "--out", tmp_path)
    assert "I1045" in run.out
    assert "compromise (chosen)" in run.out
    page = (tmp_path / "report.html").read_text()
    assert all(part in page for part in ("Sets the price", "The objectives side by side", "The trade-off"))


@pytest.mark.parametrize("command", ["interrupt", "check"])
@pytest.mark.parametrize("row", ["Big,41,541,30,", "Big,4022,1,30,", "Big,nowhere,1,30,"])
def test_an_offer_beyond_its_load_or_at_no_bus_is_refused_by_name(cli, tmp_path, command, row):
    folder = shutil.copytree(Path(nminus.__file__).parent / "cases" / "nordic32", tmp_path / "case")
    with (folder / "interruptible.csv").open("a") as offers:
        offers.write(row + "\n")
    run = cli(command, folder)
    assert run.code == 2
    assert "'Big'" in run.err
    assert "interruptible.csv" in run.err


def test_offers_that_together_pass_their_load_are_refused():
    with pytest.raises(nminus.InputError, match="'x' and the others at bus 'b' come to 100 MW"):
        radial([("x", "b", 50, 10), ("y", "b", 50, 10)])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--for reserves", "Did you mean 'reserve'"),
        ("--objective cost", "count, mw, payment, compromise"),
        ("--method relief-index --objective count", "overload, payment, compromise"),
        ("--outage 4042-4044", "Did you mean '4042-4044-1'"),
        ("-c n-9", "no criterion 'n-9'"),
        ("-c n-1 --for reserve", "Only the DC auction"),
        ("--weights count", "Write them as"),
        ("--weights cost=1", "cannot name 'cost'"),
        ("--weights mw=-1", "at least 0"),
        ("--weights count=0,mw=0,payment=0", "all 0"),
        ("--max-share 45", "at most 1"),
        ("--spike nan", "--spike cannot be nan"),
        ("--reserve-requirement -1", "--reserve-requirement cannot be"),
        ("--scarcity-threshold 0", "above 0"),
        ("--during 17-21", "Give --outage or --spike"),
        ("--spike 5 --during 17-21", "a snapshot has none"),
        ("--spike 5 --during 17-25 --from 2025-01-15", "from 0 to 23"),
        ("--from 2025-02-01", "outside the series"),
        ("--schedule auction", "no cost"),
    ],
)
def test_bad_options_are_refused(cli, options, words):
    run = cli("interrupt", "nordic32", *options.split())
    assert (run.code, run.out) == (2, "")
    assert words in run.err


def test_an_option_that_is_not_used_is_named():
    warnings = nminus.interrupt(radial([("x", "b", 20, 10)], rating_mw=500), hold_voltage=True).warnings
    assert warnings == ("--hold-voltage is ignored: the DC method has no voltages or losses.",)


def test_a_case_with_no_offers_still_lists_its_overloads():
    result = nminus.interrupt(radial([]))
    assert result.overloads_after == approx({"ab": 50})
    assert "the case has no offers" in render(result, "plotly.js")


def test_names_stay_text_in_the_report():
    name = "<img src=x>"
    page = render(nminus.interrupt(radial([(name, "b", 60, 10)]), market_power=True), "plotly.js")
    assert "&lt;img src=x&gt;" in page
    assert name not in page
    assert "\\u003cimg" not in page
