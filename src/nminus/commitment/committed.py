"""A case with its units committed, for the studies that go on to clear and compare it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nminus.case.model import Case
from nminus.commitment.accounts import cleared_hours, make_whole, switching_cost
from nminus.commitment.audit.period import audit_period
from nminus.commitment.failures import Listed
from nminus.commitment.fleet import Fleet
from nminus.commitment.options import checked_search
from nminus.commitment.rolling import Request, schedule_period
from nminus.commitment.wording import method_notes, search_warnings
from nminus.market.engine import Clearing
from nminus.market.hours import Market
from nminus.progress import Progress, silent
from nminus.security.criteria import Outages


@dataclass(frozen=True)
class Committed:
    case: Case  # with true minimums, and the series `commitment` and `storage`
    objective: float
    gap: float
    gap_cost: float  # the most that a closer search could save
    switching_cost: pd.DataFrame  # time × generator: of starts and stops
    reserve_cost: pd.DataFrame  # time × generator: of the reserve that requirements ask for, as offered
    make_whole: pd.Series  # by generator
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _clearings: Mapping[pd.Timestamp, Clearing]

    def clearing(self, market: Market, time: pd.Timestamp) -> Clearing:
        """An hour as the LP of its whole horizon dispatched and priced it, so with ramps, storage and reserve."""
        return replace(self._clearings[time], hour=market.hour(time))


def commit_case(
    case: Case,
    criterion: str,
    times: pd.DatetimeIndex,
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    progress: Progress = silent,
) -> Committed:
    """The least-cost commitment of these consecutive hours under a criterion."""
    time_limit_s, fleet = checked_search(gap, time_limit), Fleet(case)
    request = Request(Outages(fleet.case).under(criterion), Listed([], np.empty(0), []), gap=gap)
    period = schedule_period(fleet, times, request, time_limit_s, progress, f"Committing {criterion}: ")
    market, names = period.market(), fleet.table["name"].iloc[fleet.units].tolist()
    clearings = cleared_hours(period, market)
    switching = period.stacked(switching_cost)
    reserve = period.stacked(lambda one: one.reserve_cost.sum(axis=1))
    return Committed(
        market.case,
        period.objective,
        period.gap,
        period.gap_cost,
        pd.DataFrame(switching[:, fleet.units], period.times, names),
        pd.DataFrame(reserve[:, fleet.units], period.times, names),
        pd.Series(make_whole(period)[fleet.units], names),
        tuple(method_notes(period)),
        tuple(f"{criterion}: {warning}" for warning in search_warnings(period, audit_period(period, market))),
        dict(zip(period.times, clearings, strict=True)),
    )
