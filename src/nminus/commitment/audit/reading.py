"""The audit's own reading of the case, and its record of what is broken.

Matrices are hour × the market's players. In the base schedule a fixed load's MW is what it sheds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nminus.arrays import Bools, Floats
from nminus.case.model import Case
from nminus.commitment.audit.units import Past, Story, UnitAudit
from nminus.security.audit.auditor import TOLERANCE_MW
from nminus.security.audit.claim import MOST_FAILURES, Claim, Verdict
from nminus.security.audit.grid import AuditGrid
from nminus.security.audit.terms import HourlyTerms, Terms


class Reading:
    def __init__(self, case: Case, players: pd.DataFrame, lost_load: float | None, verdict: Verdict) -> None:
        self.case, self.verdict = case, verdict
        self.units, self.grid, self.terms = UnitAudit(case), AuditGrid(case), Terms(case, players)
        self.kind, self.names = players["kind"].to_numpy(), players["name"].to_numpy()
        self.consumes = (players["role"] == "consumer").to_numpy()
        self.is_unit, self.is_fixed = self.kind == "generator", np.isin(self.kind, ["load", "shunt"])
        loads = case.live("loads").set_index("load").select_dtypes("number")
        self.loads = loads.reindex(np.where(self.kind == "load", self.names, "")).fillna(0)  # a row for every player
        self.is_flexible = (self.loads["reserve_up_share"] + self.loads["reserve_down_share"] > 0).to_numpy()
        own_value = self.loads["value_of_lost_load"].replace(0, case.settings.value_of_lost_load).to_numpy()
        self.lost_load = self.is_fixed * (lost_load or own_value)

    def by_player(self, by_resource: Floats) -> Floats:
        """The last axis, with each flexible load's value in that load's place."""
        values = np.zeros((*by_resource.shape[:-1], len(self.kind)))
        values[..., ~self.is_fixed | self.is_flexible] = by_resource
        return values


@dataclass(frozen=True)
class Hours:
    """The hours of one horizon, with what came before them."""

    reading: Reading
    claims: Sequence[Claim]
    past: Past

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex([claim.time for claim in self.claims])

    def terms(self, on: Bools, mw: Floats) -> HourlyTerms:
        """Each player's range under this commitment, and its cost at these MW."""
        reading, claims = self.reading, [replace(claim, mw=row) for claim, row in zip(self.claims, mw, strict=True)]
        commitment = pd.DataFrame(1.0 * on, self.times, reading.units.names)
        return reading.terms.during(claims, {**reading.case.series, "commitment": commitment})

    def check_units(self, on: Bools, mw: Floats, available: Bools, alive: Bools | bool, about: str = "") -> Story:
        units, story = self.reading.units, Story.of(self.past, on, mw[:, self.reading.is_unit])
        for rule, excess in units.excesses(story, available).items():
            self.require(excess * alive, units.names, rule + about)
        return story

    def require(self, excess: Floats, names: Sequence[str] | np.ndarray, what: str) -> None:
        """Record the worst entry of a matrix of hour × name. NaN fails too."""
        if excess.size:
            (hour, column), verdict = divmod(int(excess.argmax()), excess.shape[1]), self.reading.verdict
            verdict.worst_mw = max(verdict.worst_mw, worst := float(excess[hour, column]))
            if not worst <= TOLERANCE_MW and len(verdict.failures) < MOST_FAILURES:
                verdict.failures.append(f"{self.times[hour]:%Y-%m-%d %H:%M}: {names[column]} {what}, by {worst:,.4f}")
