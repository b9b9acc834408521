"""A ledger as tables. Over a period, money and MW are sums over its hours, and prices are means."""

import numpy as np
import pandas as pd

from nminus.market.hours import Market
from nminus.market.ledger import REBALANCING, Ledger
from nminus.security.criteria import ContingencyList
from nminus.security.state import INTACT

INTACT_NAME, REBALANCING_NAME = "(intact grid)", "(rebalancing)"
_NOISE_MW = 1e-6


def ledger_tables(market: Market, outages: ContingencyList, ledger: Ledger) -> dict[str, pd.DataFrame]:
    binding = _binding(market, outages, ledger)
    return {
        "areas": _areas(market, ledger),
        "participants": _participants(market, ledger),
        "buses": _buses(market, ledger),
        "branches": _branches(market, ledger),
        "outages": _outages(binding),
        "binding": binding,
        "overloads": _overloads(market, outages, ledger),
    }


def outage_name(outages: ContingencyList, position: int) -> str:
    return INTACT_NAME if position == INTACT else outages.contingencies[position].name


def limit_name(market: Market, position: int) -> str:
    return REBALANCING_NAME if position == REBALANCING else market.limits.names[position]


def _participants(market: Market, ledger: Ledger) -> pd.DataFrame:
    """A link's directions become one row, with its net flow."""
    players = market.players.table
    sign = players["side"].map({"backward": -1, "standing loss": 0}).fillna(1).to_numpy()
    kind = players["kind"].mask(players["kind"] == "virtual", "virtual " + players["side"])
    rows = players.assign(
        participant=players["name"],
        kind=kind,
        mw=ledger.mwh * sign,
        shed_mw=ledger.shed_mwh,
        revenue=ledger.revenue,
        cost=ledger.cost,
        surplus=ledger.revenue - ledger.cost,
    )
    keys = ["participant", "kind", "role", "owner", "area", "bus", "to_bus"]
    return rows.groupby(keys, sort=False, as_index=False)[["mw", "shed_mw", "revenue", "cost", "surplus"]].sum()


def area_accounts(market: Market, ledger: Ledger) -> dict[str, np.ndarray]:
    """By area, in the order of `market.areas`. A transaction is load at its sink and supply at its source."""
    players, count = market.players, len(market.areas)
    area, surplus = market.area_of_bus[players.bus], ledger.revenue - ledger.cost
    sellers, buyers, trades = (players.in_role[role] for role in ("producer", "consumer", "transaction"))
    taken_mw = ledger.mwh * players.withdrawal

    def total(values: np.ndarray, who: np.ndarray) -> np.ndarray:
        return np.bincount(area[who], values[who], count).astype(float)

    load_mw = total(taken_mw, buyers) + np.bincount(
        market.area_of_bus[players.to_bus[trades]], ledger.mwh[trades], count
    )
    supply_mw = total(ledger.mwh, sellers) + total(ledger.mwh, trades)
    return {
        "welfare": total(surplus, sellers) + total(surplus, buyers),
        "producer_surplus": total(surplus, sellers),
        "consumer_surplus": total(surplus, buyers),
        "load_payment": -total(ledger.revenue, buyers),
        "production_cost": total(ledger.cost, sellers),
        "generation_mw": supply_mw,
        "dispatched_load_mw": load_mw,
        "net_import_mw": load_mw - supply_mw,
        "shed_mw": total(ledger.shed_mwh, buyers),
        "paid_for_mw": total(taken_mw, buyers),
    }


def _areas(market: Market, ledger: Ledger) -> pd.DataFrame:
    areas = pd.DataFrame({"area": market.areas} | area_accounts(market, ledger))
    paid_for_mw = areas.pop("paid_for_mw")
    return areas.assign(load_price=areas["load_payment"] / paid_for_mw.where(paid_for_mw > _NOISE_MW))


def _buses(market: Market, ledger: Ledger) -> pd.DataFrame:
    buses = market.case.live("buses")[["bus", "area", "latitude", "longitude"]].reset_index(drop=True)
    return buses.dropna(axis=1, how="all").assign(lmp=ledger.lmp / ledger.hours)


def _branches(market: Market, ledger: Ledger) -> pd.DataFrame:
    branches = market.case.live("branches")[["branch", "from_bus", "to_bus", "rating_mw"]].reset_index(drop=True)
    return branches.assign(rating_mw=branches["rating_mw"].where(branches["rating_mw"] > 0), flow_mw=ledger.flow_mwh)


def _binding(market: Market, outages: ContingencyList, ledger: Ledger) -> pd.DataFrame:
    rows = [
        (outage_name(outages, outage), limit_name(market, limit), price / hours, rent, hours)
        for (outage, limit), (price, rent, hours) in sorted(ledger.binding.items())
    ]
    table = pd.DataFrame(rows, columns=["outage", "limit", "shadow_price", "rent", "hours"])
    table = table.astype({"outage": "str", "limit": "str", "shadow_price": float, "rent": float, "hours": float})
    return table.sort_values("rent", ascending=False, kind="stable", ignore_index=True)


def _outages(binding: pd.DataFrame) -> pd.DataFrame:
    by_outage = binding[binding["outage"] != INTACT_NAME].groupby("outage", as_index=False, sort=False)
    table = by_outage.agg(limits=("limit", ", ".join), rent=("rent", "sum")).astype({"limits": "str"})
    return table.sort_values("rent", ascending=False, kind="stable", ignore_index=True)


def _overloads(market: Market, outages: ContingencyList, ledger: Ledger) -> pd.DataFrame:
    """Each overloaded limit, with the outage that presses it hardest."""
    worst: dict[int, int] = {}
    for outage, limit in sorted(ledger.binding, key=lambda pair: ledger.binding[pair][0]):
        if outage != INTACT:
            worst[limit] = outage
    limits = market.limits
    rows = [
        (
            limits.names[limit],
            outage_name(outages, worst.get(limit, INTACT) if after_outage else INTACT),
            (limits.emergency_mw if after_outage else limits.normal_mw)[limit],
            ledger.overload_mwh[after_outage, limit],
        )
        for after_outage, limit in np.argwhere(ledger.overload_mwh > _NOISE_MW).tolist()
    ]
    table = pd.DataFrame(rows, columns=["limit", "outage", "limit_mw", "overload_mw"])
    table = table.astype({"limit": "str", "outage": "str", "limit_mw": float, "overload_mw": float})
    return table.sort_values("overload_mw", ascending=False, kind="stable", ignore_index=True)
