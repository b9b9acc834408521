"""The AC auction for congestion, by relief indices. Limits are soft: the overload left is weighed against the payment.

At one price, the pairs (overload, payment) that awards can reach form a convex polygon, and a linear programme finds
its corner in any direction. The compromise is the polygon's nearest point to the origin, once both are scaled. Wolfe's
method finds it exactly: from the best point so far, try the corner furthest towards the origin, until none helps.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from nminus.arrays import Bools, Floats
from nminus.errors import SolverError
from nminus.interruptible.ac_flows import IndexFlows, ac_overloads
from nminus.interruptible.clearing import Choice, Clearing
from nminus.interruptible.compromise import non_dominated, scales
from nminus.interruptible.flows import Overload, total_mw
from nminus.interruptible.offers import Award, Offers
from nminus.interruptible.optimal_flow import AcModel
from nminus.interruptible.program import ReliefProgram
from nminus.interruptible.scenario import Conditions
from nminus.network.ac_equations import Equations, Schedule, State
from nminus.network.ac_power_flow import solve_power_flow
from nminus.solver.nonlinear import require_ipopt

OBJECTIVES = ("overload", "payment", "compromise")
_SLIGHT = 1e-6  # the weight of an objective that only breaks ties
_MOST_CORNERS = 100


@dataclass(frozen=True)
class _Corner:
    mw: Floats
    overload_mw: float


class ReliefIndexAuction:
    """A schedule with no AC solution is moved to the nearest that has one, unless `keep_schedule`."""

    def __init__(
        self,
        hour: Conditions,
        offers: Offers,
        model: AcModel,
        objective: str,
        weights: Mapping[str, float],
        pickup: str,
        keep_schedule: bool,
    ) -> None:
        self._hour, self._offers, self._objective, self._weights = hour, offers, objective, weights
        self._ac, self._limits = model.grid(hour.grid), model.limits(hour.grid)
        self._slack = None if pickup == "reference" else hour.grid.by_bus(np.maximum(hour.capacity_mw, 0))
        self._schedule = self._scheduled(hour.unit_mw, 0)
        self._redispatch_mw: Floats | None = None
        equations = Equations(self._ac, self._schedule)
        self._v_set, state = equations.v_set, solve_power_flow(equations)
        if state is None and keep_schedule:
            raise SolverError("the AC power flow of the schedule has no solution. Drop --keep-schedule to move it")
        if state is None:
            equations, state = self._redispatch(model)
        self._state = state
        self._flows = IndexFlows(equations, self._limits, state.voltage, hour.grid.after_outage)
        self._before = self._flows.overloads(np.zeros(offers.bus_count))
        self._program = ReliefProgram(self._flows, offers)

    def clear(self) -> Clearing:
        offers = self._offers
        objectives, trade_off = self._choices(offers.price)
        chosen = objectives[self._objective]
        return Clearing(
            self._hour,
            offers,
            chosen.award,
            self._before,
            self._confirmed(chosen.award) if chosen.award.contracts else self._before,
            [offer for offer in chosen.award.winners.tolist() if self._is_pivotal(offer, chosen)],
            objectives,
            trade_off,
            {"predicted_overload_mw": chosen.overload_mw},
            relief_indices={overload.limit_name: self._flows.factors(overload) for overload in self._before},
            redispatch_mw=self._redispatch_mw,
        )

    def award(self, price: Floats) -> Award:
        return self._choices(price)[0][self._objective].award

    def _scheduled(self, unit_mw: Floats, other_mvar: Floats | float) -> Schedule:
        hour = self._hour
        base = hour.grid.by_bus(unit_mw) + hour.fixed_mw + 1j * (other_mvar - hour.load_mvar)
        return Schedule(np.asarray(base / self._ac.base_mva, dtype=complex), slack=self._slack, running=hour.running)

    def _equations(self, schedule: Schedule) -> Equations:
        equations = Equations(self._ac, schedule)
        equations.v_set = self._v_set
        return equations

    def _redispatch(self, model: AcModel) -> tuple[Equations, State]:
        require_ipopt("The AC power flow of the schedule has no solution, and moving the schedule")
        failure = "the AC power flow of the schedule has no solution, and no redispatch gave it one"
        try:
            point = model.optimal_flow(self._hour, self._offers).nearest_to_schedule()
        except SolverError as error:
            raise SolverError(f"{failure} ({error})") from None
        ac, held = self._ac, Equations(self._ac, self._schedule)
        fixed_mvar = ac.by_bus(held.unit_q, held.running & ~held.regulating) * ac.base_mva
        self._schedule = self._scheduled(point.unit_mw, point.other_mvar - fixed_mvar)
        self._redispatch_mw, self._v_set = point.unit_mw - self._hour.unit_mw, np.where(held.lit, abs(point.voltage), 1)
        equations = self._equations(self._schedule)
        state = solve_power_flow(equations, equations.start(np.angle(point.voltage), self._v_set))
        if state is None:
            raise SolverError(failure)
        return equations, state

    def _confirmed(self, award: Award) -> list[Overload]:
        offers = self._offers
        relief = offers.by_bus(award.mw) + 1j * offers.by_bus(award.mw * offers.mvar_per_mw)
        equations = self._equations(replace(self._schedule, base=self._schedule.base + relief / self._ac.base_mva))
        state = solve_power_flow(equations, self._state)
        if state is None:
            raise SolverError("the AC power flow that should confirm the award has no solution")
        return ac_overloads(self._ac, self._limits, state.voltage * equations.lit, self._hour.grid.after_outage)

    def _is_pivotal(self, offer: int, chosen: Choice) -> bool:
        corner = self._corner(np.arange(len(self._offers.mw)) != offer, 1, 0)
        return corner is None or corner.overload_mw > chosen.overload_mw + 1e-3

    def _corner(self, eligible: Bools, per_overload: float, per_mw: float) -> _Corner | None:
        weights = np.array([per_overload, per_mw])
        found = self._program.least(eligible, *np.maximum(weights / weights.max(), _SLIGHT))
        return None if found is None else _Corner(*found)

    def _choices(self, price: Floats) -> tuple[dict[str, Choice], list[Choice]]:
        """The best award under each objective, and the trade-off between overload and payment."""
        if not (self._before or self._offers.shortfall_mw) or not self._offers.mw.any():
            return dict.fromkeys(OBJECTIVES, Choice(Award(0 * price, price), total_mw(self._before))), []

        def choice(corner: _Corner) -> Choice:
            return Choice(Award.of(corner.mw, price), corner.overload_mw)

        ends = {}
        for level in np.unique(price[self._offers.mw > 0]).tolist():
            cheapest, cleanest = self._corner(price <= level, 0, 1), self._corner(price <= level, 1, 0)
            if cheapest and cleanest:
                ends[level] = cheapest, cleanest
        found = [choice(corner) for pair in ends.values() for corner in pair]
        best = {
            "overload": min(found, key=_rounded),
            "payment": min(found, key=lambda each: _rounded(each)[::-1]),
        }
        weights = [self._weights[name] for name in best]
        per_unit: Floats = np.sqrt(weights) / scales(np.array([*map(_figures, best.values())]))
        found += [
            choice(self._nearest(price <= level, per_unit * np.array([1, level]), *pair))
            for level, pair in ends.items()
        ]
        trade_off = non_dominated(found, _figures)
        scores = np.linalg.norm(per_unit * np.array([*map(_figures, trade_off)]), axis=1)
        best["compromise"] = trade_off[int(scores.round(9).argmin())]
        return best, trade_off

    def _nearest(self, eligible: Bools, scale: Floats, one: _Corner, other: _Corner) -> _Corner:
        """`scale` turns the overload and the MW into the two terms of the compromise."""

        def point(corner: _Corner) -> Floats:
            return scale * [corner.overload_mw, corner.mw.sum()]

        def between(start: _Corner, end: _Corner) -> _Corner:
            step = point(end) - point(start)
            share = float(np.clip(-point(start) @ step / max(float(step @ step), 1e-300), 0, 1))
            overload_mw = start.overload_mw + share * (end.overload_mw - start.overload_mw)
            return _Corner(start.mw + share * (end.mw - start.mw), overload_mw)

        for _ in range(_MOST_CORNERS):
            here = point(between(one, other))
            corner = self._corner(eligible, *here * scale) if here.any() else None
            if corner is None or here @ point(corner) >= here @ here * (1 - 1e-9):
                break
            one, other = min([(one, corner), (corner, other)], key=lambda pair: np.hypot(*point(between(*pair))))
        return between(one, other)


def _figures(choice: Choice) -> tuple[float, float]:
    return choice.overload_mw, choice.award.payment


def _rounded(choice: Choice) -> tuple[float, float]:
    return round(choice.overload_mw, 4), round(choice.award.payment, 4)
