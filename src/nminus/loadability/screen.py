"""Tests with a warm power flow whether an outage's trace would get as far as a given loading."""

from contextlib import suppress

import numpy as np

from nminus.arrays import Bools
from nminus.loadability.watch import Watch
from nminus.network.ac_equations import LOADING, Equations, State, fixing
from nminus.network.ac_newton import ROUGH_PU, Factors, Newton
from nminus.network.ac_power_flow import beyond_limits

_MOST_ROUNDS = 8


class Screen:
    """Every test starts from the intact grid's solution at this loading, with its factors and reactive limits.

    A bus that the outage relieves goes back to holding its voltage, since its trace would not have met that limit. It
    stays if it was at its limit before any trade, or if the intact trace met the limit and would have left it again.
    Beyond a collapse at a limit, the unit goes back and forth for ever, and the test fails.
    """

    def __init__(self, intact: Equations, path: list[State], loading: float) -> None:
        self.loading, self._border = loading, fixing(LOADING, loading)
        after = min(int(np.searchsorted([state.loading for state in path], loading)), len(path) - 1)
        before = path[max(after - 1, 0)]
        share = min((loading - before.loading) / (path[after].loading - before.loading or 1), 1)
        guess = State(before.x + share * (path[after].x - before.x), before.at_limit)
        state = Newton(intact).solve(guess, self._border) or guess
        self._shift, self._at_limit = state.x - path[0].x, state.at_limit * (path[0].at_limit == 0)
        self._for_good = _relieved(intact, state) & (self._at_limit != 0)
        self._factors: Factors | None = None
        with suppress(RuntimeError):  # singular at the intact grid's own nose
            self._factors = Factors(intact, state, self._border)

    def clears(self, watch: Watch, start: State) -> bool:
        """`start` is the outage's own solution before any trade."""
        equations, x = watch.equations, start.x.copy()
        x[: 2 * equations.bus_count] += self._shift[: 2 * equations.bus_count]
        x[LOADING] = self.loading
        can_meet = np.isfinite(np.where(self._at_limit > 0, equations.q_max, equations.q_min))
        at_limit = np.where(start.at_limit != 0, start.at_limit, self._at_limit * can_meet)
        may_leave = (start.at_limit == 0) & ~self._for_good
        newton = Newton(equations, self._factors, ROUGH_PU)
        for _ in range(_MOST_ROUNDS):
            if (state := newton.solve(State(x, at_limit), self._border, patience=4)) is None:
                return False
            changed = at_limit * ~(_relieved(equations, state) & may_leave) + beyond_limits(equations, state)
            if (changed == at_limit).all():
                return not len(watch.passed(state, 1e-9))
            x, at_limit = state.x, changed
        return False


def _relieved(equations: Equations, state: State) -> Bools:
    """The buses at a reactive limit that could hold their voltage with less."""
    return state.at_limit * (state.v_pu - equations.v_set) > 1e-7
