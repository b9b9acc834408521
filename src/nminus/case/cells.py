"""Turns a table's cells into the types of its schema, and fills in the defaults."""

import numpy as np
import pandas as pd

from nminus.case.findings import Findings
from nminus.case.schema import Column, Table
from nminus.errors import suggestion

_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes"), True) | dict.fromkeys(("0", "0.0", "false", "no"), False)


def typed(raw: pd.DataFrame, table: Table, findings: Findings) -> pd.DataFrame:
    """The table with every column of its schema. A refused cell becomes blank, so that later checks can go on."""
    source = str(raw.index[0]).rpartition(", ")[0] if len(raw) else table.name
    for name in raw.columns.difference(table.names):
        findings.problems.append(
            f"{source}: unknown column '{name}'. Rename or remove it.{suggestion(str(name), table.names)}"
        )
    columns = {}
    for column in table.columns:
        given = column.name in raw
        if column.required and not given and len(raw):
            findings.problems.append(f"{source}: the column '{column.name}' is missing. Add it.")
        cells = raw[column.name] if given else pd.Series(np.nan, raw.index)
        if not pd.api.types.is_numeric_dtype(cells):
            cells = cells.mask(cells == "")
        if column.required and given:
            findings.refuse(raw[cells.isna()], f"{column.name} is blank. Fill it in, or remove the row.")
        columns[column.name] = _CONVERTERS[column.kind](cells, column, findings).array
    return pd.DataFrame(columns, raw.index)


def _refuse(cells: pd.Series, column: Column, findings: Findings, remedy: str) -> None:
    findings.refuse(cells.to_frame("cell"), f"{column.name} is '{{cell}}'. {remedy}")


def _text(cells: pd.Series, column: Column, findings: Findings) -> pd.Series:
    if pd.api.types.is_float_dtype(cells) and (cells.dropna() % 1 == 0).all():
        cells = cells.astype("Int64")  # so that the id 101 does not become '101.0'
    text = cells.astype("str").fillna(column.default or "")
    if column.choices:
        text = text.str.lower()
        unknown = ~text.isin([*column.choices, ""])
        _refuse(cells[unknown], column, findings, f"Use one of: {', '.join(column.choices)}.")
    return text


def _number(cells: pd.Series, column: Column, findings: Findings) -> pd.Series:
    try:
        numbers = cells.astype(float)  # unlike to_numeric, exact to the last digit
    except (ValueError, TypeError):
        numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    faults = {
        "Give a number.": numbers.isna() & cells.notna(),
        "Give a finite number.": np.isinf(numbers) & (not column.may_be_infinite),
        f"Give {column.least:g} or more.": numbers < column.least,
        f"Give {column.most:g} or less.": numbers > column.most,
        "Give a number above 0.": (numbers <= 0) & column.positive,
    }
    for remedy, faulty in faults.items():
        if faulty.any():
            _refuse(cells[faulty], column, findings, remedy)
            numbers = numbers.mask(faulty)
    return numbers if column.default is None else numbers.fillna(column.default)


def _flag(cells: pd.Series, column: Column, findings: Findings) -> pd.Series:
    flags = cells.astype("str").str.lower().map(_FLAGS)
    _refuse(cells[flags.isna() & cells.notna()], column, findings, "Give true or false.")
    return flags.astype("boolean").fillna(column.default).astype(bool)


def _time(cells: pd.Series, column: Column, findings: Findings) -> pd.Series:
    if pd.api.types.is_datetime64_any_dtype(cells):
        return cells
    try:
        times = pd.to_datetime(cells.astype("str"), errors="coerce", format="ISO8601")
    except ValueError:  # offsets that differ, as they do across a clock change
        times = pd.to_datetime(cells.astype("str"), errors="coerce", format="ISO8601", utc=True)
    _refuse(cells[times.isna() & cells.notna()], column, findings, "Write a time as 2026-01-31 17:00.")
    return times


_CONVERTERS = {"text": _text, "number": _number, "flag": _flag, "time": _time}
