"""What a study's page is made of, and how its tables read as text."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import pandas as pd

from nminus.result import Result

Chart = dict[str, Any]  # a Plotly figure, as plain data


@dataclass(frozen=True)
class Section:
    """A heading, then whichever of the other parts it has. All text is plain, and is escaped when shown."""

    title: str
    text: str = ""
    facts: Mapping[str, str] = field(default_factory=dict)
    chart: Callable[[], Chart] | None = None  # drawn only for the report
    table: pd.DataFrame | None = None  # with headings as the reader should see them
    rows: int = 15  # how many rows of the table the report shows
    brief: bool = False  # whether the terminal shows the facts and table too


def sections_of(result: Result) -> list[Section]:
    return list(import_module(f"nminus.report.pages.{result.study}").sections(result))


def headed(table: pd.DataFrame, /, **headings: str) -> pd.DataFrame:
    """Just these columns, under these headings."""
    return table[list(headings)].rename(columns=headings)


def as_text(table: pd.DataFrame) -> tuple[list[list[str]], list[bool]]:
    """The rows as text, and which columns are numbers. A column's decimals suit its largest value."""
    columns, numeric = [], []
    for _, cells in table.items():
        numeric.append(pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells))
        if pd.api.types.is_float_dtype(cells):
            largest = max((abs(cell) for cell in cells if math.isfinite(cell)), default=0)
            digits = 0 if largest >= 10_000 or largest < 1e-7 else 2 if largest >= 2 else 4 if largest >= 0.01 else 6
            columns.append(["" if math.isnan(cell) else f"{round(cell, digits) + 0.0:,.{digits}f}" for cell in cells])
        else:
            columns.append([_cell(cell) for cell in cells])
    return [list(row) for row in zip(*columns, strict=True)], numeric


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return value.strftime("%Y-%m-%d %H:%M")
    return f"{value:,}" if isinstance(value, int) else str(value)
