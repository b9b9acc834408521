import numpy as np
import pandas as pd
import pytest
from period_cases import hours, load_series, two_towns
from pytest import approx

import nminus

DAILY_MW = np.array([70.0, 110, 150, 90])  # from 30 January


@pytest.fixture(scope="module")
def four_days():
    case = two_towns({"load": load_series(hours("2026-01-30", 96), DAILY_MW.repeat(24), "East")})
    return nminus.compare(case, ["n-0", "n-1"], start="2026-01-30", end="2026-02-02")


def test_days_and_months_add_up_to_the_period(four_days):
    expected = 24 * 40 * np.array([10, 50, 60, 30])
    daily, monthly, hourly = (
        four_days.tables[name].query("criterion == 'n-1'") for name in ("daily", "monthly", "hourly")
    )
    assert daily["cost_of_security"].tolist() == approx(expected)
    assert hourly["cost_of_security"].tolist() == approx(expected.repeat(24) / 24)
    assert dict(zip(monthly["month"], monthly["cost_of_security"], strict=True)) == approx(
        {"2026-01": expected[:2].sum(), "2026-02": expected[2:].sum()}
    )
    figures = four_days.criteria["n-1"]
    assert (figures["hours"], figures["audit"]["hours"], figures["audit"]["passed"]) == (96, 96, True)
    assert figures["cost_of_security"] == approx(expected.sum())
    assert "lmp" not in figures
    east = four_days.daily_areas.query("criterion == 'n-1' and area == 'East'")
    assert east["net_import_mw_change"].tolist() == approx(-expected / 40)
    assert four_days.outages["rent"].sum() == approx(96 * 60 * 40)


def test_statistics_describe_the_daily_changes(four_days):
    changes = 24 * 40 * np.array([10, 50, 60, 30])
    welfare = 24 * (990 * DAILY_MW - 40 * np.maximum(DAILY_MW - 120, 0))
    spread = {"mean": changes.mean(), "std": changes.std(), "min": 9600, "max": 57600, "range": 48000}
    assert four_days.criteria["n-1"]["daily_statistics"]["cost_of_security"] == approx(
        spread | {f"{key}_share": value / welfare.mean() for key, value in spread.items()}
    )
    february = four_days.statistics.query("span == '2026-02' and figure == 'cost_of_security'").iloc[0]
    east = four_days.statistics.query("span == '2026-01' and area == 'East' and figure == 'net_import_mw_change'")
    assert east[["mean", "min", "max"]].iloc[0].tolist() == approx([-24 * 30, -24 * 50, -24 * 10])
    assert east["mean_share"].isna().all()
    assert february["mean_share"] == approx(changes[2:].mean() / welfare[2:].mean())


def test_a_small_period_keeps_each_hour_s_prices_and_dispatch(four_days):
    prices = four_days.interval_lmp.query("criterion == 'n-0' and bus == 'e'")
    assert prices["lmp"].tolist() == approx(np.repeat([10, 10, 50, 10], 24))
    dear = four_days.interval_dispatch.query("criterion == 'n-1' and participant == 'dear'")
    assert dear["mw"].tolist() == approx((DAILY_MW - 60).repeat(24))


def test_the_report_has_the_charts_of_a_period(four_days, tmp_path):
    page = nminus.save(four_days, tmp_path / "out").read_text(encoding="utf-8")
    for title in ("Cost of security, day by day", "by month", "Area imports through the week", "Price duration curves"):
        assert title in page


def test_each_hour_is_the_snapshot_of_its_own_data():
    """Warm starts, series and timed offers, against a case edited for each hour."""
    case, day = nminus.load("three-areas"), "2026-07-08"
    result = nminus.compare(case, ["current-practice"], start=day, end=day)
    hourly = result.hourly.set_index("time")["total_cost"]
    for time in hourly.index[[3, 15]]:
        loads, units, offers = case.loads, case.generators, case.offers
        area = loads["bus"].map(case.buses.set_index("bus")["area"])
        load_mw = area.map(case.series["load"].loc[time]) * loads["p_mw"] / loads["p_mw"].groupby(area).transform("sum")
        load_mw[loads["bus"] == "C2"] -= case.series["storage"].loc[time, "Battery"]
        timed = offers[offers["time"] == time]
        edited = case.replace(
            loads=loads.assign(p_mw=load_mw),
            generators=units.assign(
                p_max_mw=units["generator"].map(case.series["availability"].loc[time]).fillna(units["p_max_mw"])
            ),
            offers=pd.concat(
                [offers[offers["time"].isna() & ~offers["generator"].isin(timed["generator"])], timed]
            ).drop(columns="time"),
        )
        assert hourly[time] == approx(nminus.clear(edited, "current-practice").total_cost, rel=1e-9)


def test_the_saving_of_an_outage_is_that_of_a_criterion_without_it():
    branches = {"branch": ["a", "b"], "from_bus": "w", "to_bus": "e", "x_pu": 0.1, "rating_mw": [60, 90]}
    case = two_towns({"load": load_series(hours())}, {"criteria": {"only-a": {"preventive": ["a"]}}}, branches=branches)
    result = nminus.compare(case, ["n-1", "only-a"], start="2026-03-02")
    saved = result.outages.query("criterion == 'n-1'").set_index("outage")["saved_if_dropped"]
    assert saved.to_dict() == approx({"b": 24 * 30 * 40})
    assert result.criteria["only-a"]["cost_of_security"] == approx(-saved["b"])


@pytest.mark.parametrize("minutes", [60, 15, 5])
def test_the_step_changes_neither_prices_nor_money(minutes):
    count = 60 // minutes
    series = {
        "load": load_series(hours(count=2 * count, step=f"{minutes}min"), np.repeat([100.0, 130], count)),
        "availability": load_series(hours(count=2), [80.0, 200], "cheap"),
    }
    bids = [{"buyer": "B", "bus": "w", "mw": 5, "price": 30, "time": "2026-03-02 01:00"}]
    result = nminus.clear(two_towns(series, bids=bids), "n-0", start="2026-03-02")
    assert (result.hours, result.audit["passed"]) == (2, True)
    assert result.total_cost == approx(800 + 1000 + 1250 + 500 - 150)
    assert result.dispatched_load_mw == approx(235)
    assert result.buses["lmp"].tolist() == approx([30, 50])
    assert any("part of a day" in note for note in result.notes)


def test_a_unit_that_is_off_neither_runs_nor_costs():
    units = {
        "generator": ["cheap", "dear"],
        "bus": ["w", "e"],
        "p_max_mw": 200,
        "cost_linear": [10, 50],
        "p_min_mw": 20,
    }
    case = two_towns({"commitment": load_series(hours(count=2), [1, 0], "dear")}, generators=units)
    assert nminus.clear(case, "n-0", start="2026-03-02").hourly["total_cost"].tolist() == approx([1800, 1000])


def test_a_period_reports_remedies_and_load_cut_off():
    tables = {
        "buses": {"bus": ["w", "e", "spur"]},
        "branches": {"branch": list("abc"), "from_bus": list("wwe"), "to_bus": ["e", "e", "spur"], "x_pu": 0.1},
        "loads": {"load": ["D", "S"], "bus": ["e", "spur"], "p_mw": [100, 7]},
    }
    case = two_towns({"load": load_series(hours())}, {"criteria": {"spur": {"corrective": ["c"]}}}, **tables)
    result = nminus.clear(case, "spur", start="2026-03-02")
    assert result.cut_off_mw == approx({"c": 24 * 7})
    assert result.remedy_hours["remedy_hours"].tolist() == [24]
    assert "168.00 MWh after losing c" in result.warnings[0]


def test_the_texas_week_matches_the_reference():
    result = nminus.compare("texas2000", ["n-0", "n-1"], start="2016-08-08", end="2016-08-14", workers=1)
    assert result.costs["total_cost"].tolist() == approx([148_260_379, 149_319_944], abs=1)
    assert result.costs["audit_passed"].all()
    assert "interval_lmp" not in result.tables


def test_the_ac_check_names_its_hours(cli):
    summary = cli("clear", "three-areas", "--from", "2026-07-08", "--to", "2026-07-08", "--ac-check", "--json").json
    assert summary["ac_check"]["hours"] == 3
    assert summary["ac_check"]["worst"][0]["dc_flow_mw"] == approx(440)  # at its limit in DC, so over it in MVA
    assert "most load (2026-07-08 " in summary["notes"][-1]
    assert nminus.clear("three-areas", "n-0", ac_check=True).ac_check["hours"] == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--from", "2026-07-05"], "2026-07-05 is outside"),
        (["--days", "some"], "all, representative"),
        (["--extra-days", "2"], "without --days representative"),
        (["--forecast-error", "0.02"], "without --real-time"),
        (["--real-time", "--forecast-error", "2"], "0.02 for 2%"),
        (["--real-time", "--forecast-error", "0.02"], "no real-time series"),
        (["--gap", "0.01"], "without --commit"),
        (["--commit", "--relax-minimums"], "Leave out --relax-minimums"),
        (["--workers", "2", "--scheduler", "tcp://127.0.0.1:8786"], "Give one of them"),
    ],
)
def test_options_that_cannot_be_met_are_refused(cli, options, words):
    run = cli("compare", "three-areas", *options)
    assert (run.code, run.out) == (2, "")
    assert words in run.err
