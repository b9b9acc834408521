"""Balance, limits, every contingency with its remedy, and the accounts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.security.audit.claim import MOST_FAILURES, Claim, Verdict
from nminus.security.audit.grid import AuditGrid
from nminus.security.audit.terms import HourlyTerms, Terms
from nminus.security.criteria import Contingency
from nminus.security.state import Remedy

TOLERANCE_MW = 1e-3


@dataclass(frozen=True)
class _Batch:
    """Claims as matrices, with a column for each hour."""

    claims: Sequence[Claim]
    terms: HourlyTerms
    mw: Floats
    injection_mw: Floats
    flow_mw: Floats
    overload_mw: Floats
    verdict: Verdict

    def require(self, excess_mw: Floats, what: Callable[[int], str], hours: Sequence[int] | Ints | None = None) -> None:
        """Record the worst entry of a matrix whose columns are these hours. NaN fails too."""
        if not excess_mw.size:
            return
        row, column = divmod(int(excess_mw.argmax()), excess_mw.shape[1])
        worst = float(excess_mw[row, column])
        self.verdict.worst_mw = max(self.verdict.worst_mw, worst)
        if not worst <= TOLERANCE_MW:
            self.fail(int(column if hours is None else hours[column]), f"{what(row)} by {worst:,.4f} MW")

    def fail(self, hour: int, message: str) -> None:
        time = self.claims[hour].time
        if len(self.verdict.failures) < MOST_FAILURES:
            self.verdict.failures.append(message if time is None else f"{time:%Y-%m-%d %H:%M}: {message}")


class Auditor:
    """The `full` mode refactorises the grid for each outage. The `fast` one uses its own outage factors."""

    def __init__(self, case: Case, players: pd.DataFrame, contingencies: Sequence[Contingency], mode: str) -> None:
        self._case, self._contingencies, self._mode = case, contingencies, mode
        self._grid, self._terms = AuditGrid(case), Terms(case, players)
        self._kind, self._names = players["kind"].to_numpy(), players["name"].to_numpy()
        self._role, self._bus = players["role"].to_numpy(), case.bus_positions(players["bus"])
        self._fixed = np.isin(self._kind, ["load", "shunt"])
        lost_load = case.live("loads").set_index("load")["value_of_lost_load"].reindex(self._names).to_numpy()
        self._lost_load = np.where(
            (self._kind == "load") & (lost_load > 0), lost_load, case.settings.value_of_lost_load
        )
        self._ids = {
            "generator": case.live("generators")["generator"].to_numpy(),
            "link": case.live("links")["link"].to_numpy(),
        }
        self._corrective = np.array([contingency.corrective for contingency in contingencies], dtype=bool)
        self._one_by_one: list[int] = []
        by_size: dict[int, list[int]] = defaultdict(list)
        for position, contingency in enumerate(contingencies):
            in_bulk = mode == "fast" and not contingency.shifts_injections
            (by_size[len(contingency.branches)] if in_bulk else self._one_by_one).append(position)
        self._in_bulk = [
            (np.array(group), np.array([contingencies[at].branches for at in group])) for group in by_size.values()
        ]

    def check(self, claims: Sequence[Claim], series: Mapping[str, pd.DataFrame] | None = None) -> Verdict:
        """Many hours at once cost little more than one. `series` stand in for the case's own."""
        terms = self._terms.during(claims, self._case.series if series is None else series)
        grid, mw = self._grid, terms.mw
        injection_mw = self._terms.injection @ (mw - terms.demand_mw)
        flow_mw, imbalance_mw = grid.power_flow(injection_mw)
        overload_mw = np.zeros((2, len(grid.names), len(claims)))
        for hour, claim in enumerate(claims):
            for after_outage, limit, excess in claim.overloads:
                overload_mw[after_outage, limit, hour] = excess
        batch = _Batch(claims, terms, mw, injection_mw, flow_mw, overload_mw, Verdict(self._mode, len(claims)))

        batch.require(np.abs(imbalance_mw), lambda _: "an island is out of balance")
        batch.require(
            np.maximum(terms.least_mw - mw, mw - terms.most_mw), lambda row: f"{self._names[row]} is out of its range"
        )
        claimed_mw = np.array([claim.flow_mw for claim in claims]).T
        batch.require(np.abs(flow_mw - claimed_mw), lambda row: f"the flow on {grid.names[row]} is wrong")
        excess_mw = grid.loading(flow_mw) - grid.normal_mw[:, None] - overload_mw[0]
        batch.require(excess_mw, lambda row: f"{grid.names[row]} is overloaded in the intact grid")
        self._check_contingencies(batch)
        self._check_accounts(batch)
        return batch.verdict

    def _check_contingencies(self, batch: _Batch) -> None:
        remedies = [(hour, remedy) for hour, claim in enumerate(batch.claims) for remedy in claim.remedies]
        remedy_of = np.full((len(self._contingencies), len(batch.claims)), -1)
        for number, (hour, remedy) in enumerate(remedies):
            remedy_of[remedy.contingencies, hour] = number
        allowed_mw = self._grid.emergency_mw[:, None] + batch.overload_mw[1]
        for position in self._one_by_one:
            own = [remedies[number][1] if number >= 0 else None for number in remedy_of[position]]
            self._check_one(batch, position, own, allowed_mw)
        if not self._in_bulk:
            return
        # A state is an hour as dispatched, or an hour after one of its remedies.
        shared = np.unique(np.concatenate([remedy_of[group].ravel() for group, _ in self._in_bulk]))
        shared = shared[shared >= 0]
        hours = np.array([remedies[number][0] for number in shared], dtype=np.intp)
        move_mw = self._moves(batch, [remedies[number][1] for number in shared], hours, corrective=True)
        moved_mw, imbalance_mw = self._grid.power_flow(batch.injection_mw[:, hours] + self._terms.injection @ move_mw)
        batch.require(np.abs(imbalance_mw), lambda _: "a remedy is out of balance", hours)
        states_mw, state_hour = np.hstack([batch.flow_mw, moved_mw]), np.append(np.arange(len(batch.claims)), hours)
        spare_mw = (allowed_mw[:, state_hour] - self._grid.loading(states_mw)).min(axis=1)
        self._grid.keeps_blocks = batch.claims[0].time is not None
        for group, outages in self._in_bulk:
            remedied = (remedy_of[group] >= 0) & self._corrective[group, None]
            state = np.where(
                remedied, len(batch.claims) + np.searchsorted(shared, remedy_of[group]), np.arange(len(batch.claims))
            )
            for block in self._grid.outage_blocks(outages):
                rows = block.rows
                for limit, outage, flow_mw in self._grid.flows_at_risk(
                    block, outages[rows], states_mw, state[rows], spare_mw
                ):
                    batch.require(
                        flow_mw - allowed_mw[limit], partial(self._overloaded_after, limit, group[rows][outage])
                    )

    def _check_one(self, batch: _Batch, position: int, remedies: list[Remedy | None], allowed_mw: Floats) -> None:
        contingency, terms, hours = self._contingencies[position], batch.terms, np.arange(len(batch.claims))
        move_mw = self._moves(batch, remedies, hours, contingency.corrective)
        running = np.ones(batch.mw.shape, dtype=bool)
        for kind, lost in (("generator", contingency.generators), ("link", contingency.links)):
            if lost:
                running[(self._kind == kind) & np.isin(self._names, self._ids[kind][list(lost)])] = False
        load_mw = self._terms.injection @ terms.demand_mw
        for bus, change in contingency.load_changes:
            load_mw[bus] += change
        part = self._grid.parts(contingency.branches if contingency.splits else ())
        for hour, remedy in enumerate(remedies):
            if remedy and (remedy.cut_off_mw or remedy.dark_buses):
                load_mw[list(remedy.cut_off_mw), hour] -= list(remedy.cut_off_mw.values())
                running[self._terms.injection[list(remedy.dark_buses)].indices, hour] = False
                running[self._fixed & np.isin(part[self._bus], part[list(remedy.cut_off_mw)]), hour] = False
                if part.max() == 0:
                    batch.fail(hour, f"load is cut off after {contingency.name}, which leaves the grid whole")
            for bus, mw in batch.claims[hour].uncovered_mw.get(position, {}).items():
                load_mw[bus, hour] -= mw
        injection_mw = self._terms.injection @ (running * (batch.mw + move_mw)) - load_mw
        flow_mw, imbalance_mw = self._grid.power_flow(injection_mw, contingency.branches)
        batch.require(np.abs(imbalance_mw), lambda _: f"the grid is out of balance after {contingency.name}")
        self._require_flows(batch, flow_mw, allowed_mw, np.full(len(hours), position), hours)
        if not contingency.corrective:
            picks_up = (
                running & (self._kind == "generator")[:, None] & (terms.ceiling_mw > np.maximum(terms.floor_mw, 0))
            )
            capacity, together = terms.ceiling_mw * picks_up, part[self._bus] == np.arange(part.max() + 1)[:, None]
            share = (together @ (move_mw * picks_up)) / np.maximum(together @ capacity, 1e-12)
            wrong_mw = np.abs(move_mw - capacity * share[part[self._bus]])
            batch.require(wrong_mw, lambda row: f"{self._names[row]} misses its share after {contingency.name}")

    def _moves(self, batch: _Batch, remedies: Sequence[Remedy | None], hours: Ints, corrective: bool) -> Floats:
        """Player × remedy, once each move is seen to be within its player's range."""
        move_mw, terms = np.zeros((len(batch.mw), len(remedies))), batch.terms
        for column, remedy in enumerate(remedies):
            if remedy:
                move_mw[remedy.injectors, column] = remedy.move_mw
        movers = np.flatnonzero(move_mw.any(axis=1))
        at = np.ix_(movers, hours)
        final_mw = batch.mw[at] + move_mw[movers]
        excess_mw = np.maximum(terms.floor_mw[at] - final_mw, final_mw - terms.ceiling_mw[at])
        if corrective:
            excess_mw = np.maximum(excess_mw, np.abs(move_mw[movers]) - terms.reach_mw[at])
        batch.require(excess_mw, lambda row: f"a remedy moves {self._names[movers[row]]} too far", hours)
        return move_mw

    def _require_flows(self, batch: _Batch, flow_mw: Floats, allowed_mw: Floats, positions: Ints, hours: Ints) -> None:
        if len(hours) and len(allowed_mw):
            excess_mw = self._grid.loading(flow_mw) - allowed_mw[:, hours]
            state = excess_mw.max(axis=0).argmax()
            batch.require(excess_mw[:, [state]], lambda row: self._overloaded(row, positions[state]), hours[[state]])

    def _overloaded_after(self, limits: Ints, positions: Ints, row: int) -> str:
        return self._overloaded(limits[row], positions[row])

    def _overloaded(self, limit: int, position: int) -> str:
        return f"{self._grid.names[limit]} is overloaded after {self._contingencies[position].name}"

    def _check_accounts(self, batch: _Batch) -> None:
        """The rent is taken from the flows and price differences, not from what the players pay."""
        settings, terms, role = self._case.settings, batch.terms, self._role
        lmp = np.nan_to_num(np.array([claim.lmp for claim in batch.claims]).T)
        served_mw = (terms.demand_mw - batch.mw) * self._fixed[:, None]
        income = (self._terms.injection.T @ lmp) * (batch.mw - terms.demand_mw)
        surplus = income - terms.cost + settings.fixed_demand_value * served_mw
        uncovered_mw = [
            sum(abs(mw) for mws in claim.uncovered_mw.values() for mw in mws.values()) for claim in batch.claims
        ]
        penalty = (self._lost_load * self._fixed) @ batch.mw + settings.overload_price * batch.overload_mw.sum(
            axis=(0, 1)
        )
        buyers = self._kind == "buyer"
        unmet_mw = [0 if c.held_mw is None else np.nansum((c.held_mw - c.mw)[buyers]) for c in batch.claims]
        penalty += settings.value_of_lost_load * np.add(uncovered_mw, unmet_mw)
        rent = ((lmp[self._grid.ends[1]] - lmp[self._grid.ends[0]]) * batch.flow_mw).sum(axis=0)
        expected = {
            "total_cost": terms.cost.sum(axis=0) + penalty,
            "production_cost": terms.cost[role == "producer"].sum(axis=0),
            "penalty_cost": penalty,
            "congestion_rent": rent + income[role == "network"].sum(axis=0),
            "welfare": rent + surplus.sum(axis=0) - penalty,
        } | {f"{name}_surplus": surplus[role == name].sum(axis=0) for name in ("producer", "consumer", "transaction")}
        tolerance = 0.01 + 1e-8 * np.abs(income).sum(axis=0)
        for name, values in expected.items():
            claimed = np.array([claim.totals[name] for claim in batch.claims])
            for hour in np.flatnonzero(~(np.abs(claimed - values) <= tolerance))[:1]:
                batch.fail(int(hour), f"{name} is {claimed[hour]:,.2f}, but the audit finds {values[hour]:,.2f}")
