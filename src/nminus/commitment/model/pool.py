"""A lower bound on all the scenarios that the model does not hold in full.

Without the links between a scenario's hours, its state in hour t depends only on the failure k, and has the summed
probability W(k, t). Even those K·T states get no columns. Each hour has one mean state, which by convexity costs no
more than they do, and a column θ for their mean cost. Benders cuts from the states' own LPs (`states.py`) do the rest.

For prices π at a resource's bus and any number m, the least that it can cost less π · its MW, within its reach, is

    on · (Σ width · min(step price − m, 0) − m · origin) + (m − π) · mw − (m − π)⁺ · down − (π − m)⁺ · up  or more.

It is just that when m is π, clipped to the marginal costs at the two ends of the reach. Summed over the resources, with
the loads and the duals of the limits, this bounds a state's cost. With all costs 0 it bounds what the state must shed,
or shows that it has no solution.

Where scenarios recommit, a state takes each unit's convex envelope from zero, and pays for no start.
"""

from collections.abc import Sequence

import numpy as np

from nminus.arrays import Bools, Floats
from nminus.commitment.fleet import DOWN, START, STOP, UP
from nminus.commitment.horizon import Horizon, Steps
from nminus.commitment.model.dispatch import add_steps, charge_for
from nminus.commitment.model.scenario import Base, recommitted
from nminus.commitment.model.shared import AFTER_OUTAGES, LoadTerms
from nminus.commitment.model.states import Duals, Reach, State, StateSolver
from nminus.commitment.problem import Problem
from nminus.solver.mixed_integer import ABSENT, Term, values_of

_MOST_CUTS_AN_HOUR = 8  # of each kind that holds a single state
_SHED_NOISE_MW = 1e-3


class Pool:
    def __init__(self, base: Base, problem: Problem, members: Bools) -> None:
        """`members` is failure × hour in which it strikes."""
        self._base, self._problem, self.members = base, problem, members
        program, horizon = base.program, problem.horizon
        self._struck = np.cumsum(members, axis=1).T > 0  # hour × failure, like the next
        self._weight = np.cumsum(problem.odds * members, axis=1).T
        self._survives = np.array([failure.survives for failure in problem.failures])
        self.enveloped = recommitted(problem)
        self._steps = _envelope(horizon, self.enveloped) if self.enveloped.any() else horizon.steps
        self._on = np.where(self.enveloped, program.columns(0, 1, 1), base.status.on)
        self._up, self._down = (base.reserve[kinds].transpose(1, 2, 0) for kinds in ([UP, START], [DOWN, STOP]))
        alive = self._weight @ self._survives
        charge_for(program, base.status.costs, alive * ~self.enveloped)
        program.columns(
            (alive * self.enveloped * np.minimum(horizon.base_cost, 0)).sum(), 1, 1
        )  # at best it earns this

        total = self._weight.sum(axis=1)
        self._share = self._weight / np.where(total > 0, total, 1)[:, None]
        self._theta = program.columns(total, -np.inf, where=total > 0)
        self.shed = program.columns(where=self._struck & problem.sheds)  # the least that each state sheds
        self.load_terms = LoadTerms(problem)
        self.states: list[dict[int, State]] = []  # by hour and failure, for the values last enforced
        self._add_cover()
        self._add_mean_state()

    def expected_shedding(self) -> Term:
        return self._weight.ravel(), self.shed.ravel()

    def enforce(self, values: Floats, tolerance: float) -> int:
        """Add the cuts that these values break, and say how many. Costs may be short by `tolerance` in all."""
        problem, count = self._problem, 0
        reaches = [self._reach(hour, values) for hour in range(problem.horizon.length)]
        self.states = []
        for reach, struck in zip(reaches, self._struck, strict=True):
            solver = StateSolver(problem, reach)
            self.states.append({k: solver.solve(problem.failures[k]) for k in np.flatnonzero(struck).tolist()})
        true_cost = [
            sum(self._share[hour, k] * state.cost for k, state in states.items())
            for hour, states in enumerate(self.states)
        ]
        missed = self._weight.sum(axis=1) * (true_cost - values_of(self._theta, values))
        for hour, (reach, states) in enumerate(zip(reaches, self.states, strict=True)):
            count += self._cut_off_infeasible(hour, reach, states, values)
            if missed.clip(min=0).sum() > tolerance and missed[hour] > tolerance / len(missed) / 4:
                self._cut_cost(hour, reach, states)
                count += 1 + self._cut_shedding(hour, reach, states, values)
        return count

    def _reach(self, hour: int, values: Floats) -> Reach:
        mw, (up, down) = values[self._base.mw[hour]], (values_of(way[hour], values) for way in (self._up, self._down))
        overload_mw = np.maximum(values_of(self._base.penalties.overload[hour, AFTER_OUTAGES], values), 0)
        on, demand_mw = values[self._on[hour]].clip(0, 1), self._problem.horizon.demand_mw[hour]
        return Reach(self._steps[hour], on, mw - down.sum(axis=1), mw + up.sum(axis=1), demand_mw, overload_mw)

    def _cut_off_infeasible(self, hour: int, reach: Reach, states: dict[int, State], values: Floats) -> int:
        proofs = [(k, state.proof) for k, state in states.items() if state.proof is not None]
        # Failures that press the same limits mostly need the same cure, so one of them will do for a round.
        distinct = {(proof.limits.tobytes(), self._problem.failures[k].part.max()): (k, proof) for k, proof in proofs}
        for k, proof in list(distinct.values())[:_MOST_CUTS_AN_HOUR]:
            self._write(hour, reach, [k], [proof], np.ones(1), 0.0, ABSENT)
        return len(proofs)

    def _cut_cost(self, hour: int, reach: Reach, states: dict[int, State]) -> None:
        failures, duals = list(states), [state.duals for state in states.values()]
        self._write(hour, reach, failures, duals, self._share[hour, failures], None, self._theta[hour])

    def _cut_shedding(self, hour: int, reach: Reach, states: dict[int, State], values: Floats) -> int:
        known_mw = values_of(self.shed[hour], values)
        missed = {k: state.shed_mw.sum() - known_mw[k] for k, state in states.items() if state.proof is None}
        worst = sorted(
            (k for k in missed if missed[k] > _SHED_NOISE_MW), key=lambda k: -missed[k] * self._weight[hour, k]
        )
        for k in worst[:_MOST_CUTS_AN_HOUR]:
            price = self._problem.lost_load[states[k].shed_mw > 0].max()
            self._write(hour, reach, [k], [states[k].duals], np.array([1 / price]), price, self.shed[hour, k])
        return len(worst)

    def _write(
        self,
        hour: int,
        reach: Reach,
        failures: list[int],
        duals: Sequence[Duals],
        weights: Floats,
        shed_price: float | None,
        column: int,
    ) -> None:
        """The column is at least the weighted sum of these states' bounds. A `shed_price` makes all else cost 0."""
        problem, base, fleet, steps = self._problem, self._base, self._problem.horizon.fleet, reach.steps
        step_price = steps.price * (shed_price is None)
        by_bus = np.array([dual.price for dual in duals])
        price = (fleet.by_resource @ by_bus.T).T
        marginal = np.clip(price, *_marginal_costs(reach, step_price))
        alive = weights[:, None] * self._survives[failures]
        profit = (steps.width_mw * np.minimum(step_price - marginal[..., None], 0)).sum(axis=2)
        terms: list[Term] = [
            ((alive * (profit - marginal * steps.origin_mw)).sum(axis=0), self._on[hour]),
            ((alive * (marginal - price)).sum(axis=0), base.mw[hour]),
            (-1, np.array([column])),
        ]
        for way, sign in ((self._up, 1), (self._down, -1)):
            worth = (alive * np.maximum(sign * (price - marginal), 0)).sum(axis=0)
            terms.append((-np.repeat(worth, 2), way[hour].ravel()))
        limits = np.concatenate([dual.limits for dual in duals])
        relief = np.concatenate([weight * dual.weights for weight, dual in zip(weights, duals, strict=True)])
        distinct, place = np.unique(limits, return_inverse=True)
        terms.append((-np.bincount(place, relief), base.penalties.overloads(hour, AFTER_OUTAGES, distinct)))

        demand_mw = np.array([problem.failures[k].demand_mw(reach.demand_mw) for k in failures])
        paid = by_bus[:, fleet.load_bus]
        if problem.sheds:
            paid = np.where(
                demand_mw > 0, np.minimum(paid, problem.lost_load if shed_price is None else shed_price), paid
            )
            by_bus = np.minimum(by_bus, problem.lost_load_by_bus if shed_price is None else shed_price)
        constant = weights @ ((paid * demand_mw).sum(axis=1) + [dual.constant for dual in duals])
        rows = np.full(problem.horizon.length, ABSENT)
        rows[hour] = base.program.rows(terms, upper=-constant, where=True)
        self.load_terms.add(rows, -weights @ by_bus)

    def _add_cover(self) -> None:
        """Whatever the flows, the reserve that survives and the load that is shed must replace what a failure loses."""
        base, problem = self._base, self._problem
        net, demand_mw = problem.horizon.fleet.injection.sum(axis=0), problem.horizon.demand_mw
        helps = np.where(net[:, None] > 0, self._up, self._down)  # hour × resource × kind
        total = base.program.columns(0, -np.inf, where=np.ones(len(demand_mw)))
        terms: list[Term] = [(np.abs(net), helps[..., kind]) for kind in range(2)]
        base.program.rows([*terms, (-1, base.shed), (-1, total)], 0, 0, where=np.ones(len(total)))
        for k, failure in enumerate(problem.failures):
            lost, rise_mw = ~failure.survives, (failure.demand_mw(demand_mw) - demand_mw).sum(axis=1)
            if lost.any() or rise_mw.any():
                terms = [(-np.abs(net[lost]), helps[:, lost, kind]) for kind in range(2)]
                terms += [(1, total), (1, self.shed[:, k]), (-net[lost], base.mw[:, lost])]
                base.program.rows(terms, lower=rise_mw, where=self._struck[:, k])

    def _add_mean_state(self) -> None:
        """Each resource's mean output over the states that it survives, on a grid with no limits."""
        base, problem, steps, horizon = self._base, self._problem, self._steps, self._problem.horizon
        program, hours = base.program, self._theta != ABSENT
        alive, each = self._share @ self._survives, np.repeat(hours[:, None], horizon.fleet.count, axis=1)
        moves = each & ((self._up != ABSENT) | (self._down != ABSENT)).any(axis=2)
        priced = each & steps.price.any(axis=2)
        mw = np.where(moves, program.columns(0, -np.inf, where=moves), base.mw)
        taken = add_steps(program, steps, self._on, mw, priced | moves & self.enveloped)
        scaled = (taken != ABSENT) & (horizon.fleet.switches & ~self.enveloped)[:, None]
        program.rows([(1, taken), (-steps.width_mw, self._on[..., None])], upper=0, where=scaled)
        program.rows([(1, mw), (-1, base.mw), (-1, self._up)], upper=0, where=moves)
        program.rows([(1, mw), (-1, base.mw), (1, self._down)], lower=0, where=moves)

        shed = program.columns(where=hours & problem.sheds)
        program.rows([(1, shed), (-self._share, self.shed)], lower=0, where=shed != ABSENT)
        demand_mw = np.array([failure.demand_mw(horizon.demand_mw).sum(axis=1) for failure in problem.failures])
        mean_mw, net = (self._share * demand_mw.T).sum(axis=1), horizon.fleet.injection.sum(axis=0)
        balance = program.rows([(alive * net, mw), (1, shed)], mean_mw, mean_mw, where=hours)
        self.load_terms.add(balance, np.ones(horizon.load_mw.shape[1]))
        cost = (alive[..., None] * steps.price).reshape(len(hours), -1), taken.reshape(len(hours), -1)
        program.rows([cost, (problem.lost_load.min(initial=1e9), shed), (-1, self._theta)], upper=0, where=hours)


def _marginal_costs(reach: Reach, step_price: Floats) -> tuple[Floats, Floats]:
    """By resource: the price of the step just below its reach, and of the one just above. Infinite if none is."""
    width_mw = reach.on[:, None] * reach.steps.width_mw
    below, above = reach.filled_mw(reach.low_mw) > 1e-7, width_mw - reach.filled_mw(reach.high_mw) > 1e-7
    low, high = np.where(below, step_price, -np.inf).max(axis=1), np.where(above, step_price, np.inf).min(axis=1)
    return np.minimum(low, high), high


def _envelope(horizon: Horizon, which: Bools) -> Steps:
    """From no output at no cost: the least average cost holds up to where it is reached."""
    steps = horizon.steps
    width_mw = np.concatenate([(steps.origin_mw * which)[..., None], steps.width_mw], axis=2)
    price = np.concatenate([np.zeros((*horizon.shape, 1)), steps.price], axis=2)
    mw, cost = np.cumsum(width_mw, axis=2), np.cumsum(width_mw * price, axis=2)
    cost += np.maximum(horizon.base_cost, 0)[..., None]
    least = np.divide(cost, mw, out=np.full(mw.shape, np.inf), where=mw > 0).min(axis=2, keepdims=True)
    price[..., 0] = -np.inf
    raised = np.maximum(price, np.where(np.isfinite(least), least, 0))
    return Steps(steps.origin_mw * ~which, width_mw, np.where(width_mw > 0, np.where(which[:, None], raised, price), 0))
