"""All that a job's process is told. It has no way into the database."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nminus.web.config import Config


@dataclass(frozen=True)
class CaseFiles:
    name: str
    folder: Path | None  # None for a bundled case


@dataclass(frozen=True)
class Order:
    kind: str
    study: str
    case: CaseFiles
    options: dict[str, Any]
    format: str
    book: dict[str, Any]
    scratch: Path  # the result goes in its folder `result`
    config: Config

    @property
    def minutes(self) -> float:
        limits = self.config.limits
        return min(limits.quick_minutes, limits.run_minutes) if self.kind in ("read", "trial") else limits.run_minutes
