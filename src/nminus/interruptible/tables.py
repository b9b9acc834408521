"""From the clearings of the hours to a result's tables and JSON figures. Money and MW are summed over the hours."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nminus.arrays import Floats
from nminus.interruptible.clearing import Clearing
from nminus.interruptible.flows import total_mw
from nminus.interruptible.offers import Award, OfferBook
from nminus.interruptible.overloads import overload_figures, overload_table
from nminus.interruptible.scenario import Conditions

Frames = dict[str, pd.DataFrame]


class Tabulator:
    def __init__(self, clearings: Sequence[Clearing], failures: Mapping[Conditions, str], book: OfferBook) -> None:
        self._clearings, self._failures, self._book, self._names = clearings, failures, book, book.names
        self._peak = max(clearings, key=lambda each: (each.award.payment, each.award.total_mw))
        self._buses = self._peak.hour.grid.dc.buses
        self.tables: Frames = {"offers": self._offers(), "hours": self._hours(), "awards": self._awards()}
        self.tables["stack"] = self._stack()
        self.tables["overloads"] = overload_table((each.hour.time, each.before, each.after) for each in clearings)
        self.figures = self._totals([each.award for each in clearings]) | self._main_figures()
        self._add_objectives()
        self._add_loss_coefficients()
        self._add_relief_indices()
        self._add_redispatch()

    def _totals(self, awards: Sequence[Award]) -> dict[str, Any]:
        """Over several hours, a contract is an offer accepted in any of them, and the price is the mean paid."""
        mw, payment = np.sum([award.mw for award in awards], axis=0), sum(award.payment for award in awards)
        return {
            "contracts": np.count_nonzero(mw),
            "interrupted_mw": mw.sum(),
            "price": awards[0].price if len(awards) == 1 or not mw.any() else payment / mw.sum(),
            "payment": payment,
            "accepted": dict(zip(self._names[mw > 0], mw[mw > 0], strict=True)),
        }

    def _main_figures(self) -> dict[str, Any]:
        clearings, offers = self._clearings, self.tables["offers"]
        setters = Counter(self._setter(each.award) for each in clearings if each.award.contracts)
        return {
            "price_setter": setters.most_common(1)[0][0] if setters else None,
            "pivotal": offers.loc[offers["hours_pivotal"] > 0, "offer"],
            "hours": len(clearings),
            "failed_hours": [hour.time for hour in self._failures],
            "reserve_mw": min(each.hour.reserve_mw for each in clearings),
            "reserve_requirement_mw": self._book.requirement_mw,
            "shortfall_before_mw": sum(each.offers.shortfall_mw for each in clearings),
            "shortfall_after_mw": sum(each.shortfall_mw for each in clearings),
            **overload_figures(self.tables["overloads"]),
            **{name: sum(each.figures[name] for each in clearings) for name in self._peak.figures},
        }

    def _setter(self, award: Award) -> str:
        return "" if award.setter is None else self._names[award.setter]

    def _offers(self) -> pd.DataFrame:
        clearings, count = self._clearings, len(self._names)
        setters = [each.award.setter for each in clearings if each.award.setter is not None]
        pivotal = [offer for each in clearings for offer in each.pivotal]
        return self._book.table[["offer", "bus", "class", "price"]].assign(
            power_factor=self._book.power_factor,
            offered_mw=sum(each.offers.mw for each in clearings),
            accepted_mw=sum(each.award.mw for each in clearings),
            payment=sum(each.award.mw * each.award.price for each in clearings),
            hours_setting_price=np.bincount(np.array(setters, dtype=int), minlength=count),
            hours_pivotal=np.bincount(np.array(pivotal, dtype=int), minlength=count),
        )

    def _hours(self) -> pd.DataFrame:
        def state(hour: Conditions) -> dict[str, Any]:
            return {"time": hour.time, "demand_mw": hour.demand_mw, "reserve_mw": hour.reserve_mw}

        rows = [
            state(each.hour)
            | {
                "interrupted_mw": each.award.total_mw,
                "contracts": each.award.contracts,
                "price": each.award.price,
                "payment": each.award.payment,
                "price_setter": self._setter(each.award),
                "shortfall_before_mw": each.offers.shortfall_mw,
                "shortfall_after_mw": each.shortfall_mw,
                "overload_before_mw": total_mw(each.before),
                "overload_after_mw": total_mw(each.after),
                **each.figures,
                "market_open": not each.offers.shut,
                "failure": "",
            }
            for each in self._clearings
        ]
        rows += [state(hour) | {"price_setter": "", "failure": why} for hour, why in self._failures.items()]
        table = pd.DataFrame(rows).astype({"contracts": "Int64", "market_open": "boolean"})
        return table.sort_values("time", ignore_index=True)

    def _awards(self) -> pd.DataFrame:
        rows = [
            (each.hour.time, self._names[offer], each.award.mw[offer], each.award.price)
            for each in self._clearings
            for offer in each.award.winners
        ]
        return pd.DataFrame(rows, columns=["time", "offer", "accepted_mw", "price"])

    def _stack(self) -> pd.DataFrame:
        """The offers of the costliest hour, cheapest first."""
        offers, award = self._peak.offers, self._peak.award
        stack = self._book.table[["offer", "bus"]].assign(
            offered_mw=offers.mw,
            price=offers.price,
            accepted_mw=award.mw,
            sets_price=self._names == self._setter(award),
        )
        stack.insert(0, "time", self._peak.hour.time)
        return stack.sort_values("price", kind="stable", ignore_index=True)

    def _add_objectives(self) -> None:
        objectives = {}
        for name in self._peak.objectives:
            choices = [each.objectives[name] for each in self._clearings]
            left = {"overload_mw": sum(each.overload_mw for each in choices), "gap": max(each.gap for each in choices)}
            objectives[name] = self._totals([each.award for each in choices]) | left
        if not objectives:
            return
        self.figures["objectives"] = objectives
        rows = [{"objective": name, **figures} for name, figures in objectives.items()]
        self.tables["objectives"] = pd.DataFrame(rows).drop(columns="accepted")
        best = {name: choice.award for name, choice in self._peak.objectives.items()}
        rows = [
            {"time": self._peak.hour.time, **self._totals([choice.award]), "overload_mw": choice.overload_mw}
            | {"best_for": ", ".join(name for name, award in best.items() if _alike(award, choice.award))}
            for choice in self._peak.trade_off
        ]
        columns = ["time", "contracts", "interrupted_mw", "price", "payment", "overload_mw", "best_for"]
        self.tables["trade_off"] = pd.DataFrame(rows, columns=columns)

    def _by_bus(self, time: pd.Timestamp | None, **columns: str | Floats | None) -> pd.DataFrame:
        return pd.DataFrame({"time": time, "bus": self._buses, **columns})

    def _add_loss_coefficients(self) -> None:
        if self._peak.loss_coefficients is not None:
            parts = [self._by_bus(each.hour.time, coefficient=each.loss_coefficients) for each in self._clearings]
            table = self.tables["loss_coefficients"] = pd.concat(parts, ignore_index=True)
            mean = table.groupby("bus", sort=False)["coefficient"].mean()
            self.figures["loss_coefficients"] = mean.to_dict()
            self.tables["offers"]["loss_coefficient"] = self.tables["offers"]["bus"].map(mean).astype(float)

    def _add_relief_indices(self) -> None:
        parts = [
            self._by_bus(each.hour.time, limit=limit, relief_index=index)
            for each in self._clearings
            for limit, index in each.relief_indices.items()
        ]
        if parts:
            self.tables["relief_indices"] = pd.concat(parts, ignore_index=True)

    def _add_redispatch(self) -> None:
        units = self._peak.hour.grid.case.live("generators")["generator"].to_numpy()
        parts = [
            pd.DataFrame(
                {"time": each.hour.time, "generator": units, "scheduled_mw": each.hour.unit_mw, "move_mw": move}
            )
            for each in self._clearings
            if (move := each.redispatch_mw) is not None
        ]
        if parts:
            self.tables["redispatch"] = pd.concat(parts, ignore_index=True)


def _alike(one: Award, other: Award) -> bool:
    return (one.contracts, one.price) == (other.contracts, other.price) and abs(one.total_mw - other.total_mw) < 1e-3


def without_snapshot_time(tables: Frames, snapshot: bool) -> Frames:
    """A snapshot has no time, so its tables have no such column."""
    return {name: table.drop(columns="time", errors="ignore") for name, table in tables.items()} if snapshot else tables
