"""Every scenario of a horizon: its units' rules, its reserves, its shedding, its balance and flows, and its cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nminus.arrays import Bools, Floats
from nminus.commitment.audit.reading import Hours, Reading
from nminus.commitment.problem import Path
from nminus.commitment.rolling import Request
from nminus.security.criteria import Contingency


@dataclass(frozen=True)
class ScenarioAudit:
    """The fields after `request` are the base schedule's."""

    hours: Hours
    request: Request
    on: Bools  # hour × generator, like the next
    available: Bools
    mw: Floats
    cost: Floats  # by hour
    reserve_mw: Floats  # kind × hour × player
    overload_mw: Floats  # hour × branch or interface, after outages

    def check(self, paths: Sequence[Path]) -> float:
        """Returns the cost of energy and lost load in the scenarios, each times its probability."""
        hours, reading, listed, count = self.hours, self.hours.reading, self.request.listed, len(self.on)
        expected, seen, clock = 0.0, np.zeros((count, len(listed.contingencies))), hours.times.strftime("%H:%M")
        for path in paths:
            contingency, rate = listed.contingencies[path.failure], listed.rates[path.failure]
            others_hold = math.exp(-count * (sum(listed.rates) - rate))
            alive, on = _survivors(reading, contingency), path.on[:, : self.on.shape[1]]
            mw, units_alive = reading.by_player(path.mw), alive[reading.is_unit]
            cost = self._check_hours(path, contingency, alive, on, mw)
            for strike in np.flatnonzero(path.strikes).tolist():
                later, about = np.arange(count)[:, None] >= strike, f" if {contingency.name} strikes at {clock[strike]}"
                whole = np.where(later, on, self.on), np.where(later, mw, self.mw)
                story = hours.check_units(*whole, self.available, units_alive, about)
                switching = reading.units.switching_cost(story) @ units_alive
                odds = (math.exp(-rate * strike) - math.exp(-rate * (strike + 1))) * others_hold
                expected += odds * (self.cost[:strike].sum() + (cost + switching)[strike:].sum())
                seen[strike, path.failure] += 1
        hours.require(np.abs(seen - 1), [one.name for one in listed.contingencies], "has no single response of its own")
        return expected

    def _check_hours(self, path: Path, contingency: Contingency, alive: Bools, on: Bools, mw: Floats) -> Floats:
        """Each hour by itself, and its cost. Here a fixed load's MW is its voluntary cut."""
        hours, reading, after = self.hours, self.hours.reading, f" after {contingency.name}"
        fixed, terms, struck = reading.is_fixed, hours.terms(on, mw), path.struck[:, None]
        demand_mw, shed_mw = _changed_demand(reading, contingency, terms.demand_mw.T), np.zeros(mw.shape)
        shed_mw[:, fixed] = path.shed_mw
        may_shed_mw = (demand_mw - mw * fixed).clip(min=0) * (self.request.security == "stochastic")
        rise_mw, switched = mw - self.mw * ~fixed, np.zeros(mw.shape, dtype=np.intp)
        switched[:, reading.is_unit] = on != self.on
        bought_mw = np.take_along_axis(self.reserve_mw, (2 * switched + (rise_mw < 0))[None], axis=0)[0]
        for excess_mw, what in (
            (np.abs(mw) * ~alive, "has failed but runs"),
            (np.maximum(terms.least_mw.T - mw, mw - terms.most_mw.T) * (alive & ~fixed), "is out of its range"),
            ((np.abs(rise_mw) - bought_mw) * alive, "moves beyond its reserve"),
            (np.maximum(-shed_mw, shed_mw - may_shed_mw), "sheds more than it may"),
            (switched * alive * float(self.request.recommit is False), "changes its commitment"),
        ):
            hours.require(excess_mw * struck, reading.names, what + after)

        grid, injection_mw = reading.grid, reading.terms.injection @ (mw + shed_mw - demand_mw).T
        flow_mw, imbalance_mw = grid.power_flow(injection_mw, contingency.branches)
        hours.require(np.abs(imbalance_mw.T) * struck, ["the grid"] * len(imbalance_mw), "is out of balance" + after)
        over_mw = (grid.loading(flow_mw).T - grid.emergency_mw - self.overload_mw).clip(min=0)
        hours.require(over_mw * struck, grid.names, "is overloaded" + after)
        deployed = mw.clip(min=0) @ reading.loads["deploy_price"].to_numpy()
        return alive @ terms.cost + deployed + shed_mw @ reading.lost_load


def _changed_demand(reading: Reading, contingency: Contingency, demand_mw: Floats) -> Floats:
    if not contingency.load_changes:
        return demand_mw
    rows = reading.case.contingencies
    changes = rows[rows["contingency"] == contingency.name].groupby("element")["load_change_mw"].sum()
    return (demand_mw + changes.reindex(reading.loads.index).fillna(0).to_numpy()).clip(min=demand_mw.clip(max=0))


def _survivors(reading: Reading, contingency: Contingency) -> Bools:
    """Besides what fails, all trips in a part that is split off with no generator or no demand."""
    alive = np.ones(len(reading.kind), dtype=bool)
    for kind, lost in (("generator", contingency.generators), ("link", contingency.links)):
        names = reading.case.live(f"{kind}s")[kind].to_numpy()[list(lost)] if lost else []
        alive &= ~((reading.kind == kind) & np.isin(reading.names, names))
    if contingency.splits:
        part, island = reading.grid.parts(contingency.branches), reading.grid.parts(())
        for buses in (np.flatnonzero(part == number) for number in np.unique(part)):
            there = np.isin(np.arange(len(alive)), reading.terms.injection[buses].indices)
            lit = reading.is_unit[there].any() and reading.consumes[there].any()
            if not lit and len(buses) < (island == island[buses[0]]).sum():
                alive &= ~there
    return alive
