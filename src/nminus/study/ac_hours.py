"""Chooses the hours for the AC check, which is too slow to run on all of a period."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nminus.market.engine import Clearing, Engine
from nminus.market.hours import Hour, Market
from nminus.progress import Progress
from nminus.security.criteria import ContingencyList
from nminus.study.accounts import SYSTEM_FIGURES, Accounts
from nminus.study.options import Options
from nminus.study.outcome import Outcome
from nminus.study.period import Period

_SLACK_MW = 1e-5


def check_snapshot(
    outcome: Outcome, market: Market, outages: ContingencyList, options: Options, progress: Progress
) -> None:
    _check(outcome, market, outages, [outcome.clearing] if outcome.clearing else [], options, progress)


def check_period(
    outcome: Outcome,
    market: Market,
    outages: ContingencyList,
    period: Period,
    accounts: Accounts,
    options: Options,
    progress: Progress,
) -> None:
    """The day-ahead hours of most load, least load and most rent, cleared once more."""
    load_mw, rent = (
        accounts.whole("system")[:, SYSTEM_FIGURES.index(key)] for key in ("dispatched_load_mw", "congestion_rent")
    )
    chosen = {"most load": load_mw.argmax(), "least load": load_mw.argmin(), "most rent": rent.argmax()}
    if options.commit:
        market = _as_committed(market, period, accounts)
    engine, offered, clearings = Engine(market, outages), period.offered(market.case), []
    for at in sorted(set(chosen.values())):
        hour = market.hour(period.times[at], offered[at])
        clearing = engine.clear(_pinned(hour, accounts.whole("mw")[at]) if options.commit else hour)
        clearings.append(
            replace(clearing, hour=replace(hour, time=period.times[at].tz_localize(None) if period.dated else None))
        )
    _check(outcome, market, outages, clearings, options, progress)
    if period.dated:
        hours = ", ".join(f"{what} ({period.times[at]:%Y-%m-%d %H:%M})" for what, at in chosen.items())
        outcome.notes.append(f"The AC check covers only the day-ahead hours of {hours}.")


def _as_committed(market: Market, period: Period, accounts: Accounts) -> Market:
    names, units, stores = market.players.table["name"], market.players.of("generator"), market.players.of("storage")
    decided = {
        "commitment": pd.DataFrame(accounts.whole("on"), period.times, names.iloc[units]),
        "storage": pd.DataFrame(accounts.whole("mw")[:, stores], period.times, names.iloc[stores]),
    }
    return market.with_series({**market.case.series, **decided})


def _pinned(hour: Hour, mw: np.ndarray) -> Hour:
    """Ramps and reserves shaped this dispatch, and one hour alone would not find it again."""
    low, high = hour.offers.lower_mw, hour.offers.upper_mw
    bounds = {"lower_mw": np.clip(mw - _SLACK_MW, low, high), "upper_mw": np.clip(mw + _SLACK_MW, low, high)}
    return replace(hour, offers=replace(hour.offers, **bounds))


def _check(
    outcome: Outcome,
    market: Market,
    outages: ContingencyList,
    clearings: list[Clearing],
    options: Options,
    progress: Progress,
) -> None:
    from nminus.loadability.ac_check import ac_check

    check = ac_check(market, outages, clearings, options.workers, progress)
    outcome.figures["ac_check"], outcome.tables["ac_violations"] = check.figures, check.table
    outcome.notes += check.notes
    outcome.warnings += check.warnings
