"""What one horizon is asked to minimise, and the shape of the answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nminus.arrays import Bools, Floats
from nminus.commitment.failures import Failure
from nminus.commitment.horizon import Horizon
from nminus.security.criteria import ContingencyList
from nminus.security.state import Cut, Inspection, OperatingPoint

SHORTFALL_SHARE = 0.5  # of the value of lost load: the penalty on unmet reserve, so that load is served first


@dataclass(frozen=True)
class Problem:
    """Minimise p0 · (base energy + reserve) + Σ odds · (a scenario's energy + lost load) + penalties.

    With no odds at all, and no shedding, that is deterministic security. With no failures it is plain commitment.
    """

    horizon: Horizon
    criterion: ContingencyList  # what the base schedule must withstand, as in the market
    failures: Sequence[Failure]
    p0: float
    odds: Floats  # failure × hour in which it strikes
    lost_load: Floats  # $/MWh, by load
    overload_price: float
    sheds: bool = False  # whether a scenario may
    recommit: bool = False
    elns_caps: Sequence[tuple[Bools, float]] = ()  # the loads that count, and their most ELNS in MWh
    spills: bool = False  # only to explain why there is no solution: a surplus may vanish, at a price

    @cached_property
    def lost_load_by_bus(self) -> Floats:
        """What shedding one more MW of load there would cost."""
        fleet = self.horizon.fleet
        price = np.zeros(self.horizon.load_mw.shape[1])
        np.maximum.at(price, fleet.load_bus, self.lost_load)
        return np.where(price > 0, price, self.lost_load.max(initial=fleet.case.settings.value_of_lost_load))

    @property
    def size(self) -> int:
        return self.size_of(len(self.horizon.fleet.units), len(self.failures), self.horizon.length)

    @staticmethod
    def size_of(units: int, failures: int, hours: int) -> int:
        """The unit-hours in the full model."""
        return max(units, 1) * (hours + failures * hours * (hours + 1) // 2)


@dataclass(frozen=True)
class Schedule:
    """The base schedule. The first axis of each array runs over the hours, and the next over the resources."""

    on: Bools
    mw: Floats
    shed_mw: Floats  # by load
    reserve_mw: Floats  # hour × kind × resource
    stored_mwh: Floats  # by store, at the end of the hour
    overload_mw: Floats  # hour × (intact, after outages) × limit
    short_mw: Floats  # by reserve requirement
    spilt_mw: Floats
    reserve_price: Floats  # by reserve requirement
    price: Floats  # by bus, were one more MW of load never shed
    points: Sequence[OperatingPoint]
    inspections: Sequence[Inspection]
    binding: Sequence[list[tuple[Cut, float]]]

    @property
    def uncovered_mw(self) -> Floats:
        """By hour: what the criterion's outages lose and nothing can replace."""
        return np.array(
            [sum(abs(mw) for at in point.uncovered_mw.values() for mw in at.values()) for point in self.points], float
        )


@dataclass(frozen=True)
class Path:
    """What happens after a failure. A scenario in `strikes` follows the base schedule till then, and then this."""

    failure: int
    strikes: Bools  # by hour
    on: Bools
    mw: Floats
    shed_mw: Floats
    spilt_mw: Floats = field(default_factory=lambda: np.zeros(1))  # by hour

    @property
    def struck(self) -> Bools:
        """The hours that some scenario spends on this path."""
        return np.cumsum(self.strikes) > 0

    def weight(self, odds: Floats) -> Floats:
        """By hour: the chance of being on this path."""
        return np.cumsum(odds[self.failure] * self.strikes)


@dataclass(frozen=True)
class Solved:
    """A base schedule, with a path for every scenario. Its figures are worked out from these alone."""

    problem: Problem
    schedule: Schedule
    paths: Sequence[Path]
    bound: float = -np.inf  # no solution of the full model costs less
    out_of_time: bool = False

    @cached_property
    def energy_cost(self) -> Floats:
        """Hour × resource, in the base schedule."""
        return self.problem.horizon.energy_cost(self.schedule.on, self.schedule.mw)

    @cached_property
    def reserve_cost(self) -> Floats:
        """Hour × kind × resource."""
        return self.schedule.reserve_mw * self.problem.horizon.reserve_price

    @cached_property
    def path_costs(self) -> Floats:
        """Path × hour: the energy cost. What has failed pays nothing, not even for a stop."""
        horizon, schedule = self.problem.horizon, self.schedule
        costs = np.zeros((len(self.paths), horizon.length))
        switching = self.energy_cost - horizon.running_cost(schedule.on, schedule.mw)
        for cost, path in zip(costs, self.paths, strict=True):
            survives = self.problem.failures[path.failure].survives
            on = np.where(path.struck[:, None] & survives, path.on, schedule.on)
            own = switching if (on == schedule.on).all() else horizon.switching_cost(on, schedule.on[0])
            cost += (horizon.running_cost(on, path.mw) + own) @ survives
        return costs

    @cached_property
    def penalty_cost(self) -> Floats:
        """By hour: of overloads, and of requirements and losses that nothing meets. No probability weighs them."""
        schedule, lost_load = self.schedule, self.problem.horizon.fleet.case.settings.value_of_lost_load
        lacking_mw = SHORTFALL_SHARE * schedule.short_mw.sum(axis=1) + schedule.uncovered_mw
        return self.problem.overload_price * schedule.overload_mw.sum(axis=(1, 2)) + lost_load * lacking_mw

    @cached_property
    def lmp(self) -> Floats:
        """Hour × bus. It stops at the value of lost load wherever load may be shed, and is NaN where nobody trades."""
        problem, market = self.problem, self.problem.horizon.fleet.market
        island, may_shed = market.grid.topology.island, problem.sheds or not problem.failures
        trades = np.isin(island, island[market.players.injectors.by_injector.indices])
        return np.minimum(
            self.schedule.price, np.where(trades, problem.lost_load_by_bus if may_shed else np.inf, np.nan)
        )

    def elns_mwh(self, p0: float, odds: Floats) -> Floats:
        """Hour × load: the expected load not served, under these probabilities."""
        return sum(
            (path.weight(odds)[:, None] * path.shed_mw for path in self.paths),
            base_weight(p0, odds)[:, None] * self.schedule.shed_mw,
        )

    def expected_costs(self, p0: float, odds: Floats) -> dict[str, Floats]:
        """The terms of the objective by hour, under these probabilities."""
        energy = base_weight(p0, odds) * self.energy_cost.sum(axis=1)
        energy += sum(path.weight(odds) * cost for path, cost in zip(self.paths, self.path_costs, strict=True))
        return {
            "energy": energy,
            "reserve": p0 * self.reserve_cost.sum(axis=(1, 2)),
            "lost_load": self.elns_mwh(p0, odds) @ self.problem.lost_load,
            "penalties": self.penalty_cost,
        }

    @cached_property
    def hourly_objective(self) -> Floats:
        return np.sum([*self.expected_costs(self.problem.p0, self.problem.odds).values()], axis=0)

    @cached_property
    def objective(self) -> float:
        problem = self.problem
        spilt_mw = self.schedule.spilt_mw.sum()
        spilt_mw += sum((path.weight(problem.odds) * path.spilt_mw).sum() for path in self.paths)
        return float(self.hourly_objective.sum() + spilt_mw * problem.lost_load.max(initial=1))


def base_weight(p0: float, odds: Floats) -> Floats:
    """By hour: the chance that nothing has struck yet, out of p0 and these scenarios."""
    return p0 + odds.sum() - np.cumsum(odds.sum(axis=0))
