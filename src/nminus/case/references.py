"""Checks that every id a case mentions is one that it has."""

from dataclasses import replace

import pandas as pd

from nminus.case.draft import Draft
from nminus.case.findings import Findings
from nminus.case.names import respellings
from nminus.case.schema import SERIES, TABLES
from nminus.errors import suggestion

Frames = dict[str, pd.DataFrame]
ELEMENT_TABLES = ("branches", "generators", "links", "loads")


def ids_of(tables: Frames, *sources: str) -> pd.Series:
    """A source is a table, or 'areas'."""
    return pd.concat(tables["buses"]["area"] if name == "areas" else tables[name][TABLES[name].key] for name in sources)


def check_references(tables: Frames, skipped: set[str], findings: Findings) -> None:
    """An id that a spreadsheet has respelt, such as 7 for 007, is put right with a note."""
    references: list[tuple[str, str, tuple[str, ...]]] = [
        (name, column.name, (column.refers_to,))
        for name, table in TABLES.items()
        for column in table.columns
        if column.refers_to
    ]
    references += [("contingencies", "element", ELEMENT_TABLES), ("reserves", "area", ("areas",))]
    for name, column, sources in references:
        if len(tables[name]) and not skipped.intersection(sources):
            tables[name] = _resolved(tables[name], name, column, ids_of(tables, *sources), sources, findings)


def _resolved(
    rows: pd.DataFrame, table: str, column: str, known: pd.Series, sources: tuple[str, ...], findings: Findings
) -> pd.DataFrame:
    missing = (pd.Index(known.unique()).get_indexer(rows[column]) < 0) & (rows[column] != "")
    if not missing.any():
        return rows
    respelt = _respelt(rows[column][missing], known, table, findings)
    unknown = rows[missing & ~rows[column].isin(respelt)]
    key = TABLES[table].key
    owner = f" of {key} '{{{key}}}'" if key != column else ""
    findings.refuse(
        unknown.assign(hint=[suggestion(name, known) if row < 3 else "" for row, name in enumerate(unknown[column])]),
        f"the {column} '{{{column}}}'{owner} is not among the {' or '.join(sources)}. "
        "Correct it, or add it there.{hint}",
    )
    return rows.assign(**{column: rows[column].map(lambda name: respelt.get(name, name)).astype("str")})


def _respelt(unknown: pd.Series | pd.Index, known: pd.Series, where: str, findings: Findings) -> dict[str, str]:
    respelt = respellings(unknown.unique(), known)
    findings.note(f"In {where}, read", [f"'{given}' as '{meant}'" for given, meant in respelt.items()])
    return respelt


def with_known_columns(draft: Draft, tables: Frames, findings: Findings) -> Draft:
    """The draft, with the respelt ids among the columns of its series put right."""
    series = dict(draft.series)
    for name in [name for name in series if name in SERIES]:
        known = ids_of(tables, *SERIES[name].ids_from)
        columns = series[name].columns.astype("str")
        if len(unknown := columns[~columns.isin(known) & (columns != "time")]):
            respelt = _respelt(unknown, known, f"series/{name}", findings)
            series[name] = series[name].set_axis([respelt.get(column, column) for column in columns], axis=1)
    return replace(draft, series=series)
