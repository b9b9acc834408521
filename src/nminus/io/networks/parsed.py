"""Turns what powerio has parsed into the case's tables: PSS/E, CGMES, UCTE, PowerWorld and others."""

import re
import textwrap
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nminus.case.draft import Draft
from nminus.case.settings import Settings
from nminus.case.size import require_within
from nminus.errors import InputError, counted
from nminus.io.networks import elements
from nminus.io.networks.costs import Cost, add_costs
from nminus.io.networks.elements import add_table, emergency_rating, renamed
from nminus.io.powerio_adapter import Parsed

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
_NAMED_BUSES = ("cgmes", "ucte", "xiidm", "jiidm")  # formats in which powerio makes up the numbers of buses
_WITH_CIRCUITS = ("psse", "psse-rawx", "powerworld", "powerworld-pwb", "pslf")
_METADATA = re.compile("FullModel|BaseFrequency|no electrical value|RDF identity|extension element")


def from_parsed(parsed: Parsed, path: Path, places: Mapping[str, list[str]] | None = None) -> Draft:
    """`places` may give the place of each element of a kind."""
    if parsed.kind != "BalancedNetwork":
        raise InputError(f"{path}: holds a {parsed.kind}, not one transmission network. Give a single network.")
    data = parsed.data
    require_within("buses", len(data["buses"]), path)
    draft = Draft(path.stem, settings=Settings().updated({"base_mva": data["base_mva"]}, str(path)))
    ids = _bus_ids(data)
    rows = {kind: _elements(data, kind, ids, path, (places or {}).get(kind, [])) for kind in _KINDS}
    if data["source_format"] in ("cgmes", "ucte") and len(rows["branches"]):
        rows["branches"] = _across_voltages(rows["branches"], rows["buses"])
    _note_remarks(draft, parsed, path)
    stars, windings = _three_windings(rows["transformers_3w"], rows["buses"])
    add_table(draft, "buses", _buses(rows, draft), stars)
    switches = _switches(rows["switches"])
    are_branches = data["source_format"] in _WITH_CIRCUITS
    add_table(
        draft,
        "branches",
        _branches(rows["branches"], rows["buses"], draft),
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


def _elements(data: dict[str, Any], kind: str, ids: dict[int, str], path: Path, places: list[str]) -> pd.DataFrame:
    """With the case's ids for buses, and a `circuit` where the format has them."""
    records = data[kind]
    rows = elements.placed(records, path, f"{kind} row")
    if not records:
        return rows
    rows = rows.set_axis(places) if len(places) == len(rows) else rows
    rows = rows.assign(**{end: rows[end].map(ids) for end in ("id", "bus", "from", "to") if end in rows})
    for winding in (winding for record in records for winding in record.get("windings", ())):
        winding["bus"] = ids[winding["bus"]]
    if data["source_format"] in _WITH_CIRCUITS:
        about = (data.get("detailed_connectivity") or {}).get("component_metadata", [])
        machines = {entry["component"]["local_id"]: entry["properties"].get("psse_eqid") for entry in about}
        rows["circuit"] = [_circuit(record, machines if kind == "generators" else {}, data) for record in records]
    elif data["source_format"] in _NAMED_BUSES:
        rows["name"] = [record["uid"] if kind == "buses" else record.get("name") or record["uid"] for record in records]
    return rows


def _bus_ids(data: dict[str, Any]) -> dict[int, str]:
    if data["source_format"] not in _NAMED_BUSES:
        return {bus["id"]: str(bus["id"]) for bus in data["buses"]}
    ids, seen = {}, Counter[str]()
    for bus in data["buses"]:
        seen[name := " ".join((bus.get("name") or bus["uid"]).split())] += 1
        ids[bus["id"]] = name if seen[name] == 1 else f"{name} #{seen[name]}"
    return ids


def _circuit(record: dict[str, Any], machines: dict[str, str], data: dict[str, Any]) -> str | None:
    """powerio leaves out PSS/E's default id, which is 1."""
    extras = record.get("extras", {})
    stated = extras.get("id") or extras.get("psse_ckt") or extras.get("LineCircuit") or machines.get(record["uid"])
    return str(stated).strip() if stated else "1" if data["source_format"].startswith("psse") else None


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
        draft.notes.append(f"{path.name}: passed over {counted(len(minor_remarks), 'kind')} of descriptive data.")


def _across_voltages(rows: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    """A line between nominal voltages such as 380 and 400 kV needs their ratio as a tap, which powerio leaves out."""
    kv = buses.set_index("id")["base_kv"]
    ratio = (rows["to"].map(kv) / rows["from"].map(kv)).where(rows["tap"] == 0, 1)
    ratio = ratio.where(np.isfinite(ratio) & (ratio > 0), 1)
    return rows.assign(r=rows["r"] / ratio**2, x=rows["x"] / ratio**2, tap=rows["tap"].mask(ratio != 1, ratio))


def _live(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["in_service"]] if len(rows) else rows


def _buses(rows: dict[str, pd.DataFrame], draft: Draft) -> pd.DataFrame:
    found, shunts = rows["buses"], _live(rows["shunts"])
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
    parts = [renamed(shunts, bus="bus", shunt_mw="g", shunt_mvar="b"), *_end_shunts(rows, draft.settings.base_mva)]
    if len(compensators := _live(rows["static_var_compensators"])):
        kv = compensators["bus"].map(found.set_index("id")["base_kv"])
        ranges = {f"compensation_{end}_mvar": compensators[f"b_{end}_siemens"] * kv**2 for end in ("min", "max")}
        parts.append(compensators[["bus"]].assign(**ranges))
    return elements.add_shunts(buses, parts, draft)


def _charging(branches: pd.DataFrame) -> pd.DataFrame:
    """Each end's admittance, and `b`: the part that is the same at both, as a line's charging is."""
    even = [{"g_fr": 0, "g_to": 0, "b_fr": b / 2, "b_to": b / 2} for b in branches["b"]]
    stated = branches.get("charging", even)
    ends = pd.DataFrame(
        [own if isinstance(own, dict) else half for own, half in zip(stated, even, strict=True)], branches.index
    )
    return ends.assign(b=2 * ends["b_fr"].where(ends["b_fr"].abs() < ends["b_to"].abs(), ends["b_to"]))


def _end_shunts(rows: dict[str, pd.DataFrame], base_mva: float) -> list[pd.DataFrame]:
    """Line reactors and magnetising susceptance go to the buses. Their conductance is a loss, so it is left out."""
    parts = []
    if len(branches := _live(rows["branches"])):
        ends, taps = _charging(branches), branches["tap"].replace(0, 1)
        for end, susceptance in (
            ("from", (ends["b_fr"] - ends["b"] / 2) / taps**2),
            ("to", ends["b_to"] - ends["b"] / 2),
        ):
            parts.append(pd.DataFrame({"bus": branches[end], "shunt_mvar": susceptance * base_mva}))
    if len(three := _live(rows["transformers_3w"])):
        first = [windings[0]["bus"] for windings in three["windings"]]
        parts.append(pd.DataFrame({"bus": first, "shunt_mvar": three["mag_b"] * base_mva}))
    return parts


def _branches(rows: pd.DataFrame, buses: pd.DataFrame, draft: Draft) -> pd.DataFrame:
    if rows.empty:
        return rows
    branches = renamed(
        rows,
        from_bus="from",
        to_bus="to",
        tap="tap",
        shift_deg="shift",
        in_service="in_service",
        circuit="circuit",
        name="name",
    )
    kv = rows["from"].map(buses.set_index("id")["base_kv"])
    rates = {}
    for letter in "abc":  # a limit in amperes counts where there is none in MVA
        amperes = [
            limits[f"c_rating_{letter}"] if isinstance(limits, dict) else 0 for limits in rows["current_ratings"]
        ]
        rates[letter] = rows[f"rate_{letter}"].where(rows[f"rate_{letter}"] > 0, np.sqrt(3) * kv * amperes / 1000)
    factors = np.array([_correction(record) for record in rows[["extras", "tap", "shift"]].to_dict("records")])
    impedance = (rows["r"] + 1j * rows["x"]).to_numpy() * factors
    if (factors != 1).any():
        draft.notes.append("Transformers' impedance correction tables are applied at their present taps and angles.")
    return branches.assign(
        r_pu=impedance.real,
        x_pu=impedance.imag,
        b_pu=_charging(rows)["b"],
        rating_mw=rates["a"],
        emergency_mw=emergency_rating(rates["b"], rates["c"]),
    )


def _correction(record: dict[Any, Any]) -> complex:
    table = record["extras"].get("impedance_correction")
    if not table:
        return 1
    points = sorted((point["value"], point["factor_re"], point["factor_im"]) for point in table["points"])
    at, real, imaginary = np.array(points).T
    return complex(
        np.interp((record["tap"] or 1) if table["variable"] == "ratio" else record["shift"], at, real + 1j * imaginary)
    )


def _switches(rows: pd.DataFrame) -> pd.DataFrame:
    switches = renamed(
        rows, from_bus="from", to_bus="to", rating_mw="thermal_rating", in_service="closed", circuit="circuit"
    )
    return switches.assign(x_pu=[extras.get("psse_xpu", 0.0) for extras in rows.get("extras", [])])


def _three_windings(rows: pd.DataFrame, buses: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A star bus for each, named I_J_K_CIRCUIT or starN, and a branch to it from each winding."""
    stars: list[dict[str, Any]] = []
    legs = []
    area_of = dict(zip(buses["id"], buses["area"], strict=True))
    for place, record in zip(rows.index, rows.to_dict("records"), strict=True):
        ends = "_".join(winding["bus"] for winding in record["windings"])
        star = f"{ends}_{record['circuit']}" if record.get("circuit") else f"star{len(stars) + 1}"
        live = [record["in_service"] and on for on in record["extras"].get("winding_in_service", [True] * 3)]
        about = {"v_pu": record["star_vm"] or None, "angle_deg": record["star_va"], "v_min_pu": 0, "v_max_pu": 2}
        area = area_of[record["windings"][0]["bus"]]
        stars.append({"place": place, "bus": star, "area": area, "type": "pq" if any(live) else "isolated", **about})
        impedances = elements.star_impedances(*(complex(pair["r"], pair["x"]) for pair in record["z"]))
        for number, (winding, z, on) in enumerate(zip(record["windings"], impedances, live, strict=True), 1):
            legs.append(
                {
                    "place": f"{place}, winding {number}",
                    "from_bus": winding["bus"],
                    "to_bus": star,
                    "name": record["name"],
                }
                | {
                    "r_pu": z.real,
                    "x_pu": z.imag,
                    "tap": winding["tap"],
                    "shift_deg": winding["shift"],
                    "in_service": on,
                }
                | {"rating_mw": winding["rate_a"], "emergency_mw": winding["rate_c"] or winding["rate_b"] or None}
            )
    return elements.by_place(stars), elements.by_place(legs)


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
