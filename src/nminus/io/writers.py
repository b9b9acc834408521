"""Writes tables as CSV, Parquet or a workbook."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

FORMATS = ("csv", "parquet", "xlsx")


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path, format: str, workbook: str = "tables") -> None:
    """A file for each table, or one workbook with a sheet for each."""
    folder.mkdir(parents=True, exist_ok=True)
    if format == "xlsx":
        options = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
        with pd.ExcelWriter(folder / f"{workbook}.xlsx", engine="xlsxwriter", engine_kwargs=options) as book:
            for name, table in tables.items():
                table.to_excel(book, sheet_name=name.replace("/", ".")[-31:], index=False)
        return
    for name, table in tables.items():
        path = folder / f"{name}.{format}"
        path.parent.mkdir(parents=True, exist_ok=True)
        if format == "parquet":
            table.to_parquet(path, index=False, compression="zstd")
        else:
            table.to_csv(path, index=False)
