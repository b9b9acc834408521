import numpy as np
import pandas as pd
import pytest
from period_cases import hours, load_series, two_towns

import nminus
from nminus.case.series import period_hours

CHICAGO = "America/Chicago"


@pytest.mark.parametrize(
    ("series", "words"),
    [
        ({"load": load_series(hours().delete(5))}, ["gap", "2026-03-02 05:00"]),
        ({"load": load_series(hours().insert(5, hours()[5]))}, ["twice", "2026-03-02 05:00"]),
        ({"load": load_series(hours(), column="DD")}, ["'DD'"]),
        ({"load": load_series(hours(count=3), [1, np.nan, 3])}, ["'D' is blank", "2026-03-02 01:00"]),
        ({"load": load_series(hours(count=2), [1, np.inf])}, ["'D'", "01:00"]),
        ({"load": load_series(hours(step="7min"))}, ["7 minutes"]),
        ({"load": load_series(hours("2026-03-02 00:30"))}, ["2026-03-02 00:30", "start"]),
        ({"load": load_series(hours(step="2h"))}, ["gap", "2026-03-02 01:00"]),
        ({"availability": load_series(hours(count=2), [5, -1], "cheap")}, ["'cheap' is negative", "01:00"]),
        ({"commitment": load_series(hours(count=2), [1, 0.5], "cheap")}, ["neither 0 nor 1", "01:00"]),
        ({"real_time/load": load_series(hours(step="5min").delete(3))}, ["real_time/load", "00:15"]),
        (
            {"load": load_series(hours(zone="UTC")), "availability": load_series(hours(), column="dear")},
            ["availability", "timezone"],
        ),
    ],
)
def test_a_faulty_series_is_refused_by_name(series, words):
    with pytest.raises(nminus.InputError) as refusal:
        two_towns(series)
    assert all(word in str(refusal.value) for word in words), refusal.value


def test_a_period_has_both_its_days_and_names_what_is_outside():
    case = two_towns({"load": load_series(hours(count=96).delete(range(48, 72)))})
    assert period_hours(case, "2026-03-02", "2026-03-03").equals(hours(count=48))
    assert period_hours(case, "2026-03-05", None).equals(hours("2026-03-05"))
    assert any("2026-03-04" in note for note in case.notes)
    for start, end, words in [
        ("2026-03-01", "2026-03-02", "--from 2026-03-01 is outside .* 2026-03-02 to 2026-03-05"),
        ("2026-03-05", "2026-03-06", "--to 2026-03-06 is outside"),
        ("2026-03-03", "2026-03-05", "no row for 2026-03-04 00:00"),
        ("2026-03-03", "2026-03-02", "is after"),
        ("2026-02-30", None, "'2026-02-30'"),
        ("03/02/2026", None, "'03/02/2026'"),
    ]:
        with pytest.raises(nminus.InputError, match=words):
            period_hours(case, start, end)


def test_a_period_needs_series_that_all_cover_it():
    with pytest.raises(nminus.InputError, match="has no series"):
        period_hours(two_towns(), "2026-03-02", "2026-03-02")
    case = two_towns({"load": load_series(hours(count=48)), "availability": load_series(hours(), column="cheap")})
    with pytest.raises(nminus.InputError, match="availability: has no row for 2026-03-03 00:00"):
        period_hours(case)


@pytest.mark.parametrize(
    ("day", "count", "written"),
    [
        ("2026-03-08", 23, "local"),
        ("2026-11-01", 25, "local"),
        ("2026-11-01", 25, "offsets"),
        ("2026-03-08", 23, "utc"),
    ],
)
def test_a_clock_change_loses_no_hour(day, count, written, tmp_path):
    times = hours(pd.Timestamp(day) - pd.Timedelta(days=1), 48 + count, zone=CHICAGO)
    texts = {"local": times.tz_localize(None), "offsets": times, "utc": times.tz_convert("UTC")}[written].astype(str)
    nminus.export(two_towns(settings={} if written == "offsets" else {"timezone": CHICAGO}), tmp_path / "case")
    (tmp_path / "case" / "series").mkdir()
    load_mw = 1.0 + np.arange(len(times))
    pd.DataFrame({"time": texts, "D": load_mw}).to_csv(tmp_path / "case" / "series" / "load.csv", index=False)

    result = nminus.clear(tmp_path / "case", "n-0", start=day, end=day)
    assert result.hours == count
    assert result.hourly["dispatched_load_mw"].tolist() == pytest.approx(load_mw[24:-24])
    assert result.daily[["day", "hours"]].to_numpy().tolist() == [[day, count]]


def test_each_of_the_two_repeated_hours_has_its_own_offers_and_intervals(tmp_path):
    times = hours("2026-11-01", 25, zone=CHICAGO)
    offers = {"generator": "cheap", "mw": 200, "price": [11, 12], "time": times[1:3]}
    series = {"load": load_series(times), "real_time/load": load_series(hours("2026-11-01", 50, "30min", CHICAGO))}
    result = nminus.clear(two_towns(series, {"timezone": CHICAGO}, offers=offers), "n-0", real_time=True)
    assert result.hourly["real_time_price"].tolist() == pytest.approx([10, 11, 12] + [10] * 22)
    assert result.audit["passed"]
    assert nminus.save(result, tmp_path / "out", "xlsx").exists()


@pytest.mark.parametrize(
    ("day", "time", "words"),
    [
        ("2026-11-01", "2026-11-01 01:00", "pass 2026-11-01 01:00 twice"),
        ("2026-03-08", "2026-03-08 02:00", "skip 2026-03-08 02:00"),
        ("2026-03-02", "2026-03-02 02:30", "falls between"),
    ],
)
def test_a_timed_bid_must_name_one_interval(day, time, words):
    bids = [{"buyer": "B", "bus": "e", "mw": 5, "price": 30, "time": time}]
    with pytest.raises(nminus.InputError, match=words):
        two_towns({"load": load_series(hours(day, zone=CHICAGO))}, {"timezone": CHICAGO}, bids=bids)


def test_local_times_without_their_zone_point_to_the_setting():
    times = hours("2026-11-01", 25, zone=CHICAGO).tz_localize(None)
    with pytest.raises(nminus.InputError, match=r"twice: 2026-11-01 01:00.*timezone"):
        two_towns({"load": load_series(times)})
