"""The remedy for one corrective outage, or the proof that it has none.

A small LP looks for the least movement that clears every overload. If there is none, it finds the least overload
that must remain. The duals λ on the limits and μ on the parts' balance then give each injector a price g, and no
remedy can lower the λ-weighted flow by more than Σ g⁺ room_down + Σ g⁻ room_up. That is the cut for the main problem.

A unit's room up and down is the same for all outages, so a cut needs no variables of its outage's own.
"""

import numpy as np
from scipy import sparse

from nminus.arrays import Floats, Ints
from nminus.errors import SolverError
from nminus.security.aftermath import Aftermath
from nminus.security.screening import TOLERANCE_MW
from nminus.security.state import Cut
from nminus.solver.linear import LinearProgram

_MOST_ROWS_A_ROUND = 40
_MOST_KEPT_EFFECTS = 2_000_000


class RemedyFinder:
    def __init__(self) -> None:
        self._lp = LinearProgram()
        self._movers: Ints | None = None
        self._effect_rows: dict[tuple[int, int], Floats] = {}  # by contingency and limit
        self._known: dict[int, tuple[Ints, Floats]] = {}  # the limits that each outage pressed last time

    def find(self, after: Aftermath, intact_mw: Floats) -> tuple[Floats, Floats] | Cut:
        """From the intact flows with no move: each injector's move and the intact flows with it, or a broken cut."""
        point = after.point
        up, down = point.room_up_mw * after.survives, point.room_down_mw * after.survives
        movers = self._prepare(after)
        balance = self._balance(after, self._by_mover)
        short_mw = np.zeros(after.part_count)
        if after.contingency.shifts_injections:
            short_mw = -after.by_part(after.injection_mw())
        if cut := self._lack_of_room(after, balance, up[movers], down[movers], short_mw):
            return cut

        before, move = after.limit_flows(intact_mw), np.zeros(len(point.mw))
        limits, signs = np.empty(0, dtype=np.intp), np.empty(0)
        known = self._known.get(after.position, (limits, signs))
        more = self._overloaded(after, before, *known)
        new = np.append(known[0], more[0]), np.append(known[1], more[1])
        if (
            len(known[0]) <= 1 <= len(new[0])
            and balance.size
            and (balance == 1).all()
            and not after.contingency.shifts_injections
        ):
            limit, sign = new[0][:1], new[1][:1]
            excess_mw = float((sign * before[limit] - after.allowed_mw[limit])[0])
            move[movers] = _merit_order_move(self._effects(after, limit, sign)[0], up[movers], down[movers], excess_mw)
            moved_mw = after.intact_flows(move)
            if not len(self._overloaded(after, after.limit_flows(moved_mw), limits, signs)[0]):
                return move, moved_mw

        lp, count = self._lp, len(movers)
        columns = np.arange(2 * count + 1)  # moves up, moves down, and the overload that remains
        lp.delete_rows(np.arange(lp.row_count))
        lp.set_bounds(columns, 0, np.concatenate([up[movers], down[movers], [0]]))
        slack = TOLERANCE_MW / 4 * after.contingency.shifts_injections
        lp.add_rows(np.hstack([balance, -balance, np.zeros((len(balance), 1))]), short_mw - slack, short_mw + slack)
        while True:
            effect = self._effects(after, *new)
            room_mw = after.allowed_mw[new[0]] - new[1] * before[new[0]] + TOLERANCE_MW / 2
            lp.add_rows(np.hstack([effect, -effect, -np.ones((len(effect), 1))]), upper=room_mw)
            limits, signs = np.append(limits, new[0]), np.append(signs, new[1])
            if (solution := lp.solve()) is None:
                cut, remaining_mw = self._proof(after, columns, limits, signs)
                if cut.excess_mw(point) > TOLERANCE_MW / 2:
                    return cut
                # The main problem already keeps this cut, so what remains is the solver's rounding. Allow it.
                lp.set_bounds(columns[-1:], 0, max(remaining_mw, 0) + TOLERANCE_MW)
                if (solution := lp.solve()) is None:
                    return cut
            move[movers] = solution.values[:count] - solution.values[count : 2 * count]
            moved_mw = after.intact_flows(move)
            new = self._overloaded(after, after.limit_flows(moved_mw), limits, signs)
            if not len(new[0]):
                pressed = solution.row_duals[after.part_count :] != 0
                self._known[after.position] = limits[pressed], signs[pressed]
                return move, moved_mw

    def _prepare(self, after: Aftermath) -> Ints:
        """Give the LP columns for those that may move."""
        movers = np.flatnonzero(after.point.corrective_mw > 0)
        if self._movers is None or not np.array_equal(movers, self._movers):
            self._movers, self._by_mover = movers, after.injectors.by_injector[movers]
            self._lp = LinearProgram(presolve="off", dual_feasibility_tolerance=1e-9)
            self._lp.add_columns(np.append(np.ones(2 * len(movers)), 0))
            self._effect_rows.clear()
        return movers

    def _effects(self, after: Aftermath, limits: Ints, signs: Floats) -> Floats:
        """Limit × mover: the change in its flow, in this direction, for each MW moved."""
        rows, keys = self._effect_rows, [(after.position, limit) for limit in limits.tolist()]
        if len(rows) * self._by_mover.shape[0] > _MOST_KEPT_EFFECTS:
            rows.clear()
        if missing := [key for key in keys if key not in rows]:
            factors = after.shift_factors(np.array(missing)[:, 1], np.ones(len(missing)))[0]
            rows.update(zip(missing, (self._by_mover @ factors.T).T, strict=True))
        return signs[:, None] * np.array([rows[key] for key in keys]).reshape(len(keys), self._by_mover.shape[0])

    @staticmethod
    def _balance(after: Aftermath, by_mover: sparse.csr_array) -> Floats:
        """Part × mover: the MW that each move adds to each part."""
        balance = np.zeros((after.part_count, by_mover.shape[0]))
        mover = np.repeat(np.arange(by_mover.shape[0]), np.diff(by_mover.indptr))
        np.add.at(balance, (after.part[by_mover.indices], mover), by_mover.data)
        return balance

    @staticmethod
    def _lack_of_room(after: Aftermath, balance: Floats, up: Floats, down: Floats, short_mw: Floats) -> Cut | None:
        """The cut for a part that cannot rebalance even if the flows are ignored."""
        helps = balance * np.sign(short_mw)[:, None]
        lack = np.abs(short_mw) - np.maximum(helps, 0) @ up - np.maximum(-helps, 0) @ down
        if lack.max() <= TOLERANCE_MW / 4:
            return None
        prices = np.sign(short_mw) * (np.arange(after.part_count) == lack.argmax())
        return after.cut(np.empty(0, dtype=np.intp), np.empty(0), prices)

    @staticmethod
    def _overloaded(after: Aftermath, flows: Floats, limits: Ints, signs: Floats) -> tuple[Ints, Floats]:
        """The worst overloads that have no row yet."""
        excess = after.limits.loading(flows) - after.allowed_mw
        excess[limits[after.limits.direction(limits, flows[limits]) == signs]] = 0
        found = np.flatnonzero(excess > TOLERANCE_MW)
        found = found[np.argsort(-excess[found])[:_MOST_ROWS_A_ROUND]]
        return found, after.limits.direction(found, flows[found])

    def _proof(self, after: Aftermath, columns: Ints, limits: Ints, signs: Floats) -> tuple[Cut, float]:
        self._lp.set_costs(columns, columns == columns[-1])
        self._lp.set_bounds(columns[-1:], -np.inf if len(limits) else 0, np.inf)
        solution = self._lp.solve()
        duals = self._lp.infeasibility_ray() if solution is None else solution.row_duals
        self._lp.set_costs(columns, columns != columns[-1])
        if duals is None:
            raise SolverError(f"HiGHS could not tell whether outage '{after.contingency.name}' has a remedy.")
        weights = -duals[after.part_count :]
        used = weights > 1e-10
        self._known[after.position] = limits[used], signs[used]
        cut = after.cut(limits[used], (weights * signs)[used], duals[: after.part_count])
        return cut, 0.0 if solution is None else solution.objective


def _merit_order_move(effect: Floats, up_mw: Floats, down_mw: Floats, relief_mw: float) -> Floats:
    """For one limit no LP is needed: lower the units that load it most and raise those that load it least.

    The move gives this relief, or as much of it as there is.
    """
    rising = np.argsort(effect, kind="stable")
    falling = rising[::-1]
    raised, lowered = np.append(0, np.cumsum(up_mw[rising])), np.append(0, np.cumsum(down_mw[falling]))
    swapped = np.minimum(np.union1d(raised, lowered), min(raised[-1], lowered[-1]))
    relief = np.interp(swapped, lowered, np.append(0, np.cumsum((effect * down_mw)[falling])))
    relief -= np.interp(swapped, raised, np.append(0, np.cumsum((effect * up_mw)[rising])))
    useful = slice(relief.argmax() + 1)
    mw, move = np.interp(relief_mw, relief[useful], swapped[useful]), np.zeros(len(effect))
    move[rising] = np.clip(mw - raised[:-1], 0, up_mw[rising])
    move[falling] -= np.clip(mw - lowered[:-1], 0, down_mw[falling])
    return move
