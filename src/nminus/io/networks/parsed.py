"""Turns what powerio has parsed into the case's tables: PSS/E, CGMES, UCTE, PowerWorld and others."""

import re
import textwrap
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from nminus.case.draft import Draft
from nminus.case.settings import Settings
from nminus.case.size import require_within
from nminus.errors import InputError, counted
from nminus.io.networks import elements
from nminus.io.networks.costs import Cost, add_costs
from nminus.io.networks.elements import add_table, renamed
from nminus.io.networks.parsed_branches import (
    as_branches,
    end_shunts,
    in_service,
    lines_and_transformers,
    three_windings,
)
from nminus.io.powerio_adapter import Parsed

Labels = list[tuple[str, str]]  # the place and circuit id of each element
_BUS_TYPES = {"PQ": "pq", "PV": "pv", "REF": "reference", "ISOLATED": "isolated"}
_KINDS = (
    "buses",
    "loads",
    "shunts",
    "generators",
    "branches",
    "switches",
    "transformers_3w",
    "hvdc",
    "storage",
    "static_var_compensators",
)
_NAMED_BUSES = ("cgmes", "ucte", "xiidm")  # formats in which powerio makes up the numbers of buses
_SWITCHES_ARE_BRANCHES = ("psse", "psse-rawx", "powerworld", "powerworld-pwb", "pslf")
_CIRCUIT_KEY = re.compile(r"id|.*(circuit|ckt|order_code)", re.IGNORECASE)
_METADATA = re.compile(
    "FullModel|BaseFrequency|no electrical value|RDF identity|are the mRID|is the mRID|extension element"
)


def from_parsed(parsed: Parsed, path: Path, labels: Mapping[str, Labels] | None = None) -> Draft:
    """`labels` are by kind of element, from a reader that has seen the file itself."""
    if parsed.kind != "BalancedNetwork":
        raise InputError(f"{path}: holds a {parsed.kind}, not one transmission network. Give a single network.")
    data = parsed.data
    require_within("buses", len(data["buses"]), path)
    draft = Draft(path.stem, settings=Settings().updated({"base_mva": data["base_mva"]}, str(path)))
    ids = _bus_ids(data)
    rows = {kind: _elements(data, kind, ids, path, (labels or {}).get(kind, [])) for kind in _KINDS}
    _note_remarks(draft, parsed, path)
    stars, windings = three_windings(rows["transformers_3w"], rows["buses"])
    add_table(draft, "buses", _buses(rows, draft), stars)
    switches = as_branches(rows["switches"])
    are_branches = data["source_format"] in _SWITCHES_ARE_BRANCHES
    add_table(
        draft,
        "branches",
        lines_and_transformers(rows["branches"], rows["buses"], draft),
        switches[: None if are_branches else 0],
        windings,
    )
    add_table(
        draft,
        "loads",
        renamed(rows["loads"], bus="bus", p_mw="p", q_mvar="q", in_service="in_service", circuit="circuit"),
    )
    _add_generators(draft, rows["generators"])
    add_table(draft, "links", _links(rows["hvdc"], draft))
    add_table(draft, "storage", _storage(rows["storage"]))
    if not are_branches:
        elements.merge_buses(draft, switches[switches["in_service"].astype(bool)])
    elements.note_stars(draft, len(stars))
    elements.keep_ties(draft)
    elements.switch_off_loops(draft)
    return draft


def _elements(data: dict[str, Any], kind: str, ids: dict[int, str], path: Path, labels: Labels) -> pd.DataFrame:
    """With the case's ids for buses, and a `circuit` where the format has them."""
    records = data[kind]
    rows = elements.placed(records, path, f"{kind} row")
    if not records:
        return rows
    rows = rows.assign(**{end: rows[end].map(ids) for end in ("id", "bus", "from", "to") if end in rows})
    for winding in (winding for record in records for winding in record.get("windings", ())):
        winding["bus"] = ids[winding["bus"]]
    about = (data.get("detailed_connectivity") or {}).get("component_metadata", []) if kind == "generators" else []
    machines = {entry["component"]["local_id"]: entry["properties"].get("psse_eqid") for entry in about}
    rows["circuit"] = [_circuit(record) or machines.get(record["uid"]) for record in records]
    if labels:
        rows = rows.set_axis([place for place, _ in labels]).assign(circuit=[circuit for _, circuit in labels])
    if data["source_format"] in ("cgmes", "xiidm"):
        rows["name"] = [record["uid"] if kind == "buses" else record.get("name") or record["uid"] for record in records]
    if data["source_format"] in _NAMED_BUSES and kind == "buses":
        areas = {area["number"]: area["name"] for area in data["areas"]}
        rows["area"] = [areas.get(number) or str(number) for number in rows["area"]]
    return rows


def _bus_ids(data: dict[str, Any]) -> dict[int, str]:
    if data["source_format"] not in _NAMED_BUSES:
        return {bus["id"]: str(bus["id"]) for bus in data["buses"]}
    ids, seen = {}, Counter[str]()
    for bus in data["buses"]:
        seen[name := " ".join((bus.get("name") or bus["uid"]).split())] += 1
        ids[bus["id"]] = name if seen[name] == 1 else f"{name} #{seen[name]}"
    return ids


def _circuit(record: dict[str, Any]) -> str:
    stated = (value for key, value in record.get("extras", {}).items() if _CIRCUIT_KEY.fullmatch(key))
    return str(next(stated, "")).strip()


def _note_remarks(draft: Draft, parsed: Parsed, path: Path) -> None:
    """The first of each kind, in words. Remarks on names, metadata and the like are only counted."""
    kinds: dict[str, list[str]] = {}
    for code, text in parsed.remarks:
        if not code.endswith(("PSSE.FIELD_DROPPED", "PSSE.RETAINED_SOURCE_ONLY")):  # solver options, and fields read
            minor = code.endswith("FIELD_UNMAPPED") and not re.search("limit|rating|impedance", text)
            kind = "" if minor or _METADATA.search(text) else re.sub(r'`[^`]*`|"[^"]*"|\d+', "", text)[:50]
            kinds.setdefault(kind, []).append(text)
    minor_remarks = kinds.pop("", [])
    for first, *others in kinds.values():
        more = f" (and {len(others):,} more of the kind)" if others else ""
        draft.notes.append(f"{path.name}: {textwrap.shorten(first, 300).rstrip('.')}{more}.")
    if minor_remarks:
        draft.notes.append(
            f"{path.name}: passed over {counted(len(minor_remarks), 'kind')} of data with no part in the flows."
        )


def _buses(rows: dict[str, pd.DataFrame], draft: Draft) -> pd.DataFrame:
    found, shunts = rows["buses"], in_service(rows["shunts"])
    buses = renamed(
        found,
        bus="id",
        area="area",
        base_kv="base_kv",
        v_min_pu="vmin",
        v_max_pu="vmax",
        v_pu="vm",
        angle_deg="va",
        name="name",
    )
    buses = buses.assign(type=found["kind"].map(_BUS_TYPES), v_pu=buses["v_pu"].where(buses["v_pu"] > 0))
    if "control" in shunts and (switched := shunts["control"].notna()).any():
        draft.findings.note(
            "Switched shunts are held at their present settings, at the buses", shunts["bus"][switched].unique()
        )
    parts = [renamed(shunts, bus="bus", shunt_mw="g", shunt_mvar="b"), *end_shunts(rows, draft.settings.base_mva)]
    if len(compensators := in_service(rows["static_var_compensators"])):
        kv = compensators["bus"].map(found.set_index("id")["base_kv"])
        ranges = {f"compensation_{end}_mvar": compensators[f"b_{end}_siemens"] * kv**2 for end in ("min", "max")}
        parts.append(compensators[["bus"]].assign(**ranges))
    return elements.add_shunts(buses, parts, draft)


def _add_generators(draft: Draft, rows: pd.DataFrame) -> None:
    if rows.empty:
        return
    units = renamed(
        rows,
        bus="bus",
        p_min_mw="pmin",
        p_max_mw="pmax",
        p_mw="pg",
        q_mvar="qg",
        q_min_mvar="qmin",
        q_max_mvar="qmax",
        v_set_pu="vg",
        in_service="in_service",
        circuit="circuit",
        name="name",
    )
    costs = [cost if isinstance(cost, dict) else {} for cost in rows["cost"]]
    units = units.assign(
        corrective_mw=[figures.get("ramp_10") or None for figures in rows["caps"]],
        startup_cost=[cost.get("startup") for cost in costs],
        shutdown_cost=[cost.get("shutdown") for cost in costs],
        fuel=rows["energy_source"].replace("other", ""),
    )
    add_table(draft, "generators", units)
    add_costs(draft, [_cost(cost) if cost else None for cost in costs])
    units = draft.tables["generators"]
    unbounded = units["in_service"] & (
        units[["p_min_mw", "p_max_mw"]].astype(float).abs().max(axis=1).between(9998, 10_000)
    )
    draft.findings.note(
        "An output limit of 9999 MW is taken as it stands, but may be a placeholder, for", units["generator"][unbounded]
    )


def _cost(cost: dict[str, Any]) -> Cost:
    figures = cost["coeffs"]
    if cost["model"] == 2:
        return Cost(figures[: cost["ncost"]])
    return Cost(points=list(zip(figures[::2], figures[1::2], strict=False))[: cost["ncost"]])


def _links(rows: pd.DataFrame, draft: Draft) -> pd.DataFrame:
    links = renamed(
        rows,
        from_bus="from",
        to_bus="to",
        p_min_mw="pmin",
        p_max_mw="pmax",
        p_mw="pf",
        loss_mw="loss0",
        loss_share="loss1",
        in_service="in_service",
    )
    scheduled = pd.Series(["psse_dc_name" in extras for extras in rows.get("extras", [])], rows.index, bool)
    if not scheduled.any():
        return links
    draft.notes.append("RAW files give DC lines no rating, so each is held at its schedule. links.csv can widen that.")
    lost = (1 - rows["pt"] / rows["pf"]).where(rows["pf"] > 0, 0).clip(0, 1)
    return links.assign(p_min_mw=rows["pf"], p_max_mw=rows["pf"], loss_share=lost)


def _storage(rows: pd.DataFrame) -> pd.DataFrame:
    stores = renamed(
        rows,
        bus="bus",
        power_mw="discharge_rating",
        energy_mwh="energy_rating",
        initial_mwh="energy",
        in_service="in_service",
    )
    return stores.assign(efficiency=rows["charge_efficiency"] * rows["discharge_efficiency"]) if len(rows) else stores
