"""The rules that a case's series must keep."""

import pandas as pd

from nminus.case.draft import Draft
from nminus.case.findings import Findings
from nminus.case.schema import SERIES, TABLES
from nminus.errors import listing, suggestion


def checked_series(draft: Draft, tables: dict[str, pd.DataFrame], findings: Findings) -> dict[str, pd.DataFrame]:
    """Each series as numbers, in order of time."""
    checked = {}
    for name, frame in draft.series.items():
        place = frame.attrs.get("place", f"series {name}")
        if name not in SERIES:
            findings.problems.append(f"{place}: no such series. Use one of: {', '.join(SERIES)}.")
            continue
        if "time" in frame:
            frame = frame.set_index(pd.to_datetime(frame["time"])).drop(columns="time")
        frame = frame.rename(columns=str).rename_axis("time").sort_index(kind="stable").astype(float)
        _check_columns(frame, place, SERIES[name].ids_from, tables, findings)
        if frame.index.has_duplicates:
            repeated = listing(frame.index[frame.index.duplicated()])
            findings.problems.append(f"{place}: these times are given twice: {repeated}. Keep one row for each.")
        checked[name] = frame
    return checked


def _check_columns(
    frame: pd.DataFrame, place: str, sources: tuple[str, ...], tables: dict[str, pd.DataFrame], findings: Findings
) -> None:
    known: set[str] = set()
    for source in sources:
        known.update(tables["buses"]["area"] if source == "areas" else tables[source][TABLES[source].key])
    for column in frame.columns.difference(list(known)):
        findings.problems.append(
            f"{place}: the column '{column}' is not among the {' or '.join(sources)}. "
            f"Rename or remove it.{suggestion(column, known)}"
        )
