"""The index of one schedule after another, and the point between two schedules at which it is just 1."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from nminus.arrays import Floats
from nminus.loadability.explanation import SECURE
from nminus.loadability.search import Index, Margin, NoBaseSolutionError, Rules, security_index
from nminus.loadability.setup import Setup
from nminus.progress import Progress
from nminus.security.state import INTACT

AIM = 1 + 5e-6  # a schedule lands between 1 and twice this far above it


@dataclass(frozen=True)
class Trial:
    mw: Floats  # accepted, by player
    index: Index

    @property
    def ssi(self) -> float:
        return self.index.value

    @property
    def secure(self) -> bool:
        return self.ssi >= SECURE

    @property
    def sensitivity(self) -> Floats | None:
        found = self.index.margins[0].sensitivity if self.index.margins else None
        return found.trade if found else None


class Judge:
    """Every schedule is judged on all the outages, and with the same limits set aside as the first."""

    def __init__(self, setup: Setup, rules: Rules, workers: int | None, progress: Progress) -> None:
        self._setup, self._workers, self._progress = setup, workers, progress
        self.first = Trial(setup.trades.mw, security_index(setup.dispatch, rules, (), workers, progress))
        set_aside = {finding.position: finding.passed for finding in self.first.index.findings}
        self._rules = replace(rules, set_aside=set_aside) if rules.ignore_existing else rules
        self._worst = [margin.position for margin in self.first.index.margins]
        self._latest_ssi, self._count = self.first.ssi, 0

    def __call__(self, mw: Floats) -> Trial:
        self._count += 1
        message = f"Trying schedule {self._count}, after an index of {self._latest_ssi:.4f}"
        mw = np.where(np.abs(mw) < 1e-9, 0, mw)
        try:
            index = security_index(
                self._setup.trading(mw),
                self._rules,
                self._worst,
                self._workers,
                lambda _, done, total: self._progress(message, done, total),
            )
        except NoBaseSolutionError:  # new shares of the slack can do that
            return Trial(mw, Index([Margin(INTACT, 0, "no solution")], [], None))
        self._worst = list(dict.fromkeys([*(margin.position for margin in index.margins), *self._worst]))[:20]
        self._latest_ssi = index.value
        return Trial(mw, index)

    def land(self, insecure: Trial, secure: Trial) -> Trial:
        """The first secure schedule on the line between them. The inverse of the index is nearly straight along it."""
        trials = {0.0: insecure, 1.0: secure}

        def shortfall(share: float) -> float:
            if share not in trials:
                trials[share] = self(insecure.mw + share * (secure.mw - insecure.mw))
            ssi = trials[share].ssi
            return 0 if SECURE <= ssi <= 2 * AIM - 1 else 1 / max(ssi, 1e-3) - 1 / AIM

        brentq(shortfall, 0, 1, xtol=1e-8, disp=False)
        return trials[min(share for share, trial in trials.items() if trial.secure)]
