"""From the MW of each player to the power-flow equations, in the intact grid or after any contingency."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from nminus.arrays import Bools, Complexes, Floats
from nminus.case.model import Case
from nminus.errors import InputError, listing
from nminus.market.players import Players
from nminus.network.ac import AcGrid
from nminus.network.ac_equations import Equations, Schedule
from nminus.network.limits import branch_ratings
from nminus.security.criteria import Contingency

INTACT_GRID = Contingency("")


class Connections:
    """The AC grid, and what each player puts into it, at a constant power factor. A load's MW is what it takes."""

    def __init__(self, case: Case, players: Players, bid_weights: Floats | None = None) -> None:
        self.case, self.players, self.grid = case, players, AcGrid(case)
        if case.live("generators").empty:
            raise InputError(f"{case.name}: an AC power flow needs a generator in service. Add one to generators.csv.")
        self.normal_mw, self.emergency_mw = branch_ratings(case.live("branches"))
        loads, count = case.live("loads"), len(self.grid.buses)
        bus, mw, mvar = case.bus_positions(loads["bus"]), loads["p_mw"].to_numpy(), loads["q_mvar"].to_numpy()
        self.idle_mvar: Floats = np.bincount(bus, mvar * (mw == 0), count).astype(float)  # of loads that take no MW
        self.mvar_per_mw: Floats = _ratio(np.bincount(bus, mvar, count), np.bincount(bus, mw, count).clip(0))

        entries = players.injectors.injection.tocoo()
        at, player = entries.coords
        scale = np.ones(len(players))
        scale[players.of("load")], scale[players.of("shunt")] = -1, 0  # shunts are in the admittances
        ratio = np.zeros(len(players))
        ratio[players.of("load")] = _ratio(mvar, mw)
        ratio[players.of("buyer")] = self._buyer_ratios(case.bids, bid_weights)
        sink = np.isin(player, players.of("transaction")) & (entries.data < 0)
        values = entries.data * scale[player] * (1 + 1j * np.where(sink, self.mvar_per_mw[at], ratio[player]))
        self.mva_per_mw = sparse.csr_array((values, (at, player)), shape=entries.shape)  # bus × player

    def _buyer_ratios(self, bids: pd.DataFrame, weights: Floats | None) -> Floats:
        """A buyer whose steps differ in power factor has their weighted mean."""
        if bids.empty:
            return np.empty(0)
        own = np.tan(np.arccos(bids["power_factor"].to_numpy()))
        ratio = np.where(np.isnan(own), self.mvar_per_mw[self.case.bus_positions(bids["bus"])], own)
        weights = np.maximum(bids["mw"].to_numpy() if weights is None else weights, 1e-12)
        owner = self.players.owning("buyer", bids)
        return _ratio(np.bincount(owner, weights * ratio), np.bincount(owner, weights))[self.players.of("buyer")]


@dataclass(frozen=True)
class Dispatch:
    """Each player is at `base_mw` + λ `trade_mw`."""

    connections: Connections
    base_mw: Floats
    trade_mw: Floats
    slack: Floats | None  # by generator: its weight in covering losses and imbalance. None leaves them to the reference
    reactive_limits: bool
    idle_scale: tuple[float, float] = (1.0, 0.0)  # of the loads that take no MW: at λ = 0, and for each unit of λ
    switched_off: tuple[int, ...] = ()

    @cached_property
    def intact(self) -> Equations:
        return self._equations(INTACT_GRID)

    def at(self, loading: float) -> "Dispatch":
        """The same, with λ counted from this loading."""
        idle, growth = self.idle_scale
        return replace(
            self, base_mw=self.base_mw + loading * self.trade_mw, idle_scale=(idle + loading * growth, growth)
        )

    def after(self, outage: Contingency) -> Equations:
        return self._equations(outage) if outage.shifts_injections else self.intact.without(outage.branches)

    def connected(self, outage: Contingency, lit: Bools | None = None) -> Bools:
        """By player: whether it is still there. One that touches a dark bus is not."""
        players = self.connections.players
        lost = np.isin(players.injectors.generator, outage.generators) | np.isin(players.injectors.link, outage.links)
        if lit is not None:
            lost |= ~lit[players.bus] | ((players.to_bus >= 0) & ~lit[players.to_bus])
        return ~lost

    def dark_load_mw(self, equations: Equations) -> float:
        """The fixed load that no running unit can reach."""
        loads = self.connections.players.of("load")
        return float(self.base_mw[loads] @ ~equations.lit[self.connections.players.bus[loads]])

    def _equations(self, outage: Contingency) -> Equations:
        grid = self.connections.grid
        equations = Equations(grid, self._schedule(outage, None), outage.branches)
        if equations.lit.all():
            return equations
        return Equations(grid, self._schedule(outage, equations.lit), outage.branches)

    def _schedule(self, outage: Contingency, lit: Bools | None) -> Schedule:
        links, grid, connected = self.connections, self.connections.grid, self.connected(outage, lit)
        base: Complexes = links.mva_per_mw @ (self.base_mw * connected) - 1j * self.idle_scale[0] * links.idle_mvar
        for bus, mw in outage.load_changes:
            base[bus] -= mw * (1 + 1j * links.mvar_per_mw[bus])
        growth = links.mva_per_mw @ (self.trade_mw * connected) - 1j * self.idle_scale[1] * links.idle_mvar
        running = ~np.isin(np.arange(len(grid.unit_bus)), [*outage.generators, *self.switched_off])
        slack = None if self.slack is None else grid.by_bus(self.slack, running) / grid.base_mva
        return Schedule(base / grid.base_mva, growth / grid.base_mva, slack, running, self.reactive_limits)


def model_notes(dispatch: Dispatch) -> list[str]:
    """What the AC model had to assume about this case."""
    case, equations = dispatch.connections.case, dispatch.intact
    grid, buses = equations.grid, case.live("buses")
    references = equations.references[equations.lit[equations.references]]
    chosen = references[~grid.is_reference[references]]
    passed_over = np.setdiff1d(np.flatnonzero(grid.is_reference), references)
    disagree = np.unique(grid.unit_bus[equations.regulating & (grid.unit_v_set != equations.v_set[grid.unit_bus])])
    adjustable = np.flatnonzero(buses["compensation_min_mvar"].ne(0) | buses["compensation_max_mvar"].ne(0))
    unshared = references[(equations.slack_total[equations.part[references]] == 0) & (dispatch.slack is not None)]
    about = (
        (chosen, "For want of a reference bus with a running unit, the bus with most capacity is the reference"),
        (passed_over, "Each island has one reference, with a running unit, so these are ordinary buses"),
        (
            references if len(references) > 1 else references[:0],
            "Each island covers its own imbalance. Their references are",
        ),
        (unshared, "With no accepted supply to share them, losses fall on units by capacity in the island of bus"),
        (disagree, "Where units on one bus differ in voltage set point, the last one's holds"),
        (adjustable, "Adjustable compensation is held at 0 at these buses"),
        (np.flatnonzero(~equations.lit), "No running unit reaches these buses, so they and their load are left out"),
    )
    notes = [f"{words}: {listing(grid.buses[where])}." for where, words in about if len(where)]
    if len(case.interfaces):
        notes.append("Interface limits are not among the AC limits.")
    if not case.live("loads")["q_mvar"].any() and not case.live("branches")["r_pu"].any():
        notes.append("The case has no resistance and no reactive load, so its AC figures are likely too kind.")
    return notes


def _ratio(top: np.ndarray, bottom: np.ndarray) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom != 0)
