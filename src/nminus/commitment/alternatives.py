"""Sets a stochastic schedule beside the deterministic one, and beside those for other values of lost load."""

import time
from dataclasses import replace
from typing import Any

from nminus.commitment.audit.period import audit_period
from nminus.commitment.rolling import Period, Request, schedule_period
from nminus.commitment.tables import figures_of
from nminus.commitment.wording import search_warnings
from nminus.errors import SolverError
from nminus.progress import Progress

_SWEEP_SIZE = 300  # unit-hours in the full model, up to which a sweep is made unasked
_SWEEP_FACTORS = (0.1, 0.3, 1, 3, 10)
_COMPARED = ("objective", "expected_cost", "energy_cost", "reserve_cost", "elns_mwh", "lolp", "gap")


class Alternatives:
    """They share the time that the main search has left. One that fails is left out, with a warning."""

    def __init__(self, period: Period, deadline: float, progress: Progress) -> None:
        self._period, self._deadline, self._progress = period, deadline, progress
        self._own = figures_of(period)
        self.warnings: list[str] = []

    def usual_sweep(self) -> list[float]:
        period = self._period
        small = sum(window.solved.problem.size for window in period.windows) <= _SWEEP_SIZE
        return [factor * period.fleet.case.settings.value_of_lost_load for factor in _SWEEP_FACTORS] if small else []

    def deterministic(self, still_to_solve: int) -> dict[str, Any] | None:
        """Its expected cost is under the same probabilities."""
        request = replace(self._period.request, security="deterministic", elns_caps=())
        if (figures := self._solve(request, "the deterministic schedule", still_to_solve)) is None:
            return None
        saving = figures["expected_cost"] - self._own["expected_cost"]
        doubt = max(self._own["gap_cost"], figures["gap"] * abs(figures["expected_cost"]))  # either may be off by this
        kept = {key: figures[key] for key in (*_COMPARED, "expected_costs", "reserve_mwh")}
        return kept | {"saving": saving, "saving_gap": doubt}

    def sweep(self, values: list[float]) -> list[dict[str, Any]]:
        rows = []
        for done, value in enumerate(values):
            request, name = replace(self._period.request, lost_load=value), f"lost load at ${value:,g}/MWh"
            is_own = (self._period.fleet.value_of_lost_load == value).all()
            if figures := self._own if is_own else self._solve(request, name, len(values) - done):
                rows.append({"value_of_lost_load": value} | {key: figures[key] for key in _COMPARED})
        return rows

    def _solve(self, request: Request, name: str, still_to_solve: int) -> dict[str, Any] | None:
        if (left_s := self._deadline - time.monotonic()) <= 0:
            self.warnings.append(f"The time limit left no time for {name}.")
            return None
        fleet, times = self._period.fleet, self._period.times
        try:
            other = schedule_period(fleet, times, request, left_s / still_to_solve, self._progress, f"For {name}: ")
        except SolverError as error:
            self.warnings.append(f"The result leaves out {name}. {error}")
            return None
        verdict = audit_period(other, other.market())
        self.warnings += [f"For {name}: {warning}" for warning in search_warnings(other, verdict)]
        return figures_of(other)
