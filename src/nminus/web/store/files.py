"""The data folder. A case or a result appears in it whole, or not at all.

cases/ID/      the files as they were uploaded
results/ID/    downloads/, the report as page.html, and facts.json for the server's own pages
work/          whatever is being written; emptied at each start
"""

import fcntl
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from nminus.errors import InputError

FORMAT_VERSION = "1"


class DataFolder:
    def __init__(self, root: Path) -> None:
        self.root = root.expanduser().resolve()
        try:
            self._claim()
        except BlockingIOError:
            raise InputError(f"{root}: another nminus server uses it. Stop that one, or choose another.") from None
        except OSError as error:
            raise InputError(f"{root}: cannot be the data folder: {error.strerror}. Choose another.") from None
        shutil.rmtree(self.root / "work", ignore_errors=True)
        for name in ("cases", "results", "work"):
            (self.root / name).mkdir(exist_ok=True)

    def _claim(self) -> None:
        self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
        marker = self.root / "nminus-data-version"
        if not marker.exists():
            if any((self.root / name).exists() for name in ("cases", "results", "work")):
                raise InputError(f"{self.root}: holds folders that the server would take over. Name a new folder.")
            marker.write_text(FORMAT_VERSION)
        if marker.read_text().strip() not in ("", FORMAT_VERSION):
            raise InputError(f"{self.root}: is from a later nminus. Upgrade nminus.")
        self._lock = marker.open()
        fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def release(self) -> None:
        self._lock.close()

    def case(self, case_id: str) -> Path:
        return self.root / "cases" / case_id

    def result(self, job_id: str) -> Path:
        return self.root / "results" / job_id

    def facts(self, job_id: str) -> Any:
        """What a finished job left for the pages. Callers share it, so must not change it."""
        return _read_json(self.result(job_id) / "facts.json")

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        folder = Path(tempfile.mkdtemp(dir=self.root / "work"))
        try:
            yield folder
        finally:
            discard(folder)


def keep(folder: Path, home: Path) -> None:
    """Move a finished folder to its home, so that it survives a power cut."""
    for path in [*folder.rglob("*"), folder]:
        _sync(path)
    discard(home)  # left by a server that was killed before it could record the move
    folder.rename(home)
    _sync(home.parent)


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@lru_cache(maxsize=64)
def _read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())
