"""MATPOWER cases: .m and .mat files, and PYPOWER's dicts."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nminus.case.cells import as_ids
from nminus.case.draft import Draft
from nminus.case.settings import Settings
from nminus.case.size import require_within
from nminus.errors import InputError, listing
from nminus.io.networks.costs import Cost, add_costs
from nminus.io.networks.elements import add_table, emergency_rating
from nminus.io.networks.matlab import Script
from nminus.io.text import NETWORK_BYTES, read_bytes

# The leading columns of each table, and how many of them a file must give. Those in capitals are not passed on as is.
_LAYOUTS = {
    "bus": ("bus TYPE PD QD shunt_mw shunt_mvar area v_pu angle_deg base_kv ZONE v_max_pu v_min_pu", 13),
    "gen": ("bus p_mw q_mvar q_max_mvar q_min_mvar v_set_pu MBASE STATUS p_max_mw p_min_mw A B C D E F G RAMP_10", 10),
    "branch": ("from_bus to_bus r_pu x_pu b_pu rating_mw RATE_B RATE_C tap shift_deg STATUS", 11),
    "dcline": ("from_bus to_bus STATUS p_mw A B C D E p_min_mw p_max_mw F G H I loss_mw loss_share", 17),
    "gencost": ("MODEL startup_cost shutdown_cost NCOST", 4),
    "if.map": ("interface ROW", 2),
    "if.lims": ("interface LOW HIGH", 3),
}
_UNUSED = frozenset({*"ABCDEFGHI", "ZONE", "MBASE"})
_BUS_TYPES = {1: "pq", 2: "pv", 3: "reference", 4: "isolated"}
_KNOWN_FIELDS = {*_LAYOUTS, "if", "baseMVA", "version", "areas", "bus_name", "genfuel", "gentype"}
_DC_GRID_FIELDS = ("dcbus", "dcconv", "dcbranch", "busdc", "convdc", "branchdc")


def read_matpower(path: Path) -> Draft:
    script = Script(path)
    name = script.outputs[0] if script.outputs else "mpc"
    fields = script.variables.get(name)
    if "chgtab" in script.variables:
        raise InputError(
            f"{path}: is a change table, not a network. To use its outages, put it in a case folder beside network.m."
        )
    if not isinstance(fields, dict):  # version 1 has a variable for each table
        fields = {key: value for key, value in script.variables.items() if key in _KNOWN_FIELDS}
    lines = {key.removeprefix(f"{name}."): rows for key, rows in script.lines.items()}
    return from_matpower(fields, path.stem, str(path), lines)


def read_mat(path: Path) -> Draft:
    from scipy.io import loadmat

    data = read_bytes(path, NETWORK_BYTES)
    try:
        saved = loadmat(io.BytesIO(data), simplify_cells=True)
    except Exception as error:  # SciPy raises a dozen kinds for a damaged file
        raise InputError(f"{path}: cannot be read as a MAT-file ({error}). Save it with savecase as .m.") from None
    fields = next((value for value in saved.values() if isinstance(value, dict) and "bus" in value), saved)
    return from_matpower({key: value for key, value in fields.items() if key[0] != "_"}, path.stem, str(path))


def from_matpower(
    fields: Mapping[str, Any], name: str, source: str, lines: Mapping[str, list[int]] | None = None
) -> Draft:
    if missing := [key for key in ("baseMVA", "bus", "gen", "branch") if key not in fields]:
        raise InputError(f"{source}: is not a whole MATPOWER case, since it lacks {listing(missing)}. Add them.")
    if grid := [key for key in _DC_GRID_FIELDS if key in fields]:
        raise InputError(
            f"{source}: holds a meshed DC grid ({listing(grid)}), and only point-to-point DC links are modelled. "
            "Remove those tables, and give the links as mpc.dcline or in links.csv."
        )
    base = np.asarray(fields["baseMVA"])
    draft = Draft(name, settings=Settings().updated({"base_mva": base.item() if base.size == 1 else ""}, source))
    limits = fields.get("if")
    flat = {**fields, **({f"if.{key}": value for key, value in limits.items()} if isinstance(limits, dict) else {})}
    found = {key: _table(flat.get(key, []), key, source, (lines or {}).get(key), draft) for key in _LAYOUTS}
    require_within("buses", len(found["bus"]), source)
    _add_buses(draft, found["bus"], _labels(fields, "bus_name", len(found["bus"])))
    rows = found["branch"]
    add_table(draft, "branches", _plain(rows).assign(emergency_mw=emergency_rating(rows["RATE_B"], rows["RATE_C"])))
    rows = found["gen"]
    ramps, fuels = rows["RAMP_10"].where(rows["RAMP_10"] > 0), _labels(fields, "genfuel", len(rows))
    add_table(draft, "generators", _plain(rows).assign(corrective_mw=ramps, fuel=fuels))
    add_table(draft, "links", _plain(found["dcline"]))
    if (found["dcline"]["p_min_mw"] * found["dcline"]["loss_share"] < 0).any():
        draft.notes.append(
            "A lossy DC line loses energy either way here. In MATPOWER it gains some when run backwards."
        )
    if len(found["gencost"]) and len(rows):
        _add_costs(draft, found["gencost"], np.atleast_2d(fields["gencost"]).astype(float), source)
    if len(found["if.map"]):
        _add_interfaces(draft, found["if.map"], found["if.lims"])
    draft.findings.note("Not read from the MATPOWER case:", [str(key) for key in fields if key not in _KNOWN_FIELDS])
    return draft


def _table(value: Any, key: str, source: str, lines: list[int] | None, draft: Draft) -> pd.DataFrame:
    names, least = _LAYOUTS[key][0].split(), _LAYOUTS[key][1]
    try:
        cells = np.atleast_2d(np.asarray(value, dtype=float)) if np.size(value) else np.empty((0, least))
    except (ValueError, TypeError):
        raise InputError(f"{source}: {key} is not a table of numbers. Write it as one, in [ ].") from None
    if cells.ndim > 2 or cells.shape[1] < least:
        raise InputError(f"{source}: {key} has {cells.shape[1]} columns, and needs {least}. Add the rest.")
    places = [f"{source}, {key} row {row + 1}" for row in range(len(cells))]
    if lines:
        places = [f"{place} (line {line})" for place, line in zip(places, lines, strict=True)]
    rows = pd.DataFrame(cells[:, : len(names)], places, names[: cells.shape[1]])
    blank = rows.drop(columns=list(_UNUSED), errors="ignore").isna().any(axis=1)
    draft.findings.refuse(rows[blank], "holds NaN where a figure is needed. Give a number.")
    return rows.reindex(columns=names)


def _plain(rows: pd.DataFrame) -> pd.DataFrame:
    kept = rows[[name for name in rows if name.islower()]]
    return kept.assign(in_service=rows["STATUS"] > 0) if "STATUS" in rows else kept


def _labels(fields: Mapping[str, Any], key: str, count: int) -> list[str]:
    labels = fields.get(key)
    return (
        [str(label) for label in labels]
        if isinstance(labels, list | np.ndarray) and np.shape(labels) == (count,)
        else [""] * count
    )


def _add_buses(draft: Draft, rows: pd.DataFrame, names: list[str]) -> None:
    draft.findings.refuse(rows[~rows["TYPE"].isin(_BUS_TYPES)], "its type is {TYPE:g}. Give 1, 2, 3 or 4.")
    add_table(
        draft, "buses", _plain(rows).assign(type=rows["TYPE"].map(_BUS_TYPES), area=as_ids(rows["area"]), name=names)
    )
    loaded = rows[(rows["PD"] != 0) | (rows["QD"] != 0)]
    add_table(draft, "loads", loaded[["bus", "PD", "QD"]].set_axis(["bus", "p_mw", "q_mvar"], axis=1))


def _add_costs(draft: Draft, rows: pd.DataFrame, cells: Any, source: str) -> None:
    """Each row says how many of its figures count. The rest are padding, whatever they hold."""
    count = len(draft.tables["generators"])
    if len(rows) not in (count, 2 * count):
        draft.problems.append(f"{source}: gencost has {len(rows)} rows for {count} generators. Give one for each.")
        return
    if len(rows) > count:
        draft.notes.append("The costs of reactive power are not read.")
    rows = rows[:count]
    needed = rows["NCOST"] * rows["MODEL"].map({1: 2, 2: 1})
    usable = (needed <= cells.shape[1] - 4) & (rows["NCOST"] >= 0) & (rows["NCOST"] % 1 == 0)
    draft.findings.refuse(
        rows[~usable],
        "a cost of model {MODEL:g} with {NCOST:g} terms does not fit this row. Give model 1 or 2, and all its figures.",
    )
    costs: list[Cost | None] = []
    for place, model, length, figures in zip(
        rows.index, rows["MODEL"], needed.where(usable, -1), cells[:count, 4:], strict=True
    ):
        figures = figures[: int(length)]
        costs.append(
            None
            if length < 0
            else Cost(figures, place=place)
            if model == 2
            else Cost((), figures.reshape(-1, 2), place)
        )
    starts = {name: rows[name].to_numpy() for name in ("startup_cost", "shutdown_cost")}
    draft.tables["generators"] = draft.tables["generators"].assign(**starts)
    add_costs(draft, costs)


def _add_interfaces(draft: Draft, members: pd.DataFrame, limits: pd.DataFrame) -> None:
    """Each has a limit either way, so it becomes two. A negative row counts that branch in reverse."""
    branches = draft.tables["branches"]["branch"].to_numpy() if "branches" in draft.tables else np.empty(0)
    limits = limits.drop_duplicates("interface").set_index("interface")
    known = members["ROW"].abs().isin(range(1, len(branches) + 1)) & members["interface"].isin(limits.index)
    draft.findings.refuse(
        members[~known], "names a branch row, or an interface in if.lims, that is not there. Correct it."
    )
    members = members[known]
    sides = [
        pd.DataFrame(
            {
                "interface": "IF" + as_ids(members["interface"]) + suffix,
                "branch": branches[members["ROW"].abs().astype(int) - 1],
                "direction": sign * np.sign(members["ROW"]),
                "limit_mw": sign * members["interface"].map(limits[column]),
            }
        )
        for suffix, sign, column in (("", 1, "HIGH"), ("-reverse", -1, "LOW"))
    ]
    add_table(draft, "interfaces", *(side[side["limit_mw"] < np.inf] for side in sides))
