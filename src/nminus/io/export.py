"""Writes a case as editable tables that load back as the same case."""

import json
import os
from dataclasses import fields
from pathlib import Path

import pandas as pd

from nminus.case.schema import TABLES, Table
from nminus.case.settings import FORMAT_VERSION, Settings
from nminus.errors import InputError, require_choice
from nminus.io.load import Source, load
from nminus.io.writers import FORMATS, write_tables


def export(case: Source, folder: str | os.PathLike[str], format: str = "csv") -> Path:
    """Write the case into a new or empty folder."""
    require_choice("format", format, FORMATS)
    case, folder = load(case), Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not an empty folder, and export overwrites nothing. Name a new folder.")
    tables = {name: _without_defaults(rows, TABLES[name]) for name, rows in case.tables.items() if len(rows)}
    tables |= {f"series/{name}": rows.reset_index() for name, rows in case.series.items()}
    write_tables(tables, folder, format, workbook="case")
    (folder / "case.toml").write_text(_toml(case.settings), encoding="utf-8")
    return folder


def _without_defaults(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    def says_nothing(name: str) -> bool:
        cells, column = rows[name], table.column(name)
        return not column.required and bool(
            (cells.isna() | (cells == ("" if column.default is None else column.default))).all()
        )

    return rows[[name for name in table.names if not says_nothing(name)]]


def _toml(settings: Settings) -> str:
    def literal(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)  # for text, numbers, flags and lists, JSON is also TOML

    lines = [f"format_version = {FORMAT_VERSION}"]
    for setting in fields(settings):
        if setting.name != "criteria" and (value := getattr(settings, setting.name)) != setting.default:
            lines.append(f"{setting.name} = {literal(value)}")
    for criterion in settings.criteria:
        lines += ["", f"[criteria.{literal(criterion.name)}]"]
        lines += [f"preventive = {literal(criterion.preventive)}", f"corrective = {literal(criterion.corrective)}"]
    return "\n".join(lines) + "\n"
