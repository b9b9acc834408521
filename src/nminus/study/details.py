"""Every interval's prices and dispatch as long tables, for the files and for a small result."""

import numpy as np
import pandas as pd

from nminus.market.hours import Market
from nminus.study.accounts import DAY_AHEAD, REAL_TIME, Accounts
from nminus.study.period import Period


def detail_names(period: Period) -> dict[str, str]:
    """The table that each of the accounts' details becomes."""
    markets = {DAY_AHEAD: ""} | ({REAL_TIME: "real_time_"} if period.real_time_step else {})
    return {f"{market}/{what}": prefix + what for market, prefix in markets.items() for what in ("lmp", "dispatch")}


def detail_tables(market: Market, period: Period, accounts: Accounts) -> dict[str, pd.DataFrame]:
    """Ids are categories, which keeps a week of a large grid small."""
    players = market.players.table[~market.players.injectors.sheds]
    traders = {"participant": players["name"], "kind": (players["kind"] + " " + players["side"]).str.strip()}
    labels = {"lmp": {"bus": market.grid.buses}, "mw": traders | {"bus": players["bus"]}}
    tables = {}
    for key, name in detail_names(period).items():
        if key in accounts.rows:
            values, figure = accounts.whole(key), "lmp" if key.endswith("lmp") else "mw"
            times = period.real_times if key.startswith(REAL_TIME) else period.times
            each = np.tile(np.arange(values.shape[1]), len(times))
            ids = {column: pd.Categorical(names).take(each) for column, names in labels[figure].items()}
            tables[name] = pd.DataFrame({"time": times.repeat(values.shape[1]), **ids, figure: values.ravel()})
    return tables
