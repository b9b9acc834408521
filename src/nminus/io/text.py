"""The one place that turns a file's bytes into text."""

import codecs
import re
import unicodedata
from pathlib import Path

from nminus.case.size import require_within
from nminus.errors import InputError

NETWORK_BYTES, TABLE_BYTES = "bytes in a network file", "bytes in a table or workbook, unpacked"
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def read_bytes(path: Path, limit: str) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: is not a file. Put the file there, or remove the name.")
        require_within(limit, path.stat().st_size, path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}. Check its permissions.") from None


def read_text(path: Path, limit: str = NETWORK_BYTES, encoding: str = "", notes: list[str] | None = None) -> str:
    """With \\n for every line end. `encoding` is for a file that is not Unicode; a guess at it goes in `notes`."""
    data = read_bytes(path, limit)
    found = next((name for mark, name in _MARKS if data.startswith(mark)), _unmarked(data))
    try:
        try:
            text = data.decode(found)
        except UnicodeDecodeError:
            if found != "utf-8":
                raise
            found = encoding or _code_page(data)
            text = _with_stray_bytes(data) if found == "utf-8" else data.removeprefix(codecs.BOM_UTF8).decode(found)
            if notes is not None and not encoding:
                notes.append(
                    f"{path.name} is not plain UTF-8, and is read as {found}. The encoding setting overrides that."
                )
    except UnicodeError:
        raise InputError(f"{path}: is not valid {found} text. Save it again as UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path}: is not a text file. Give it the ending of its real format, or save it as text.")
    if not text.isascii():  # macOS stores accents apart, and pasted text brings hard spaces
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unmarked(data: bytes) -> str:
    """Figures in UTF-16 have a zero in every other byte."""
    head = data[:200]
    for zeros, name in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 3:
            return name
    return "utf-8"


def _with_stray_bytes(data: bytes) -> str:
    text = data.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _code_page(data: bytes) -> str:
    """Western European, unless it is UTF-8 but for a few bytes, or whole words are in another script."""
    mostly = data.decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", mostly)) > 2 * mostly.count("\ufffd"):
        return "utf-8"
    if re.search(rb"[\x80-\xff]{4}", data):
        from charset_normalizer import from_bytes

        if best := from_bytes(data, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
