import numpy as np
import pandas as pd
import pytest
from period_cases import hours, load_series, two_towns
from pytest import approx

import nminus
from nminus.study.representative import choose_days


def demand(peaks, energy=None, start="2026-03-01"):
    days = pd.date_range(start, periods=len(peaks)).strftime("%Y-%m-%d")
    return pd.DataFrame({"peak_mw": peaks, "energy_mwh": peaks if energy is None else energy}, days, dtype=float)


def weights(days):
    return {int(day[-2:]): weight for day, weight in zip(days["day"], days["weight"], strict=True)}


def test_the_extremes_and_equally_spaced_days_stand_for_their_nearest():
    days, months = choose_days(demand([50, 100, 62, 90, 70, 58, 84]), 1, 0.005)
    assert weights(days) == {1: 2, 2: 2, 5: 3}  # 84 is nearer to 70, and 58 to 50
    assert months["energy_error"].tolist() == approx([510 / 514 - 1])


def test_among_equal_peaks_the_latest_day_is_taken():
    assert weights(choose_days(demand([90, 50, 90, 50, 70, 70, 50]), 1, 0)[0]) == {3: 2, 6: 2, 7: 3}
    assert weights(choose_days(demand([80, 80, 80]), None, 0)[0]) == {3: 3}


@pytest.mark.parametrize("seed", range(10))
def test_the_fewest_days_that_meet_the_tolerance_are_taken(seed):
    rng = np.random.default_rng(seed)
    peaks = rng.uniform(60, 120, 59)
    table = demand(peaks, peaks * rng.uniform(15, 20, 59), "2026-01-01")
    days, months = choose_days(table, None, 0.005)
    assert days.groupby("month")["weight"].sum().tolist() == [31, 28]
    assert (months["energy_error"].abs() <= 0.005).all()
    for row in months.itertuples():
        own = table[table.index.str.startswith(row.month)]
        assert {own["peak_mw"].idxmax(), own["peak_mw"].idxmin()} <= set(days["day"])
        assert all(abs(choose_days(own, k, 0)[1]["energy_error"][0]) > 0.005 for k in range(row.chosen_days - 2))


def test_totals_are_weighted_and_bids_count_in_the_peak():
    bids = [{"buyer": "B", "bus": "w", "mw": 60, "price": 5, "time": "2026-03-03 12:00"}]  # too low to clear
    case = two_towns({"load": load_series(hours(count=96), np.repeat([70.0, 80, 76, 100], 24))}, bids=bids)
    result = nminus.compare(case, ["n-0", "n-1"], days="representative", extra_days=0)
    assert result.period["representative_days"] == {"2026-03-02": 3, "2026-03-03": 1}
    assert result.period["energy_error"] == approx((24 * 290 + 60) / (24 * 326 + 60) - 1)
    figures = result.criteria["n-1"]
    assert (figures["hours"], figures["audit"]["hours"]) == (96, 48)
    assert figures["cost_of_security"] == approx(24 * 40 * (3 * 10 + 20))
    assert result.monthly["cost_of_security"].iloc[-1] == approx(figures["cost_of_security"])
    assert figures["daily_statistics"]["cost_of_security"]["std"] == approx(np.std([9600, 9600, 9600, 19200]))
    assert "2026-03 (-10.96%)" in result.warnings[0]


def test_the_command_shows_the_days(cli, tmp_path):
    run = cli("clear", "three-areas", "--days", "representative", "--out", tmp_path / "out")
    assert run.code == 0
    assert "Days and weights" in run.out
    assert pd.read_csv(tmp_path / "out" / "representative_days.csv")["weight"].sum() == 7
