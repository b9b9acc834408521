"""Matches the names that people type to the columns of the schema and to the ids of a case."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

from nminus.case.schema import Column, Table
from nminus.errors import suggestion

_UNIT_SUFFIX = re.compile(r"_(mw|mwh|mvar|pu|kv|deg|h)$")
_BRACKETED = re.compile(r"(.+?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]\s*")
_OTHER_UNIT = re.compile(
    r"(.+?)[\s_]+(?:in[\s_])?([kg]?w|[kg]?wh|k?var|ohms?|k?a|v|rad|min|percent|pct)", re.IGNORECASE
)
_CURRENCY = re.compile(r"[$€£¥]|\b(usd|eur|gbp|cad|aud|nzd|chf|sek|nok|dkk|dollars?|euros?)\b")
_UNIT_SPELLINGS = {"mva": "mw", "perunit": "pu", "degree": "deg", "degrees": "deg", "°": "deg", "-": ""}
_UNIT_SPELLINGS |= {"hr": "h", "hrs": "h", "hour": "h", "hours": "h", "$/hr": "$/h", "$/hour": "$/h"}
_SYNONYMS = {"from_bus": ("from", "fbus"), "to_bus": ("to", "tbus"), "in_service": ("status",), "bus": ("node",)}
_REMARKS = frozenset({"comment", "comments", "note", "notes", "remark", "remarks", "description", "name"})


def compact(name: object) -> str:
    """The name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def split_unit(heading: str) -> tuple[str, str | None]:
    """'P max (MW)' is 'P max' in 'MW'."""
    found = _BRACKETED.fullmatch(heading)
    return (found[1], found[2]) if found else (heading, None)


def same_unit(stated: str, unit: str) -> bool:
    """Every currency counts as $, since nothing is converted."""

    def plain(text: str) -> str:
        text = re.sub(r"[\s.^*·]", "", _CURRENCY.sub("$", unicodedata.normalize("NFKC", text).lower()))
        text = _UNIT_SPELLINGS.get(text, text).replace("per", "/")
        return re.sub(r"(us)?\$+", "$", text)

    return plain(stated) in ({"", "pu"} if not unit else {plain(unit), *(("$/mw", "$") if unit == "$/MWh" else ())})


def is_remark(heading: str) -> bool:
    """Whether a column is the user's own, to be passed over."""
    return heading.startswith("#") or compact(heading) in _REMARKS


def find_column(heading: str, table: Table) -> Column | None:
    """The column that a heading names, whatever unit it states."""
    spellings, (name, unit) = _spellings(table), split_unit(heading)
    other_unit = _OTHER_UNIT.fullmatch(heading)
    tries = (heading, name, f"{name} {unit}", other_unit[1] if other_unit else "")
    return next((spellings[key] for key in map(compact, tries) if key in spellings), None)


def heading_fault(heading: str, table: Table) -> str:
    """Why a heading will not do, with the remedy, or nothing."""
    column = find_column(heading, table)
    if column is None:
        hint = suggestion(re.sub(r"\W+", "_", split_unit(heading)[0]), table.names)
        return f"unknown column '{heading}'. Rename it, or start its name with # to pass over it.{hint}"
    other_unit = _OTHER_UNIT.fullmatch(heading) if compact(heading) not in _spellings(table) else None
    unit = split_unit(heading)[1] or (other_unit[2] if other_unit else None)
    if unit and column.kind == "number" and not same_unit(unit, column.unit):
        wanted = f"in {column.unit}" if column.unit else "a plain ratio"
        return f"the column '{heading}' is in {unit}, but {column.name} is {wanted}. Convert it, and rename it."
    return ""


@cache
def _spellings(table: Table) -> dict[str, Column]:
    """A shortened name counts only where it fits one column."""
    loose: dict[str, list[Column]] = {"id": [table.columns[0]]}
    for column in table.columns:
        names = {_UNIT_SUFFIX.sub("", column.name), *_SYNONYMS.get(column.name, ())}
        if column.required and column.kind == "text":
            names |= {f"{column.name} {word}" for word in ("id", "no", "number")}
        for name in names:
            loose.setdefault(compact(name), []).append(column)
    exact = {compact(column.name): column for column in table.columns}
    return {key: columns[0] for key, columns in loose.items() if len(columns) == 1} | exact


def respellings(unknown: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """For each unknown id, the one known id that differs only in case, leading zeros or a trailing .0."""
    by_key: dict[str, list[str]] = {}
    for name in set(known):
        by_key.setdefault(_id_key(name), []).append(name)
    matches = {name: by_key.get(_id_key(name), []) for name in unknown}
    return {name: found[0] for name, found in matches.items() if len(found) == 1}


def _id_key(name: str) -> str:
    number = re.fullmatch(r"0*(\d+?)([.,]0+)?", name)
    return number[1] if number else unicodedata.normalize("NFKC", name).casefold()
