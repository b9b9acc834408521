"""Clears one hour after another under a criterion: solve, inspect, add the broken rows, and solve again."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from nminus.arrays import Floats
from nminus.errors import InputError, SolverError, listing
from nminus.market.hours import Hour, Market
from nminus.market.program import MarketProgram, Optimum
from nminus.security.criteria import ContingencyList
from nminus.security.guard import Guard
from nminus.security.state import Cut, Inspection, OperatingPoint, Remedy

_MOST_ROUNDS = 5000
_STALLED_ROUNDS = 3
_TANGLED_CUTS = 3
_OWN_REMEDIES_A_ROUND = 2


@dataclass(frozen=True)
class Clearing:
    hour: Hour
    point: OperatingPoint
    lmp: Floats  # NaN in an island where nobody trades
    uncapped_lmp: Floats  # were one more MW of load never shed
    flow_mw: Floats
    binding: list[tuple[Cut, float]]  # with the saving per MW of relief
    remedies: list[Remedy]


class Engine:
    """It keeps its rows and its basis from call to call, so a similar hour takes about one quick solve."""

    def __init__(self, market: Market, outages: ContingencyList) -> None:
        self.market, self.outages = market, outages
        self._guard = Guard(market.grid, market.limits, market.players.injectors, outages.contingencies)
        self._program: MarketProgram | None = None
        players, island = market.players, market.grid.topology.island
        # One more MW of fixed load could itself be shed, so it never costs more than that.
        self._price_cap = np.zeros(len(island))
        np.maximum.at(self._price_cap, players.bus[players.fixed], market.value_of_lost_load[players.fixed])
        self._price_cap[self._price_cap == 0] = market.case.settings.value_of_lost_load
        self._price_cap[~np.isin(island, island[players.injectors.by_injector.indices])] = np.nan

    def restart(self) -> None:
        """Forget all that could tip the choice among equal optima. The costly screens stay."""
        self._program = None
        self._guard.restart()

    def clear(self, hour: Hour, without: int | None = None) -> Clearing:
        """`without` is the position of a contingency to drop from the list, for this call alone."""
        if self._program is None:
            self._program = MarketProgram(self.market, hour, self._guard.allows_remedies)
        program = self._program
        program.set_hour(hour)
        self._guard.enforced[:] = True
        if without is not None:
            self._guard.enforced[without] = False
            program.drop_contingency(without)
        if self.market.case.settings.hard_limits:
            return self._clear_without_overloads(program, hour)
        return self._converge(program, hour) or self._refuse_surplus(hour)

    def _converge(self, program: MarketProgram, hour: Hour, strict: bool = False) -> Clearing | None:
        last, stalled, tangled = None, 0, Counter[int]()
        for _ in range(_MOST_ROUNDS):
            optimum = program.solve()
            if optimum is None:
                if not strict and (program.allow_shedding() or program.set_last_resort(True)):
                    continue
                return None
            if program.allow_shedding(optimum.price):
                continue
            inspection = self._guard.inspect(optimum.point)
            if inspection.cuts:
                here = np.concatenate(
                    [optimum.point.mw, optimum.point.intact_overload_mw, optimum.point.outage_overload_mw]
                )
                stalled = stalled + 1 if last is not None and np.array_equal(here, last) else 0
                if stalled > _STALLED_ROUNDS:
                    break
                last = here
                self._enforce(program, optimum.point, inspection.cuts, tangled)
            elif offers := self.market.book.refined(hour.offers, hour.offered, optimum.point.mw):
                hour = replace(hour, offers=offers)
                program.set_offers(hour)
            else:
                return self._clearing(hour, optimum, inspection)
        raise SolverError(f"{self._about(hour)} did not settle. Look for tiny reactances or huge limits in the case.")

    def _enforce(self, program: MarketProgram, point: OperatingPoint, cuts: list[Cut], tangled: Counter[int]) -> None:
        """Cuts close in slowly on an outage that presses many limits at once. A few such get their own remedy."""
        tangled.update(cut.contingency for cut in cuts if len(cut.limits) > 2)
        candidates = [cut for cut in cuts if tangled[cut.contingency] > _TANGLED_CUTS and len(cut.limits) > 1]
        fresh = [cut for cut in candidates if not program.has_own_remedy(cut.contingency)]
        chosen = set(sorted(fresh, key=lambda cut: -cut.excess_mw(point))[:_OWN_REMEDIES_A_ROUND])
        plain = []
        for cut in cuts:
            own = cut in chosen or program.has_own_remedy(cut.contingency)
            if not (own and program.add_with_own_remedy(self._guard.components(point, cut))):
                plain.append(cut)
        program.add_cuts(plain)

    def _clearing(self, hour: Hour, optimum: Optimum, inspection: Inspection) -> Clearing:
        lmp = np.minimum(optimum.price, self._price_cap)
        return Clearing(
            hour, optimum.point, lmp, optimum.price, inspection.flow_mw, optimum.binding, inspection.remedies
        )

    def _clear_without_overloads(self, program: MarketProgram, hour: Hour) -> Clearing:
        program.set_strict(True)
        secure = self._converge(program, hour, strict=True)
        program.set_strict(False)
        clearing = secure or self._converge(program, hour) or self._refuse_surplus(hour)
        overload_mw = np.maximum(clearing.point.intact_overload_mw, clearing.point.outage_overload_mw)
        worst = [limit for limit in np.argsort(-overload_mw).tolist() if overload_mw[limit] > 1e-6]
        if worst:
            limits = listing((f"{self.market.limits.names[at]} by {overload_mw[at]:,.2f} MW" for at in worst), 20)
            raise SolverError(
                f"{self._about(hour)} cannot be served within hard limits. The cheapest dispatch overloads {limits}. "
                "Raise those limits, or drop --hard-limits to price the overloads."
            )
        return clearing

    def _refuse_surplus(self, hour: Hour) -> Clearing:
        """With shedding and overloads allowed, only an island that cannot balance leaves no answer."""
        grid, offers = self.market.grid, hour.offers
        entries = self.market.players.injectors.injection.tocoo()
        bus, player = entries.coords
        least_mw = np.minimum(entries.data * offers.lower_mw[player], entries.data * offers.upper_mw[player])
        island = grid.topology.island
        surplus_mw = np.bincount(island[bus], least_mw, grid.topology.island_count) - np.bincount(island, hour.load_mw)
        problems = [
            f"{self._about(hour)}: minimum outputs exceed demand by {surplus_mw[at]:,.2f} MW"
            + (f" in the island of bus {grid.buses[grid.references[at]]}" if len(surplus_mw) > 1 else "")
            + ". Use --relax-minimums or --commit, or switch units off."
            for at in np.flatnonzero(surplus_mw > 1e-6)
        ]
        raise InputError(
            *problems
            or [
                f"{self._about(hour)}: an island cannot balance. Use --relax-minimums, or check the minimums of links, "
                "the storage schedule, and firm transactions between islands."
            ]
        )

    def _about(self, hour: Hour) -> str:
        when = "" if hour.time is None else f" at {hour.time:%Y-%m-%d %H:%M}"
        return f"{self.market.case.name}{when} under {self.outages.criterion}"
