"""A few days that stand for each month, chosen along its curve of daily peaks."""

import numpy as np
import pandas as pd

from nminus.arrays import Floats, Ints
from nminus.case.series import HOUR
from nminus.case.zones import local_days
from nminus.market.hours import Market

DEFAULT_TOLERANCE = 0.005


def daily_demand(
    market: Market, times: pd.DatetimeIndex, offered: pd.DatetimeIndex, step: pd.Timedelta
) -> pd.DataFrame:
    """By day, the peak and the energy of fixed plus bid demand."""
    players = market.players
    loads, buyers = players.of("load"), players.of("buyer")
    buying_units = np.intersect1d(players.of("generator"), players.in_role["consumer"])
    demand_mw = [
        hour.demand_mw[loads].sum() + hour.offers.upper_mw[buyers].sum() - hour.offers.lower_mw[buying_units].sum()
        for hour in map(market.hour, times, offered)
    ]
    by_day = pd.Series(demand_mw).groupby(local_days(times).strftime("%Y-%m-%d"))
    # Rounded, so that the order of a sum cannot tell equal peaks apart.
    return pd.DataFrame({"peak_mw": by_day.max().round(6), "energy_mwh": by_day.sum() * (step / HOUR)})


def choose_days(demand: pd.DataFrame, extra_days: int | None, tolerance: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The chosen days with their weights, and each month's energy error. With no `extra_days`, the fewest that do."""
    chosen, months = [], []
    for month, days in demand.groupby(demand.index.str[:7]):
        peaks, energy = days["peak_mw"].to_numpy(), days["energy_mwh"].to_numpy()
        for extra in range(max(len(days) - 1, 1)) if extra_days is None else [min(extra_days, len(days))]:
            weights = _weights(peaks, extra)
            error = weights @ energy / energy.sum() - 1 if energy.sum() else 0.0
            if abs(error) <= tolerance:
                break
        chosen.append(days.assign(month=month, weight=weights)[weights > 0])
        months.append((month, len(days), np.count_nonzero(weights), energy.sum(), weights @ energy, error))
    table = pd.concat(chosen).rename_axis("day").reset_index()[["month", "day", "weight", "peak_mw", "energy_mwh"]]
    columns = ["month", "days", "chosen_days", "energy_mwh", "weighted_energy_mwh", "energy_error"]
    return table, pd.DataFrame(months, columns=columns)


def _weights(peaks: Floats, extra: int) -> Ints:
    """By day, how many days it stands for. A day half-way between two chosen peaks goes to the higher."""
    places = np.floor(np.linspace(0, len(peaks) - 1, extra + 2) + 0.5).astype(np.intp)
    levels = np.sort(peaks)[::-1][places]
    nearest = levels[np.abs(peaks[:, None] - levels).argmin(axis=1)]
    latest_with = {peak: day for day, peak in enumerate(peaks)}
    return np.bincount([latest_with[level] for level in nearest], minlength=len(peaks))
