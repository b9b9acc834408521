"""One scenario in full: a failure that strikes in a given hour, and its own hours from then on.

Each move from the base schedule is held by a reserve. With `on′` and `mw′` for the scenario:

    mw′ − mw ≤ up + start         (a unit holds `up` only when on, and `start` only when off)
    mw − mw′ ≤ down + upper · (1 − on′)
    mw ≤ stop + upper · on′

What has failed has no column, so no row holds it.
"""

from dataclasses import dataclass

import numpy as np

from nminus.arrays import Bools, Floats, Ints
from nminus.commitment.fleet import DOWN, START, STOP, UP
from nminus.commitment.model.dispatch import add_output, add_ramps, charge_for
from nminus.commitment.model.shared import AFTER_OUTAGES, LoadTerms, Penalties
from nminus.commitment.model.status import Status, scenario_status
from nminus.commitment.problem import Path, Problem
from nminus.security.screening import TOLERANCE_MW
from nminus.solver.mixed_integer import ABSENT, MixedIntegerProgram, Term, values_of

_FEW_LIMITS = 6  # a grid this small has all its rows from the start


@dataclass(frozen=True)
class Base:
    """The columns of the base schedule, on which every scenario stands."""

    program: MixedIntegerProgram
    status: Status
    mw: Ints
    shed: Ints
    reserve: Ints
    step_costs: list[Term]
    penalties: Penalties


def recommitted(problem: Problem) -> Bools:
    """The resources whose status a scenario may change."""
    horizon = problem.horizon
    may = horizon.reserve_mw[[START, STOP]].any(axis=(0, 1)) | (horizon.lower_mw <= 0).any(axis=0)
    return problem.recommit & may & horizon.fleet.switches & ~horizon.fleet.rules.must_run


class Scenario:
    def __init__(self, base: Base, problem: Problem, position: int, strike: int, weight: float) -> None:
        self._base, self._problem, self._position, self._failure = base, problem, position, problem.failures[position]
        program, horizon = base.program, problem.horizon
        self._weight, self._struck = weight, np.arange(horizon.length) >= strike
        self._alive = self._struck[:, None] & self._failure.survives
        switches = self._alive & recommitted(problem)
        moves = switches | self._alive & horizon.reserve_mw[[UP, DOWN]].any(axis=(0, 1))

        self._status = scenario_status(program, horizon, base.status, switches) if switches.any() else base.status
        own, step_cost = add_output(program, horizon, self._status, moves)
        self._mw = np.where(moves, own, base.mw)
        add_ramps(program, horizon, self._status, self._mw, moves)
        self._tie_to_reserves(moves, switches)

        kept = np.where(self._alive | ~self._struck[:, None], weight, 0.0)
        charge_for(program, base.status.costs, kept * ~switches)
        charge_for(program, base.step_costs, kept * ~moves)
        charge_for(program, [step_cost, *(self._status.costs if switches.any() else [])], kept)
        program.add_costs(base.shed, weight * problem.lost_load * ~self._struck[:, None])

        self._load_terms, self._written = LoadTerms(problem), set[tuple[int, float]]()
        self._add_balance()
        if len(limits := horizon.fleet.market.limits) <= _FEW_LIMITS:
            for limit in np.flatnonzero(np.isfinite(limits.emergency_mw)).tolist():
                for sign in (1.0, -1.0)[: 1 + limits.two_way[limit]]:
                    self._write(limit, sign)

    def enforce(self, values: Floats) -> int:
        """Write the limits that these values break, for every hour, and say how many."""
        fleet, path, hours = self._problem.horizon.fleet, self.path(values), self._struck
        limits, injection_mw = (
            fleet.market.limits,
            path.mw @ fleet.by_resource + fleet.by_bus(path.shed_mw) - self._load_mw,
        )
        flow_mw = self._failure.limit_flows(fleet.market.grid.flows(injection_mw[hours].T)).T
        allowed_mw = limits.emergency_mw + self._base.penalties.overload_mw(values)[hours, AFTER_OUTAGES]
        hour, limit = np.nonzero(limits.loading(flow_mw) > allowed_mw + TOLERANCE_MW)
        new = (
            set(zip(limit.tolist(), limits.direction(limit, flow_mw[hour, limit]).tolist(), strict=True))
            - self._written
        )
        for pair in sorted(new):
            self._write(*pair)
        return len(new)

    def path(self, values: Floats) -> Path:
        there = self._alive | ~self._struck[:, None]
        return Path(
            self._position,
            np.cumsum(self._struck) == 1,
            (values[self._status.on] > 0.5) & there,
            values[self._mw] * there,
            values_of(self.shed, values),
            values_of(self._spilt, values).sum(axis=1),
        )

    def prices(self, duals: Floats) -> Floats:
        """Hour × bus: what one more MW costs in this scenario, where it could itself be shed."""
        prices, problem = self._load_terms.prices(duals), self._problem
        return np.minimum(prices, self._weight * problem.lost_load_by_bus) if problem.sheds else prices

    def _tie_to_reserves(self, moves: Bools, switches: Bools) -> None:
        program, reserve, upper_mw = self._base.program, self._base.reserve, self._problem.horizon.upper_mw
        before, after, on = self._base.mw, self._mw, self._status.on
        program.rows([(1, after), (-1, before), (-1, reserve[UP]), (-1, reserve[START])], upper=0, where=moves)
        fall: list[Term] = [(1, before), (-1, after), (-1, reserve[DOWN])]
        program.rows([*fall, (-1 * switches, reserve[STOP])], upper=0, where=moves)
        program.rows([*fall, (upper_mw, on)], upper=upper_mw, where=switches)
        program.rows([(1, before), (-1, reserve[STOP]), (-upper_mw, on)], upper=0, where=switches)

    def _add_balance(self) -> None:
        program, problem, fleet, struck = (
            self._base.program,
            self._problem,
            self._problem.horizon.fleet,
            self._struck[:, None],
        )
        demand_mw, in_part = self._failure.demand_mw(problem.horizon.demand_mw), self._failure.in_part
        self._load_mw = fleet.by_bus(demand_mw)
        flexible = np.isin(np.arange(demand_mw.shape[1]), fleet.flexible_loads)
        sheds = struck & problem.sheds & (demand_mw > 0)
        self.shed = program.columns(self._weight * problem.lost_load, 0, np.maximum(demand_mw, 0), sheds)
        cut = np.full(demand_mw.shape, ABSENT)
        cut[:, fleet.flexible_loads] = self._mw[:, fleet.flexible]
        program.rows([(1, self.shed), (1, cut)], upper=np.maximum(demand_mw, 0), where=struck & flexible)

        each = np.repeat(struck, len(in_part), axis=1)
        self._spilt = program.columns(self._weight * problem.lost_load.max(initial=1), where=each & problem.spills)
        load_mw = self._load_mw @ in_part.T
        rows = program.rows([*self._injections(in_part), (-1, self._spilt)], load_mw, load_mw, where=each)
        self._load_terms.add(rows, in_part)

    def _write(self, limit: int, sign: float) -> None:
        (factors, room_mw), hours = self._failure.limit_row(limit, sign), np.flatnonzero(self._struck)
        overload = np.full((len(self._struck), 1), ABSENT)
        overload[hours, 0] = self._base.penalties.overloads(hours, AFTER_OUTAGES, limit)
        terms, upper = [*self._injections(factors[None]), (-1, overload)], room_mw + self._load_mw @ factors
        self._load_terms.add(self._base.program.rows(terms, upper=upper[:, None], where=self._struck[:, None]), factors)
        self._written.add((limit, sign))

    def _injections(self, per_bus: Floats) -> list[Term]:
        """For rows of hour × any: these weights, any × bus, on what the resources and the shedding inject."""
        fleet = self._problem.horizon.fleet
        per_resource = (per_bus @ fleet.injection) * self._failure.survives
        return [(per_resource, self._mw[:, None]), (per_bus[:, fleet.load_bus], self.shed[:, None])]
