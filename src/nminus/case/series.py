"""The rules that a case's series must keep, and the times of a period.

A time is the start of its interval. A series has one step, of an hour or a whole fraction of one. It may leave out
whole days, but nothing within a day.
"""

from __future__ import annotations

import re
from datetime import date, tzinfo
from functools import reduce
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from nminus.case.draft import Draft
from nminus.case.findings import Findings
from nminus.case.schema import SERIES, TABLES
from nminus.case.zones import as_times, local_days, named_times, on_clock
from nminus.errors import InputError, counted, listing, suggestion

if TYPE_CHECKING:
    from nminus.case.model import Case

Frames = dict[str, pd.DataFrame]
Day = str | date | None
HOUR = pd.Timedelta(hours=1)
REAL_TIME = "real_time/"
TIMED_TABLES = tuple(name for name, table in TABLES.items() if "time" in table.names)


def checked_series(draft: Draft, tables: Frames, findings: Findings) -> Frames:
    """Each series as numbers, in order of time. The series and the timed rows of `tables` are put on one clock."""
    places = {name: frame.attrs.get("place", f"series/{name}") for name, frame in draft.series.items()}
    timed, checked = {}, {}
    for name, frame in draft.series.items():
        try:
            timed[name] = _indexed(name, frame, draft.settings.timezone)
        except InputError as error:
            findings.problems.append(f"{places[name]}: {error}")
    clocks = {places[name]: frame.index.tz for name, frame in timed.items()}
    clocks |= {name: tables[name]["time"].dt.tz for name in TIMED_TABLES if tables[name]["time"].notna().any()}
    zone = _common_zone(draft.settings.timezone, clocks, findings)
    for name, frame in timed.items():
        problems = _unknown_columns(frame, SERIES[name].ids_from, tables)
        try:
            frame = frame.set_axis(on_clock(frame.index, zone, in_order=True).rename("time")).sort_index(kind="stable")
            checked[name] = _numbers(name, frame)
            if absent := _check_times(frame.index):
                findings.notes.append(f"series/{name} leaves out {counted(len(absent), 'day')}: {listing(absent)}.")
        except InputError as error:
            problems += error.problems
        findings.problems += [f"{places[name]}: {problem}" for problem in problems]
    for name in TIMED_TABLES:
        tables[name] = _timed_rows(name, tables[name], zone, checked, findings)
    return checked


def step_of(times: pd.DatetimeIndex) -> pd.Timedelta:
    """The commonest distance between times, which are in order. It is an hour at most."""
    steps, counts = np.unique(np.diff(times.asi8), return_counts=True)
    return min(pd.Timedelta(steps[counts.argmax()], times.unit), HOUR) if len(steps) else HOUR


def period_hours(case: Case, start: Day = None, end: Day = None) -> pd.DatetimeIndex:
    """The hours from the day `start` to the day `end`, both included. One left out is that end of the series."""
    times, step = period_times(case, start, end)
    if step != HOUR:
        raise InputError(
            f"{case.name}: this study goes hour by hour, but the series have steps of {_minutes(step)}. "
            "Give hourly series, and put finer ones in series/real_time."
        )
    return times


def period_times(case: Case, start: Day, end: Day) -> tuple[pd.DatetimeIndex, pd.Timedelta]:
    """The day-ahead intervals of these days, and their length: the finest step of any day-ahead series."""
    sources = {f"series/{name}": rows.index for name, rows in case.series.items() if not name.startswith(REAL_TIME)}
    known = _known_times(case, sources)
    step, days = min(map(step_of, sources.values() or [known])), local_days(known)
    first, last = _day("--from", start, days[0]), _day("--to", end, days[-1])
    for option, day in (("--from", first), ("--to", last)):
        if not days[0] <= day <= days[-1]:
            raise InputError(
                f"{option} {day.date()} is outside the series of {case.name}, "
                f"which run from {days[0].date()} to {days[-1].date()}. Choose a day within them."
            )
    if first > last:
        raise InputError(f"--from {first.date()} is after --to {last.date()}. Swap them.")
    times = pd.date_range(known[0], known[-1], freq=step, name="time", unit="us")
    times = times[(local_days(times) >= first) & (local_days(times) <= last)]
    for place, index in sources.items():
        rows_at(index, times, place)
    return times, step


def rows_at(index: pd.DatetimeIndex, times: pd.DatetimeIndex, place: str) -> np.ndarray:
    """The row of a series whose interval holds each time."""
    rows = index.searchsorted(times, "right") - 1
    if len(missing := times[(rows < 0) | (times - index[rows] >= step_of(index))]):
        raise InputError(f"{place}: has no row for {named_times(missing)}. Add them, or choose another period.")
    return rows


def _known_times(case: Case, sources: dict[str, pd.DatetimeIndex]) -> pd.DatetimeIndex:
    """Those of the day-ahead series. With none, timed rows or real-time series say which hours there are."""
    rows = [pd.DatetimeIndex(case.tables[name]["time"].dropna().unique()).sort_values() for name in TIMED_TABLES]
    real_time = [series.index[series.index.minute == 0] for series in case.series.values()]
    for indexes in (sources.values(), rows, real_time):
        if filled := [index for index in indexes if len(index)]:
            return reduce(pd.DatetimeIndex.union, filled)
    raise InputError(f"{case.name}: has no series, so it has no period. Add series/load.csv, or drop --from and --to.")


def _day(option: str, value: Day, default: pd.Timestamp) -> pd.Timestamp:
    if value is None:
        return default
    if parts := re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)([ T]00:00(:00)?([+-]\d\d:\d\d)?)?", str(value).strip()):
        try:
            return pd.Timestamp(date(*map(int, parts.groups()[:3])))
        except ValueError:
            pass
    raise InputError(f"{option} cannot be '{value}'. Give a day, written as 2026-01-31.")


def _minutes(step: pd.Timedelta) -> str:
    return f"{step.total_seconds() / 60:g} minutes"


def _indexed(name: str, frame: pd.DataFrame, zone: str) -> pd.DataFrame:
    if name not in SERIES:
        raise InputError(f"no such series. Use one of: {', '.join(SERIES)}.{suggestion(name, SERIES)}")
    frame = frame.rename(columns=str)
    if len(repeated := frame.columns[frame.columns.duplicated()]):
        raise InputError(f"these columns are given twice: {listing(repeated)}. Keep one of each.")
    if not len(frame):
        raise InputError("has no rows. Fill it in, or remove it.")
    if "time" in frame:
        frame = frame.set_index("time")
    return frame.set_axis(as_times(frame.index, zone))


def _common_zone(setting: str, clocks: dict[str, tzinfo | None], findings: Findings) -> tzinfo | None:
    if setting:
        return ZoneInfo(setting)
    stated = {place: zone for place, zone in clocks.items() if zone is not None}
    if not stated:
        return None
    if len(stated) < len(clocks):
        findings.problems.append(
            f"{listing(place for place in clocks if place not in stated)}: the times state no offset from UTC, "
            f"but those of {next(iter(stated))} do. Set timezone in case.toml, or give offsets in all."
        )
    zone = min(stated.values(), key=lambda zone: zone.utcoffset(None) is not None)  # first, one whose clocks change
    findings.notes.append(
        f"Days follow the clock of {zone}, from the times' offsets. The timezone setting overrides it."
    )
    return zone


def _unknown_columns(frame: pd.DataFrame, sources: tuple[str, ...], tables: Frames) -> list[str]:
    known: set[str] = set()
    for source in sources:
        known.update(tables["buses"]["area"] if source == "areas" else tables[source][TABLES[source].key])
    return [
        f"the column '{column}' is not among the {' or '.join(sources)}. Rename or remove it."
        + (suggestion(column, known) if position < 3 else "")
        for position, column in enumerate(frame.columns.difference(list(known)))
    ]


def _numbers(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    try:
        values = frame.to_numpy(dtype=float)
    except (ValueError, TypeError):
        values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    kind = name.removeprefix(REAL_TIME)
    faults = {"is blank, or not a finite number, at {}. Give a number in every row.": ~np.isfinite(values)}
    if kind == "commitment":
        faults["is neither 0 nor 1 at {}. Give 1 for on and 0 for off."] = np.isfinite(values) & ~np.isin(
            values, (0, 1)
        )
    elif kind in ("availability", "reserve"):
        faults["is negative at {}. Give 0 or more."] = values < 0
    problems = [
        f"'{frame.columns[column]}' {fault.format(named_times(frame.index[cells[:, column]]))}"
        for fault, cells in faults.items()
        for column in np.flatnonzero(cells.any(axis=0))[:20]
    ]
    if problems:
        raise InputError(*problems)
    return pd.DataFrame(values, frame.index, frame.columns, copy=False)


def _check_times(times: pd.DatetimeIndex) -> list[date]:
    """Refuses repeats, odd steps and gaps within a day. Returns the whole days that are left out."""
    hint = "" if times.tz else " If the clocks changed then, set timezone in case.toml."
    if times.has_duplicates:
        repeated = named_times(times[times.duplicated()].unique())
        raise InputError(f"these times are given twice: {repeated}. Keep one row for each.{hint}")
    step = step_of(times)
    if HOUR % step:
        raise InputError(f"its step is {_minutes(step)}. Use an hour, or a whole fraction of one such as 5 minutes.")
    if len(stray := _between_steps(times, step)):
        raise InputError(
            f"{named_times(stray)}: not at the start of one of its steps of {_minutes(step)}. "
            "Give the start of each interval."
        )
    if times[-1] - times[0] == step * (len(times) - 1):
        return []
    days = local_days(times)
    missing = pd.date_range(times[0], times[-1], freq=step).difference(times)
    if len(gaps := missing[local_days(missing).isin(days)]):
        raise InputError(f"has a gap: there is no row for {named_times(gaps)}. Add a row for each.{hint}")
    return list(local_days(missing).unique().date)


def _between_steps(times: pd.DatetimeIndex, step: pd.Timedelta) -> pd.DatetimeIndex:
    return times[times.tz_localize(None).as_unit("us").asi8 % (step // pd.Timedelta(1, "us")) != 0]


def _timed_rows(name: str, rows: pd.DataFrame, zone: tzinfo | None, series: Frames, findings: Findings) -> pd.DataFrame:
    given = rows["time"].notna().to_numpy()
    if not given.any():
        return rows
    try:
        times = on_clock(pd.DatetimeIndex(rows["time"][given]), zone, in_order=False)
    except InputError as error:
        findings.problems.append(f"{str(rows.index[given][0]).rpartition(', ')[0] or name}: {error}")
        return rows
    rows = rows.assign(time=times.take(np.where(given, np.cumsum(given) - 1, -1), fill_value=pd.NaT))
    indexes = [frame.index for key, frame in series.items() if not key.startswith(REAL_TIME)]
    if not findings.problems:
        indexes = indexes or [times.unique().sort_values()]
        step = min((step for step in map(step_of, indexes) if not HOUR % step), default=HOUR)
        findings.refuse(
            rows[rows["time"].isin(_between_steps(times, step))],
            f"{{time}} falls between the steps of {_minutes(step)}. Give the start of an interval.",
        )
        if len(outside := times[~times.isin(reduce(pd.DatetimeIndex.union, indexes))].unique()):
            findings.notes.append(f"No period can use the {name} at times outside the series: {named_times(outside)}.")
    return rows
