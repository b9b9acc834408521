"""Keeps each finished batch on disk as Parquet, so that a stopped study resumes and details need no memory.

    accounts/<batch>.parquet        what resuming needs; written last, and marked with the study's fingerprint
    lmp/, dispatch/                 each day-ahead interval's, when the user named a folder
    real_time_lmp/, real_time_dispatch/

With no folder named, the accounts go to the user's cache, and are removed when the study ends.
"""

from __future__ import annotations

import hashlib
import json
import logging
import os
import shutil
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from nminus.arrays import Floats
from nminus.errors import InputError
from nminus.market.ledger import Ledger
from nminus.security.audit.claim import Verdict
from nminus.study.accounts import Accounts

FORMAT_VERSION = 1
_MARKER = "run.json"
_CACHE_KEPT_S = 14 * 86400
_log = logging.getLogger("nminus")


def fingerprint(frames: Iterable[tuple[str, pd.DataFrame]], *others: object) -> str:
    """Differs if any cell, option or line of nminus does."""
    digest = hashlib.sha256(repr((FORMAT_VERSION, _code(), others)).encode())
    for name, frame in frames:
        digest.update(repr((name, frame.columns.tolist(), len(frame))).encode())
        digest.update(pd.util.hash_pandas_object(frame).to_numpy().tobytes() if len(frame) else b"")
    return digest.hexdigest()


class Store:
    def __init__(self, folder: Path | None, study: str) -> None:
        """`study` is its fingerprint. What another study left in the folder is removed."""
        self._study, self._is_cache, self._works = study, folder is None, True
        self._folder = folder or _cache() / study[:24]
        marker = json.dumps({"format_version": FORMAT_VERSION, "fingerprint": study})
        try:
            if self._is_cache:
                _prune(self._folder.parent)
            elif (self._folder / _MARKER).is_file() and (self._folder / _MARKER).read_bytes() != marker.encode():
                _log.warning(
                    "The input, the options or nminus changed since %s was written: starting afresh.", self._folder
                )
                remove_results(self._folder)
            elif not (self._folder / _MARKER).is_file() and self._folder.exists() and any(self._folder.iterdir()):
                raise InputError(f"{self._folder}: holds files that nminus did not write. Choose another --out.")
            self._folder.mkdir(parents=True, exist_ok=True, mode=0o700 if self._is_cache else 0o777)
            if not (self._folder / _MARKER).is_file():
                (self._folder / _MARKER).write_text(marker, encoding="utf-8")
        except OSError as error:
            self._failed(error)

    def write(self, batch: str, accounts: Accounts, details: Mapping[str, pd.DataFrame]) -> None:
        try:
            for name, rows in details.items():
                self._write(name, batch, pa.Table.from_pandas(rows, preserve_index=False))
            if self._works:
                self._write("accounts", batch, _packed(accounts, self._study))
        except OSError as error:
            self._failed(error)

    def read(self, batch: str, details: Iterable[str] = ()) -> Accounts | None:
        """None unless this very study stored the whole batch, with these details."""
        try:
            for name in details:
                parquet.read_metadata(self._folder / name / f"{batch}.parquet")
            with parquet.ParquetFile(
                self._folder / "accounts" / f"{batch}.parquet", page_checksum_verification=True
            ) as file:
                table = file.read()
            about = json.loads(table.schema.metadata[b"nminus"])
            return _unpacked(table, about) if about["fingerprint"] == self._study else None
        except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
            return None

    def finish(self) -> None:
        if self._is_cache:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _write(self, name: str, batch: str, table: pa.Table) -> None:
        """A file appears whole or not at all. Readers of the folder skip a name that starts with a dot."""
        (folder := self._folder / name).mkdir(parents=True, exist_ok=True)
        draft = folder / f".{batch}.{os.getpid()}"
        labels = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
        quick = {"use_dictionary": labels, "write_statistics": ["time"]}  # a third of the defaults' time
        parquet.write_table(table, draft, compression="zstd", write_page_checksum=True, **quick)
        draft.replace(folder / f"{batch}.parquet")

    def _failed(self, error: OSError) -> None:
        if not self._is_cache:
            raise InputError(f"{self._folder}: cannot be written: {error}. Choose another --out.") from None
        if self._works:
            _log.warning("This study cannot resume if it is stopped (%s). With --out it can.", error)
        self._works = False


def remove_results(folder: Path) -> None:
    """Only a folder that a store made. Its marker goes last, so that a removal cut short can be finished."""
    if (folder / _MARKER).is_file():
        for name in ("accounts", "lmp", "dispatch", "real_time_lmp", "real_time_dispatch"):
            if (folder / name).exists():
                shutil.rmtree(folder / name)
        (folder / _MARKER).unlink()
        if not any(folder.iterdir()):
            folder.rmdir()


def _cache() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(home) / "nminus" / "unfinished"


def _prune(cache: Path) -> None:
    for marker in cache.glob(f"*/{_MARKER}"):
        with suppress(OSError):  # another study may finish meanwhile
            if time.time() - marker.stat().st_mtime > _CACHE_KEPT_S:
                shutil.rmtree(marker.parent)


@cache
def _code() -> str:
    package = Path(__file__).parent.parent
    folders = ("case", "network", "solver", "security", "market", "commitment", "study")
    paths = sorted(path for folder in folders for path in (package / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _packed(accounts: Accounts, study: str) -> pa.Table:
    """A row for each array."""
    arrays: dict[str, Any] = {f"sums:{name}": values for name, values in accounts.sums.items()}
    arrays |= {f"rows:{name}": accounts.whole(name) for name in accounts.rows}
    for name, ledger in accounts.ledgers.items():
        arrays |= {f"{name}:{field.name}": getattr(ledger, field.name) for field in fields(ledger)}
        arrays[f"{name}:binding"] = [[*pair, *row] for pair, row in ledger.binding.items()]
    columns = {
        "name": list(arrays),
        "shape": pa.array([np.shape(values) for values in arrays.values()], pa.list_(pa.int64())),
        "values": pa.array([np.ravel(values).astype(float) for values in arrays.values()], pa.large_list(pa.float64())),
    }
    about = {"fingerprint": study, "ledgers": list(accounts.ledgers), "verdict": asdict(accounts.verdict)}
    about |= {"notes": accounts.notes, "warnings": accounts.warnings}
    return pa.table(columns, metadata={"nminus": json.dumps(about)})


def _unpacked(table: pa.Table, about: Mapping[str, Any]) -> Accounts:
    groups: dict[str, dict[str, Floats]] = {"sums": {}, "rows": {}}
    for name, shape, values in zip(table["name"].to_pylist(), table["shape"].to_pylist(), table["values"], strict=True):
        group, _, key = name.partition(":")
        groups.setdefault(group, {})[key] = values.values.to_numpy().reshape(shape).copy()
    ledgers = {}
    for name in about["ledgers"]:
        parts: dict[str, Any] = {key: values if values.ndim else float(values) for key, values in groups[name].items()}
        parts["binding"] = {(int(row[0]), int(row[1])): row[2:] for row in parts["binding"]}
        ledgers[name] = Ledger(**parts)
    rows = {name: [block] for name, block in groups["rows"].items()}
    return Accounts(Verdict(**about["verdict"]), ledgers, groups["sums"], rows, about["notes"], about["warnings"])
