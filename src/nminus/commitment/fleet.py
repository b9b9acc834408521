"""Everything whose MW a schedule chooses, and what each offers as reserve.

The resources are the market's players without its fixed loads, and then one for each load that offers reserve. Such a
resource stands at 0 in the base schedule. In a scenario its MW is the load's voluntary cut, or negative for a rise.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from nminus.arrays import Bools, Floats, Ints
from nminus.case.curves import costs_at_minimum
from nminus.case.model import Case
from nminus.commitment.units import UnitRules
from nminus.errors import listing
from nminus.market.hours import Market
from nminus.result import Tables

UP, DOWN, START, STOP = range(4)  # the kinds of reserve
OFFER_COLUMNS = ("reserve_up", "reserve_down", "nonspin_up", "nonspin_down")
DEFAULT_PRICE_SHARE = 0.25  # of a unit's dearest energy step
LEAST_DEFAULT_PRICE = 1.0
_SCHEDULES = ("commitment", "storage")


class Fleet:
    """Arrays run over the resources. Those named for loads run over the market's fixed players."""

    def __init__(self, case: Case) -> None:
        self.notes: list[str] = []
        self.case = case = self._as_committed(case)
        self.market = market = Market(case)
        players, loads = market.players, case.live("loads")
        self.trader_count = len(players) - len(players.fixed)
        self.flexible_loads: Ints = np.flatnonzero(loads["reserve_up_share"] + loads["reserve_down_share"] > 0)
        chosen = np.append(np.arange(self.trader_count), players.fixed[self.flexible_loads])
        self.table: pd.DataFrame = players.table.iloc[chosen].reset_index(drop=True)
        self.count = len(chosen)
        self.units, self.stores = players.of("generator"), players.of("storage")
        self.flexible = np.arange(self.trader_count, self.count)

        self.injection = sparse.csr_array(players.injectors.injection[:, chosen])  # bus × resource
        self.by_resource = sparse.csr_array(self.injection.T)
        self._load_injection = sparse.csr_array(players.injectors.injection[:, players.fixed])
        self.load_bus: Ints = players.bus[players.fixed]
        self.value_of_lost_load: Floats = market.value_of_lost_load[players.fixed]

        self.rules = rules = UnitRules(case, self.count)
        units = case.live("generators")
        gains = (units["p_min_mw"] > 0) | (costs_at_minimum(units) != 0) | self._in_series("minimum")
        gains |= (
            units[[f"nonspin_{way}_{part}" for way in ("up", "down") for part in ("mw", "price")]].notna().any(axis=1)
        )
        # Those that need a status. For any other, being off would be no better than being on at no output.
        self.switches: Bools = rules.ramped | (rules.initial.on_h < 0)
        self.switches[self.units] |= gains.to_numpy() & ~rules.must_run[self.units]

    def by_bus(self, by_load: Floats) -> Floats:
        """Sums over the last axis."""
        return (self._load_injection @ by_load.T).T

    def reserve_offers(self, for_scenarios: bool) -> tuple[Floats, Floats, list[str]]:
        """Kind × resource: the MW that each generator offers and every price, with notes on the defaults used."""
        units, mw, price = self.case.live("generators"), *np.zeros((2, 4, self.count))
        given_mw, given_price = (
            units[[f"{name}_{part}" for name in OFFER_COLUMNS]].to_numpy().T for part in ("mw", "price")
        )
        notes, span_mw = [], (units["p_max_mw"] - units["p_min_mw"].clip(upper=0)).to_numpy()
        if np.isnan(given_mw).all() and np.isnan(given_price).all():
            given_mw = self._default_mw(units, span_mw)
            notes.append(
                "The case has no reserve offers. Each unit offers its corrective_mw, or else its whole range, as "
                "spinning reserve; one with no minimum that follows an availability series offers it down only."
                + " A unit with minimum times of an hour offers to start or stop."
                * for_scenarios
            )
        mw[:, self.units] = np.where(np.isnan(given_mw), span_mw * ~np.isnan(given_price), given_mw)
        price[:, self.units] = np.where(np.isnan(given_price), self._default_price() * for_scenarios, given_price)
        if (np.isnan(given_price) & (given_mw > 0))[: 4 if for_scenarios else 1].any():
            notes.append(
                f"Reserve with no price costs {DEFAULT_PRICE_SHARE:.0%} of the unit's dearest energy offer, and at "
                f"least ${LEAST_DEFAULT_PRICE:g}/MWh."
                if for_scenarios
                else "Reserve with no price meets the requirements for no more than the energy that it displaces."
            )
        loads = self.case.live("loads").iloc[self.flexible_loads]
        price[UP, self.flexible], price[DOWN, self.flexible] = loads["reserve_up_price"], loads["reserve_down_price"]
        return mw, price, notes

    def _default_mw(self, units: pd.DataFrame, span_mw: Floats) -> Floats:
        reach_mw = np.fmin(units["corrective_mw"].to_numpy(), span_mw)
        weather = self._in_series("availability") & (units["p_min_mw"] <= 0).to_numpy()
        quick = (units[["min_up_h", "min_down_h"]].max(axis=1) <= 1).to_numpy() & self.switches[self.units] & ~weather
        return np.array([reach_mw * ~weather, reach_mw, span_mw * quick, span_mw * quick])

    def _default_price(self) -> Floats:
        book, dearest = self.market.book, np.zeros(len(self.market.players))
        for offers in map(book.at, [None, *book.times]):
            np.maximum.at(dearest, offers.step_owner, offers.step_price)
        return np.maximum(DEFAULT_PRICE_SHARE * dearest[self.units], LEAST_DEFAULT_PRICE)

    def _in_series(self, name: str) -> Bools:
        return self.case.live("generators")["generator"].isin(list(self.case.series.get(name, ()))).to_numpy()

    def _as_committed(self, case: Case) -> Case:
        """With true minimums and stepped costs, and without any schedule of its own."""
        if case.settings.relax_minimums:
            self.notes.append("Commitment keeps each unit's true minimum, though the case's setting relaxes them.")
        if exact := case.settings.blocks == "exact":
            self.notes.append("Commitment cannot refine costs: each polynomial has 10 steps. --blocks N gives more.")
        case = case.replace(settings={"relax_minimums": False, "blocks": 10 if exact else None})
        if given := [name for name in _SCHEDULES if name in case.series]:
            self.notes.append(f"Commitment makes its own schedule, in place of the series {listing(given)}.")
        kept = {name: rows for name, rows in case.series.items() if name not in _SCHEDULES}
        return replace(case, series=Tables(kept))
