"""CSV files, with whichever delimiter gives a header that makes sense."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

from nminus.case.size import require_shape
from nminus.errors import InputError
from nminus.io.tables.sheet import HEADER_WITHIN, Recogniser, Row, Sheet, header_of

_DELIMITERS = ",;\t|"


def split_text(text: str, path: Path, recognises: Recogniser) -> Sheet:
    require_shape(text.count("\n"), 1, path)
    if stated := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = stated[1], text[stated.end() - 1 :]
    else:
        head = text[:200_000]
        delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(head, delimiter, recognises))
    rows: list[tuple[int, Row]] = []
    try:
        rows.extend(_rows(text, delimiter, strict=text.count('"') % 2 == 1))  # an open quote would swallow rows
    except (csv.Error, ValueError, TypeError) as error:
        raise InputError(
            f"{path}, row {len(rows) + 1}: cannot be split into cells ({error}). Check its quotes."
        ) from None
    return Sheet(str(path), path.name, rows, delimiter)


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, Row]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)
    for number, row in enumerate(reader, 1):
        yield number, [cell.strip().strip("\u200b\ufeff") for cell in row]


def _fit(head: str, delimiter: str, recognises: Recogniser) -> tuple[int, int]:
    try:
        rows = [row for row in islice(_rows(head, delimiter, strict=False), 5 * HEADER_WITHIN) if any(row[1])]
    except csv.Error:
        return 0, 0
    at, known = header_of(rows, recognises)
    return known, len(rows[at][1]) if rows else 0


def plain_series(text: str, path: Path) -> pd.DataFrame | None:
    """The quick way, for a file that is just `time` and then plain numbers. None for any other."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    header = text[: text.find("\n")].split(",")
    require_shape(text.count("\n"), len(header), path)
    if header[0] != "time" or not all(re.fullmatch(r"\w([\w .:/+-]*\w)?", name) for name in header):
        return None
    types = dict.fromkeys(header, pa.float64()) | {"time": pa.string()}
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(text.encode()),
            arrow_csv.ReadOptions(use_threads=False, block_size=1 << 24),
            arrow_csv.ParseOptions(ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=types, null_values=[]),
        )
    except pa.ArrowException:
        return None
    if len(set(header)) < len(header):
        return None
    return table.to_pandas().set_axis([f"{path}, row {row + 2}" for row in range(len(table))])
