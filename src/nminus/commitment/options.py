"""Checks the options of a commitment, and turns them into hours, caps and values."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from nminus.arrays import Bools
from nminus.case.model import Case
from nminus.case.series import TIMED_TABLES, period_hours
from nminus.case.zones import local_days
from nminus.checks import require_number, require_share
from nminus.commitment.fleet import Fleet
from nminus.errors import InputError, suggestion

SECURITIES = ("none", "deterministic", "stochastic")
NOMINAL_HOUR = pd.Timestamp("2000-01-01")
_NEEDS = {
    "--outage": SECURITIES[1:],
    "--elns-cap": SECURITIES[2:],
    "--sweep": SECURITIES[2:],
    "--look-ahead": ("none",),
}
_WHOLE_SERIES_H = 7 * 24 + 1


def checked_search(gap: float | None, time_limit: float | None) -> float:
    """The time limit in seconds, once it and the gap are seen to make sense."""
    require_share("--gap", gap)
    require_number("--time-limit", time_limit, above=0)
    return math.inf if time_limit is None else float(time_limit)


def refuse_idle(security: str, given: Mapping[str, object]) -> None:
    """An option that would change nothing is a misunderstanding."""
    if idle := [name for name, value in given.items() if value not in (None, [], ()) and security not in _NEEDS[name]]:
        raise InputError(
            *(
                f"{name} has no use with --security {security}. Drop it, or use --security {' or '.join(_NEEDS[name])}."
                for name in idle
            )
        )


def chosen_hours(case: Case, start: str | None, end: str | None) -> tuple[pd.DatetimeIndex, list[str]]:
    """With no dates: all of a short series, the first day of a long one, or one hour of a case that has none."""
    if start is not None or end is not None:
        return period_hours(case, start, end), []
    known = [rows.index for name, rows in case.series.items() if "/" not in name]
    known += [pd.DatetimeIndex(times) for name in TIMED_TABLES if len(times := case.tables[name]["time"].dropna())]
    if not known:
        note = f"The case has no series, so its snapshot is committed as one hour, dated {NOMINAL_HOUR:%Y-%m-%d}."
        return pd.DatetimeIndex([NOMINAL_HOUR], name="time"), [note]
    first, last = min(times.min() for times in known), max(times.max() for times in known)
    if last - first < pd.Timedelta(hours=_WHOLE_SERIES_H):
        return period_hours(case), []
    day = local_days(pd.DatetimeIndex([first]))[0].date()
    return period_hours(case, day, day), [f"Only the first day, {day}, is committed. --from and --to choose others."]


def elns_caps(fleet: Fleet, caps: float | str | Sequence[float | str] | None) -> list[tuple[Bools, float]]:
    """From `MWH` for the system, or `BUS=MWH`."""
    found, buses = [], fleet.market.grid.buses
    for cap in _listed(caps):
        bus, _, amount = str(cap).rpartition("=")
        if bus and bus not in buses:
            raise InputError(f"--elns-cap {cap}: there is no bus '{bus}'. Correct it.{suggestion(bus, buses)}")
        loads = buses[fleet.load_bus] == bus if bus else np.ones(len(fleet.load_bus), dtype=bool)
        if not (most_mwh := _as_number(amount)) >= 0:
            raise InputError(f"--elns-cap cannot be '{cap}'. Give MWh of 0 or more, such as 0.1, or BUS=0.1 for a bus.")
        if not loads.any():
            raise InputError(f"--elns-cap {cap}: there is no fixed load there to cap. Remove it.")
        found.append((loads, most_mwh))
    return found


def sweep_values(sweep: str | Sequence[float | str]) -> list[float]:
    """From numbers, or from text with commas between them. `none` gives none."""
    words = [word.strip() for value in _listed(sweep) for word in str(value).split(",")]
    if words == ["none"]:
        return []
    if wrong := [word for word in words if not _as_number(word) > 0]:
        raise InputError(f"--sweep cannot hold '{wrong[0]}'. Give values of lost load above 0, such as 500,1000,5000.")
    return sorted(set(map(float, words)))


def _listed(values: float | str | Sequence[float | str] | None) -> Sequence[float | str]:
    return () if values is None else [values] if isinstance(values, str | int | float) else values


def _as_number(text: str) -> float:
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan
