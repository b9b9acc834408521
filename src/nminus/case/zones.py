"""Puts every time of a case on one clock, so that days of 23 and 25 hours lose no hour."""

from collections.abc import Iterable
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from nminus.errors import InputError, listing

_LIKELY_ZONES = (
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki", "Australia/Sydney", "Pacific/Auckland"),
)


def as_times(cells: pd.Index, zone: str) -> pd.DatetimeIndex:
    """From times or ISO text. Offsets that change, where no zone is named, get a zone that has the same ones."""
    if isinstance(cells, pd.DatetimeIndex):
        stamps: list[Any] = [pd.NaT] if cells.hasnans else []
    elif pd.api.types.is_numeric_dtype(cells):
        raise InputError("has no times. Give it a `time` column, written as 2026-01-31 17:00.")
    else:
        try:
            return as_times(pd.DatetimeIndex(pd.to_datetime(cells, format="ISO8601")), zone)
        except (ValueError, TypeError):
            stamps = [_stamp(cell) for cell in cells]
    if any(stamp is pd.NaT for stamp in stamps):
        raise InputError("a row has no time. Fill it in, or remove the row.")
    if isinstance(cells, pd.DatetimeIndex):
        return cells
    if plain := [stamp for stamp in stamps if stamp.tzinfo is None]:
        if len(plain) == len(stamps):
            return pd.DatetimeIndex(stamps)
        raise InputError(f"some times state an offset from UTC, but not {named_times(plain)}. Give it for all or none.")
    times = pd.DatetimeIndex(pd.to_datetime(stamps, utc=True))
    return times.tz_convert(zone or _zone_with(times, [stamp.utcoffset() for stamp in stamps]))


def on_clock(times: pd.DatetimeIndex, zone: tzinfo | None, in_order: bool) -> pd.DatetimeIndex:
    """Where the rows are `in_order`, the first of a repeated time is the one before the clocks go back."""
    times = times.as_unit("us")
    if zone is None:
        return times
    if times.tz is not None:
        return times.tz_convert(zone)
    first = ~times.duplicated(keep="first" if len(times) < 2 or times[0] <= times[-1] else "last")
    local = times.tz_localize(zone, ambiguous=first, nonexistent="NaT")
    if local.hasnans:
        raise InputError(
            f"the clocks of {zone} skip {named_times(times[local.isna()].unique())}. "
            "Remove those rows, or remove the timezone setting if the times are in standard time all year."
        )
    if not in_order and (twice := times.tz_localize(zone, ambiguous="NaT").isna()).any():
        raise InputError(
            f"the clocks of {zone} pass {named_times(times[twice].unique())} twice. "
            "Write the times with their offsets from UTC, such as 2026-11-01 01:00-05:00."
        )
    return local


def named_times(times: Iterable[pd.Timestamp]) -> str:
    return listing(time.isoformat(" ", "seconds" if time.second else "minutes") for time in times)


def local_days(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The calendar day of each time, on its own clock."""
    return times.tz_localize(None).normalize()


def _stamp(cell: object) -> pd.Timestamp:
    try:
        return pd.Timestamp(pd.to_datetime(cell, format="ISO8601") if isinstance(cell, str) else cell)
    except (ValueError, TypeError):
        raise InputError(f"the time '{cell}' cannot be read. Write it as 2026-01-31 17:00.") from None


def _zone_with(times: pd.DatetimeIndex, offsets: list[timedelta]) -> tzinfo:
    if len(set(offsets)) == 1:
        return timezone(offsets[0])
    wall = times.tz_localize(None) + pd.to_timedelta(offsets)
    for name in (*_LIKELY_ZONES, *sorted(available_timezones())):
        zone = ZoneInfo(name)
        if times[0].astimezone(zone).utcoffset() == offsets[0] and np.all(
            times.tz_convert(zone).tz_localize(None) == wall
        ):
            return zone
    raise InputError("its offsets from UTC are those of no one time zone. Set timezone in case.toml.")
