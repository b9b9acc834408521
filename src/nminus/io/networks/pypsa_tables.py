"""PyPSA's tables, from its CSV files or its own DataFrames."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nminus.case.cells import FLAGS, as_numbers
from nminus.case.draft import Draft
from nminus.case.findings import Findings
from nminus.case.size import require_shape
from nminus.errors import InputError
from nminus.io.tables.delimited import split_text
from nminus.io.tables.sheet import framed
from nminus.io.text import TABLE_BYTES, read_text


def is_pypsa_folder(folder: Path) -> bool:
    if not (folder / "buses.csv").is_file():
        return False
    with (folder / "buses.csv").open("rb") as file:
        headings = re.findall(r"\w+", file.readline(10_000).decode("utf-8-sig", "replace").replace("\0", ""))
    own_files = any((folder / f"{name}.csv").is_file() for name in ("network", "snapshots", "lines"))
    return "v_nom" in headings or (own_files and "bus" not in headings and headings[:1] in (["name"], ["Bus"]))


def own_copy(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(rows.to_numpy(), rows.index.map(str), rows.columns.map(str)).infer_objects()


def read_component(path: Path, findings: Findings) -> pd.DataFrame:
    """These are the tables that people edit in a spreadsheet."""

    def recognises(heading: str) -> bool:
        return heading.lower() in ("name", "bus", "bus0", "bus1", "v_nom")

    text = read_text(path, TABLE_BYTES, notes=findings.notes)
    rows = framed(split_text(text, path, recognises), recognises, findings)
    rows = rows.rename(columns=lambda heading: re.sub(r"\W+", "_", heading.lower()))
    if rows.columns.has_duplicates or not rows.shape[1]:
        raise InputError(f"{path}: has no header, or a column twice. Export the network again.")
    return rows.mask(rows == "").set_index("name" if "name" in rows else rows.columns[0])


def read_indexed(path: Path) -> pd.DataFrame:
    text = read_text(path, TABLE_BYTES)
    require_shape(text.count("\n"), text.partition("\n")[0].count(",") + 1, path)
    try:
        rows = pd.read_csv(io.StringIO(text), header=None, dtype=str, keep_default_na=False, na_values=[""])
    except ValueError as error:
        raise InputError(f"{path}: cannot be read as CSV ({str(error).strip()}). Export the network again.") from None
    if rows.iloc[0].duplicated().any():
        raise InputError(f"{path}: a column is given twice. Keep one.")
    return (
        rows.iloc[1:, 1:]
        .set_axis(rows.iloc[0, 1:].fillna("").tolist(), axis=1)
        .set_axis(rows.iloc[1:, 0].fillna("").tolist())
    )


class Component:
    """One table. PyPSA leaves out a column that holds only its default."""

    def __init__(self, rows: pd.DataFrame, place: str, draft: Draft) -> None:
        self.names, self._draft = rows.index.astype("str"), draft
        self.rows = rows.set_axis([f"{place}, '{name}'" for name in self.names])
        if self.names.has_duplicates:
            raise InputError(f"{self.rows.index[self.names.duplicated()][0]}: is given twice. Give each its own name.")

    def text(self, name: str, default: str = "") -> pd.Series:
        cells = self.rows[name].astype("str") if name in self.rows else pd.Series(default, self.rows.index, "str")
        return cells.fillna(default)

    def number(self, name: str, default: float = 0) -> pd.Series:
        cells = self.rows[name] if name in self.rows else pd.Series(np.nan, self.rows.index)
        values = as_numbers(cells)
        self.refuse(values.isna() & cells.notna(), f"its {name} is not a number. Give one.")
        return values.fillna(default)

    def flag(self, name: str, default: bool) -> pd.Series:
        flags = self.text(name, str(default)).str.lower().map(FLAGS)
        self.refuse(flags.isna(), f"its {name} is neither True nor False. Give one of them.")
        return flags.fillna(default).astype(bool)

    def refuse(self, which: pd.Series, message: str) -> None:
        self._draft.findings.refuse(self.rows[which], message)

    def note(self, which: pd.Series, words: str) -> None:
        self._draft.findings.note(words, self.names[which.to_numpy()])

    def size(self, name: str) -> pd.Series:
        """Nothing is expanded here, so an extendable size is the optimum where the network has been solved."""
        extendable, optimum = self.flag(f"{name}_extendable", False), self.number(f"{name}_opt")
        solved = bool((optimum > 0).any())
        self.note(extendable, f"Nothing is expanded, so {name}{'_opt' if solved else ''} is the size of")
        return self.number(name).mask(extendable & solved, optimum)

    def table(self, **columns: Any) -> pd.DataFrame:
        return pd.DataFrame(columns | {"in_service": self.flag("active", True)}, self.rows.index)
