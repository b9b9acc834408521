"""The options that `clear`, `compare` and `what_if` share, checked once."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from nminus.case.model import Case
from nminus.case.series import Day
from nminus.checks import flag, require_choice, require_count, require_share
from nminus.errors import InputError
from nminus.io.load import Source, load
from nminus.market.claims import AUDIT_MODES
from nminus.workers import check_workers

Folder = str | os.PathLike[str] | None


@dataclass(frozen=True)
class Options:
    blocks: int | str | None = None
    relax_minimums: bool | None = None
    hard_limits: bool | None = None
    audit: str = "fast"
    rank: int | None = 0
    start: Day = None
    end: Day = None
    days: str = "all"
    extra_days: int | None = None
    energy_tolerance: float | None = None
    real_time: bool = False
    forecast_error: float | None = None
    seed: int | None = None
    commit: bool = False
    gap: float | None = None
    time_limit: float | None = None
    ac_check: bool = False
    workers: int | None = None
    scheduler: str | None = None
    out: Folder = None

    @staticmethod
    def among(arguments: Mapping[str, Any]) -> Options:
        """Picks them out of a study's arguments."""
        return Options(**{field.name: arguments[field.name] for field in fields(Options) if field.name in arguments})

    def __post_init__(self) -> None:
        require_choice("--audit", self.audit, AUDIT_MODES)
        require_choice("--days", self.days, ("all", "representative"))
        check_workers(self.workers, self.scheduler)
        for name in ("rank", "extra_days", "seed"):
            require_count(flag(name), getattr(self, name))
        for name in ("energy_tolerance", "forecast_error"):
            require_share(flag(name), getattr(self, name))
        for names, needed, given in (
            (("extra_days", "energy_tolerance"), "--days representative", self.days == "representative"),
            (("forecast_error",), "--real-time", self.real_time),
            (("seed",), "--forecast-error", self.forecast_error is not None),
            (("gap", "time_limit"), "--commit", self.commit),
        ):
            for name in names:
                if getattr(self, name) is not None and not given:
                    raise InputError(f"{flag(name)} has no effect without {needed}. Add that, or leave it out.")
        if self.commit and self.relax_minimums:
            raise InputError("--commit keeps each running unit's minimum. Leave out --relax-minimums.")
        if self.rank and (self.commit or self.real_time):
            raise InputError("--rank clears the day-ahead market again, so it cannot go with --commit or --real-time.")

    def loaded(self, source: Source) -> Case:
        """The case, with these options in place of its own settings."""
        relaxed = False if self.commit else self.relax_minimums
        settings = {"blocks": self.blocks, "relax_minimums": relaxed, "hard_limits": self.hard_limits}
        return load(source).replace(settings=settings)


def as_list(value: str | Sequence[str] | None) -> list[str]:
    return [] if value is None else [str(item) for item in value] if isinstance(value, list | tuple) else [str(value)]


def criterion_names(criteria: str | Sequence[str]) -> list[str]:
    if not (names := list(dict.fromkeys(as_list(criteria)))):
        raise InputError("Name at least one criterion.")
    return names
