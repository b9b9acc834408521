"""Every hour of the base schedule, every scenario, the reserves, the stores, and the objective."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from nminus.arrays import Bools, Floats
from nminus.commitment.accounts import cleared_hours
from nminus.commitment.audit.units import Past, Story, UnitAudit
from nminus.commitment.problem import SHORTFALL_SHARE, Path
from nminus.commitment.rolling import Period, Window
from nminus.market.claims import auditor_of, claim_of
from nminus.market.hours import Market
from nminus.market.ledger import Ledger
from nminus.security.audit.auditor import TOLERANCE_MW
from nminus.security.audit.claim import MOST_FAILURES, Claim, Verdict
from nminus.security.audit.grid import AuditGrid
from nminus.security.audit.terms import HourlyTerms, Terms
from nminus.security.criteria import Contingency

_OFFERS = ("reserve_up", "reserve_down", "nonspin_up", "nonspin_down")


def audit_period(period: Period, market: Market) -> Verdict:
    """The market's own audit takes each hour of the base schedule, under the criterion. The rest is checked here."""
    claims = [claim_of(market, hour, Ledger.of(market, hour)) for hour in cleared_hours(period, market)]
    audit = _Audit(period, market, auditor_of(market, period.request.criterion, "fast").check(claims))
    past, objective = audit.units.first_past(period.windows[0].solved.schedule.on[0, : len(audit.units.names)]), 0.0
    for window in period.windows:
        past, cost = audit.check(window, claims[: window.kept], past)
        claims, objective = claims[window.kept :], objective + cost
    audit.check_stores(period)
    if not math.isclose(objective, period.objective, rel_tol=1e-7, abs_tol=0.01):
        audit.verdict.failures.append(f"the objective is {period.objective:,.2f}, but the audit finds {objective:,.2f}")
    return audit.verdict


class _Audit:
    """Matrices are hour × the market's players, where a fixed load's MW is what it sheds."""

    def __init__(self, period: Period, market: Market, verdict: Verdict) -> None:
        self._case, self._request, self.verdict = market.case, period.request, verdict
        case, players = market.case, market.players.table
        self.units, self._grid, self._terms = UnitAudit(case), AuditGrid(case), Terms(case, players)
        self._kind, self._names = players["kind"].to_numpy(), players["name"].to_numpy()
        self._takes = (players["role"] == "consumer").to_numpy()
        self._unit, self._fixed = self._kind == "generator", np.isin(self._kind, ["load", "shunt"])
        self._loads = loads = (
            case.live("loads").set_index("load").reindex(np.where(self._kind == "load", self._names, None))
        )
        self._flexible = (loads["reserve_up_share"] + loads["reserve_down_share"] > 0).to_numpy()
        own_value = loads["value_of_lost_load"].fillna(case.settings.value_of_lost_load).to_numpy()
        self._lost_load = self._fixed * (period.request.lost_load or own_value)

    def check(self, window: Window, claims: list[Claim], past: Past) -> tuple[Past, float]:
        """The state that the window leaves, and its part of the objective."""
        schedule, kept, settings = window.solved.schedule, slice(window.kept), self._case.settings
        self._times, self._claims = window.times, claims
        on, mw = schedule.on[kept, : self._unit.sum()], np.array([claim.mw for claim in claims])
        terms, unlimited = self._terms_of(on, mw), self._terms_of(np.ones(on.shape, dtype=bool), mw)
        self._available = (
            unlimited.most_mw.T[:, self._unit] >= self._case.live("generators")["p_min_mw"].to_numpy() - 1e-6
        )
        story = self._check_units(past, on, mw, np.ones(on.shape[1], dtype=bool), "")
        cost = terms.cost.sum(axis=0) + self.units.switching_cost(story).sum(axis=1) + mw @ self._lost_load
        reserve_mw = self._by_player(schedule.reserve_mw[kept].transpose(1, 0, 2))
        reserve_cost = self._check_offers(
            reserve_mw, terms, self._by_player(window.solved.problem.horizon.reserve_price)
        )
        overload_mw = np.zeros((2, window.kept, len(self._grid.names)))
        for hour, claim in enumerate(claims):
            for state, limit, excess_mw in claim.overloads:
                overload_mw[state, hour, limit] = excess_mw
        lacking_mw = schedule.uncovered_mw[kept].sum()
        if self._request.security == "none":
            lacking_mw += SHORTFALL_SHARE * self._check_requirements(
                story, terms, reserve_mw[0], schedule.short_mw[kept]
            )
        expected = self._check_scenarios(window, past, story, mw, cost, reserve_mw, overload_mw[1], reserve_cost)
        return (
            story.past(),
            expected + settings.overload_price * overload_mw.sum() + settings.value_of_lost_load * lacking_mw,
        )

    def check_stores(self, period: Period) -> None:
        stores, self._times = self._case.live("storage"), period.times
        if len(stores):
            mw, names = self._case.series["storage"][stores["storage"]].to_numpy(), stores["storage"].to_numpy()
            first_mwh = stores["initial_mwh"].fillna(stores["energy_mwh"] / 2).to_numpy()
            stored_mwh = first_mwh - np.cumsum(np.where(mw < 0, mw * stores["efficiency"].to_numpy(), mw), axis=0)
            self._require(np.abs(mw) - stores["power_mw"].to_numpy(), names, "passes its power")
            self._require(
                np.maximum(-stored_mwh, stored_mwh - stores["energy_mwh"].to_numpy()), names, "passes its capacity"
            )
            self._require((first_mwh - stored_mwh) * (period.times == period.times[-1])[:, None], names, "ends too low")

    def _check_scenarios(
        self,
        window: Window,
        past: Past,
        base: Story,
        base_mw: Floats,
        base_cost: Floats,
        reserve_mw: Floats,
        overload_mw: Floats,
        reserve_cost: float,
    ) -> float:
        """The expected cost of energy, lost load and reserve."""
        listed, hours, stochastic = self._request.listed, window.kept, self._request.security == "stochastic"
        p0 = math.prod(math.exp(-rate * hours) for rate in listed.rates) if stochastic else 1.0
        expected, seen = p0 * (base_cost.sum() + reserve_cost), np.zeros((len(listed.contingencies), hours))
        for path in window.solved.paths:
            contingency, rate = listed.contingencies[path.failure], listed.rates[path.failure]
            alive, on, mw = self._survivors(contingency), path.on[:, : self._unit.sum()], self._by_player(path.mw)
            cost = self._check_path(path, contingency, alive, base, base_mw, reserve_mw, overload_mw)
            for strike in np.flatnonzero(path.strikes).tolist():
                later = (np.arange(hours) >= strike)[:, None]
                about = f" if {contingency.name} strikes at {self._times[strike]:%H:%M}"
                story = self._check_units(
                    past, np.where(later, on, base.on), np.where(later, mw, base_mw), alive[self._unit], about
                )
                switching = self.units.switching_cost(story)[strike:] @ alive[self._unit]
                odds = stochastic and (math.exp(-rate * strike) - math.exp(-rate * (strike + 1))) * math.exp(
                    -hours * (sum(listed.rates) - rate)
                )
                expected += odds * (base_cost[:strike].sum() + cost[strike:].sum() + switching.sum())
                seen[path.failure, strike] += 1
        names = np.array([contingency.name for contingency in listed.contingencies])
        self._require(np.abs(seen.T - 1), names, "has no single response of its own")
        return float(expected)

    def _check_path(
        self,
        path: Path,
        contingency: Contingency,
        alive: Bools,
        base: Story,
        base_mw: Floats,
        reserve_mw: Floats,
        overload_mw: Floats,
    ) -> Floats:
        """Each hour by itself: ranges, reserves, shedding, balance and flows. Returns each hour's cost."""
        on, unit, fixed, after = path.on[:, : self._unit.sum()], self._unit, self._fixed, f" after {contingency.name}"
        mw, shed_mw = self._by_player(path.mw), np.zeros(base_mw.shape)
        shed_mw[:, fixed] = path.shed_mw
        terms, struck = self._terms_of(on, mw), path.struck[:, None]
        rows = self._case.contingencies
        changes = rows[(rows["contingency"] == contingency.name) & bool(contingency.load_changes)]
        change_mw = changes.groupby("element")["load_change_mw"].sum().reindex(self._loads.index).fillna(0).to_numpy()
        demand_mw = np.where(
            terms.demand_mw.T > 0,
            (terms.demand_mw.T + change_mw).clip(min=0),
            terms.demand_mw.T + change_mw.clip(min=0),
        )

        rise_mw, kind = mw - base_mw * ~fixed, np.zeros(mw.shape, dtype=np.intp)
        kind[:, unit] = 2 * (on != base.on)
        bought_mw = np.take_along_axis(reserve_mw, (kind + (rise_mw < 0))[None], axis=0)[0]
        may_shed_mw = (demand_mw - mw * fixed).clip(min=0) * (self._request.security == "stochastic")
        for excess_mw, what in (
            (np.abs(mw) * ~alive, "has failed but runs"),
            (np.maximum(terms.least_mw.T - mw, mw - terms.most_mw.T) * (alive & ~fixed), "is out of its range"),
            ((np.abs(rise_mw) - bought_mw) * alive, "moves beyond its reserve"),
            (np.maximum(-shed_mw, shed_mw - may_shed_mw), "sheds more than it may"),
            ((kind > 0) * alive * (not self._recommits), "changes its commitment"),
        ):
            self._require(excess_mw * struck, self._names, what + after)
        flow_mw, imbalance_mw = self._grid.power_flow(
            self._terms.injection @ (mw + shed_mw - demand_mw).T, contingency.branches
        )
        self._require(
            np.abs(imbalance_mw.T) * struck, np.full(len(imbalance_mw), "the grid"), "is out of balance" + after
        )
        excess_mw = (self._grid.loading(flow_mw).T - self._grid.emergency_mw - overload_mw).clip(min=0)
        self._require(excess_mw * struck, np.array(self._grid.names), "is overloaded" + after)
        deployed = (mw * fixed).clip(min=0) @ self._loads["deploy_price"].fillna(0).to_numpy()
        return alive @ terms.cost + deployed + shed_mw @ self._lost_load

    @property
    def _recommits(self) -> bool:
        return self._request.recommit is not False

    def _check_units(self, past: Past, on: Bools, mw: Floats, alive: Bools, about: str) -> Story:
        story = Story.of(past, on, mw[:, self._unit])
        for rule, excess in self.units.excesses(story, self._available).items():
            self._require(excess * alive, self.units.names, rule + about)
        return story

    def _check_offers(self, reserve_mw: Floats, terms: HourlyTerms, price: Floats) -> float:
        """What is bought is within what is offered. Returns its cost; where the case gives no price, at the claimed one."""
        units, most_mw, price = self._case.live("generators"), np.zeros(reserve_mw.shape), price.copy()
        has_offers = units.filter(regex="^(reserve|nonspin)_").notna().any(axis=None)
        for kind, name in enumerate(_OFFERS):
            unlimited = units[f"{name}_price"].notna() | (not has_offers)
            most_mw[kind][:, self._unit] = units[f"{name}_mw"].fillna(unlimited.map({True: np.inf, False: 0.0}))
            price[kind, self._unit] = np.where(
                units[f"{name}_price"].isna(), price[kind, self._unit], units[f"{name}_price"]
            )
            if kind < 2:
                share, price[kind, self._fixed] = (
                    self._loads[f"{name}_{part}"].fillna(0).to_numpy()[who]
                    for part, who in (("share", slice(None)), ("price", self._fixed))
                )
                most_mw[kind] += share * terms.demand_mw.T.clip(min=0) + terms.reach_mw.T * np.isin(
                    self._kind, ["buyer", "transaction"]
                )
        self._require((reserve_mw - most_mw).max(axis=0), self._names, "holds more reserve than it offers")
        return float((reserve_mw.sum(axis=1) * price).sum())

    def _check_requirements(self, story: Story, terms: HourlyTerms, held_mw: Floats, short_mw: Floats) -> float:
        case, held_mw = self._case, held_mw[:, self._unit]
        spare_mw = self.units.headroom_mw(story, terms.most_mw.T[:, self._unit])
        self._require(np.minimum(held_mw, held_mw - spare_mw), self.units.names, "holds reserve that it cannot deliver")
        area = case.live("generators")["bus"].map(case.buses.set_index("bus")["area"]).to_numpy()
        series = case.series["reserve"].loc[self._times] if "reserve" in case.series else pd.DataFrame()
        for column, (name, mw, where) in enumerate(case.reserves[["reserve", "mw", "area"]].to_numpy()):
            lack_mw = (
                np.asarray(series.get(name, mw)) - held_mw @ ((area == where) | (where == "")) - short_mw[:, column]
            )
            self._require(lack_mw[:, None], np.array([name]), "is not met")
        return float(short_mw.sum())

    def _survivors(self, contingency: Contingency) -> Bools:
        """Besides what fails, all trips in a part that is split off with no generator or no demand."""
        alive = np.ones(len(self._kind), dtype=bool)
        for kind, lost in (("generator", contingency.generators), ("link", contingency.links)):
            alive[
                (self._kind == kind) & np.isin(self._names, self._case.live(f"{kind}s")[kind].to_numpy()[list(lost)])
            ] = False
        part, island = self._grid.parts(contingency.branches if contingency.splits else ()), self._grid.parts(())
        for buses in (part == number for number in np.unique(part) if contingency.splits):
            there = np.isin(np.arange(len(alive)), self._terms.injection[np.flatnonzero(buses)].indices)
            if (island == island[buses][0]).sum() > buses.sum() and not (
                self._unit[there].any() and self._takes[there].any()
            ):
                alive &= ~there | self._fixed & ~self._flexible
        return alive

    def _by_player(self, by_resource: Floats) -> Floats:
        """The last axis, with each flexible load's value in that load's place."""
        values = np.zeros((*by_resource.shape[:-1], len(self._kind)))
        values[..., ~self._fixed | self._flexible] = by_resource
        return values

    def _terms_of(self, on: Bools, mw: Floats) -> HourlyTerms:
        claims = [replace(claim, mw=row) for claim, row in zip(self._claims, mw, strict=True)]
        return self._terms.during(
            claims, {**self._case.series, "commitment": pd.DataFrame(1.0 * on, self._times, self.units.names)}
        )

    def _require(self, excess: Floats, names: np.ndarray, what: str) -> None:
        """Record the worst entry of a matrix of hour × name. NaN fails too."""
        if excess.size:
            hour, column = np.unravel_index(excess.argmax(), excess.shape)
            self.verdict.worst_mw = max(self.verdict.worst_mw, worst := float(excess[hour, column]))
            if not worst <= TOLERANCE_MW and len(self.verdict.failures) < MOST_FAILURES:
                self.verdict.failures.append(
                    f"{self._times[hour]:%Y-%m-%d %H:%M}: {names[column]} {what}, by {worst:,.4f}"
                )
