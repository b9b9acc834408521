"""Reads the tables and series of one case. They are read together, since one file can settle another's spelling."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from nminus.case.cells import FLAGS, as_numbers, with_schema_names
from nminus.case.draft import Draft
from nminus.case.names import compact, find_column, is_remark, same_unit, split_unit
from nminus.case.schema import SERIES, TABLES, Column
from nminus.case.size import require_shape, require_within
from nminus.errors import InputError
from nminus.io.formulas import unguarded
from nminus.io.tables import numbers
from nminus.io.tables.delimited import plain_series, split_text
from nminus.io.tables.hours import role_of, with_time
from nminus.io.tables.sheet import Recogniser, Sheet, as_text, framed
from nminus.io.text import TABLE_BYTES, read_text

SERIES_PREFIX = "series/"
_UNITS = {column.unit for table in TABLES.values() for column in table.columns} | {"kW", "GW", "ohm"}


@dataclass
class _Cells:
    """A table under its proper headings, before its numbers are read."""

    frame: pd.DataFrame
    place: str
    name: str
    delimiter: str
    numeric: dict[str, Column]  # the columns of numbers that are not yet typed

    @cached_property
    def text(self) -> dict[str, pd.Series]:
        """Their text cells, tidied."""
        found = {}
        for heading, column in self.numeric.items():
            cells = self.frame[heading]
            cells = cells if self.delimiter else cells[cells.map(type) == str]  # noqa: E721
            found[heading] = numbers.tidied(unguarded(cells.astype("str").fillna("")), column.unit)
        return found

    @cached_property
    def marks(self) -> set[str]:
        return numbers.decimal_marks(self.text.values())


def read_tables(sources: dict[str, Path | Sheet], draft: Draft) -> dict[str, pd.DataFrame]:
    """Each is named as a table, or as 'series/' and a series. What cannot be read adds to the draft's problems."""
    found: dict[str, _Cells] = {}
    for name, source in sources.items():
        with draft.findings.catching():
            found[name] = _headed(name, source, draft)
    draft.unreadable |= (sources.keys() - found.keys()) & TABLES.keys()
    frames = {}
    for name, cells in found.items():
        problems = len(draft.problems)
        frame = _with_numbers(cells, list(found.values()), draft)
        if name not in TABLES and frame.shape[1]:
            frame = _as_series(frame, name.endswith("commitment"), draft)
        if frame.shape[1] and (name in TABLES or (len(draft.problems) == problems and not frame.index.hasnans)):
            frame.attrs["place"] = cells.place
            frames[name] = frame
    return frames


def _headed(name: str, source: Path | Sheet, draft: Draft) -> _Cells:
    table, findings = TABLES.get(name), draft.findings

    def recognises(heading: str) -> bool:
        return bool(find_column(heading, table) if table else role_of(heading))

    opened = source if isinstance(source, Sheet) else _opened(source, draft, recognises, series=table is None)
    if isinstance(opened, Sheet):
        frame, cells = (
            framed(opened, recognises, findings),
            _Cells(pd.DataFrame(), opened.place, opened.name, opened.delimiter, {}),
        )
    else:
        frame, cells = opened, _Cells(opened, str(source), Path(str(source)).name, ",", {})
    if not frame.shape[1]:
        return cells
    frame.attrs["place"] = cells.place
    if isinstance(opened, Sheet):
        frame = _without_unit_row(frame)
    if table is None or "time" in table.names:
        frame = with_time(frame, draft.settings, findings, cells.name, series=table is None)
    if table:
        frame = with_schema_names(frame, table, cells.place, findings)
        columns = {heading: table.column(heading) for heading in frame}
    else:
        unit = SERIES[name.removeprefix(SERIES_PREFIX)].unit
        frame = _with_series_headings(frame, unit, cells) if isinstance(opened, Sheet) else frame
        columns = {
            heading: Column(heading, "number", "", unit, required=True) for heading in frame if heading != "time"
        }
    if isinstance(opened, Sheet):
        ids = {
            heading: _ids(frame[heading], cells, draft)
            for heading in frame
            if heading in columns and columns[heading].kind == "text"
        }
        frame = frame.assign(**ids)
        cells.numeric = {heading: column for heading, column in columns.items() if column.kind == "number"}
    cells.frame = frame
    return cells


def _opened(path: Path, draft: Draft, recognises: Recogniser, series: bool) -> Sheet | pd.DataFrame:
    if path.suffix.lower() == ".parquet":
        return _read_parquet(path)
    text = read_text(path, TABLE_BYTES, draft.settings.encoding, draft.notes)
    quick = plain_series(text, path) if series and draft.settings.decimal_mark != "," else None
    return split_text(text, path, recognises) if quick is None else quick


def _read_parquet(path: Path) -> pd.DataFrame:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        require_within(TABLE_BYTES, path.stat().st_size, path)
        with parquet.ParquetFile(path) as file:
            require_shape(file.metadata.num_rows, file.metadata.num_columns, path)
            frame = file.read(use_threads=False).to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: cannot be read as Parquet ({error}). Write it again.") from None
    if frame.index.name or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.rename_axis(frame.index.name or "time").reset_index(allow_duplicates=True)
    return frame.rename(columns=str).set_axis([f"{path}, row {row + 1}" for row in range(len(frame))])


def _without_unit_row(frame: pd.DataFrame) -> pd.DataFrame:
    """Units in a row of their own move up into the headings, where they are checked."""
    first = [as_text(cell).strip("()[]") for cell in frame.iloc[0]] if len(frame) else []
    units = [cell for cell in first if cell not in ("", "-")]
    if (
        not first
        or first[0] not in ("", "-")
        or not all(any(same_unit(cell, unit) for unit in _UNITS) for cell in units)
    ):
        return frame
    headings = [f"{heading} ({cell})" if cell in units else heading for heading, cell in zip(frame, first, strict=True)]
    return frame.iloc[1:].set_axis(headings, axis=1)


def _with_series_headings(frame: pd.DataFrame, unit: str, cells: _Cells) -> pd.DataFrame:
    headings = []
    for heading in unguarded(pd.Series(frame.columns, dtype="str")) if cells.delimiter else frame.columns:
        name, stated = split_unit(heading)
        if stated and compact(stated) in ("kw", "gw", "w", "kwh", "gwh", "pu"):
            raise InputError(f"{cells.place}: the column '{heading}' is in {stated}. Convert it to MW, and rename it.")
        headings.append(name if stated and same_unit(stated, unit) else heading)
    if len(twice := pd.Index(headings)[pd.Index(headings).duplicated()]):
        raise InputError(f"{cells.place}: the column '{twice[0]}' is given twice. Keep one.")
    return frame.set_axis(headings, axis=1)


def _ids(column: pd.Series, cells: _Cells, draft: Draft) -> pd.Series:
    if not cells.delimiter:
        draft.findings.refuse(
            column[column.map(lambda cell: hasattr(cell, "year")).astype(bool)].to_frame("cell"),
            f"the spreadsheet has turned this {column.name} into the date {{cell}}. "
            "Format the column as text, and retype it.",
        )
        return column.map(as_text).astype("str")
    if not column.str.contains(r"^['=]|[.,]0+$").any():
        return column
    if not column.str.fullmatch(r"\d+[.,]\d*[1-9]\d*").any():  # beside the id 1.1, the id 1.0 is meant as it stands
        column = column.str.replace(r"^(\d+)(?:\.0+|,00?)$", r"\1", regex=True)
    return unguarded(column)


def _with_numbers(cells: _Cells, all_cells: list[_Cells], draft: Draft) -> pd.DataFrame:
    frame, mark = cells.frame, draft.settings.decimal_mark
    if cells.delimiter == "," and mark != "," and _is_plain(frame[list(cells.numeric)]):
        return frame

    def evidence(text: pd.Series) -> Iterator[set[str]]:
        yield set(mark)
        yield numbers.decimal_marks([text])
        yield cells.marks
        yield {mark for other in all_cells if other.delimiter == cells.delimiter for mark in other.marks}

    columns = {heading: frame[heading] for heading in frame}
    for heading, text in cells.text.items():
        column = cells.numeric[heading]
        if len(text):
            text = numbers.plain(text, column.unit, evidence(text), cells.delimiter, draft.findings)
            if not column.required and (blank := numbers.is_no_value(text)).any():
                draft.notes.append(f"{cells.name}: '{text[blank].iloc[0]}' under {heading} is read as a blank.")
                text = text.mask(blank, "")
        columns[heading] = (
            text
            if cells.delimiter
            else frame[heading].map(as_text).astype("str").mask(frame.index.isin(text.index), text)
        )
    return pd.DataFrame(columns, frame.index)


def _is_plain(numeric: pd.DataFrame) -> bool:
    text = pd.Series(numeric.to_numpy().ravel(), dtype="str")
    return bool(text.str.fullmatch(r"([+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|-?inf)?").all())


def _as_series(frame: pd.DataFrame, of_flags: bool, draft: Draft) -> pd.DataFrame:
    times, frame = pd.DatetimeIndex(frame["time"]), frame.drop(columns="time")
    if times.hasnans and not draft.problems:
        draft.findings.refuse(frame[times.isna()], "has no time. Fill it in, or remove the row.")
    if all(dtype.kind in "biuf" for dtype in frame.dtypes):
        return frame.astype(float).set_axis(times)
    columns = {}
    for heading, cells in frame.items():
        values = as_numbers(cells)
        if of_flags:
            values = values.fillna(cells.astype("str").str.lower().map(FLAGS).astype(float))
        if is_remark(str(heading)) and values.isna().all():
            draft.notes.append(f"Passed over the column {heading} of a series.")
            continue
        if values.hasnans:
            wrong = cells[values.isna()].to_frame("cell").assign(name=heading)
            draft.findings.refuse(wrong, "'{name}' is '{cell}'. Give a number in every row.")
        columns[heading] = values.to_numpy()
    return pd.DataFrame(columns, times)
