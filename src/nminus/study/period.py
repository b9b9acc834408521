"""Which intervals a study clears, and what each of them weighs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.case.schema import TABLES
from nminus.case.series import HOUR, REAL_TIME, TIMED_TABLES, period_times, rows_at, step_of
from nminus.case.zones import local_days
from nminus.errors import InputError, counted, listing
from nminus.market.hours import Market
from nminus.result import Tables
from nminus.study.options import Options
from nminus.study.representative import DEFAULT_TOLERANCE, choose_days, daily_demand

_SNAPSHOT_TIME = pd.Timestamp("1970-01-01")  # the snapshot has no time, but its intervals need labels
_DRAWN_STEP = pd.Timedelta(minutes=5)


@dataclass(frozen=True)
class Period:
    times: pd.DatetimeIndex  # the start of each day-ahead interval
    step: pd.Timedelta
    weights: Floats  # by interval: how many days its own day stands for
    dated: bool = True  # false for the snapshot, when it is committed or settled twice
    real_time_step: pd.Timedelta | None = None
    figures: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def step_h(self) -> float:
        return self.step / HOUR

    @property
    def real_time_count(self) -> int:
        """How many real-time intervals follow each day-ahead one."""
        return self.step // self.real_time_step if self.real_time_step else 0

    @property
    def real_times(self) -> pd.DatetimeIndex:
        count = self.real_time_count
        return self.times.repeat(count) + np.tile(np.arange(count), len(self.times)) * (
            self.real_time_step or self.step
        )

    @property
    def caveat(self) -> str:
        """For the end of a headline."""
        chosen = self.figures.get("representative_days")
        return f" These are estimates from {counted(len(chosen), 'representative day')}." if chosen else ""

    def days(self) -> list[Ints]:
        """The positions of each day's intervals."""
        return np.split(np.arange(len(self.times)), np.flatnonzero(np.diff(local_days(self.times).values)) + 1)

    def part(self, positions: Ints | slice) -> Period:
        return Period(self.times[positions], self.step, self.weights[positions], self.dated, self.real_time_step)

    def series(self, case: Case) -> dict[str, pd.DataFrame]:
        """The case's series with one row for each interval. A coarser series holds its value through its step."""
        series = {}
        for name, rows in case.series.items() if self.dated else ():
            if len(times := self.real_times if name.startswith(REAL_TIME) else self.times):
                at = rows_at(rows.index, times, f"series/{name}")
                in_a_row = (np.diff(at) == 1).all()  # then a view will do
                series[name] = rows.iloc[slice(at[0], at[-1] + 1) if in_a_row else at].set_axis(times)
        return series

    def offered(self, case: Case) -> pd.DatetimeIndex:
        """The time whose timed rows apply in each interval: its own, or its hour's if all the rows are hourly."""
        if self.step == HOUR or any((case.tables[name]["time"].dt.minute > 0).any() for name in TIMED_TABLES):
            return self.times
        return self.times - pd.to_timedelta(self.times.minute * 60 + self.times.second, "s")

    def standing(self, case: Case) -> Case:
        """The case with no series, and with no more timed rows than the period needs to know every player."""
        fewer: dict[str, Any] = {}
        for name in TIMED_TABLES:
            if (rows := case.tables[name])["time"].notna().any():
                first = ~rows.filter([TABLES[name].key, "side", "bus", "from_bus", "to_bus"]).duplicated()
                if not (kept := first | rows["time"].isna() | rows["time"].isin(self.offered(case))).all():
                    fewer[name] = rows[kept]
        return replace(case, series=Tables()).replace(**fewer)


def period_of(case: Case, options: Options) -> Period | None:
    """None for a snapshot that is simply cleared."""
    has_real_time = any(name.startswith(REAL_TIME) for name in case.series)
    if options.start is not None or options.end is not None:
        period = _whole_days(case, options)
    elif options.commit and options.days == "all" and _has_day_ahead_times(case):
        period = _as_commit_would(case, options)
    elif options.days == "representative" or (options.real_time and has_real_time):
        period = _whole_days(case, options)
        period = replace(period, notes=("With no --from and --to, the period is the whole series.", *period.notes))
    elif options.real_time or options.commit:
        period = Period(pd.DatetimeIndex([_SNAPSHOT_TIME], name="time").as_unit("us"), HOUR, np.ones(1), dated=False)
    else:
        return None
    if options.commit and period.step != HOUR:
        raise InputError(f"{case.name}: --commit goes hour by hour. Give hourly day-ahead series.")
    if options.days == "representative":
        period = _sampled(period, case, options)
    return _settled_twice(period, case, options) if options.real_time else period


def _has_day_ahead_times(case: Case) -> bool:
    timed_rows = any(case.tables[name]["time"].notna().any() for name in TIMED_TABLES)
    return timed_rows or any(not name.startswith(REAL_TIME) for name in case.series)


def _whole_days(case: Case, options: Options) -> Period:
    times, step = period_times(case, options.start, options.end)
    days, notes = local_days(times), []
    figures = {"start": str(days[0].date()), "end": str(days[-1].date()), "days": days.nunique()}
    figures |= {"step_minutes": step / HOUR * 60, "timezone": str(times.tz) if times.tz else None}
    beyond = local_days(pd.DatetimeIndex([times[0] - step, times[-1] + step]))
    if beyond[0] == days[0] or beyond[1] == days[-1]:
        notes.append(
            f"The series cover only part of a day: the period runs from {times[0]:%Y-%m-%d %H:%M} "
            f"to {times[-1] + step:%Y-%m-%d %H:%M}."
        )
    return Period(times, step, np.ones(len(times)), figures=figures, notes=tuple(notes))


def _as_commit_would(case: Case, options: Options) -> Period:
    """With no dates: all of a short series, or the first day of a long one."""
    from nminus.commitment.options import chosen_hours

    times, notes = chosen_hours(case, None, None)
    period = _whole_days(case, replace(options, start=times[0].date(), end=times[-1].date()))
    return replace(period, notes=(*notes, *period.notes))


def _sampled(period: Period, case: Case, options: Options) -> Period:
    tolerance = DEFAULT_TOLERANCE if options.energy_tolerance is None else options.energy_tolerance
    market = Market(period.standing(case)).with_series(period.series(case))
    demand = daily_demand(market, period.times, period.offered(case), period.step)
    days, months = choose_days(demand, options.extra_days, tolerance)
    weights = local_days(period.times).strftime("%Y-%m-%d").map(days.set_index("day")["weight"]).to_numpy(dtype=float)
    error = months["weighted_energy_mwh"].sum() / (months["energy_mwh"].sum() or np.nan) - 1
    missed = months[months["energy_error"].abs() > tolerance]
    where = listing(f"{row.month} ({row.energy_error:+.2%})" for row in missed.itertuples())
    figures = {
        "representative_days": dict(zip(days["day"], days["weight"], strict=True)),
        "energy_error": error,
        "energy_error_by_month": dict(zip(months["month"], months["energy_error"], strict=True)),
    }
    note = (
        f"Totals are estimates, weighted from {len(days):,} of {counted(len(demand), 'day')}. Their energy is off by "
        f"{error:+.2%}. The cost of security can be off by much more, since it does not follow energy."
    )
    kept = ~np.isnan(weights)
    return replace(
        period,
        times=period.times[kept],
        weights=weights[kept],
        figures=period.figures | figures,
        tables={"representative_days": days, "representative_months": months},
        notes=(*period.notes, note),
        warnings=(f"The chosen days miss the energy by more than {tolerance:.2%} in {where}.",) if where else (),
    )


def _settled_twice(period: Period, case: Case, options: Options) -> Period:
    steps = {name: step_of(rows.index) for name, rows in case.series.items() if name.startswith(REAL_TIME)}
    notes, warnings = period.notes, period.warnings
    if steps and options.forecast_error is not None:
        raise InputError(f"--forecast-error is for a case with no real-time series. This one has {listing(steps)}.")
    if options.forecast_error is not None:
        steps = {"": _DRAWN_STEP}
        notes += (
            f"Real-time load is not data: it is drawn with seed {options.seed or 0}, as each area's day-ahead load "
            f"with an error of standard deviation {options.forecast_error:.2%}.",
        )
    elif not steps:
        warnings += (
            "The case has no real-time series, so real time has the day-ahead load and availability. "
            "Add series/real_time/load.csv, or draw a load with --forecast-error 0.02.",
        )
    step = pd.Timedelta(seconds=np.gcd.reduce([int(step.total_seconds()) for step in (period.step, *steps.values())]))
    figures = period.figures | {"real_time_step_minutes": step / HOUR * 60}
    return replace(period, real_time_step=step, figures=figures, notes=notes, warnings=warnings)
