"""How a server is set up. Keep this light: `nminus --help` reads its defaults."""

from dataclasses import dataclass, field
from pathlib import Path

MB = 1_000_000


@dataclass(frozen=True)
class Limits:
    upload_mb: float = 100
    unpacked_mb: float = 500
    unpacked_files: int = 2000
    form_mb: float = 1  # any request that is not an upload
    cases_each: int = 100
    queued_jobs: int = 50
    queued_jobs_each: int = 10
    run_minutes: float = 60
    quick_minutes: float = 5  # to read an upload, or for a participant's what-if
    memory_mb: int = 8000  # for each process of a job
    session_hours: float = 12


@dataclass(frozen=True)
class Config:
    data: Path
    database: str | None = None  # None is SQLite, in the data folder
    url: str | None = None  # the address that people use, when a proxy stands in front
    scheduler: str | None = None
    workers: int | None = None  # processes for each study; None is one a core
    jobs: int = 1  # studies at a time
    limits: Limits = field(default_factory=Limits)
