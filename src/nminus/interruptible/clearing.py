"""What every auction answers for one hour."""

from dataclasses import dataclass, field
from typing import Protocol

from nminus.arrays import Floats
from nminus.interruptible.flows import Overload
from nminus.interruptible.offers import Award, Offers
from nminus.interruptible.scenario import Conditions


@dataclass(frozen=True)
class Choice:
    award: Award
    overload_mw: float  # what it leaves, summed over the limits
    gap: float = 0.0  # if time ran out: by what share the best award could still be better


@dataclass(frozen=True)
class Clearing:
    hour: Conditions
    offers: Offers
    award: Award
    before: list[Overload]
    after: list[Overload]
    pivotal: list[int]  # offers without which more overload or shortfall would remain
    objectives: dict[str, Choice] = field(default_factory=dict)
    trade_off: list[Choice] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)  # the method's own, which add up over hours
    loss_coefficients: Floats | None = None  # by bus
    relief_indices: dict[str, Floats] = field(default_factory=dict)  # by overloaded limit, and then bus
    redispatch_mw: Floats | None = None  # by generator: the move that made the schedule solvable in AC
    base_failure: str = ""  # why the AC grid has no solution until something is interrupted

    @property
    def shortfall_mw(self) -> float:
        """Of reserve, after the award. Solvers meet the requirement to a few kW."""
        left_mw = self.offers.shortfall_mw - self.award.total_mw
        return left_mw if left_mw > 1e-3 else 0.0


class Auction(Protocol):
    def clear(self) -> Clearing:
        """At the prices offered, with everything that explains the award."""

    def award(self, price: Floats) -> Award:
        """The award alone, were these the offers' prices."""
