"""The DC auction for congestion: hard limits, and four objectives side by side."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from nminus.arrays import Floats
from nminus.interruptible.clearing import Choice, Clearing
from nminus.interruptible.compromise import non_dominated
from nminus.interruptible.flows import Flows, total_mw
from nminus.interruptible.offers import Award, Offers
from nminus.interruptible.program import ContractProgram
from nminus.interruptible.scenario import Conditions
from nminus.interruptible.search import OBJECTIVES, AwardSearch, figures


class CongestionAuction:
    def __init__(
        self,
        hour: Conditions,
        offers: Offers,
        flows: Flows,
        objective: str,
        weights: Mapping[str, float],
        time_limit_s: float,
    ) -> None:
        self._hour, self._offers, self._flows = hour, offers, flows
        self._objective, self._weights, self._time_limit_s = objective, weights, time_limit_s
        self._before = flows.overloads(np.zeros(offers.bus_count))
        self._needed = bool(self._before or offers.shortfall_mw) and bool(offers.mw.any())

    def clear(self) -> Clearing:
        hour, offers, before = self._hour, self._offers, self._before
        if not self._needed:
            nothing = Choice(self.award(offers.price), total_mw(before))
            return Clearing(hour, offers, nothing.award, before, before, [], dict.fromkeys(OBJECTIVES, nothing))
        search = self._search(offers.price)
        best = {objective: search.best(objective) for objective in OBJECTIVES}
        award = best[self._objective][0]
        after, everyone = self._flows.overloads(offers.by_bus(award.mw)), np.arange(len(offers.mw))
        pivotal = [offer for offer in award.winners.tolist() if self._program.least_mw(everyone != offer) is None]
        objectives = {name: Choice(chosen, total_mw(after), gap) for name, (chosen, gap) in best.items()}
        found = [Choice(each, total_mw(after)) for each in search.found]
        trade_off = non_dominated(found, lambda choice: figures(choice.award))
        return Clearing(hour, offers, award, before, after, pivotal, objectives, trade_off)

    def award(self, price: Floats) -> Award:
        return self._search(price).best(self._objective)[0] if self._needed else Award(np.zeros(len(price)), price)

    @cached_property
    def _program(self) -> ContractProgram:
        return ContractProgram(self._flows, self._offers)

    def _search(self, price: Floats) -> AwardSearch:
        return AwardSearch(self._program, price, self._offers.mw > 0, self._weights, self._time_limit_s)
