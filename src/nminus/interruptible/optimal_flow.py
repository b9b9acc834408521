"""The AC optimal power flow: units, compensation and interruptions, within voltage and reactive limits.

With V = e + jf and I = Y V, the power into the grid is P = e Re I + f Im I and Q = f Re I − e Im I. At each bus:

    P − units' P − interrupted                                 = − load
    Q − units' Q − compensation − Mvar per MW × interrupted    = − reactive load
    v_min² ≤ e² + f² ≤ v_max²

Losses are generation less the load served. A MW more of load raises the least generation by itself and by its losses,
so the dual of its bus's P row, less 1, is the marginal loss coefficient. The programme is in per unit.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from nminus.arrays import Bools, Complexes, Floats, Ints
from nminus.errors import SolverError
from nminus.interruptible.offers import Offers
from nminus.interruptible.scenario import Conditions, Grid
from nminus.network.ac import AcGrid
from nminus.network.limits import Limits
from nminus.solver.nonlinear import QuadraticProgram

_LOSS_TIE_BREAK = 1e-3  # $/MWh: makes the dispatch unique where only interruptions are priced
_SNAP_MW = 1e-3  # an interior-point method stops just short of a bound


@dataclass(frozen=True)
class AcPoint:
    voltage: Complexes
    unit_mw: Floats
    other_mvar: Floats  # by bus: compensation, and the units that hold no voltage
    interrupted_mw: Floats  # by offer
    losses_mw: float
    loss_coefficients: Floats  # by bus, NaN where it is dead; they mean that only at a point of least losses
    values: Floats  # a start for the next solve


class AcModel:
    """What the hours share. A programme is built once for each grid and set of power factors."""

    def __init__(self, hold_voltage: bool) -> None:
        self.hold_voltage = hold_voltage
        self.grid = cache(lambda grid: AcGrid(grid.case))
        self.limits = cache(lambda grid: Limits(grid.case))
        self._layouts: dict[Grid, _Layout] = {}

    def optimal_flow(self, hour: Conditions, offers: Offers) -> "OptimalFlow":
        layout = self._layouts.get(hour.grid)
        if layout is None or not np.allclose(layout.mvar_per_mw, offers.mvar_per_mw, 0, 1e-9):
            layout = self._layouts[hour.grid] = _Layout(hour.grid, self.grid(hour.grid), offers)
        return OptimalFlow(layout, hour, self.hold_voltage)


class _Layout:
    """The columns, and the rows: P, Q and voltage at each bus, and then the total interrupted."""

    def __init__(self, grid: Grid, ac: AcGrid, offers: Offers) -> None:
        self.ac, self.mvar_per_mw, count = ac, offers.mvar_per_mw, len(ac.buses)
        ranges = grid.case.live("buses")[["compensation_min_mvar", "compensation_max_mvar"]].to_numpy() / ac.base_mva
        self.compensated = np.flatnonzero(ranges.any(axis=1))
        self.compensation_range = ranges[self.compensated].T
        sizes = count, count, len(ac.unit_bus), len(ac.unit_bus), len(self.compensated), len(offers.bus)
        self.size = sum(sizes)
        self.e, self.f, self.p, self.q, self.compensation, self.cut = np.split(
            np.arange(self.size), np.cumsum(sizes)[:-1]
        )

        def at(bus: Ints, columns: Ints, values: Floats | float = 1.0) -> sparse.csr_array:
            return sparse.csr_array((values * np.ones(len(bus)), (bus, columns)), shape=(count, self.size))

        def rows(*by_bus: sparse.sparray) -> sparse.sparray:
            return sparse.vstack([*by_bus, sparse.csr_array((1, self.size))])

        e, f, y = at(np.arange(count), self.e), at(np.arange(count), self.f), ac.admittance
        current_re, current_im = y.real @ e - y.imag @ f, y.real @ f + y.imag @ e
        active = at(ac.unit_bus, self.p) + at(offers.bus, self.cut)
        reactive = at(ac.unit_bus, self.q) + at(self.compensated, self.compensation)
        reactive += at(offers.bus, self.cut, self.mvar_per_mw)
        total = at(np.zeros_like(offers.bus), self.cut)[:1]
        self.program = QuadraticProgram(
            sparse.vstack([-active, -reactive, sparse.csr_array((count, self.size)), total]),
            [(rows(e, f, e), rows(current_re, current_re, e)), (rows(f, -e, f), rows(current_im, current_im, f))],
        )


class OptimalFlow:
    """One hour. Each method raises `SolverError` if Ipopt finds no solution."""

    def __init__(self, layout: _Layout, hour: Conditions, hold_voltage: bool) -> None:
        self._at, self._ac, self._hour = layout, layout.ac, hour
        island = layout.ac.topology.island
        alive = (hour.grid.by_bus(hour.running.astype(float)) > 0) | (hour.fixed_mw != 0)
        self._alive: Bools = np.isin(island, island[alive])
        self._lower, self._upper = self._bounds()
        self._row_lower, self._row_upper = self._row_bounds(hold_voltage)

    def least_losses(self, least_mw: Floats, most_mw: Floats, near: AcPoint | None = None) -> AcPoint:
        """With each interruption between these bounds."""
        cost = np.zeros(self._at.size)
        cost[self._at.p] = cost[self._at.cut] = 1
        return self._solve(cost, least_mw, most_mw, near=near)

    def least_cost(self, per_mw: Floats | float, most_mw: Floats, total_mw: float, near: AcPoint) -> AcPoint:
        """The interruptions that cost least and come to at least `total_mw`."""
        cost = np.zeros(self._at.size)
        cost[self._at.p], cost[self._at.cut] = _LOSS_TIE_BREAK, per_mw + _LOSS_TIE_BREAK
        point = self._solve(cost, 0 * most_mw, most_mw, total_mw, near)
        mw = point.interrupted_mw
        if abs(miss_mw := total_mw - mw.sum()) < 10 * _SNAP_MW and (room_mw := np.minimum(mw, most_mw - mw)).any():
            mw[room_mw.argmax()] += np.clip(miss_mw, -room_mw.max(), room_mw.max())
        return point

    def nearest_to_schedule(self) -> AcPoint:
        """The least sum of squared moves, each over its unit's capacity, with nothing interrupted."""
        cost, curvature = np.zeros((2, self._at.size))
        curvature[self._at.p] = self._ac.base_mva / np.maximum(self._hour.capacity_mw, 1.0)
        cost[self._at.p] = -curvature[self._at.p] * self._hour.unit_mw / self._ac.base_mva
        nothing = np.zeros(len(self._at.cut))
        return self._solve(cost, nothing, nothing, curvature=curvature)

    def _solve(
        self,
        cost: Floats,
        least_mw: Floats,
        most_mw: Floats,
        total_mw: float = -np.inf,
        near: AcPoint | None = None,
        curvature: Floats | None = None,
    ) -> AcPoint:
        at, base, count = self._at, self._ac.base_mva, len(self._alive)
        self._lower[at.cut], self._upper[at.cut], self._row_lower[-1] = least_mw / base, most_mw / base, total_mw / base
        problem = cost, 0 * cost if curvature is None else curvature
        limits = (self._lower, self._upper), (self._row_lower, self._row_upper)
        try:
            found = at.program.solve(self._start(self._ac.start_v) if near is None else near.values, *problem, *limits)
        except SolverError:
            if near is not None:
                raise
            found = at.program.solve(self._start(self._ac.v_max), *problem, *limits)  # a stressed grid needs them high
        x, cut_mw = found.values, found.values[at.cut] * base
        other_q = self._ac.by_bus(x[at.q], ~self._ac.unit_regulates)
        other_q[at.compensated] += x[at.compensation]
        return AcPoint(
            x[at.e] + 1j * x[at.f],
            x[at.p] * base,
            other_q * base,
            np.where(cut_mw < least_mw + _SNAP_MW, least_mw, np.where(cut_mw > most_mw - _SNAP_MW, most_mw, cut_mw)),
            float(x[at.p].sum() * base + cut_mw.sum() + self._hour.fixed_mw.sum()),
            np.where(self._alive, -found.row_duals[:count] - 1, np.nan),
            x,
        )

    def _start(self, v_pu: Floats) -> Floats:
        at, ac, start = self._at, self._ac, np.zeros(self._at.size)
        angle = ac.start_angle - ac.start_angle[self._hour.grid.dc.references][ac.topology.island]
        start[at.e], start[at.f] = v_pu * np.cos(angle), v_pu * np.sin(angle)
        start[at.p] = self._hour.unit_mw / ac.base_mva
        return start

    def _bounds(self) -> tuple[Floats, Floats]:
        at, ac, hour = self._at, self._ac, self._hour
        bounds = np.array([[-np.inf], [np.inf]]).repeat(at.size, axis=1)
        bounds[:, at.p] = np.array([hour.floor_mw, hour.capacity_mw]) / ac.base_mva
        bounds[:, at.q] = np.where(hour.running, [ac.unit_q_min, ac.unit_q_max], 0)
        bounds[:, at.compensation] = at.compensation_range
        references = hour.grid.dc.references
        bounds[0, at.e[references]] = bounds[:, at.f[references]] = 0
        bounds[:, at.e[~self._alive]] = bounds[:, at.f[~self._alive]] = 0
        return bounds[0], bounds[1]

    def _row_bounds(self, hold_voltage: bool) -> tuple[Floats, Floats]:
        ac, hour = self._ac, self._hour
        voltage = np.array([ac.v_min, ac.v_max])
        held = hour.running & ac.unit_regulates & hold_voltage
        voltage[:, ac.unit_bus[held]] = ac.unit_v_set[held]
        balance = np.tile(np.append(hour.fixed_mw, -hour.load_mvar) / ac.base_mva, (2, 1))
        bounds, free = np.hstack([balance, voltage**2]), np.array([[-np.inf], [np.inf]])
        bounds = np.hstack([np.where(np.tile(self._alive, 3), bounds, free), free])
        return bounds[0], bounds[1]
