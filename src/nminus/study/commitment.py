"""The figures and tables that committing the units adds to an outcome."""

import numpy as np
import pandas as pd

from nminus.market.hours import Market
from nminus.study.accounts import Accounts
from nminus.study.outcome import Outcome
from nminus.study.period import Period


def add_commitment(outcome: Outcome, market: Market, period: Period, accounts: Accounts) -> None:
    units, sums = market.players.of("generator"), accounts.sums
    names, (gap_cost, objective) = market.players.table["name"].iloc[units].to_numpy(), sums["gap"]
    on = accounts.whole("on") > 0.5
    by_unit = {
        "startup_cost": sums["switching_cost"],
        "reserve_cost": sums["reserve_cost"],
        "make_whole": sums["make_whole"],
    }
    outcome.figures |= {key: float(amounts.sum()) for key, amounts in by_unit.items()}
    outcome.figures |= {"gap": float(gap_cost / max(abs(objective), 1e-9)), "gap_cost": float(gap_cost)}
    outcome.tables["units"] = pd.DataFrame({"generator": names, "hours_on": period.weights @ on} | by_unit)
    if period.dated:
        schedule = {"time": period.times.repeat(len(names)), "generator": np.tile(names, len(on)), "on": on.ravel()}
        outcome.tables["commitment"] = pd.DataFrame(schedule | {"mw": accounts.whole("mw")[:, units].ravel()})
    if (period.weights != 1).any():
        outcome.notes.append("Each representative day is committed alone, from the case's initial state.")
    if period.real_time_step:
        outcome.notes.append(
            "The MILP gap and the make-whole payments are the day-ahead market's. Real time starts no unit, so it "
            "sheds load where those that run fall short. series/real_time/commitment.csv can switch units on."
        )
