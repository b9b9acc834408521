"""What the audit is given, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from nminus.arrays import Floats
from nminus.security.state import Remedy

MOST_FAILURES = 20


@dataclass(frozen=True)
class Claim:
    """What a result says of one hour."""

    time: pd.Timestamp | None
    mw: Floats  # by player; for fixed load, the MW shed
    lmp: Floats
    flow_mw: Floats
    overloads: Sequence[tuple[int, int, float]]  # 0 for intact or 1 after outages, a branch or interface, and MW
    uncovered_mw: Mapping[int, Mapping[int, float]]
    remedies: Sequence[Remedy]
    totals: Mapping[str, float]
    offered: pd.Timestamp | None = None  # the time whose timed offers apply
    held_mw: Floats | None = None  # by player: the real-time demand that it is held to, or NaN where it is free


@dataclass
class Verdict:
    mode: str
    hours: int = 0
    worst_mw: float = 0.0
    failures: list[str] = field(default_factory=list)

    def __add__(self, other: Verdict) -> Verdict:
        failures = (self.failures + other.failures)[:MOST_FAILURES]
        return Verdict(self.mode, self.hours + other.hours, max(self.worst_mw, other.worst_mw), failures)

    def summary(self) -> dict[str, Any]:
        return {"passed": not self.failures} | vars(self)
