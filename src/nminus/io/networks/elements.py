"""What every network reader does alike: places, ids, ratings, star points and ties."""

from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph

from nminus.case.cells import as_ids
from nminus.case.draft import Draft
from nminus.case.schema import TABLES
from nminus.errors import counted

TIE_X_PU = 1e-6  # about 1e-5 of a line's, yet large enough for the loss of the tie itself to be worked out
UNLIMITED_MW = 1e5
_ID_FORMS = {"branches": "", "generators": "G", "loads": "D", "links": "DC", "storage": "S"}


def placed(rows: Any, source: object, what: str) -> pd.DataFrame:
    """A table whose rows are labelled by their positions among their kind."""
    frame = pd.DataFrame(rows)
    return frame.set_axis([f"{source}, {what} {row + 1}" for row in range(len(frame))])


def by_place(records: list[dict[str, Any]]) -> pd.DataFrame:
    """A table from records that each hold their `place`."""
    return pd.DataFrame(records).set_index("place") if records else pd.DataFrame()


def renamed(rows: pd.DataFrame, **sources: str) -> pd.DataFrame:
    """Just these columns, under the schema's names. One that the file lacks is blank."""
    return rows.reindex(columns=list(sources.values())).set_axis(list(sources), axis=1)


def add_table(draft: Draft, name: str, *parts: pd.DataFrame) -> None:
    """Elements get their ids here: FROM-TO-N or G<BUS>-N, where N is the `circuit` column or else counts from 1."""
    filled = [part for part in parts if len(part)]
    if not filled:
        return
    ends = [column.name for column in TABLES[name].columns if column.refers_to == "buses" or column.name == "bus"]
    rows = pd.concat([part.assign(**{end: as_ids(part[end]).fillna("") for end in ends}) for part in filled])
    if name in _ID_FORMS:
        stems = _ID_FORMS[name] + rows[ends[0]] + ("-" + rows[ends[1]] if len(ends) > 1 else "")
        ids = stems + "-" + _circuits(stems, rows.get("circuit"), draft)
        ids = ids.where(stems.duplicated(keep=False), stems) if name == "loads" else ids
        rows = rows.drop(columns="circuit", errors="ignore").assign(**{TABLES[name].key: ids})
    draft.tables[name] = _bounded(rows, draft) if name in ("generators", "links") else rows


def _circuits(stems: pd.Series, stated: pd.Series | None, draft: Draft) -> pd.Series:
    counts = (stems.groupby(stems.to_numpy()).cumcount() + 1).astype("str")
    if stated is None or stated.isna().all():
        return counts
    used: dict[str, set[str]] = {}
    filled = []
    for stem, circuit in zip(stems, stated, strict=True):  # a blank is the lowest number that is still free
        taken = used.setdefault(stem, set())
        filled.append(circuit if isinstance(circuit, str) else next(str(n) for n in count(1) if str(n) not in taken))
        taken.add(filled[-1])
    circuits = pd.Series(filled, stems.index, "str")
    clashes = stems[(stems + "-" + circuits).duplicated()].unique()
    draft.findings.note("The file repeats circuit ids, so rows are counted from 1 instead, at", clashes)
    return circuits.mask(stems.isin(clashes), counts)


def _bounded(rows: pd.DataFrame, draft: Draft) -> pd.DataFrame:
    """Clearing needs a finite range."""
    limits = rows.reindex(columns=["p_min_mw", "p_max_mw"]).astype(float)
    unlimited = limits.abs() > 1e9
    ids = rows["generator" if "generator" in rows else "link"][unlimited.any(axis=1)]
    draft.findings.note(f"An unlimited range is taken to end at {UNLIMITED_MW:,.0f} MW for", ids)
    return rows.assign(**limits.mask(unlimited, np.sign(limits) * UNLIMITED_MW))


def emergency_rating(rate_b: pd.Series, rate_c: pd.Series) -> pd.Series:
    return rate_c.where(rate_c > 0, rate_b.where(rate_b > 0))


def star_impedances(between_1_2: Any, between_2_3: Any, between_3_1: Any) -> list[Any]:
    """The impedance from each of three windings to their star point, from those between pairs on one base."""
    total = (between_1_2 + between_2_3 + between_3_1) / 2
    return [total - between_2_3, total - between_3_1, total - between_1_2]


def note_stars(draft: Draft, stars: int) -> None:
    if stars:
        draft.notes.append(
            f"Modelled {counted(stars, 'three-winding transformer')} as three branches to a star bus. "
            "The built-in sets of outages lose one winding at a time."
        )


def add_shunts(buses: pd.DataFrame, shunts: Iterable[pd.DataFrame], draft: Draft) -> pd.DataFrame:
    """Each of `shunts` has a `bus` column, and figures to add to the buses' columns of the same names."""
    filled = [part.assign(bus=as_ids(part["bus"])) for part in shunts if len(part)]
    if not filled:
        return buses
    rows, ids = pd.concat(filled), as_ids(buses["bus"])
    draft.findings.refuse(rows[~rows["bus"].isin(ids)], "the bus '{bus}' is not among the buses. Correct it.")
    totals = rows.set_index("bus").astype(float).groupby(level=0).sum()
    return buses.assign(**{name: ids.map(totals[name]).fillna(0) for name in totals})


def keep_ties(draft: Draft) -> None:
    """For formats in which zero impedance is lawful. A tie keeps its id, flow and rating, and can be lost."""
    if "branches" in draft.tables:
        rows = draft.tables["branches"]
        ties = rows["x_pu"].abs() < 1e-12
        draft.tables["branches"] = rows.assign(x_pu=rows["x_pu"].mask(ties, TIE_X_PU))
        draft.findings.note(f"Zero-impedance ties are given a reactance of {TIE_X_PU:f} pu:", rows["branch"][ties])


def merge_buses(draft: Draft, switches: pd.DataFrame) -> None:
    """Buses that these closed switches join, from `from_bus` to `to_bus`, become the first of them."""
    buses = draft.tables["buses"]
    if switches.empty or not buses["bus"].is_unique:
        return
    live = pd.Index(buses["bus"][buses["type"] != "isolated"])
    ends = np.array([live.get_indexer(as_ids(switches[end])) for end in ("from_bus", "to_bus")])
    ends = ends[:, (ends >= 0).all(axis=0)]
    groups = csgraph.connected_components(coo_array((np.ones(ends.shape[1]), ends), (len(live),) * 2), directed=False)[
        1
    ]
    first = live[np.unique(groups, return_index=True)[1]][groups]
    into = {bus: kept for bus, kept in zip(live, first, strict=True) if bus != kept}
    draft.findings.note("Closed switches merge the buses", [f"{bus} into {kept}" for bus, kept in into.items()])
    for name, rows in draft.tables.items():
        columns = [column.name for column in TABLES[name].columns if column.refers_to == "buses"]
        draft.tables[name] = rows.assign(**{end: _moved(rows[end], into) for end in columns})
    merged = _moved(buses["bus"], into).to_numpy()
    sums = [name for name in buses if name.startswith(("shunt_", "compensation_"))]
    rank = buses["type"].map({"reference": 2, "pv": 1}).fillna(0).groupby(merged).transform("max")
    kinds = rank.map({2: "reference", 1: "pv"}).where(rank > 0, buses["type"])
    buses = buses.assign(type=kinds, **{name: buses[name].groupby(merged).transform("sum") for name in sums})
    draft.tables["buses"] = buses[~buses["bus"].isin(into)]


def _moved(buses: pd.Series, into: Mapping[str, str]) -> pd.Series:
    return buses.map(lambda bus: into.get(bus, bus)).astype("str")


def switch_off_loops(draft: Draft) -> None:
    """A branch from a bus to itself carries nothing in the DC model."""
    if "branches" in draft.tables:
        rows = draft.tables["branches"]
        loops = (rows["from_bus"] == rows["to_bus"]) & rows["in_service"].astype(bool)
        draft.tables["branches"] = rows.assign(in_service=rows["in_service"].astype(bool) & ~loops)
        draft.findings.note("Switched off the branches that join a bus to itself:", rows["branch"][loops])
