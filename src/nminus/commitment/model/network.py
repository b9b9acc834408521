"""The base schedule's network: each island balances, and limits come in as the market's guard finds them broken.

Most of the guard's rows hold whatever is committed. Those of an automatic pick-up, or of a grid that splits, depend on
which units are on. Such a row binds only while the hour's commitment is the one that it was found for.
"""

from dataclasses import replace

import numpy as np

from nminus.arrays import Bools, Floats, Ints
from nminus.commitment.model.shared import AFTER_OUTAGES, INTACT_GRID, LoadTerms, Penalties
from nminus.commitment.problem import Problem
from nminus.security.guard import Guard
from nminus.security.state import INTACT, Cut, Inspection, OperatingPoint
from nminus.solver.mixed_integer import ABSENT, MixedIntegerProgram, Term, values_of

_NEAR_SHARE = 0.1  # a row that comes this close to its bound is written before the search, to spare it a restart
_SMALL_FACTOR = 1e-9
_BROKEN_MW = 1e-5  # what a row that is already written may be off by, as the solver rounds


class BaseNetwork:
    """Arrays of columns are hour × the market's players."""

    def __init__(
        self, program: MixedIntegerProgram, problem: Problem, penalties: Penalties, on: Ints, mw: Ints, shed: Ints
    ) -> None:
        self._program, self._horizon, self._penalties = program, problem.horizon, penalties
        horizon, fleet = problem.horizon, problem.horizon.fleet
        market, traders = fleet.market, slice(fleet.trader_count)
        self._guard = Guard(market.grid, market.limits, market.players.injectors, problem.criterion.contingencies)
        self._mw = np.hstack([mw[:, traders], shed])
        self._on = np.hstack([on[:, traders], np.full(shed.shape, program.columns(0, 1, 1))])
        self._switching = np.flatnonzero(fleet.switches)
        self._floor_mw, self._ceiling_mw, self._reach_mw = (
            np.array([getattr(hour.offers, name) for hour in horizon.hours])
            for name in ("floor_mw", "ceiling_mw", "corrective_mw")
        )
        self.load_terms = LoadTerms(problem)
        self._cuts: list[tuple[Cut, Ints]] = []  # with its row in each hour
        self._lasting: dict[bytes, tuple[Cut, Bools]] = {}  # with the hours in which it is written
        self._uncovered: dict[tuple[int, int, int], Ints] = {}  # by hour, contingency and bus: a shortage, a surplus
        self.inspections: list[Inspection] = []

        island = market.grid.topology.island
        in_island = 1.0 * (island == np.arange(island.max() + 1)[:, None])
        load_mw = horizon.load_mw @ in_island.T
        each = np.ones(load_mw.shape, dtype=bool)
        self.spilt = program.columns(problem.lost_load.max(initial=1), where=each & problem.spills)
        terms: list[Term] = [(in_island @ market.players.injectors.injection, self._mw[:, None]), (-1, self.spilt)]
        self.load_terms.add(program.rows(terms, load_mw, load_mw, where=each), in_island)

        moves = (self._reach_mw > 0) & self._guard.allows_remedies
        self._up, self._down = (program.columns(0, 0, self._reach_mw, moves) for _ in range(2))
        program.rows([(1, self._up), (1, self._mw), (-self._ceiling_mw, self._on)], upper=0, where=moves)
        program.rows([(1, self._down), (-1, self._mw), (self._floor_mw, self._on)], upper=0, where=moves)
        for room in (self._up, self._down):
            program.rows([(1, room), (-self._reach_mw, self._on)], upper=0, where=moves)

    def enforce(self, values: Floats) -> int:
        """Write the rows that these values break, and say how many."""
        points, count = self.points(values), 0
        self.inspections = [self._inspect(point) for point in points]
        for hour, inspection in enumerate(self.inspections):
            on, here = values[self._on[hour, self._switching]], np.arange(len(points)) == hour
            for cut in inspection.cuts:
                if cut.lasting:
                    known, written = self._lasting.setdefault(_key(cut), (cut, np.zeros(len(points), dtype=bool)))
                    count += self._write(known, here & ~written)
                    written |= here
                elif np.allclose(on, on.round(), atol=1e-6) and cut.excess_mw(points[hour]) > _BROKEN_MW:
                    count += self._write(cut, here, on > 0.5)
        return count

    def anticipate(self, values: Floats) -> None:
        """Write each known row in the hours in which these values come near it."""
        points, limits = self.points(values), self._horizon.fleet.market.limits
        for cut, written in self._lasting.values():
            rating_mw = (limits.normal_mw if cut.contingency == INTACT else limits.emergency_mw)[cut.limits]
            margin_mw = _NEAR_SHARE * np.abs(cut.weights) @ np.abs(rating_mw) if len(cut.limits) else np.inf
            near = np.array([cut.excess_mw(point) > -margin_mw for point in points])
            self._write(cut, near & ~written)
            written |= near

    def points(self, values: Floats) -> list[OperatingPoint]:
        mw, on, overload_mw = values_of(self._mw, values), values[self._on], self._penalties.overload_mw(values)
        on = np.where(np.abs(on - on.round()) < 1e-9, on.round(), on)
        floor_mw, ceiling_mw, stores = self._floor_mw * on, self._ceiling_mw * on, self._horizon.fleet.stores
        floor_mw[:, stores] = ceiling_mw[:, stores] = mw[:, stores]
        arrays = self._horizon.load_mw, mw, floor_mw, ceiling_mw, self._reach_mw * on, *overload_mw.transpose(1, 0, 2)
        uncovered: list[dict[int, dict[int, float]]] = [{} for _ in mw]
        for (hour, contingency, bus), pair in self._uncovered.items():
            if pair[0] < len(values) and (net := float(values[pair] @ [1, -1])):
                uncovered[hour].setdefault(contingency, {})[bus] = net
        return [OperatingPoint(*hour) for hour in zip(*arrays, uncovered, strict=True)]

    def binding(self, duals: Floats) -> list[list[tuple[Cut, float]]]:
        """By hour: the rows that bind, with the saving per MW of relief."""
        found: list[list[tuple[Cut, float]]] = [[] for _ in self._horizon.hours]
        for cut, rows in self._cuts:
            saving = -values_of(rows, duals)
            for hour in np.flatnonzero(saving > 1e-9).tolist():
                found[hour].append((cut, float(saving[hour])))
        return found

    def _inspect(self, point: OperatingPoint) -> Inspection:
        """The guard stops at its first cuts, so rounding alone must not hide its later checks and the remedies."""
        inspection = self._guard.inspect(point)
        if not inspection.cuts or any(cut.excess_mw(point) > _BROKEN_MW for cut in inspection.cuts):
            return inspection
        intact_mw, outage_mw = point.intact_overload_mw + 2 * _BROKEN_MW, point.outage_overload_mw + 2 * _BROKEN_MW
        return self._guard.inspect(replace(point, intact_overload_mw=intact_mw, outage_overload_mw=outage_mw))

    def _write(self, cut: Cut, hours: Bools, only_if_on: Bools | None = None) -> int:
        if not hours.any():
            return 0
        state, at = INTACT_GRID if cut.contingency == INTACT else AFTER_OUTAGES, np.flatnonzero(hours)
        bound = cut.bound + self._horizon.load_mw[at] @ cut.on_load
        on_mw = np.where(np.abs(cut.on_mw) > _SMALL_FACTOR, cut.on_mw, 0)
        overloads = self._penalties.overloads(at[:, None], state, np.unique(cut.limits))
        weights = np.bincount(np.unique(cut.limits, return_inverse=True)[1], np.abs(cut.weights))
        terms: list[Term] = [(on_mw, self._mw[at]), (-weights, overloads)]
        if cut.on_room_up is not None and cut.on_room_down is not None:
            terms += [(-cut.on_room_up, self._up[at]), (-cut.on_room_down, self._down[at])]
        for bus, value in cut.on_uncovered.items():
            terms.append(([value, -value], np.array([self._uncovered_pair(hour, cut, bus) for hour in at.tolist()])))
        if only_if_on is not None:
            range_mw = np.maximum(np.abs(self._floor_mw[at[0]]), np.abs(self._ceiling_mw[at[0]]))
            range_mw[self._horizon.fleet.stores] = self._horizon.upper_mw[at[0], self._horizon.fleet.stores]
            most_mw = max(np.abs(on_mw) @ range_mw - bound[0], 0)
            terms.append((np.where(only_if_on, most_mw, -most_mw), self._on[at][:, self._switching]))
            bound += most_mw * only_if_on.sum()
        rows = np.full(len(hours), ABSENT)
        rows[at] = self._program.rows(terms, upper=bound, where=np.ones(len(at)))
        self._cuts.append((cut, rows))
        self.load_terms.add(rows, cut.on_load)
        return len(at)

    def _uncovered_pair(self, hour: int, cut: Cut, bus: int) -> Ints:
        if (key := (hour, cut.contingency, bus)) not in self._uncovered:
            price = self._horizon.fleet.case.settings.value_of_lost_load
            self._uncovered[key] = self._penalties.last_resort(price, np.inf, [True, True])
        return self._uncovered[key]


def _key(cut: Cut) -> bytes:
    """Corrective cuts on one limit can differ in nothing but which units' room they count on."""
    room = [side for side in (cut.on_room_up, cut.on_room_down) if side is not None]
    numbers = np.concatenate([[cut.contingency, cut.bound], cut.limits, cut.weights, cut.on_mw, *room])
    return (numbers.round(10) + 0.0).tobytes()
