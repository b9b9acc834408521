"""The sheets of a spreadsheet file."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from unicodedata import normalize

from nminus.case.size import require_shape, require_within
from nminus.errors import InputError
from nminus.io.tables.sheet import Sheet
from nminus.io.text import TABLE_BYTES, read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
# Calamine gives these as blanks, and a blank rating is unlimited. So they are rewritten as text that no column takes.
_ERROR_CELL = re.compile(rb'(<c r="\w+")[^>]* t="e"[^>]*(?<!/)>.*?</c>', re.DOTALL)
_UNCALCULATED_CELL = re.compile(
    rb'(<c r="\w+")(?![^>]* t="str")[^>]*(?<!/)><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def read_workbook(path: Path) -> dict[str, Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    data = read_bytes(path, TABLE_BYTES)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_checked(data, path)))
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except InputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, ValueError, RuntimeError, EOFError) as error:
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}). Save it again as .xlsx, with no password."
        ) from None
    return {
        name: Sheet(
            f"{path}, sheet {name}",
            f"Sheet {name}",
            [
                (n, [normalize("NFC", cell).strip() if isinstance(cell, str) else cell for cell in row])
                for n, row in enumerate(grid, 1)
            ],
        )
        for name, grid in grids.items()
    }


def _checked(data: bytes, path: Path) -> bytes:
    """The workbook, within the limits of size, and with its failed formulas made visible."""
    if not data.startswith(b"PK"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        require_within(TABLE_BYTES, sum(part.file_size for part in book.infolist()), path)
        parts = {name: book.read(name) for name in book.namelist()}
    changed = False
    for name, xml in parts.items():
        if name.startswith("xl/worksheets/") and name.endswith(".xml") and (cells := _FILLED_CELL.findall(xml)):
            widest = max({letters for letters, _ in cells}, key=lambda letters: (len(letters), letters))
            columns = sum(26**at * (letter - 64) for at, letter in enumerate(reversed(widest)))
            require_shape(int(cells[-1][1]), columns, f"{path}, up to cell {widest.decode()}{int(cells[-1][1])}")
            if b't="e"' in xml or b"<f" in xml:
                as_text = rb'\1 t="inlineStr"><is><t>%s</t></is></c>'
                xml = _ERROR_CELL.sub(as_text % b"#ERROR", xml)
                parts[name], changed = _UNCALCULATED_CELL.sub(as_text % b"#NOT CALCULATED", xml), True
    if not changed:
        return data
    with zipfile.ZipFile(rewritten := io.BytesIO(), "w") as book:
        for name, part in parts.items():
            book.writestr(name, part)
    return rewritten.getvalue()
