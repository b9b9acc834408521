"""Finds the time among a table's columns: one stamp, a date and a clock time, or a date and an hour's number."""

import numpy as np
import pandas as pd

from nminus.case.findings import Findings
from nminus.case.names import compact, split_unit
from nminus.case.settings import Settings
from nminus.case.times import UNDATED_START, read_times
from nminus.errors import InputError
from nminus.io.tables.sheet import as_text

_ROLES = {
    "stamp": "time datetime timestamp snapshot localtime timeutc datetimeutc timestamputc intervalstart starttime "
    "intervalending intervalend endtime",
    "date": "date deliverydate operday operatingday tradingdate settlementdate",
    "hour": "hour hr period interval hourofday hourending he hourbeginning hb settlementperiod",
    "year": "year",
    "month": "month",
    "day": "day",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}
_INTERVALS_A_DAY = (48, 96, 288)


def role_of(heading: str) -> str:
    return _ROLE_OF.get(compact(split_unit(heading)[0]), "")


def with_time(frame: pd.DataFrame, settings: Settings, findings: Findings, name: str, series: bool) -> pd.DataFrame:
    """The frame, with one typed `time` column in place of those that gave it."""
    at: dict[str, int] = {}
    for position, heading in enumerate(frame.columns):
        unnamed = series and position == 0 and compact(heading) in ("", "unnamed0")
        at.setdefault("stamp" if unnamed else role_of(heading), position)
    at.pop("", None)
    if at.keys() == {"stamp"} and frame.dtypes.iloc[at["stamp"]].kind == "M" and frame.columns[at["stamp"]] == "time":
        return frame
    text = {role: _text(frame.iloc[:, position]) for role, position in at.items()}
    if "stamp" in at and text["stamp"].str.contains(r"\d[-/. ]\S+[-/. ]\S.*\d:\d").any():
        at = {"stamp": at["stamp"]}  # it is complete, so a column called HE or Day is an area's
    if not at:
        if series:
            raise InputError(f"{frame.attrs['place']}: has no column of times. Name it 'time', and put it first.")
        return frame
    words = " ".join(compact(frame.columns[position]) for position in at.values())
    times = _times({role: text[role] for role in at}, words, settings, findings, name, series)
    if "utc" in words and times.dt.tz is None:
        times = times.dt.tz_localize("UTC")
    kept = frame.iloc[:, [position for position in range(frame.shape[1]) if position not in at.values()]]
    if "time" in kept:
        raise InputError(f"{frame.attrs['place']}: the column 'time' is given twice. Keep one.")
    return kept.assign(time=times)


def _text(cells: pd.Series) -> pd.Series:
    if cells.dtype in (float, object):
        cells = cells.map(as_text, na_action="ignore")
    return cells.astype("str").fillna("")


def _times(
    text: dict[str, pd.Series], words: str, settings: Settings, findings: Findings, name: str, series: bool
) -> pd.Series:
    ending = "end" in words or "he" in words.split()
    if {"year", "month", "day"} <= text.keys():
        text["date"] = text["year"] + "-" + text["month"] + "-" + text["day"]
    parts = [text[role] for role in ("date" if "date" in text else "day", "stamp", "hour") if role in text]
    if len(parts) not in (1, 2):
        raise InputError(f"{name}: its columns of time do not fit together. Give one column, as 2026-01-31 17:00.")
    *days, last = parts
    days = [day.str.replace(r"[ T]00:00(:00)?$", "", regex=True) for day in days]
    numbers = pd.to_numeric(last.str.extract(r"^(?:[Hh][EeBb]? ?)?([0-9]{1,4})(?:\.0)?$")[0])
    if numbers.count() < (last != "").sum() or not numbers.count():
        clock = last.str.replace(r"^1 day, 0:00:00$", "24:00", regex=True)  # how a workbook gives 24:00
        return read_times(days[0] + " " + clock if days else last, settings, findings, name, ending, series)
    first = _first_number(numbers, words, ending)
    findings.notes.append(f"{name}: its hours are numbered from {first}, so number {first} starts at 00:00.")
    if not days:
        findings.notes.append(f"{name} gives no date, so its hours are put from {UNDATED_START.date()}.")
        return UNDATED_START + pd.to_timedelta(numbers - first, unit="h")
    findings.refuse(last[(days[0] == "") != (last == "")].to_frame(), "has only one of a date and an hour. Give both.")
    midnights = read_times(days[0], settings, findings, name, series=series).dt.tz_localize(None)
    return _after_midnight(midnights, numbers - first, settings.timezone, findings)


def _first_number(numbers: pd.Series, words: str, ending: bool) -> int:
    if "beginning" in words or "hb" in words.split() or numbers.min() == 0:
        return 0
    if ending or numbers.min() == 1 or numbers.max() >= 24:
        return 1
    raise InputError(
        f"{numbers.idxmin()}: hour {numbers.min():g} could start or end at {numbers.min():g}:00. "
        "Name the column hour_beginning or hour_ending."
    )


def _after_midnight(midnights: pd.Series, passed: pd.Series, zone: str, findings: Findings) -> pd.Series:
    """Wall-clock times. A day of 23 or 25 hours that is numbered straight through counts the hours that pass."""
    counts = passed.groupby(midnights).transform("max") + 1
    per_day = next((count for count in _INTERVALS_A_DAY if (counts == count).any()), 24)
    elapsed = pd.to_timedelta(passed * 1440 / per_day, unit="min")
    times, length = midnights + elapsed, pd.Series(per_day, passed.index)
    if zone:
        start, end = (
            day.dt.tz_localize(zone, ambiguous=np.ones(len(day), bool), nonexistent="shift_forward")
            for day in (midnights, midnights + pd.Timedelta(days=1))
        )
        length = (end - start) / pd.Timedelta(days=1) * per_day
        straight = (counts - length).abs() < 0.5
        times, length = times.mask(straight, (start + elapsed).dt.tz_localize(None)), length.where(straight, per_day)
    findings.refuse(
        passed[passed > length - 0.5].to_frame(),
        "its number is past the end of the day. Correct it, or if the clocks went back, set timezone in case.toml.",
    )
    return times
