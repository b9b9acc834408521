"""The accounts of cleared hours. Every entry adds up over time, so a period's ledger is the sum of its hours'."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from nminus.arrays import Floats
from nminus.market.engine import Clearing
from nminus.market.hours import Market

REBALANCING = -1  # in place of a limit's position: the need to replace what the outage loses


@dataclass(frozen=True)
class Ledger:
    hours: float
    mwh: Floats  # by player: its output, purchase or transfer; for fixed load, what is served
    shed_mwh: Floats
    revenue: Floats  # by player: what it receives, negative when it pays
    cost: Floats  # by player: its own cost, negative for the value of what it buys
    overload_mwh: Floats  # a row for the intact grid and one for the outages, by limit
    uncovered_mwh: float
    penalty_cost: float
    lmp: Floats  # by bus, summed over the hours
    flow_mwh: Floats
    # By contingency and limit: the shadow price summed over the hours, the rent, and the hours in which it binds.
    binding: dict[tuple[int, int], Floats]

    @staticmethod
    def of(market: Market, clearing: Clearing) -> Ledger:
        """The accounts of one hour."""
        players, settings, point = market.players, market.case.settings, clearing.point
        sheds, demand_mw = players.injectors.sheds, clearing.hour.demand_mw
        price = players.injectors.by_injector @ np.nan_to_num(clearing.lmp)
        shed_mw, mw = point.mw * sheds, np.where(sheds, demand_mw - point.mw, point.mw)
        overload_mw = np.array([point.intact_overload_mw, point.outage_overload_mw])
        uncovered_mw = sum(abs(mw) for by_bus in point.uncovered_mw.values() for mw in by_bus.values())
        penalty = settings.overload_price * overload_mw.sum() + settings.value_of_lost_load * uncovered_mw
        return Ledger(
            hours=1.0,
            mwh=mw,
            shed_mwh=shed_mw,
            revenue=price * (point.mw - demand_mw),
            cost=np.where(sheds, -settings.fixed_demand_value * mw, clearing.hour.offers.cost(point.mw)),
            overload_mwh=overload_mw,
            uncovered_mwh=float(uncovered_mw),
            penalty_cost=float(penalty + shed_mw @ market.value_of_lost_load),
            lmp=clearing.lmp,
            flow_mwh=clearing.flow_mw,
            binding=_binding(clearing, players.injectors.injection @ point.mw - point.load_mw),
        )

    def __add__(self, other: Ledger) -> Ledger:
        sums = {name: getattr(self, name) + getattr(other, name) for name in _ADDITIVE}
        return Ledger(
            **sums, binding=self.binding | {key: row + self.binding.get(key, 0) for key, row in other.binding.items()}
        )

    def __mul__(self, weight: float) -> Ledger:
        scaled = {name: getattr(self, name) * weight for name in _ADDITIVE}
        return Ledger(**scaled, binding={key: row * weight for key, row in self.binding.items()})

    def totals(self, market: Market) -> dict[str, float]:
        players, surplus = market.players, self.revenue - self.cost
        producers, consumers, transactions = (players.in_role[role] for role in ("producer", "consumer", "transaction"))
        fixed_value = -self.cost[players.fixed].sum()
        total_cost = self.cost.sum() + fixed_value + self.penalty_cost
        production_cost = self.cost[producers].sum()
        figures = {
            "total_cost": total_cost,
            "production_cost": production_cost,
            "penalty_cost": self.penalty_cost,
            "bid_value": -self.cost[consumers].sum() - fixed_value - self.cost[transactions].sum(),
            "welfare": fixed_value - total_cost,
            "shed_mw": self.shed_mwh.sum(),
            "overload_mw": self.overload_mwh.sum(),
            "uncovered_mw": self.uncovered_mwh,
            "congestion_rent": self.revenue[players.in_role["network"]].sum() - self.revenue.sum(),
            "producer_surplus": surplus[producers].sum(),
            "consumer_surplus": surplus[consumers].sum(),
            "transaction_surplus": surplus[transactions].sum(),
            "load_payment": -self.revenue[consumers].sum(),
            "dispatched_load_mw": (self.mwh * players.withdrawal)[consumers].sum() + self.mwh[transactions].sum(),
        }
        return {name: float(value) for name, value in figures.items()}


_ADDITIVE = [field.name for field in fields(Ledger) if field.name != "binding"]


def _binding(clearing: Clearing, injection_mw: Floats) -> dict[tuple[int, int], Floats]:
    """A pair's rent is what its term of the LMPs collects from the market."""
    pairs: dict[tuple[int, int], Floats] = {}
    for cut, price in clearing.binding:
        shadow = price * np.abs(cut.weights)
        rent = shadow * (cut.factors @ injection_mw)
        entries = list(zip(cut.limits.tolist(), shadow.tolist(), rent.tolist(), strict=True))
        if cut.on_uncovered:
            rest = price * float(cut.on_load @ injection_mw) - float(rent.sum())
            if not entries or abs(rest) > 1e-6:
                entries.append((REBALANCING, 0.0 if entries else price, rest))
        for limit, shadow_price, collected in entries:
            pairs.setdefault((cut.contingency, limit), np.array([0.0, 0.0, 1.0]))[:2] += shadow_price, collected
    return pairs
