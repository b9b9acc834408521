"""A period by hour, day and month, and the statistics of its days."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from nminus.arrays import Floats
from nminus.case.zones import local_days
from nminus.market.hours import Market
from nminus.study.accounts import AREA_FIGURES, DAY_AHEAD, FINAL, REAL_TIME, SYSTEM_FIGURES, Accounts
from nminus.study.period import Period

WHOLE_PERIOD, SYSTEM = "period", "(system)"
_PAID_FOR, _PAYMENT, _LOAD, _IMPORT = map(
    AREA_FIGURES.index, ("paid_for_mw", "load_payment", "dispatched_load_mw", "net_import_mw")
)
_SPREAD = ("mean", "std", "min", "max", "range")
_NOISE_MW = 1e-6


def period_tables(market: Market, period: Period, accounts: Accounts) -> dict[str, pd.DataFrame]:
    """An hour or a day has its own figures. A month has its days', each times its weight."""
    system, areas = accounts.whole("system"), accounts.whole(f"{FINAL}/areas")  # interval × figure, and × area
    days = period.days()
    firsts = [day[0] for day in days]
    names, weights = local_days(period.times[firsts]).strftime("%Y-%m-%d"), period.weights[firsts]
    daily = pd.DataFrame({"day": names, "weight": weights, "hours": [len(day) * period.step_h for day in days]})
    daily[list(SYSTEM_FIGURES)] = np.add.reduceat(system, firsts)
    by_area = np.add.reduceat(areas, firsts)
    daily_areas = _by_area(
        market, {"day": names, "weight": weights}, dict(zip(AREA_FIGURES, by_area.swapaxes(0, 1), strict=True))
    )
    daily_areas = daily_areas.drop(columns="paid_for_mw")

    totals = dict(zip(SYSTEM_FIGURES, system.T, strict=True)) | {"price": load_price(areas.sum(axis=2))}
    flows = {"dispatched_load_mw": areas[:, _LOAD], "net_import_mw": areas[:, _IMPORT], "price": load_price(areas)}
    for name in (DAY_AHEAD, REAL_TIME) if period.real_time_step else ():
        own = accounts.whole(f"{name}/areas")
        totals |= {f"{name}_load_mw": own[:, _LOAD].sum(axis=1), f"{name}_price": load_price(own.sum(axis=2))}
        flows |= {
            f"{name}_load_mw": own[:, _LOAD],
            f"{name}_import_mw": own[:, _IMPORT],
            f"{name}_price": load_price(own),
        }
    return {
        "monthly": _monthly(daily.assign(days=1)[["day", "weight", "days", "hours", *SYSTEM_FIGURES]], []),
        "daily": daily,
        "hourly": pd.DataFrame({"time": period.times, "weight": period.weights, "hours": period.step_h} | totals),
        "monthly_areas": _monthly(daily_areas, ["area"]),
        "daily_areas": daily_areas,
        "hourly_areas": _by_area(market, {"time": period.times}, flows),
    }


def load_price(figures: Floats) -> Floats:
    """What load pays for a MWh, from an array whose second axis follows AREA_FIGURES."""
    paid_for = figures[:, _PAID_FOR]
    return figures[:, _PAYMENT] / np.where(paid_for > _NOISE_MW, paid_for, np.nan)


def daily_statistics(
    daily: pd.DataFrame, daily_areas: pd.DataFrame, figures: Sequence[str], reference: pd.DataFrame
) -> pd.DataFrame:
    """For the period and each month, for the system and each area: how these figures spread over the days.

    A share is of the system's mean daily welfare in `reference` over the same days. Days count by weight.
    """
    of_system, of_areas = ([name for name in figures if name in table] for table in (daily, daily_areas))
    labels = [(SYSTEM, name) for name in of_system] + list(product(daily_areas["area"].unique(), of_areas))
    values = np.hstack([daily[of_system].to_numpy(), daily_areas[of_areas].to_numpy().reshape(len(daily), -1)])
    months, weights = daily["day"].str[:7].to_numpy(), daily["weight"].to_numpy()
    is_money = np.array(["_mw" not in name for _, name in labels])
    rows, numbers = [], []
    for span in (WHOLE_PERIOD, *dict.fromkeys(months)):
        days = (months == span) | (span == WHOLE_PERIOD)
        share, own = weights[days] / weights[days].sum(), values[days]
        mean, welfare = share @ own, share @ reference["welfare"].to_numpy()[days]
        spread = np.array(
            [mean, np.sqrt(share @ (own - mean) ** 2), own.min(axis=0), own.max(axis=0), np.ptp(own, axis=0)]
        )
        rows += [(span, *label) for label in labels]
        numbers.append(np.vstack([spread, spread / np.where(is_money, welfare or np.nan, np.nan)]).T)
    table = pd.DataFrame(np.vstack(numbers), columns=[*_SPREAD, *(f"{name}_share" for name in _SPREAD)])
    return pd.DataFrame(rows, columns=["span", "area", "figure"]).join(table)


def _by_area(market: Market, keys: dict[str, pd.Index | Floats], figures: dict[str, Floats]) -> pd.DataFrame:
    """From matrices with a row for each key and a column for each area."""
    count = len(next(iter(keys.values())))
    labels = {name: values.repeat(len(market.areas)) for name, values in keys.items()}
    labels["area"] = market.areas.take(np.tile(np.arange(len(market.areas)), count))
    return pd.DataFrame(labels | {name: values.ravel() for name, values in figures.items()})


def _monthly(daily: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    weighted = daily.drop(columns=["day", "weight", *keys]).mul(daily["weight"], axis=0)
    groups = [daily["day"].str[:7].rename("month"), *(daily[key] for key in keys)]
    return weighted.groupby(groups, sort=False).sum().reset_index()
