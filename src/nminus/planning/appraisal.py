"""What a choice of sites achieves, beside doing nothing and beside buying interruptible load."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nminus.arrays import Floats
from nminus.interruptible.congestion import CongestionAuction
from nminus.interruptible.flows import Overload, total_mw, worst_by_limit
from nminus.interruptible.offers import OfferBook
from nminus.interruptible.overloads import overload_table
from nminus.planning.expansion import Expansion, Problem, benefits, own_cost

_AUCTION_SECONDS = 1.0  # the least payment is a linear problem: the time only goes to breaking its ties


class Appraisal:
    """With `hard` limits, load goes unserved to keep them. With soft ones they are priced."""

    def __init__(self, problem: Problem, units: Floats, overload_price: float, hard: bool) -> None:
        self._problem, self._price, self._hard = problem, overload_price, hard
        self._expansion = Expansion(problem, np.flatnonzero(units), None if hard else overload_price)
        self.plan = self._expansion.running(units)
        self._after = self._overloads(self.plan.output_mw + self.plan.unserved_mw)
        self._buses = problem.hours[0].grid.dc.buses

    def tables(self, book: OfferBook) -> dict[str, pd.DataFrame]:
        problem, units = self._problem, self.plan.units
        strict = self._expansion if self._hard else Expansion(problem, self._expansion.buses, None)
        without, with_units = (strict.running(count).unserved_mw for count in (0 * units, units))
        unserved = pd.DataFrame({"bus": self._buses, "before_mw": without.sum(0), "after_mw": with_units.sum(0)})
        times = [hour.time for hour in problem.hours]
        hours = pd.DataFrame(
            {
                "time": times,
                "demand_mw": [hour.demand_mw for hour in problem.hours],
                "reserve_mw": problem.reserve_mw,
                "output_mw": self.plan.output_mw.sum(axis=1),
                "congestion_index_before": self._index(problem.before),
                "congestion_index_after": self._index(self._overloads(self.plan.output_mw)),
                "unserved_before_mw": without.sum(axis=1),
                "unserved_after_mw": with_units.sum(axis=1),
            }
        )
        return {
            "sites": self._sites(),
            "alternatives": self._alternatives(book),
            "hours": hours,
            "overloads": overload_table(zip(times, problem.before, self._after, strict=True)),
            "unserved": unserved.query("before_mw > 1e-6 or after_mw > 1e-6").reset_index(drop=True),
        }

    def outcome(self, payment: float = 0.0) -> dict[str, Any]:
        """What the plan costs, with this payment for interruptible load, and what it leaves undone."""
        problem, plan = self._problem, self.plan
        outlay, overload_mw = own_cost(problem, plan).sum() + payment, sum(map(total_mw, self._after))
        return {
            "outlay": outlay,
            "unserved_mw": plan.unserved_mw.sum(),
            "overload_mw": overload_mw,
            "shortfall_mw": problem.shortfall_mw(plan.units.sum() * problem.unit_mw).sum(),
            "total_cost": outlay + plan.unserved_mw.sum() * problem.unserved_price + overload_mw * self._price,
        }

    def _alternatives(self, book: OfferBook) -> pd.DataFrame:
        options = {"build": self.outcome()}
        if len(book.names):
            options["interrupt"] = self._buying(book)
        options["nothing"] = self._without_units(self._problem).outcome()
        return pd.DataFrame([{"option": name} | outcome for name, outcome in options.items()])

    def _buying(self, book: OfferBook) -> dict[str, Any]:
        """The DC auction for the least payment, in each hour. What it leaves is priced as it is for the units."""
        payment, relieved = 0.0, []
        for hour, flows in zip(self._problem.hours, self._problem.flows, strict=True):
            offers = book.at(hour)
            award = CongestionAuction(hour, offers, flows, "payment", {}, _AUCTION_SECONDS).award(offers.price)
            payment += award.payment
            relieved.append(hour.with_load(hour.load_mw - offers.by_bus(award.mw)))
        return self._without_units(replace(self._problem, hours=relieved)).outcome(payment)

    def _without_units(self, problem: Problem) -> "Appraisal":
        return Appraisal(problem, 0 * self.plan.units, self._price, self._hard)

    def _sites(self) -> pd.DataFrame:
        plan, problem = self.plan, self._problem
        table = pd.DataFrame(
            {
                "bus": self._buses,
                "units": plan.units.astype(int),
                "capacity_mw": plan.units * problem.unit_mw,
                "output_mw": plan.output_mw.sum(axis=0),
                "cost": own_cost(problem, plan),
                "benefit": benefits(self._expansion, plan),
            }
        ).query("units > 0")
        return table.assign(ratio=table["benefit"] / table["cost"]).sort_values(
            "ratio", ascending=False, ignore_index=True
        )

    def _overloads(self, relief_mw: Floats) -> list[list[Overload]]:
        hours = zip(self._problem.flows, self._problem.before, relief_mw, strict=True)
        return [flows.overloads(mw) if mw.any() else before for flows, before, mw in hours]

    def _index(self, by_hour: list[list[Overload]]) -> list[float]:
        """The congestion index: √(Σ overload² / number of branches)."""
        return [
            np.sqrt(
                sum(over.excess_mw**2 for over in worst_by_limit(overloads).values())
                / max(len(hour.grid.dc.branches), 1)
            )
            for hour, overloads in zip(self._problem.hours, by_hour, strict=True)
        ]
