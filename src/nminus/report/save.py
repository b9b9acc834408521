"""Writes a result into a folder."""

import json
import os
from pathlib import Path

from nminus.checks import require_choice
from nminus.errors import InputError
from nminus.io.writers import FORMATS, write_tables
from nminus.report.html import render
from nminus.result import Result


def save(result: Result, folder: str | os.PathLike[str], format: str = "csv") -> Path:
    """Write `summary.json`, the tables and `report.html`. Returns the report's path."""
    require_choice("format", format, FORMATS)
    folder = prepare_folder(folder)
    try:
        _remove_earlier_tables(folder)
        files = ["tables.xlsx"] if format == "xlsx" else [f"{name}.{format}" for name in result.tables]
        summary = json.dumps(result.summary | {"files": files}, indent=1)
        (folder / "summary.json").write_text(summary + "\n", encoding="utf-8")
        write_tables(result.tables, folder, format)
        (folder / "report.html").write_text(render(result), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be written: {error.strerror}. Choose another folder."
        ) from None
    return folder / "report.html"


def _remove_earlier_tables(folder: Path) -> None:
    """An earlier result's tables would pass for this one's. Only the files that its summary lists are removed."""
    try:
        listed = {str(name) for name in json.loads((folder / "summary.json").read_bytes())["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        return
    for path in folder.iterdir():
        if path.name in listed and path.suffix[1:] in FORMATS:
            path.unlink()


def prepare_folder(folder: str | os.PathLike[str]) -> Path:
    """Make the folder, unless it holds a case: result tables share names with input tables."""
    path = Path(folder)
    holds_inputs = any(path.glob("buses.*")) and not (path / "summary.json").exists()
    if holds_inputs or (path / "case.toml").exists() or any(path.glob("network.*")):
        raise InputError(f"{path}: holds a case, whose tables the results would overwrite. Choose another folder.")
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder: {error.strerror}. Choose another.") from None
    return path
