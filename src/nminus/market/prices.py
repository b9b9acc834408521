"""Splits one hour's LMPs into terms that add up."""

import numpy as np
import pandas as pd

from nminus.arrays import Floats
from nminus.market.engine import Clearing
from nminus.market.hours import Market
from nminus.market.ledger import REBALANCING
from nminus.market.tables import limit_name, outage_name
from nminus.security.criteria import ContingencyList
from nminus.security.state import INTACT

_NOISE = 1e-10


def split_prices(market: Market, outages: ContingencyList, clearing: Clearing) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By bus, the parts of its LMP. And by bus, outage and limit, the terms of the congestion parts.

    Each term is measured from the load-weighted average bus of its island, whose price is the energy part. Where
    the price would pass the value of lost load, the `shedding` part brings it back.
    """
    island = market.grid.topology.island
    weight = np.maximum(clearing.hour.load_mw, 0)
    buyers = market.players.in_role["consumer"]
    buyers = buyers[~market.players.injectors.sheds[buyers]]
    weight += np.bincount(market.players.bus[buyers], np.abs(clearing.point.mw[buyers]), len(island))
    weight[np.bincount(island, weight)[island] == 0] = 1
    weight /= np.bincount(island, weight)[island]

    def mean(by_bus: Floats) -> Floats:
        return np.bincount(island, weight * by_bus).astype(float)[island]

    terms: dict[tuple[int, int], Floats] = {}
    for cut, price in clearing.binding:
        by_limit = -price * np.abs(cut.weights)[:, None] * cut.factors
        rest = -price * cut.on_load - by_limit.sum(axis=0)
        for limit, term in [*zip(cut.limits.tolist(), by_limit, strict=True), (REBALANCING, rest)]:
            centred = term - mean(term)
            if np.abs(centred).max() > 100 * _NOISE:
                terms[cut.contingency, limit] = terms.get((cut.contingency, limit), 0) + centred

    none = np.zeros(len(island))
    capped = clearing.lmp - clearing.uncapped_lmp
    parts = {
        "energy": mean(clearing.lmp),
        "intact_congestion": sum((term for (outage, _), term in terms.items() if outage == INTACT), none),
        "outage_congestion": sum((term for (outage, _), term in terms.items() if outage != INTACT), none),
        "shedding": capped - mean(capped),
    }
    return pd.DataFrame(parts), _long_table(market, outages, terms)


def _long_table(market: Market, outages: ContingencyList, terms: dict[tuple[int, int], Floats]) -> pd.DataFrame:
    """A large grid has millions of terms, so the ids are categories."""
    buses = [np.flatnonzero(np.abs(term) > _NOISE).astype(np.int32) for term in terms.values()]
    counts = np.array([len(seen) for seen in buses], dtype=np.intp)

    def repeated(names: list[str]) -> pd.Categorical:
        return pd.Categorical(pd.array(names, dtype="str")).repeat(counts)

    table = {
        "bus": pd.Categorical.from_codes(np.concatenate([np.empty(0, np.int32), *buses]), market.grid.buses),
        "outage": repeated([outage_name(outages, outage) for outage, _ in terms]),
        "limit": repeated([limit_name(market, limit) for _, limit in terms]),
        "price": np.concatenate([[], *(term[seen] for term, seen in zip(terms.values(), buses, strict=True))]),
    }
    return pd.DataFrame(table, copy=False)
