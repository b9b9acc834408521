"""The power-flow equations F(x) = 0 of one grid under one schedule, and their Jacobian.

The unknowns are x = (θ, |V|, k, λ): an angle and a voltage for each bus, the MW that the slack covers in each
connected part, and the loading. The equations are:

    Re S(V) = Re (base + λ growth) + share · k       at every bus
    Im S(V) = Im (base + λ growth) + Q_units         at a bus that holds no voltage, or else |V| = set point
    θ = its starting value                           at each part's reference

That is one fewer than the unknowns. A last equation, the border, picks a point on the curve of solutions. A unit that
reaches a reactive limit swaps one row's values, and an outage changes four, so the Jacobian's pattern never changes.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nminus.arrays import Bools, Complexes, Floats, Ints
from nminus.network.ac import AcGrid

LOADING = -1  # where λ stands in x

# The last equation at x: its mismatch, and the columns and values of its gradient.
Border = Callable[[Floats], tuple[float, Ints, Floats]]


def fixing(position: int, value: float) -> Border:
    """The border that holds one unknown at a value."""
    return lambda x: (x[position] - value, np.array([position % len(x)]), np.ones(1))


@dataclass(frozen=True)
class Schedule:
    """What each bus injects, per unit, apart from the reactive output of its generators."""

    base: Complexes
    growth: Complexes | None = None  # for each unit of λ
    slack: Floats | None = None  # weights by bus for losses and imbalance; None leaves them to the reference
    running: Bools | None = None  # by generator; None is all
    reactive_limits: bool = True


@dataclass(frozen=True)
class State:
    x: Floats
    at_limit: Ints  # by bus: 1 where its units stand at their most reactive output, -1 at their least, or else 0

    @property
    def loading(self) -> float:
        return float(self.x[LOADING])

    @property
    def angle(self) -> Floats:
        return self.x[: len(self.at_limit)]

    @property
    def v_pu(self) -> Floats:
        return self.x[len(self.at_limit) : 2 * len(self.at_limit)]

    @cached_property
    def voltage(self) -> Complexes:
        return self.v_pu * (np.cos(self.angle) + 1j * np.sin(self.angle))


class Equations:
    """A part with no running unit is dark. It keeps harmless equations, and `lit` masks it."""

    def __init__(self, grid: AcGrid, schedule: Schedule, branches_out: Sequence[int] = ()) -> None:
        self.grid, self.schedule, self.bus_count = grid, schedule, len(grid.buses)
        self.branches_out = tuple(branches_out)
        self.admittance = grid.admittance_without(branches_out)
        self.part = grid.topology.parts_without(branches_out) if branches_out else grid.topology.island
        self.running = np.ones(len(grid.unit_bus), dtype=bool) if schedule.running is None else schedule.running
        self.lit: Bools = np.isin(self.part, self.part[grid.unit_bus[self.running]])
        self._choose_references()
        self._set_voltage_control()
        self._share_slack()
        self.base = (schedule.base + 1j * grid.by_bus(self.unit_q, self.running & ~self.regulating)) * self.lit
        self.growth = np.zeros_like(self.base) if schedule.growth is None else schedule.growth * self.lit
        self.pattern = Pattern(grid, self.part, self.references)

    def without(self, branches: Sequence[int]) -> Equations:
        """The same with branches out that split nothing. It shares the pattern, so it can reuse factors."""
        changed = copy.copy(self)
        changed.branches_out = (*self.branches_out, *branches)
        changed.admittance = self.grid.admittance_without(changed.branches_out)
        return changed

    def _choose_references(self) -> None:
        """In each part: the case's own if a unit runs there, or else the bus with most capacity that holds voltage."""
        grid, ones = self.grid, np.ones(len(self.running))
        has_unit = grid.by_bus(ones, self.running) > 0
        regulated = grid.by_bus(ones, self.running & grid.unit_regulates) > 0
        named = grid.is_reference & has_unit
        capacity = np.where(named, 0, grid.by_bus(grid.unit_capacity, self.running))
        by_preference = np.lexsort((-capacity, ~has_unit, ~regulated, ~named))
        self.references: Ints = by_preference[np.unique(self.part[by_preference], return_index=True)[1]]

    def _set_voltage_control(self) -> None:
        grid, limited = self.grid, self.schedule.reactive_limits
        self.regulating: Bools = self.running & (grid.unit_regulates | np.isin(grid.unit_bus, self.references))
        self.unit_q = np.clip(grid.unit_q, grid.unit_q_min, grid.unit_q_max) if limited else grid.unit_q
        self.regulated: Bools = ~self.lit
        self.regulated[grid.unit_bus[self.regulating]] = True
        self.v_set = np.ones(self.bus_count)
        self.v_set[grid.unit_bus[self.regulating]] = grid.unit_v_set[self.regulating]
        bounded = self.regulated & self.lit & limited
        if self.schedule.slack is None:
            bounded[self.references] = False
        self.q_min = np.where(bounded, grid.by_bus(grid.unit_q_min, self.regulating), -np.inf)
        self.q_max = np.where(bounded, grid.by_bus(grid.unit_q_max, self.regulating), np.inf)

    def _share_slack(self) -> None:
        """A part in which the schedule gives no weight falls back on its units' capacity, and then its reference."""
        at_reference = np.zeros(self.bus_count)
        at_reference[self.references] = 1
        weights = at_reference
        self.slack_total = np.zeros(len(self.references))  # by part: the schedule's own weights, where they are used
        if self.schedule.slack is not None:
            for better in (self.grid.by_bus(self.grid.unit_capacity, self.running), self.schedule.slack * self.lit):
                total = np.bincount(self.part, better)
                self.slack_total = np.where(total > 1e-9, total, 0)
                weights = np.where(self.slack_total[self.part] > 0, better, weights)
        self.share: Floats = weights / np.bincount(self.part, weights)[self.part]

    def start(self, angle: Floats, v_pu: Floats) -> State:
        """A guess at λ = 0, with every unit holding its voltage."""
        voltages = np.where(self.regulated, self.v_set, v_pu)
        x = np.concatenate([angle, voltages, np.zeros(len(self.references) + 1)])
        return State(x, np.zeros(self.bus_count, dtype=np.intp))

    def holding(self, at_limit: Ints) -> Bools:
        return self.regulated & (at_limit == 0)

    def covered(self, state: State) -> Floats:
        """k: by part, the losses and imbalance that the slack covers."""
        return state.x[2 * self.bus_count : LOADING]

    def unscheduled(self, state: State) -> Complexes:
        """By bus, what flows into the grid beyond the schedule: the slack's share, and the units' reactive output."""
        return state.voltage * (self.admittance @ state.voltage).conj() - self.base - state.loading * self.growth

    def mismatch(self, state: State, border: Border) -> Floats:
        extra, at_limit = self.unscheduled(state), state.at_limit
        fixed_q = np.where(at_limit > 0, self.q_max, np.where(at_limit < 0, self.q_min, 0.0))
        return np.concatenate(
            [
                extra.real - self.share * self.covered(state)[self.part],
                np.where(self.holding(at_limit), state.v_pu - self.v_set, extra.imag - fixed_q),
                state.x[self.references] - self.grid.start_angle[self.references],
                [border(state.x)[0]],
            ]
        )

    def jacobian(self, state: State) -> Floats:
        """The values of ∂F/∂x without the border, in the order of the pattern."""
        grid, holding = self.grid, self.holding(state.at_limit)
        by_angle, by_voltage = grid.power_derivatives(self.admittance, state.voltage)
        free = ~holding[grid.rows]
        q_by_voltage = by_voltage.imag * free
        q_by_voltage[grid.diagonal[holding]] = 1
        active = by_angle.real, by_voltage.real, -self.share, -self.growth.real
        reactive = by_angle.imag * free, q_by_voltage, -self.growth.imag * ~holding
        return np.concatenate([*active, *reactive, np.ones(len(self.references))])[self.pattern.by_row]


class Pattern:
    """Where the Jacobian's values go, row by row, and the order in which to eliminate its unknowns."""

    def __init__(self, grid: AcGrid, part: Ints, references: Ints) -> None:
        count = len(part)
        self.size = 2 * count + len(references) + 1
        bus, last, extra = np.arange(count), np.full(count, self.size - 1), np.arange(2 * count, self.size)
        blocks = (
            (grid.rows, grid.columns),
            (grid.rows, count + grid.columns),
            (bus, 2 * count + part),
            (bus, last),
            (count + grid.rows, grid.columns),
            (count + grid.rows, count + grid.columns),
            (count + bus, last),
            (extra[:-1], references),
        )
        rows, columns = np.concatenate(blocks, axis=1)
        self.by_row: Ints = np.argsort(rows, kind="stable")
        self.rows, self.columns = rows[self.by_row], columns[self.by_row]
        self.starts: Ints = np.searchsorted(self.rows, np.arange(self.size))
        self.order: Ints = np.append(grid.elimination_order[:, None] + [0, count], extra)
        self.rank: Ints = np.argsort(self.order)
