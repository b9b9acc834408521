"""Reads dates and times as people write them. What could mean two things is refused by name."""

import re
from datetime import date

import numpy as np
import pandas as pd

from nminus.case.findings import Findings
from nminus.case.settings import Settings
from nminus.case.zones import as_times
from nminus.errors import InputError

UNDATED_START = pd.Timestamp("2001-01-01")  # where hours that have no date are put
_HOUR = pd.Timedelta(hours=1)
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_ISO = r"\d{4}-\d\d-\d\d([ T]([01]\d|2[0-3]):\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?"
_CLOCK = re.compile(
    r"(?P<day>.*?)(?:(?:[\s,_]+(?:at\s+)?|(?<=\d)[T:])"
    r"(?P<h>\d\d?)(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<offset>(?:Z|UTC|GMT)?(?:[+-]\d\d?(?::?\d\d)?)?))?",
    re.IGNORECASE,
)
_WEEKDAY_OR_ORDINAL = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_SPREADSHEET_DAY_ZERO = pd.Timestamp("1899-12-30")


def read_times(
    cells: pd.Series, settings: Settings, findings: Findings, source: str, ending: bool = False, series: bool = False
) -> pd.Series:
    """The start of each interval. A refused cell becomes blank. The times of a `series` follow one another.

    The cells state each interval's end if `ending`, or if their days run to 24:00 and have no 00:00.
    """
    times = cells
    if not pd.api.types.is_datetime64_any_dtype(cells):
        text = cells.astype("str").str.strip().fillna("")
        given = text[text != ""]
        if not given.str.fullmatch(_ISO).all():
            given, runs_to_24 = _as_iso(given, settings, findings, source, series)
            ending |= runs_to_24
        times = _typed(given, settings, findings, source).reindex(cells.index)
    if series and not ending and len(times) >= 24 and times.iloc[[0, -1]].dt.hour.tolist() == [1, 0]:
        findings.notes.append(
            f"{source} runs from 01:00 to 00:00. If those are ends of hours, name the column hour_ending."
        )
    if ending and times.notna().any():
        step = min(times.dropna().drop_duplicates().sort_values().diff().min(), _HOUR) if times.nunique() > 1 else _HOUR
        findings.notes.append(f"{source}: each time is the end of its interval, and is moved to the start.")
        return times - step
    return times


def _typed(iso: pd.Series, settings: Settings, findings: Findings, source: str) -> pd.Series:
    real = pd.to_datetime(iso.str[:10], format="%Y-%m-%d", errors="coerce").between("1900", "2200")
    _refuse(iso[~real], findings, "There is no such day from 1900 to 2200.")
    try:
        return pd.Series(as_times(pd.Index(iso[real], dtype=object), settings.timezone), iso.index[real])
    except InputError as error:
        findings.problems.append(f"{source}: {error}")
        return pd.Series(dtype="datetime64[us]")


def _refuse(cells: pd.Series, findings: Findings, remedy: str) -> None:
    findings.refuse(cells.to_frame("cell"), f"time is '{{cell}}'. {remedy}")


def _as_iso(
    text: pd.Series, settings: Settings, findings: Findings, source: str, series: bool
) -> tuple[pd.Series, bool]:
    """The cells that can be read as ISO text, and whether their days run from after 00:00 to 24:00."""
    serial = pd.to_numeric(text.where(text.str.fullmatch(r"[2-7]\d{4}([.,]\d+)?")).str.replace(",", "."))
    if serial.notna().all():
        findings.notes.append(f"{source}: its times are read as a spreadsheet's day numbers.")
        return (_SPREADSHEET_DAY_ZERO + pd.to_timedelta(np.round(serial * 1440), unit="min")).astype("str"), False
    text = text.str.replace(r"^(\d{8})[T ]?(\d\d)(\d\d)(?:00)?(Z?)$", r"\1 \2:\3\4", regex=True)
    parts = text.str.replace(r"\s+", " ", regex=True).str[:80].astype(object).str.extract(f"^{_CLOCK.pattern}$", re.I)
    hour, minute, second = (pd.to_numeric(parts[key].astype("str").str.replace(",", ".")).fillna(0) for key in "hms")
    half = parts["half"].astype("str").str.lower()
    hours = hour.where(half.isna(), hour % 12 + 12 * (half == "p")) + minute / 60 + second / 3600
    days = _days(parts["day"].astype("str"), text, settings, findings, source, series)
    if days is None:
        return text[:0], False
    readable = days.notna() & (hours <= 24) & (minute < 60) & (second < 60) & (half.isna() | hour.between(1, 12))
    _refuse(text[~readable], findings, "Write a time as 2026-01-31 17:00.")
    wall = (days + pd.to_timedelta(np.round(hours * 3600), unit="s")).dt.strftime("%Y-%m-%d %H:%M:%S").astype("str")
    offsets = parts["offset"].fillna("").map(_offset).astype("str")
    return (wall + offsets)[readable], bool((hours == 24).any() and not (hours == 0).any())


def _offset(text: str) -> str:
    found = re.search(r"([+-])(\d\d?):?(\d\d)?$", text)
    return f"{found[1]}{int(found[2]):02}:{found[3] or '00'}" if found else "+00:00" if text else ""


def _days(
    days: pd.Series, cells: pd.Series, settings: Settings, findings: Findings, source: str, series: bool
) -> pd.Series | None:
    """The whole column has one order of day and month. None if nothing settles which."""
    spellings = days.dropna().unique()
    readings = {
        order: pd.to_datetime(days.map({day: _day(day, order) for day in spellings}).astype(object))
        for order in ("day-first", "month-first")
    }
    if any(re.fullmatch(r"\d\d?\W(\d\d?|[a-zA-Z]+)\W\d\d", day) for day in spellings):
        findings.notes.append(f"{source}: the last two digits of a date are read as its year.")
    first, second = readings.values()
    if settings.date_order or first.equals(second):
        return readings[settings.date_order or "day-first"]
    if first.count() != second.count():
        return max(first, second, key=pd.Series.count)
    unbroken = [order for order, read in readings.items() if (read.max() - read.min()).days + 1 == read.nunique() > 1]
    dotted = ["day-first"] if all("." in day for day in spellings) else []
    for orders, reason in ((unbroken if series else [], "its days follow one another"), (dotted, "they have dots")):
        if len(orders) == 1:
            findings.notes.append(f"{source}: its dates are read {orders[0]}, since {reason}. date_order overrides it.")
            return readings[orders[0]]
    _refuse(
        cells[(first != second) & (first.notna() | second.notna())].head(1),
        findings,
        'Its day and month could be either way round. Write it as 2026-01-31, or set date_order = "day-first" or '
        '"month-first" in case.toml.',
    )
    return None


def _day(text: str, order: str) -> date | None:
    words = re.findall(r"[0-9]+|[^\W\d]+", _WEEKDAY_OR_ORDINAL.sub(" ", text.lower()))
    if len(words) == 1 and len(words[0]) == 8 and words[0].isdecimal():
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    named = [at + 1 for word in words for at, month in enumerate(_MONTHS) if len(word) > 2 and month.startswith(word)]
    numbers = [word for word in words if word.isascii() and word.isdecimal() and len(word) <= 4]
    if len(words) != 3 or len(numbers) + len(named) != 3 or len(named) > 1:
        return None
    year = numbers.pop(0 if len(numbers[0]) == 4 else -1)
    rest = [int(number) for number in numbers]
    month, day = named + rest if named or len(words[0]) == 4 or order == "month-first" else rest[::-1]
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    if len(year) not in (2, 4) or not 1900 <= century + int(year) <= 2200:
        return None
    try:
        return date(century + int(year), month, day)
    except ValueError:
        return None
