"""A grid of cells, and how its header and rows are found among titles, blanks and remarks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import pandas as pd

from nminus.case.findings import Findings
from nminus.case.size import require_shape
from nminus.errors import InputError, listing

Row = Sequence[object]
Recogniser = Callable[[str], bool]  # whether a heading is one that the table may have
HEADER_WITHIN = 40


@dataclass(frozen=True)
class Sheet:
    place: str  # in full, for problems
    name: str  # in short, for notes
    rows: list[tuple[int, Row]]  # each with its number in the file. Text is stripped, and a blank cell is ""
    delimiter: str = ""  # none in a workbook, whose cells may also be numbers and dates


def header_of(rows: Sequence[tuple[int, Row]], recognises: Recogniser) -> tuple[int, int]:
    """The position of the row that has the most known headings, and how many it has."""
    scores = [
        sum(isinstance(cell, str) and cell != "" and recognises(cell) for cell in row[:60])
        for _, row in islice(rows, HEADER_WITHIN)
    ]
    return (scores.index(max(scores)), max(scores)) if scores else (0, 0)


def framed(sheet: Sheet, recognises: Recogniser, findings: Findings) -> pd.DataFrame:
    """The rows under the header, labelled by their places. A blank heading stays blank."""
    rows = [(number, row) for number, row in sheet.rows if row.count("") < len(row)]
    if not rows:
        findings.notes.append(f"{sheet.name} is empty.")
        return pd.DataFrame()
    at, known = header_of(rows, recognises)
    if not known:
        at = next((at for at, (_, row) in enumerate(rows) if any(cell != "" for cell in row[1:])), 0)
    header = [as_text(cell) for cell in rows[at][1]]
    passed = [number for number, _ in rows[:at]]
    body = {}
    for number, row in rows[at + 1 :]:
        if row == rows[at][1] or (
            str(row[0]).startswith(("# ", "```")) and (row.count("") == len(row) - 1 or sheet.delimiter)
        ):
            passed.append(number)
        else:
            body[number] = row
    findings.note(f"{sheet.name}: passed over a title, remark or second header in row", passed)
    require_shape(len(body), len(header), sheet.place)
    _check_widths(sheet, header, body, findings)
    width = len(header)
    cells = [row if len(row) == width else [*row[:width], *[""] * (width - len(row))] for row in body.values()]
    frame = pd.DataFrame(cells, [f"{sheet.place}, row {n}" for n in body], header, "str" if sheet.delimiter else object)
    return frame.iloc[:, [at for at, name in enumerate(header) if name or not _says_nothing(frame.iloc[:, at])]]


def _check_widths(sheet: Sheet, header: list[str], body: dict[int, Row], findings: Findings) -> None:
    """A row of the wrong length has its cells under the wrong headings, or has been cut off."""
    named = max((at + 1 for at, name in enumerate(header) if name), default=0)
    long = [number for number, row in body.items() if len(row) > named and any(cell != "" for cell in row[named:])]
    if long:
        hint = ", and put quotes round a number or name that holds a comma" if sheet.delimiter == "," else ""
        raise InputError(
            f"{sheet.place}, row {listing(long)}: has more cells than the header has names. "
            f"Name the column or remove the cells{hint}."
        )
    short = [number for number, row in body.items() if len(row) < named]
    findings.note(f"{sheet.name}: the last cells are missing, and are taken as blank, in row", short)


def _says_nothing(cells: pd.Series) -> bool:
    """Blank, or the row numbers that pandas and R write."""
    text = [as_text(cell) for cell in cells]
    return not any(text) or any(text == [str(n + start) for n in range(len(text))] for start in (0, 1))


def as_text(cell: object) -> str:
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
