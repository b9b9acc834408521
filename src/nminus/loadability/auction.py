"""Who trades, and at what price, if the network is ignored."""

import numpy as np
import pandas as pd

from nminus.errors import InputError
from nminus.io.load import Source, load
from nminus.loadability.trades import find_trades
from nminus.progress import Progress, silent
from nminus.result import Result, money


def auction(case: Source, *, progress: Progress = silent) -> Result:
    """Match the highest bids with the lowest offers. Fixed load and minimum outputs stay outside the auction."""
    case = load(case)
    if case.bids.empty:
        raise InputError(
            f"{case.name} has no bids, so there is nothing to auction. Add bids.csv, or use `nminus clear -c n-0` to "
            "serve its fixed load. `nminus margin` needs no bids."
        )
    progress("Matching bids and offers", 0, None)
    trades = find_trades(case)
    who, steps = trades.table(), trades.steps
    sign = steps["player"].map(who["kind"]).map({"generator": 1.0, "buyer": -1.0})
    gain = (sign * (trades.price - steps["price"]) * steps["accepted_mw"]).fillna(0)
    by_player = steps.assign(surplus=gain).groupby("player")[["mw", "surplus"]].sum()
    participants = who.join(by_player.rename(columns={"mw": "offered_mw"})).fillna({"offered_mw": 0, "surplus": 0})
    named = who[["participant", "kind"]].loc[steps["player"]].reset_index(drop=True)
    tables = {
        "participants": participants.reset_index(drop=True),
        "steps": pd.concat([named, steps[["mw", "price", "accepted_mw"]]], axis=1),
    }
    traded_mw = who.loc[who["kind"] == "buyer", "accepted_mw"].sum()
    figures = {
        "mcp": trades.price,
        "traded_mw": traded_mw,
        "welfare": gain.sum(),
        "accepted": dict(zip(who["participant"], who["accepted_mw"], strict=True)),
    }
    headline = (
        f"Nothing trades in the auction of {case.name}: no bid reaches an offer."
        if np.isnan(trades.price)
        else f"The auction of {case.name} clears {traded_mw:,.6g} MW at {money(trades.price)}/MWh."
    )
    return Result("auction", case.name, headline, figures, tables, [*case.notes, *trades.notes])
