"""The sections that a period, representative days and two settlements add to the market's pages."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nminus.report.charts import PALETTE, axis, bars, figure, label, lines
from nminus.report.market import by_criterion, energy_unit, money_unit, with_criterion
from nminus.report.section import Chart, Section, headed
from nminus.result import Result

_MOST_DAY_BARS = 45
_MOST_AREAS = len(PALETTE)
_DURATION_POINTS = 600
_DASHES = ("solid", "dot")
_DAILY_FIGURES = {
    "cost_of_security": "Cost of security",
    "consumer_surplus_change": "Buyers' surplus",
    "producer_surplus_change": "Sellers' surplus",
    "congestion_rent_change": "Congestion rent",
    "total_cost": "Total cost",
    "load_payment": "Load payment",
    "congestion_rent": "Congestion rent",
}


def day_sections(result: Result) -> Iterator[Section]:
    """A comparison shows the cost of security, and one criterion its total cost."""
    if "daily" not in result.tables:
        return
    daily, monthly, statistics = result.daily, result.monthly, result.statistics
    key = "cost_of_security" if "criterion" in daily and daily["criterion"].nunique() > 1 else "total_cost"
    if key == "cost_of_security":
        daily, monthly = (rows[rows["criterion"] != result.reference] for rows in (daily, monthly))
    what = _DAILY_FIGURES[key]
    rows = statistics.query("span == 'period' and area == '(system)'")
    rows = rows.assign(figure=rows["figure"].map(_DAILY_FIGURES), percent=100 * rows["mean_share"]).dropna(
        subset="figure"
    )
    headings = {"mean": "Mean, $", "std": "Std. dev.", "min": "Least", "max": "Most", "percent": "Mean, % of welfare"}
    yield Section(
        f"{what}, day by day",
        "The table shows how the days spread. The last column is a share of the mean daily welfare"
        + (f" under {result.reference}, and each figure is a change from it." if key == "cost_of_security" else "."),
        chart=lambda: day_chart(daily, key, f"{what}, $ a day"),
        table=with_criterion(rows, figure="Each day", **headings),
        brief=daily["day"].nunique() > 1,
    )
    if monthly["month"].nunique() > 1:
        wide = _wide(monthly, "month", key)
        yield Section(
            f"{what} by month, $",
            chart=lambda: bars(wide.index, dict(wide.items()), f"{what}, $"),
            table=wide.rename_axis("Month").reset_index(allow_duplicates=True),
            rows=24,
            brief=True,
        )
    yield from representative_sections(result)


def day_chart(daily: pd.DataFrame, column: str, title: str) -> Chart:
    wide = _wide(daily, "day", column)
    if len(wide) <= _MOST_DAY_BARS or (daily["weight"] != 1).any():
        return bars(wide.index, dict(wide.items()), title)
    return lines(wide.index, dict(wide.items()), "", title)


def representative_sections(result: Result) -> Iterator[Section]:
    if "representative_days" in result.tables:
        days, months = result.tables["representative_days"], result.representative_months
        words = (days["day"].str[-2:].str.lstrip("0") + " ×" + days["weight"].astype("str")).groupby(days["month"])
        yield Section(
            "Representative days",
            "Each day of the month that was cleared, times the number of days that it stands for.",
            table=headed(
                months.assign(chosen=months["month"].map(words.agg(", ".join)), error=100 * months["energy_error"]),
                month="Month",
                chosen="Days and weights",
                error="Energy error, %",
            ),
            rows=24,
            brief=True,
        )


def hour_sections(result: Result) -> Iterator[Section]:
    if "hourly" not in result.tables:
        return
    hourly, areas = by_criterion(result, "hourly"), by_criterion(result, "hourly_areas")
    names = list(dict.fromkeys([list(hourly)[-1], next(iter(hourly))]))
    week = _shown_week(hourly[names[0]])
    if areas[names[0]]["area"].nunique() > 1:
        dotted = f" Solid lines are {names[0]}, and dotted ones {names[1]}." if len(names) > 1 else ""
        yield Section(
            "Area imports through the week",
            f"{_week_words(week, hourly[names[0]])} Below zero an area exports.{dotted}",
            chart=partial(_import_chart, {name: areas[name] for name in names}, week),
        )
    yield Section(
        "Price duration curves",
        "The load-weighted day-ahead price of each hour, from the highest to the lowest.",
        chart=partial(_duration_chart, hourly),
    )
    if "real_time_price" in week:
        shown = f"Under {names[0]}. {_week_words(week, hourly[names[0]])} Real time is the mean of each hour."
        for title, figure_, unit in (("prices", "price", "$/MWh"), ("demand", "load_mw", "MW")):
            rate = 1 if figure_ == "price" else week["hours"]
            both = {"Day-ahead": week[f"day_ahead_{figure_}"] / rate, "Real-time": week[f"real_time_{figure_}"] / rate}
            chart = partial(_over_time, week, lines(_clock(week), both, "", unit, steps=True))
            yield Section(f"Day-ahead against real-time {title}", shown, chart=chart)


def settlement_sections(result: Result, hours: float) -> Iterator[Section]:
    if "settlements" not in result.tables:
        return
    name, rows = list(by_criterion(result, "settlements").items())[-1]
    dollars, mw = money_unit(hours), energy_unit(hours)
    change = {"surplus_change": f"Change from {result.reference}"} if "surplus_change" in rows else {}
    money = {
        "day_ahead_revenue": "Day-ahead revenue",
        "real_time_revenue": "Real-time revenue",
        "cost": "Cost, or minus value",
        "surplus": "Surplus",
    }
    kinds = rows.groupby("kind", sort=False, as_index=False)[[*money, *change]].sum()
    yield Section(
        f"Both settlements under {name}, {dollars}",
        "Real-time revenue settles the difference from the day-ahead position. The surpluses add up to real-time "
        "welfare before penalties: the day-ahead market only moves money.",
        table=headed(kinds, kind="Kind of player", **money, **change),
        brief=True,
    )
    yield Section(
        f"The two markets side by side under {name}",
        "Day-ahead demand and imports include the virtual players.",
        table=headed(
            by_criterion(result, "areas")[name],
            area="Area",
            day_ahead_load_mw=f"Day-ahead demand, {mw}",
            real_time_load_mw="Real-time demand",
            day_ahead_import_mw=f"Day-ahead import, {mw}",
            real_time_import_mw="Real-time import",
            day_ahead_price="Day-ahead $/MWh",
            real_time_price="Real-time $/MWh",
        ),
        brief=True,
    )
    yield Section(
        f"Surplus by area and kind of player under {name}, {dollars}",
        table=headed(
            rows.sort_values("area", kind="stable", key=lambda area: area.mask(area == "(none)")),
            area="Area",
            kind="Kind",
            **money,
            **change,
        ),
        rows=40,
    )


def _wide(rows: pd.DataFrame, index: str, values: str) -> pd.DataFrame:
    """A column for each criterion, in their own order."""
    if "criterion" not in rows:
        return rows.set_index(index)[[values]].rename(columns=_DAILY_FIGURES)
    return rows.pivot(index=index, columns="criterion", values=values)[rows["criterion"].unique()]


def _shown_week(hourly: pd.DataFrame) -> pd.DataFrame:
    """The seven cleared days in a row that have the most load."""
    day = pd.factorize(hourly["time"].dt.date)[0]
    last = pd.Series(np.bincount(day, hourly["dispatched_load_mw"])).rolling(7, min_periods=1).sum().argmax()
    return hourly[(day > last - 7) & (day <= last)]


def _week_words(week: pd.DataFrame, hourly: pd.DataFrame) -> str:
    span = f"From {week['time'].iloc[0]:%Y-%m-%d} to {week['time'].iloc[-1]:%Y-%m-%d}"
    return f"{span}." if len(week) == len(hourly) else f"{span}: the seven cleared days in a row with the most load."


def _clock(rows: pd.DataFrame) -> list[str]:
    return rows["time"].dt.strftime("%Y-%m-%d %H:%M").tolist()


def _over_time(week: pd.DataFrame, chart: Chart) -> Chart:
    """Days that were not cleared take no room on the axis."""
    days = pd.DatetimeIndex(week["time"].dt.date.unique())
    skipped = pd.date_range(days[0], days[-1]).difference(days).strftime("%Y-%m-%d").tolist()
    chart["layout"]["xaxis"] |= {"type": "date"} | ({"rangebreaks": [{"values": skipped}]} if skipped else {})
    return chart


def _import_chart(areas: Mapping[str, pd.DataFrame], week: pd.DataFrame) -> Chart:
    traces: list[dict[str, Any]] = []
    largest = None
    for (name, rows), dash in zip(areas.items(), _DASHES, strict=False):
        mw = rows[rows["time"].isin(week["time"])].pivot(index="time", columns="area", values="net_import_mw")
        largest = mw.abs().mean().nlargest(_MOST_AREAS).index.sort_values() if largest is None else largest
        for area, colour in zip(largest, PALETTE, strict=False):
            legend = {"name": label(f"Area {area}"), "legendgroup": label(area), "showlegend": dash == "solid"}
            points = {"x": _clock(week), "y": (mw[area] / week["hours"].to_numpy()).round(2).tolist()}
            hover = f"%{{y:,.1f}} MW<extra>{label(area)}, {label(name)}</extra>"
            line = {"color": colour, "dash": dash, "width": 1.6}
            traces.append({"type": "scatter", "mode": "lines", "line": line, "hovertemplate": hover} | legend | points)
    return _over_time(week, figure(traces, axis(""), axis("Net import, MW"), height=420))


def _duration_chart(hourly: Mapping[str, pd.DataFrame]) -> Chart:
    share, curves = np.linspace(0, 100, _DURATION_POINTS + 1), {}
    for name, rows in hourly.items():
        price = rows.get("day_ahead_price", rows["price"]).dropna().sort_values(ascending=False)
        if len(price):
            reached = 100 * rows["weight"][price.index].cumsum() / rows["weight"][price.index].sum()
            curves[name] = price.to_numpy()[np.searchsorted(reached.to_numpy()[:-1], share)].round(4)
    return lines(share.round(3), curves, "Hours with at least this price, %", "$/MWh", steps=True)
