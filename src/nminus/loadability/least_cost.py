"""The cheapest secure schedule, by successive linear programmes on the index's sensitivities.

Doubling every trade halves the index, so its inverse μ = 1 / λ is nearly linear in the trades, and security is μ ≤ 1.
Each trial adds a row for each of its worst outages, with ∇μ = −sensitivity / λ²:

    μ + ∇μ · (mw − the trial's mw) ≤ 1

Where the secure schedules form a convex set these rows cut none of them off, and the trials close in on the optimum.
Where they do not, an old row may be too strict. So at each secure trial the old rows are dropped, and the search goes
on until the fresh ones promise no saving. What it finds is a local optimum.
"""

import numpy as np

from nminus.arrays import Floats
from nminus.loadability.judge import AIM, Judge, Trial
from nminus.loadability.ladders import Ladders
from nminus.solver.linear import LinearProgram

_MOST_TRIALS = 80
_NUDGE = 1e-4  # $/MWh on every change, so that nothing moves for no reason
_WORTH_TRYING = 1e-4  # the least saving, as a share of the cost


def cheapest_schedule(judge: Judge, ladders: Ladders, known: Trial) -> Trial | None:
    """`known` is where another method ended. If it is secure, the answer costs no more. None if none is secure."""
    start = judge.first

    def cost(mw: Floats) -> float:
        return float(ladders.payments(start.mw, mw).sum())

    program, here, best = _Program(ladders, start.mw), start, None
    for _ in range(_MOST_TRIALS):
        mw = program.solve_with(here)
        if mw is None and program.drop_rows() > len(here.index.margins):
            mw = program.solve_with(here)
        if mw is None or (best is not None and cost(mw) >= (1 - _WORTH_TRYING) * cost(best.mw)):
            break
        if (trial := _with_sensitivities(judge, here, mw)) is None:
            break
        here = trial
        if here.secure:
            best = here if best is None or cost(here.mw) < cost(best.mw) else best
            program.drop_rows()
    found = [trial for trial in (best, known) if trial is not None and trial.secure]
    if found and not here.secure and here is not start and cost(here.mw) < min(cost(trial.mw) for trial in found):
        found.append(judge.land(here, found[0]))
    return judge.land(start, min(found, key=lambda trial: cost(trial.mw))) if found else None


def _with_sensitivities(judge: Judge, here: Trial, mw: Floats) -> Trial | None:
    """A schedule that is insecure before any trade gives no row, so the step towards it is shortened."""
    for share in (1, 1 / 2, 1 / 4, 1 / 8):
        trial = judge(here.mw + share * (mw - here.mw))
        if trial.secure or (trial.ssi > 1e-6 and trial.sensitivity is not None):
            return trial
    return None


class _Program:
    """A column to climb each rung of a unit, one to come down each rung of a buyer, and one to lower each unit."""

    def __init__(self, ladders: Ladders, start_mw: Floats) -> None:
        filled_mw, units = ladders.filled_mw(start_mw), ladders.units
        room_mw = np.where(ladders.of_unit, ladders.width_mw - filled_mw, filled_mw)
        self._start_mw, self._owner = start_mw, np.append(ladders.owner, units)
        self._sign = np.append(np.where(ladders.of_unit, 1.0, -1.0), -np.ones(len(units)))
        self._lp = LinearProgram()
        costs = np.append(ladders.rate, np.zeros(len(units))) + _NUDGE
        self._lp.add_columns(costs, 0, np.append(room_mw, start_mw[units].clip(0)))
        supplies = np.zeros(len(start_mw))
        supplies[units], supplies[ladders.buyers] = 1, -ladders.supply_per_demand
        self._lp.add_rows(self._by_column(supplies)[None], 0, 0)

    def solve_with(self, trial: Trial) -> Floats | None:
        """The cheapest schedule, once this trial's rows are in."""
        for margin in trial.index.margins:
            if margin.sensitivity is not None and margin.loading > 0:
                gradient = -margin.sensitivity.trade / margin.loading**2
                bound = 1 / AIM - 1 / margin.loading + gradient @ (trial.mw - self._start_mw)
                scale = max(np.abs(gradient).max(), 1e-12)
                self._lp.add_rows(self._by_column(gradient / scale)[None], upper=bound / scale)
        if (solution := self._lp.solve()) is None:
            return None
        return self._start_mw + np.bincount(self._owner, self._sign * solution.values, len(self._start_mw))

    def drop_rows(self) -> int:
        """All but the balance. It returns how many there were."""
        rows = np.arange(1, self._lp.row_count)
        self._lp.delete_rows(rows)
        return len(rows)

    def _by_column(self, by_player: Floats) -> Floats:
        return by_player[self._owner] * self._sign
