"""The programme that chooses the base schedule and its reserves. Its optimum never passes that of the full model.

Scenarios in `explicit` are there in full. The others share the pool's bound.
"""

import numpy as np

from nminus.arrays import Bools, Floats
from nminus.commitment.fleet import UP
from nminus.commitment.horizon import NOISE_MW
from nminus.commitment.model.dispatch import add_output, add_ramps, add_storage, charge_for
from nminus.commitment.model.network import BaseNetwork
from nminus.commitment.model.pool import Pool
from nminus.commitment.model.reserves import add_requirements, add_reserves
from nminus.commitment.model.scenario import Base, Scenario
from nminus.commitment.model.shared import Penalties, new_program
from nminus.commitment.model.status import base_status
from nminus.commitment.problem import SHORTFALL_SHARE, Problem, Schedule, base_weight
from nminus.solver.linear import Solution
from nminus.solver.mixed_integer import Term, values_of


class Master:
    def __init__(self, problem: Problem, explicit: Bools) -> None:
        self.problem, self.program = problem, new_program()
        program, horizon = self.program, problem.horizon
        fleet, everywhere = horizon.fleet, np.ones(horizon.shape, dtype=bool)
        self.penalties = penalties = Penalties(program, problem)
        self.status = status = base_status(program, horizon)
        mw, step_cost = add_output(program, horizon, status, everywhere)
        program.set_bounds(mw[:, fleet.flexible].ravel(), 0, 0)
        self._stored = add_storage(program, horizon, mw)
        reserve = add_reserves(program, problem, status, mw)
        add_ramps(program, horizon, status, mw, everywhere, None if problem.failures else reserve[UP])
        lack_price = SHORTFALL_SHARE * fleet.case.settings.value_of_lost_load
        self._short = program.columns(lack_price, where=horizon.required_mw > 0)
        self._requirements = add_requirements(program, problem, reserve, self._short)

        # With no scenarios, load is shed where that is cheapest, as in the market. With them, only if it must be.
        weight, demand_mw = base_weight(problem.p0, problem.odds * ~explicit)[:, None], np.maximum(horizon.demand_mw, 0)
        if problem.failures:
            shed = penalties.last_resort(weight * problem.lost_load, demand_mw, (demand_mw > 0) & problem.sheds)
        else:
            shed = program.columns(weight * problem.lost_load, 0, demand_mw, demand_mw > 0)
        charge_for(program, [*status.costs, step_cost], weight)
        self.network = BaseNetwork(program, problem, penalties, status.on, mw, shed)

        self.base = base = Base(program, status, mw, shed, reserve, [step_cost], penalties)
        self.scenarios = {
            (k, strike): Scenario(base, problem, k, strike, problem.odds[k, strike])
            for k, strike in np.argwhere(explicit).tolist()
        }
        self.pool = None if explicit.all() else Pool(base, problem, ~explicit)
        self._add_caps()

    def enforce(self, values: Floats, tolerance: float) -> int:
        """Write the rows that these values break, and say how many. The pool waits until the quick checks pass."""
        count = self.network.enforce(values) + sum(scenario.enforce(values) for scenario in self.scenarios.values())
        return count or (self.pool.enforce(values, tolerance) if self.pool else 0)

    def schedule(self, solution: Solution) -> Schedule:
        """From the solution that was last enforced."""
        problem, base, values, duals = self.problem, self.base, solution.values, solution.row_duals
        price = self.network.load_terms.prices(duals) + sum(one.prices(duals) for one in self.scenarios.values())
        if self.pool:
            price += self.pool.load_terms.prices(duals)
        on = values[self.status.on] > 0.5
        return Schedule(
            on=on,
            mw=values[base.mw] * on,
            shed_mw=_without_noise(values_of(base.shed, values)),
            reserve_mw=np.maximum(values_of(base.reserve, values), 0).transpose(1, 0, 2),
            stored_mwh=values[self._stored],
            overload_mw=self.penalties.overload_mw(values),
            short_mw=_without_noise(values_of(self._short, values)),
            spilt_mw=values_of(self.network.spilt, values).sum(axis=1),
            reserve_price=values_of(self._requirements, duals),
            price=price / (problem.p0 + problem.odds.sum()),
            points=self.network.points(values),
            inspections=self.network.inspections,
            binding=self.network.binding(duals),
        )

    def _add_caps(self) -> None:
        odds = self.problem.odds
        for loads, most_mwh in self.problem.elns_caps:
            weight = np.repeat(base_weight(self.problem.p0, odds), loads.sum())
            terms: list[Term] = [(weight, self.base.shed[:, loads].ravel())]
            terms += [(odds[key], scenario.shed[:, loads].ravel()) for key, scenario in self.scenarios.items()]
            if self.pool and loads.all():
                terms.append(self.pool.expected_shedding())
            # The solver's tolerance is absolute, and the probabilities are small.
            self.program.rows([(1e3 * np.asarray(value), at) for value, at in terms], upper=1e3 * most_mwh, where=True)


def _without_noise(mw: Floats) -> Floats:
    return np.where(mw > NOISE_MW, mw, 0.0)
