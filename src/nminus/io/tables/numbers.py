"""Rewrites numbers from any locale in plain form. What is not a number is left for validation to refuse.

1,234 and 1.234 can each mean two things. The decimal mark is settled by the first of these to speak: the setting, the
rest of the column, the rest of the file, files with the same delimiter, and the delimiter's own custom.
"""

import re
from collections.abc import Iterable

import pandas as pd

from nminus.case.findings import Findings

_WITH_POINT = r"[+-]?([1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3}|\d*)(\.\d*)?([eE][+-]?\d+)?"
_WITH_COMMA = r"[+-]?([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?([eE][+-]?\d+)?"
_SPACED_THOUSANDS = r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d*)?"
_NO_VALUE = ("na", "n/a", "null", "none", "nan", "-", "--", "—")
# With no other evidence: (the delimiter, the one mark in the cell) -> the decimal mark.
_CUSTOM = {(",", "."): ".", (",", ","): ".", (";", ","): ",", ("\t", "."): ".", ("|", "."): ".", ("", "."): "."}


def tidied(text: pd.Series, unit: str) -> pd.Series:
    """Without currency signs, the column's own unit, or spaces between thousands, and with a leading minus."""
    text = text.str.replace("[\u00a0\u202f\u2009]", " ", regex=True).str.replace("[\u2212\u2013]", "-", regex=True)
    if unit:
        text = text.str.replace(f"(?i)(\\d) ?{re.escape(unit)}$", r"\1", regex=True)
    if "$" in unit:
        text = text.str.replace(r"^([-(]?) ?(?:US\$|USD|EUR|GBP|[$€£¥]) ?", r"\1", regex=True)
        text = text.str.replace(r"(\d) ?(?:USD|EUR|GBP|[$€£¥])$", r"\1", regex=True)
    text = text.str.replace(r"^\((\d[^()]*)\)$", r"-\1", regex=True).str.replace(r"^(\d[^-]*)-$", r"-\1", regex=True)
    return text.mask(text.str.fullmatch(_SPACED_THOUSANDS), text.str.replace("[ '’]", "", regex=True))


def decimal_marks(columns: Iterable[pd.Series]) -> set[str]:
    """The marks that some cell can only be using."""
    marks = set()
    for text in columns:
        point, comma = _forms(text.str.removesuffix("%").str.strip())
        marks |= {mark for mark, cells in ((".", point & ~comma), (",", comma & ~point)) if cells.any()}
    return marks


def plain(text: pd.Series, unit: str, evidence: Iterable[set[str]], delimiter: str, findings: Findings) -> pd.Series:
    """`text` is a tidied column, and `evidence` holds the marks seen, from the nearest source to the farthest."""
    percent = text.str.fullmatch(r"[\d.,+-]+ ?%") & (unit in ("", "pu"))
    text = text.mask(percent, text.str.removesuffix("%").str.strip())
    point, comma = _forms(text)
    if (point & ~comma).any() and (comma & ~point).any():
        fewer = min(comma & ~point, point & ~comma, key=pd.Series.sum)
        _refuse(text[fewer], "The rest of the column has the other decimal mark. Use one throughout.", findings)
    either = point & comma & text.str.contains("[.,]")
    if either.any():
        seen = next((marks for marks in evidence if marks), set())
        marks = text.str.replace("[^.,]", "", regex=True).map(lambda mark: _CUSTOM.get((delimiter, mark), ""))
        marks = marks if not seen else pd.Series(min(seen) if len(seen) == 1 else "", text.index)
        _refuse(
            text[either & (marks == "")].head(1),
            'Its mark could be for decimals or for thousands. Set decimal_mark = "." or "," in case.toml.',
            findings,
        )
        if not seen and (guessed := either & (marks != "") & text.str.contains(",")).any():
            kind = "decimals" if marks[guessed].iloc[0] == "," else "thousands"
            findings.notes.append(
                f"The comma in {text.name} '{text[guessed].iloc[0]}' is read as marking {kind}. "
                "The setting decimal_mark overrides it."
            )
        point &= ~either | (marks != ",")
    text = text.mask(point, text.str.replace(",", ""))
    text = text.mask(comma & ~point, text.str.replace(".", "").str.replace(",", "."))
    return text.mask(percent & text.str.fullmatch(r"[+-]?\d*\.?\d*"), text + "e-2")


def is_no_value(text: pd.Series) -> pd.Series:
    return text.str.lower().isin(_NO_VALUE)


def _forms(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    digits = text.str.contains(r"\d")
    return digits & text.str.fullmatch(_WITH_POINT), digits & text.str.fullmatch(_WITH_COMMA)


def _refuse(cells: pd.Series, remedy: str, findings: Findings) -> None:
    findings.refuse(cells.to_frame("cell").assign(name=cells.name), f"{{name}} is '{{cell}}'. {remedy}")
