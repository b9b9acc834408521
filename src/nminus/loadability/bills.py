"""What a rescheduling costs, who is paid, and who pays."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from nminus.arrays import Floats
from nminus.loadability.explanation import limit_words
from nminus.loadability.judge import Trial
from nminus.loadability.ladders import Ladders
from nminus.loadability.search import Rules
from nminus.loadability.stepwise import Step

_STEP_TYPES = {"step": int, "action": "str", "raised": "str", "lowered": "str", "mw": float, "cost": float}
_STEP_TYPES |= {"ssi_before": float, "ssi_after": float, "contingency": "str", "limit": "str"}


@dataclass(frozen=True)
class Bill:
    """Arrays run over the players, in $/h."""

    end: Trial
    paid: Floats
    shares: Floats
    steps: pd.DataFrame
    raised_below_price: bool

    @property
    def cost(self) -> float:
        return float(self.paid.sum())


class Biller:
    def __init__(self, ladders: Ladders, rules: Rules, names: pd.Series, start: Trial) -> None:
        self._ladders, self._rules, self._names, self._start = ladders, rules, names, start

    def by_steps(self, steps: list[Step]) -> Bill:
        """Each step's cost is shared by the sensitivities and the MW from just before it."""
        rows = []
        for number, step in enumerate(steps, 1):
            who = ("cut", "") if step.raised is None else ("move", self._names[step.raised])
            mw = step.before.mw[step.lowered] - step.after.mw[step.lowered]
            cost = self._ladders.payments(step.before.mw, step.after.mw).sum()
            rows.append((number, *who, self._names[step.lowered], mw, cost, *self._effect(step.before, step.after)))
        return self._bill([self._start, *(step.after for step in steps)], rows)

    def at_once(self, end: Trial) -> Bill:
        """One step, with a row for each participant that it changes."""
        change, paid = end.mw - self._start.mw, self._ladders.payments(self._start.mw, end.mw)
        rows = []
        for player in np.flatnonzero(np.abs(change) > 1e-6).tolist():
            name, fall = self._names[player], "lower" if player in self._ladders.units else "cut"
            who = ("raise", name, "") if change[player] > 0 else (fall, "", name)
            rows.append((1, *who, abs(change[player]), paid[player], *self._effect(self._start, end)))
        return self._bill([self._start, end], rows)

    def _bill(self, trials: list[Trial], rows: list[tuple[Any, ...]]) -> Bill:
        paid, shares = np.zeros((2, len(self._start.mw)))
        below_price = False
        for before, after in pairwise(trials):
            payments = self._ladders.payments(before.mw, after.mw)
            paid += payments
            shares += payments.sum() * _strain(before)
            below_price |= bool(self._ladders.paid_mw(before.mw, after.mw) @ self._ladders.below_price > 1e-6)
        steps = pd.DataFrame(rows, columns=list(_STEP_TYPES)).astype(_STEP_TYPES).replace(np.inf, np.nan)
        return Bill(trials[-1], paid, shares, steps, below_price)

    def _effect(self, before: Trial, after: Trial) -> tuple[float, float, str, str]:
        worst = before.index.margins[0]
        return before.ssi, after.ssi, self._rules.outage(worst.position).name, limit_words(worst)


def _strain(trial: Trial) -> Floats:
    """Each player's part of a cost: sensitivity × accepted MW, among those for whom that is negative."""
    strain = np.maximum(-trial.mw * (0 if trial.sensitivity is None else trial.sensitivity), 0)
    strain = strain if strain.any() else np.abs(trial.mw)  # only growth in purely reactive load can blame nobody
    return strain / strain.sum()
