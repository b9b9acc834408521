"""AC power flow with reactive limits.

As in MATPOWER, it goes in rounds. Every unit holds its voltage at first. After each solve, all the buses beyond a
reactive limit are fixed at it, and none of them returns.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from nminus.arrays import Floats, Ints
from nminus.network.ac_equations import LOADING, Equations, State, fixing
from nminus.network.ac_newton import ROUGH_PU, Factors, Newton

_REACTIVE_TOLERANCE_PU = 5e-8


def solve_power_flow(equations: Equations, near: State | None = None) -> State | None:
    """The solution at λ = 0, or None if no start leads to one. `near` is a solution of a similar grid."""
    for guess in _guesses(equations, near):
        unlimited = Newton(equations).solve(guess, fixing(LOADING, 0))
        if unlimited is not None:
            # Fixing many units at once can leave no solution, where fixing the worst would relieve the rest.
            return _enforce_limits(equations, unlimited) or _enforce_limits(equations, unlimited, singly=True)
    return None


def _enforce_limits(equations: Equations, guess: State, singly: bool = False) -> State | None:
    return list(_rounds(Newton(equations), guess, (), singly))[-1]


class WarmStart:
    """The rounds of the intact grid's power flow, with their factors. An outage's rounds stay close to them."""

    def __init__(self, intact: Equations, solution: State) -> None:
        self.solution, self._guides = solution, list[Factors]()
        newton = Newton(intact)
        with suppress(RuntimeError):  # right at a nose the matrix is singular, and that round is no guide
            for state in _rounds(newton, intact.start(solution.angle, solution.v_pu), ()):
                if state is not None:
                    self._guides.append(newton.factorise(state, fixing(LOADING, 0)))

    def solve(self, equations: Equations) -> State | None:
        """What `solve_power_flow` gives for a grid much like the intact one, less finely and far sooner."""
        first = self._guides[0].state if self._guides else self.solution
        guides = [guide for guide in self._guides if guide.equations.pattern is equations.pattern]
        guess = first if guides else equations.start(first.angle, first.v_pu)
        return list(_rounds(Newton(equations, tolerance=ROUGH_PU), guess, guides))[-1] or solve_power_flow(
            equations, self.solution
        )


def _rounds(newton: Newton, guess: State, guides: Sequence[Factors], singly: bool = False) -> Iterator[State | None]:
    """Each round's solution. It ends with one that keeps every limit, or with None."""
    equations, border, last = newton.equations, fixing(LOADING, 0), None
    while True:
        if guides:
            guide = min(guides, key=lambda guide: np.count_nonzero(guide.state.at_limit != guess.at_limit))
            if guide is not last:
                newton.factors = guide
                guess = State(guess.x + guide.state.x - (last or guide).state.x, guess.at_limit)
            last = guide
        state = newton.solve(guess, border)
        yield state
        if state is None:
            return
        beyond = beyond_limits(equations, state, singly)
        if not beyond.any():
            return
        guess = State(state.x, state.at_limit + beyond)


def beyond_limits(equations: Equations, state: State, singly: bool = False) -> Ints:
    """By bus: 1 or -1 where holding its voltage takes more or less than its units can give. `singly`: the worst."""
    output = equations.unscheduled(state).imag
    excess = np.where(state.at_limit == 0, output - np.clip(output, equations.q_min, equations.q_max), 0)
    least = max(_REACTIVE_TOLERANCE_PU, np.abs(excess).max() if singly else 0)
    return np.where(np.abs(excess) >= least, np.sign(excess), 0).astype(np.intp)


def _guesses(equations: Equations, near: State | None) -> Iterator[State]:
    grid = equations.grid
    if near is not None:
        yield equations.start(near.angle, near.v_pu)
    else:
        yield equations.start(grid.start_angle, grid.start_v)
    yield equations.start(_linear_angles(equations), np.ones(equations.bus_count))


def _linear_angles(equations: Equations) -> Floats:
    """One step of the active equations alone from a flat start, with each part's imbalance shared out."""
    grid, part = equations.grid, equations.part
    size = np.delete(np.abs(grid.two_port[0, 1]), equations.branches_out)
    shift = np.delete(np.angle(grid.two_port[0, 1] / grid.two_port[1, 0]) / 2, equations.branches_out)
    ends = np.delete(grid.ends, equations.branches_out, axis=1)
    entries = np.repeat([1.0, -1.0], len(size)), (np.tile(np.arange(len(size)), 2), ends.ravel())
    incidence = sparse.csr_array(entries, shape=(len(size), equations.bus_count))
    injection = equations.base.real - equations.share * np.bincount(part, equations.base.real)[part]
    grounded = sparse.diags_array(np.isin(np.arange(len(part)), equations.references).astype(float))
    matrix = sparse.csc_array(incidence.T @ sparse.diags_array(size) @ incidence + grounded)
    return spsolve(matrix, injection + incidence.T @ (size * shift)) + grid.start_angle[equations.references][part]


def reactive_outputs(equations: Equations, state: State) -> Floats:
    """By generator, per unit."""
    shared = equations.grid.shared_by_range(equations.unscheduled(state).imag, equations.regulating)
    return np.where(equations.regulating, shared, equations.unit_q * equations.running)
