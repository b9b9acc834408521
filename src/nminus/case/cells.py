"""Turns a table's cells into the types of its schema, and fills in the defaults."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from nminus.arrays import Bools
from nminus.case.findings import Findings
from nminus.case.names import find_column, heading_fault, is_remark
from nminus.case.schema import Column, Table
from nminus.case.settings import Settings
from nminus.case.times import read_times
from nminus.errors import listing

FLAGS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y", "on", "wahr", "vrai", "verdadero", "ja", "oui"), True)
FLAGS |= dict.fromkeys(("0", "0.0", "false", "f", "no", "n", "off", "falsch", "faux", "falso", "nein", "non"), False)
LARGEST = 1e15  # no quantity of a grid comes near it, and the solver takes not much more for infinity
Faults = dict[str, Bools]  # the cells that need each remedy
_DTYPES = {"number": float, "flag": bool, "time": "datetime64[us]"}


def typed(raw: pd.DataFrame, table: Table, settings: Settings, findings: Findings) -> pd.DataFrame:
    """The table with every column of its schema. A refused cell becomes blank, so that later checks can go on."""
    if raw.shape == (0, 0):
        return _empty(table).copy(deep=False)
    source = raw.attrs.get("place", table.name)
    raw = with_schema_names(raw.set_axis(raw.columns.astype("str"), axis=1), table, source, findings)
    raw.attrs = {}  # pandas would copy them at every step
    columns = {}
    for column in table.columns:
        if column.name not in raw or not len(raw):
            if column.required and len(raw):
                findings.problems.append(f"{source}: the column '{column.name}' is missing. Add it.")
            columns[column.name] = _defaults(column, len(raw))
            continue
        cells = raw[column.name]
        if cells.dtype.kind not in "biufM":
            cells = cells.astype("str").str.strip()
            cells = cells.mask(cells == "")
        if column.required and cells.hasnans:
            findings.refuse(raw[cells.isna()], f"{column.name} is blank. Fill it in, or remove the row.")
        if column.kind == "time":
            columns[column.name] = read_times(cells.set_axis(_unique(cells.index)), settings, findings, source).array
            continue
        columns[column.name], faults = _CONVERTERS[column.kind](cells, column)
        for remedy, faulty in faults.items():
            if faulty.any():
                owners = [f" for '{name}'" if name else "" for name in columns[table.key][faulty]]
                rows = cells[faulty].to_frame("cell").assign(owner=owners)
                findings.refuse(rows, f"{column.name} is '{{cell}}'{{owner}}. {remedy}")
    return pd.DataFrame(columns, raw.index)


@cache
def _empty(table: Table) -> pd.DataFrame:
    return pd.DataFrame({column.name: _defaults(column, 0) for column in table.columns})


def _defaults(column: Column, count: int) -> Any:
    if column.kind == "text":
        return pd.array([column.default or ""] * count, dtype="str")
    return np.full(count, column.default, _DTYPES[column.kind])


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


def as_ids(cells: pd.Series) -> pd.Series:
    """Text, in which the number 101.0 is '101'."""
    text = cells.astype("str")
    return text.str.removesuffix(".0") if pd.api.types.is_float_dtype(cells) else text


def _text(cells: pd.Series, column: Column) -> tuple[Any, Faults]:
    text = as_ids(cells).fillna(column.default or "")
    if not column.choices:
        return text.array, {}
    text = text.str.lower()
    return text.array, {f"Use one of: {', '.join(column.choices)}.": ~text.isin([*column.choices, ""]).to_numpy()}


def as_numbers(cells: pd.Series) -> pd.Series:
    """What is not a number becomes NaN."""
    if cells.dtype.kind == "M":
        return pd.Series(np.nan, cells.index)
    try:
        return cells.astype(float)  # unlike to_numeric, exact to the last digit
    except (ValueError, TypeError):
        return cells.where(pd.to_numeric(cells, errors="coerce").notna()).astype(float)


def _number(cells: pd.Series, column: Column) -> tuple[Any, Faults]:
    values = as_numbers(cells).to_numpy()
    huge = np.abs(values) > LARGEST
    faults = {
        "Give a number.": np.isnan(values) & cells.notna().to_numpy(),
        f"Give a finite number, below {LARGEST:g}.": huge & (not column.may_be_infinite),
        f"Give {column.least:g} or more.": values < column.least,
        f"Give {column.most:g} or less.": values > column.most,
        "Give a number above 0.": (values <= 0) & column.positive,
    }
    values = np.where(
        np.any(list(faults.values()), axis=0), np.nan, np.where(huge, np.copysign(np.inf, values), values)
    )
    return values if column.default is None else np.where(np.isnan(values), column.default, values), faults


def _flag(cells: pd.Series, column: Column) -> tuple[Any, Faults]:
    if cells.dtype == bool:
        return cells.to_numpy(), {}
    flags = cells.astype("str").str.lower().map(FLAGS).astype("boolean")
    return flags.fillna(column.default).to_numpy(bool), {
        "Give true or false.": (flags.isna() & cells.notna()).to_numpy()
    }


_CONVERTERS = {"text": _text, "number": _number, "flag": _flag}
