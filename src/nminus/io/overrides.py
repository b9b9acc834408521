"""Lays a folder's tables over its network file."""

import numpy as np
import pandas as pd

from nminus.case.cells import as_ids
from nminus.case.draft import Draft
from nminus.case.names import respellings
from nminus.case.schema import TABLES, Table
from nminus.case.validation import POLYNOMIAL
from nminus.errors import counted, suggestion


def lay_over(draft: Draft, tables: dict[str, pd.DataFrame]) -> None:
    """Rows add to the network's, and override them by id."""
    if "generators" in tables and "offers" in draft.tables:
        _release_offers(draft, tables["generators"], tables.get("offers", pd.DataFrame()))
    for name, rows in tables.items():
        table, under, place = TABLES[name], draft.tables.get(name, pd.DataFrame()), rows.attrs["place"]
        if under.empty:
            draft.tables[name] = rows
        elif table.key not in rows:
            draft.problems.append(f"{place}: the column '{table.key}' is missing. Add it.")
        elif len(rows):
            ids, known = as_ids(rows[table.key]), as_ids(under[table.key])
            rows = rows.assign(**{table.key: ids.replace(respellings(ids[~ids.isin(known)].dropna(), known))})
            under = under.assign(**{table.key: known})
            draft.tables[name] = (_by_cell if table.unique else _by_id)(under, rows, table, draft)
            draft.tables[name].attrs["place"] = place
            found = rows[table.key].isin(known)
            draft.notes.append(
                f"The {name} table overrides the network file in {counted(found.sum(), 'row')}, "
                f"and adds {(~found).sum():,}."
            )


def _given(rows: pd.DataFrame, columns: list[str]) -> pd.Series:
    cells = rows.reindex(columns=columns)
    return (cells.notna() & (cells != "")).any(axis=1)


def _by_cell(under: pd.DataFrame, rows: pd.DataFrame, table: Table, draft: Draft) -> pd.DataFrame:
    """The network's rows keep their order, and a blank cell keeps the network's value."""
    key = table.key
    at = pd.Series(np.arange(len(under)), under[key]).groupby(level=0).first().reindex(rows[key]).to_numpy()
    overrides = ~np.isnan(at) & ~rows[key].duplicated().to_numpy()
    at, over, added = at[overrides].astype(int), rows[overrides], rows[~overrides]
    merged = under.reindex(columns=under.columns.union(rows.columns, sort=False))
    for column in rows:
        cells, given = merged[column].to_numpy(dtype=object, copy=True), _given(over, [column]).to_numpy()
        cells[at[given]] = over[column].to_numpy(dtype=object)[given]
        merged[column] = pd.Series(cells, merged.index, object)
    places = merged.index.to_numpy(dtype=object, copy=True)
    places[at] = [f"{own} (over {below})" for own, below in zip(over.index, places[at], strict=True)]

    lacking = [column.name for column in table.columns if column.required and column.name not in rows]
    if lacking:  # so the table is there to override, and an id that matches nothing is a slip
        stray = added[~added[key].isin(under[key])]
        hints = [suggestion(str(name), under[key]) if row < 3 else "" for row, name in enumerate(stray[key])]
        draft.findings.refuse(
            stray.assign(hint=hints),
            f"{key} '{{{key}}}' is not in the network file. "
            f"Correct it, or to add it give its {', '.join(lacking)}.{{hint}}",
        )
        draft.findings.refuse(added[added[key].isin(under[key])], f"{key} '{{{key}}}' is given twice. Keep one row.")
        added = added[:0]
    return _stacked(merged.set_axis(places), added)


def _by_id(under: pd.DataFrame, rows: pd.DataFrame, table: Table, draft: Draft) -> pd.DataFrame:
    """An id's rows replace all the network's for it, unless they only hold for certain hours."""
    return _stacked(under[~under[table.key].isin(rows[table.key][~_given(rows, ["time"])])], rows)


def _stacked(above: pd.DataFrame, below: pd.DataFrame) -> pd.DataFrame:
    def loose(rows: pd.DataFrame) -> pd.DataFrame:  # else the bus 7 would become 7.0 beside a blank
        return rows.astype({name: object for name in rows if name != "time"})

    return pd.concat([loose(above), loose(below)]) if len(below) else above


def _release_offers(draft: Draft, units: pd.DataFrame, own_offers: pd.DataFrame) -> None:
    """A polynomial from the table replaces the network's piecewise cost, which would otherwise win."""
    offers, under = draft.tables["offers"], draft.tables["generators"]
    if "generator" not in units:
        return
    repriced = units["generator"][_given(units, POLYNOMIAL)]
    draft.tables["offers"] = offers = offers[~offers["generator"].isin(repriced)]
    if "cost_at_min" in under:
        draft.tables["generators"] = under.assign(
            cost_at_min=under["cost_at_min"].mask(under["generator"].isin(repriced))
        )
    moved = units["generator"][_given(units, ["p_min_mw"])]
    draft.findings.note(
        "The network file's steps of cost start from the table's p_min_mw for",
        moved[moved.isin(offers["generator"]) & ~moved.isin(own_offers.get("generator", []))],
    )
