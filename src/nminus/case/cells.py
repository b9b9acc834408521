"""Turns a table's cells into the types of its schema, and fills in the defaults."""

import numpy as np
import pandas as pd

from nminus.case.findings import Findings
from nminus.case.names import find_column, heading_fault, is_remark
from nminus.case.schema import Column, Table
from nminus.case.settings import Settings
from nminus.case.times import read_times
from nminus.errors import listing, suggestion

FLAGS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y", "on", "wahr", "vrai", "verdadero", "ja", "oui"), True)
FLAGS |= dict.fromkeys(("0", "0.0", "false", "f", "no", "n", "off", "falsch", "faux", "falso", "nein", "non"), False)
LARGEST = 1e15  # no quantity of a grid comes near it, and the solver takes not much more for infinity
_DTYPES = {"text": "str", "number": float, "flag": bool, "time": "datetime64[us]"}


def typed(raw: pd.DataFrame, table: Table, settings: Settings, findings: Findings) -> pd.DataFrame:
    """The table with every column of its schema. A refused cell becomes blank, so that later checks can go on."""
    source = raw.attrs.get("place", table.name)
    raw = raw.set_axis(raw.columns.astype("str"), axis=1)
    raw = with_schema_names(raw, table, source, findings)
    columns = {}
    for column in table.columns:
        if column.name not in raw or raw.empty:
            if column.required and len(raw):
                findings.problems.append(f"{source}: the column '{column.name}' is missing. Add it.")
            blank = "" if column.kind == "text" else None
            cells = pd.Series(blank if column.default is None else column.default, raw.index, _DTYPES[column.kind])
            columns[column.name] = cells.array
            continue
        cells = raw[column.name]
        if cells.dtype.kind not in "biufM":
            cells = cells.astype("str").str.strip()
            cells = cells.mask(cells == "")
        if column.required:
            findings.refuse(raw[cells.isna()], f"{column.name} is blank. Fill it in, or remove the row.")
        if column.kind == "time":
            columns[column.name] = read_times(cells.set_axis(_unique(cells.index)), settings, findings, source).array
        else:
            columns[column.name] = _CONVERTERS[column.kind](cells, column, findings).array
    return pd.DataFrame(columns, raw.index)


def with_schema_names(raw: pd.DataFrame, table: Table, source: str, findings: Findings) -> pd.DataFrame:
    """Just the columns that the schema knows, under its names. A refused one keeps its place, to spare more errors."""
    if raw.columns.is_unique and raw.columns.isin(table.names).all():
        return raw
    positions: dict[str, int] = {}
    remarks = []
    for position, heading in enumerate(raw.columns):
        column = None if heading.startswith("#") else find_column(heading, table)
        if column is None and is_remark(heading):
            remarks.append(heading)
        elif fault := heading_fault(heading, table):
            findings.problems.append(f"{source}: {fault}")
        if column and positions.setdefault(column.name, position) != position:
            findings.problems.append(f"{source}: the column '{column.name}' is given twice. Keep one.")
    if remarks:
        findings.notes.append(f"{source}: passed over the columns {listing(remarks)}.")
    return raw.iloc[:, list(positions.values())].set_axis(list(positions), axis=1)


def _unique(places: pd.Index) -> pd.Index:
    return places if places.is_unique else pd.Index([f"{place} ({at + 1})" for at, place in enumerate(places)])


def _refuse(cells: pd.Series, column: Column, findings: Findings, remedy: str) -> None:
    findings.refuse(cells.to_frame("cell"), f"{column.name} is '{{cell}}'. {remedy}")


def as_ids(cells: pd.Series) -> pd.Series:
    """Text, in which the number 101.0 is '101'."""
    text = cells.astype("str")
    return text.str.removesuffix(".0") if pd.api.types.is_float_dtype(cells) else text


def _text(cells: pd.Series, column: Column, findings: Findings) -> pd.Series:
    text = as_ids(cells).fillna(column.default or "")
    if column.choices:
        text = text.str.lower()
        wrong = ~text.isin([*column.choices, ""])
        hints = [suggestion(word, column.choices) if at < 3 else "" for at, word in enumerate(text[wrong])]
        findings.refuse(
            cells[wrong].to_frame("cell").assign(hint=hints),
            f"{column.name} is '{{cell}}'. Use one of: {', '.join(column.choices)}.{{hint}}",
        )
    return text


def as_numbers(cells: pd.Series) -> pd.Series:
    """What is not a number becomes NaN."""
    if cells.dtype.kind == "M":
        return pd.Series(np.nan, cells.index)
    try:
        return cells.astype(float)  # unlike to_numeric, exact to the last digit
    except (ValueError, TypeError):
        return cells.where(pd.to_numeric(cells, errors="coerce").notna()).astype(float)


def _number(cells: pd.Series, column: Column, findings: Findings) -> pd.Series:
    values = as_numbers(cells).to_numpy()
    faults = {
        "Give a number.": np.isnan(values) & cells.notna().to_numpy(),
        f"Give a finite number, below {LARGEST:g}.": (np.abs(values) > LARGEST) & (not column.may_be_infinite),
        f"Give {column.least:g} or more.": values < column.least,
        f"Give {column.most:g} or less.": values > column.most,
        "Give a number above 0.": (values <= 0) & column.positive,
    }
    for remedy, faulty in faults.items():
        if faulty.any():
            _refuse(cells[faulty], column, findings, remedy)
            values = np.where(faulty, np.nan, values)
    values = np.where(np.abs(values) > LARGEST, np.copysign(np.inf, values), values)
    return pd.Series(values if column.default is None else np.where(np.isnan(values), column.default, values))


def _flag(cells: pd.Series, column: Column, findings: Findings) -> pd.Series:
    if cells.dtype == bool:
        return cells
    flags = cells.astype("str").str.lower().map(FLAGS)
    _refuse(cells[flags.isna() & cells.notna()], column, findings, "Give true or false.")
    return flags.astype("boolean").fillna(column.default).astype(bool)


_CONVERTERS = {"text": _text, "number": _number, "flag": _flag}
