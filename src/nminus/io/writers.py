"""Writes tables as CSV, Parquet or a workbook. Text never becomes a formula."""

import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nminus.io.formulas import guarded

FORMATS = ("csv", "parquet", "xlsx")
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path, format: str, workbook: str = "tables") -> None:
    """A file for each table, or one workbook with a sheet for each. What a sheet cannot hold goes beside it as CSV."""
    folder.mkdir(parents=True, exist_ok=True)
    if format == "xlsx":
        sheets = {name: table for name, table in tables.items() if fits_a_sheet(table)}
        write_workbook(sheets, folder / f"{workbook}.xlsx")
        tables, format = {name: table for name, table in tables.items() if name not in sheets}, "csv"
    for name, table in tables.items():
        path = folder / f"{name}.{format}"
        path.parent.mkdir(parents=True, exist_ok=True)
        if format == "parquet":
            table.to_parquet(path, index=False, compression="zstd")
        else:
            _write_csv(table, path)


def fits_a_sheet(table: pd.DataFrame) -> bool:
    return len(table) < _SHEET_ROWS and table.shape[1] <= _SHEET_COLUMNS


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    table = table.copy(deep=False)
    for at, dtype in enumerate(table.dtypes):
        cells = table.iloc[:, at]
        if dtype == "str":
            table.isetitem(at, guarded(cells))
        elif dtype == "category" and cells.cat.categories.dtype == "str":
            table.isetitem(at, cells.cat.rename_categories(guarded(cells.cat.categories.to_series()).tolist()))
        elif dtype.kind == "O":
            is_text = cells.astype(object).map(lambda cell: isinstance(cell, str))
            table.isetitem(at, cells.astype(object).mask(is_text.astype(bool), guarded(cells.astype("str"))))
    table.to_csv(path, index=False, header=guarded(pd.Series(table.columns, dtype="str")).tolist())


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}
    with path.open("wb") as file, xlsxwriter.Workbook(file, options) as book:
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            sheet = book.add_worksheet(re.sub(r"[\[\]:*?/\\]", ".", name)[-31:])
            sheet.freeze_panes(1, 0)
            for at, heading in enumerate(map(str, table.columns)):
                sheet.set_column(at, at, max(len(heading) + 2, 17 if table.dtypes.iloc[at].kind in "MO" else 10))
                sheet.write_string(0, at, heading, bold)
            for row, cells in enumerate(table.itertuples(index=False, name=None), 1):
                for at, cell in enumerate(cells):
                    _write_cell(sheet, row, at, cell.item() if isinstance(cell, np.generic) else cell)


def _write_cell(sheet: Any, row: int, column: int, cell: object) -> None:
    """By type, since the general `write` takes some text for formulas and links."""
    if pd.isna(cell) is True or cell == "":
        return
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, int | float) and np.isfinite(cell):
        sheet.write_number(row, column, cell)
    elif isinstance(cell, datetime) and cell.tzinfo is None:
        sheet.write_datetime(row, column, cell)
    elif (text := str(cell)).startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)
