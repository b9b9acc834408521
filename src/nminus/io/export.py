"""Writes a case as editable tables that load back as the same case."""

import os
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nminus.case.curves import without_costs
from nminus.case.draft import Draft
from nminus.case.model import Case
from nminus.case.schema import TABLES, Table
from nminus.case.settings import Settings
from nminus.case.validation import validate
from nminus.checks import require_choice
from nminus.errors import InputError
from nminus.io.load import Source, load
from nminus.io.settings_file import as_sheet, as_toml
from nminus.io.writers import FORMATS, fits_a_sheet, write_tables, write_workbook


def export(case: Source, folder: str | os.PathLike[str], format: str = "csv") -> Path:
    """Write the case into a new or empty folder, or as one workbook if the name ends in .xlsx."""
    require_choice("format", format, FORMATS)
    case, path = load(case), Path(folder).expanduser()
    tables = {name: _without_defaults(rows, TABLES[name]) for name, rows in case.tables.items() if len(rows)}
    tables |= _to_fill_in(case, tables)
    tables |= {f"series/{name}": rows.reset_index() for name, rows in case.series.items()}
    try:
        _write(tables, _settings(case), path, format)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be written: {error.strerror}. Choose another.") from None
    return path


def _write(tables: dict[str, pd.DataFrame], settings: Settings, path: Path, format: str) -> None:
    as_workbook = path.suffix.lower() == ".xlsx"
    if path.exists() and (as_workbook or not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path}: is not a new name or an empty folder, and export overwrites nothing. Give one.")
    if not as_workbook and format != "xlsx":
        write_tables(tables, path, format)
        (path / "case.toml").write_text(as_toml(settings), encoding="utf-8")
        return
    for name, rows in tables.items():
        if not fits_a_sheet(rows):
            raise InputError(f"{name} has more rows or columns than a sheet can hold. Export it as csv or parquet.")
    path = path if as_workbook else path / "case.xlsx"
    path.parent.mkdir(parents=True, exist_ok=True)
    write_workbook(tables | {"settings": as_sheet(settings)}, path)


def _without_defaults(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    def says_nothing(name: str) -> bool:
        cells, column = rows[name], table.column(name)
        return not column.required and bool(
            (cells.isna() | (cells == ("" if column.default is None else column.default))).all()
        )

    return rows[[name for name in table.names if not says_nothing(name)]]


def _to_fill_in(case: Case, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Blank prices for the units that have no cost. Among real offers they would be errors, so there it is a column."""
    units = without_costs(case)
    if units.empty:
        return {}
    if "offers" in tables:
        return {"generators": tables["generators"].assign(cost_linear=case.generators["cost_linear"])}
    return {"offers": units[["generator"]].assign(mw=units["p_max_mw"] - units["p_min_mw"], price=float("nan"))}


def _settings(case: Case) -> Settings:
    """With the notes of the first reading. Those that checking makes afresh are left out, lest they outlive an edit."""
    afresh = validate(Draft(case.name, dict(case.tables), dict(case.series), case.settings))[2]
    return replace(case.settings, notes=tuple(note for note in case.notes if note not in afresh))
