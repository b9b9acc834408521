"""Egret's JSON model data.

It is read directly: powerio refuses buses with names, and drops fuel curves, interfaces, ramps and DC ratings unsaid.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nminus.case.draft import Draft
from nminus.case.settings import Settings
from nminus.case.times import UNDATED_START, read_times
from nminus.errors import InputError
from nminus.io.networks.costs import Cost, add_costs
from nminus.io.networks.elements import add_shunts, add_table, emergency_rating, renamed

Record = dict[str, Any]
_READ = (
    "bus",
    "load",
    "shunt",
    "generator",
    "branch",
    "dc_branch",
    "interface",
    "contingency",
    "storage",
    "area",
    "zone",
)
_SERIES = {("load", "p_load"): "load", ("generator", "p_max"): "availability", ("generator", "p_min"): "minimum"}
_BUS_TYPES = {"PQ": "pq", "PV": "pv", "ref": "reference", "isolated": "isolated"}
_GENERATOR_FIELDS = {
    **{
        "bus": "bus",
        "name": "key",
        "fuel": "fuel",
        "in_service": "in_service",
        "p_min_mw": "p_min",
        "p_max_mw": "p_max",
    },
    **{"p_mw": "pg", "q_mvar": "qg", "q_min_mvar": "q_min", "q_max_mvar": "q_max", "v_set_pu": "vg"},
    **{"min_up_h": "min_up_time", "min_down_h": "min_down_time", "shutdown_cost": "shutdown_cost"},
    **{"ramp_up_mw": "ramp_up_60min", "ramp_down_mw": "ramp_down_60min", "startup_ramp_mw": "startup_capacity"},
    **{"shutdown_ramp_mw": "shutdown_capacity", "initial_h": "initial_status", "initial_mw": "initial_p_output"},
}


def read_egret(document: Record, path: Path) -> Draft:
    system, kinds = document["system"], document["elements"]
    draft = Draft(path.stem, settings=Settings().updated({"base_mva": system.get("baseMVA")}, str(path)))
    unread = [kind for kind, records in kinds.items() if records and kind not in _READ]
    unread += [key for key in system if key.endswith("_requirement")]
    rows = {kind: _table(kinds.get(kind, {}), kind, path, unread) for kind in _READ}
    buses = renamed(
        rows["bus"],
        bus="key",
        area="area",
        base_kv="base_kv",
        v_pu="vm",
        angle_deg="va",
        v_min_pu="v_min",
        v_max_pu="v_max",
        type="matpower_bustype",
    )
    buses["type"] = buses["type"].map(_BUS_TYPES).mask(buses["bus"] == system.get("reference_bus"), "reference")
    shunts = renamed(rows["shunt"][rows["shunt"]["in_service"]], bus="bus", shunt_mw="gs", shunt_mvar="bs")
    add_table(draft, "buses", add_shunts(buses, [shunts], draft))
    add_table(draft, "loads", renamed(rows["load"], bus="bus", p_mw="p_load", q_mvar="q_load", in_service="in_service"))
    add_table(draft, "branches", _branches(rows["branch"]))
    _add_generators(draft, rows["generator"])
    links = renamed(
        rows["dc_branch"],
        from_bus="from_bus",
        to_bus="to_bus",
        p_max_mw="rating_long_term",
        loss_mw="loss0",
        loss_share="loss_factor",
        in_service="in_service",
    )
    add_table(draft, "links", links)
    add_table(draft, "storage", _storage(rows["storage"]))
    _add_branch_sets(draft, rows)
    _add_series(draft, document)
    draft.findings.note("Not read from the Egret file:", list(dict.fromkeys(unread)))
    return draft


def _is_series(value: Any) -> bool:
    return isinstance(value, dict) and value.get("data_type") == "time_series"


def _table(records: dict[str, Record], kind: str, path: Path, unread: list[str]) -> pd.DataFrame:
    """A series stands here as its first value, or for a unit's limits as its widest."""
    rows = []
    for key, record in records.items():
        rows.append({"in_service": True} | record | {"key": key})
        for field in [field for field, value in record.items() if _is_series(value)]:
            values = record[field]["values"]
            rows[-1][field] = max(values) if field == "p_max" else min(values) if field == "p_min" else values[0]
            unread += [f"the changes in {kind} {field}"] * ((kind, field) not in _SERIES)
    table = pd.DataFrame(rows, [f"{path}, {kind} '{key}'" for key in records])
    return table if rows else pd.DataFrame({"key": [], "in_service": np.empty(0, bool)})


def _branches(rows: pd.DataFrame) -> pd.DataFrame:
    branches = renamed(
        rows,
        from_bus="from_bus",
        to_bus="to_bus",
        r_pu="resistance",
        x_pu="reactance",
        b_pu="charging_susceptance",
        tap="transformer_tap_ratio",
        shift_deg="transformer_phase_shift",
        rating_mw="rating_long_term",
        name="key",
    )
    more = renamed(rows, b="rating_short_term", c="rating_emergency", out="planned_outage").astype(float)
    return branches.assign(
        emergency_mw=emergency_rating(more["b"], more["c"]), in_service=rows["in_service"] & ~(more["out"] > 0)
    )


def _add_generators(draft: Draft, rows: pd.DataFrame) -> None:
    records = [
        {key: value for key, value in record.items() if pd.isna(value) is not True}
        for record in rows.to_dict("records")
    ]
    starts = [_startups(record) for record in records]
    units = renamed(rows, **_GENERATOR_FIELDS).assign(
        corrective_mw=[record.get("ramp_10") or None for record in records],
        startup_cost=[steps[0][1] for steps in starts],
        must_run=[
            record.get("fixed_commitment") == 1 or record.get("generator_type") == "renewable" for record in records
        ],
        in_service=[record["in_service"] and record.get("fixed_commitment") != 0 for record in records],
    )
    add_table(draft, "generators", units)
    add_costs(draft, [_cost(record) for record in records])
    if records:
        ids = draft.tables["generators"]["generator"].items()
        steps = [
            (place, name, *step) for (place, name), own in zip(ids, starts, strict=True) for step in own if own[1:]
        ]
        add_table(
            draft, "startups", pd.DataFrame(steps, columns=["place", "generator", "off_h", "cost"]).set_index("place")
        )


def _startups(record: Record) -> list[tuple[float, float]]:
    if "startup_fuel" in record and "fuel_cost" in record:
        return [
            (off_h, fuel * record["fuel_cost"] + record.get("non_fuel_startup_cost", 0))
            for off_h, fuel in record["startup_fuel"]
        ]
    cost = record.get("startup_cost", 0)
    return [(off_h, dollars) for off_h, dollars in cost] if isinstance(cost, list) else [(0, cost)]


def _cost(record: Record) -> Cost | None:
    """A fuel curve comes first, as in Egret. A renewable unit with no cost is free."""
    fuelled = "p_fuel" in record and "fuel_cost" in record
    curve, price = (record["p_fuel"], record["fuel_cost"]) if fuelled else (record.get("p_cost"), 1)
    if not isinstance(curve, dict):
        return Cost((curve or 0, 0)) if curve is not None or record.get("generator_type") == "renewable" else None
    if isinstance(curve["values"], dict):
        terms = {int(power): price * value for power, value in curve["values"].items()}
        return Cost(
            [sum(abs(value) for power, value in terms.items() if power > 2), *(terms.get(n, 0) for n in (2, 1, 0))]
        )
    return Cost(points=[(mw, price * value) for mw, value in curve["values"]])


def _storage(rows: pd.DataFrame) -> pd.DataFrame:
    shares = renamed(
        rows, charge="charge_efficiency", discharge="discharge_efficiency", held="initial_state_of_charge"
    ).astype(float)
    stores = renamed(
        rows, bus="bus", power_mw="max_discharge_rate", energy_mwh="energy_capacity", in_service="in_service"
    )
    return stores.assign(
        efficiency=shares["charge"].fillna(1) * shares["discharge"].fillna(1),
        initial_mwh=shares["held"] * stores["energy_mwh"],
    )


def _add_branch_sets(draft: Draft, rows: dict[str, pd.DataFrame]) -> None:
    ids = dict(zip(rows["branch"]["key"], draft.tables.get("branches", {}).get("branch", []), strict=True))
    members = [
        (place, record["key"] + suffix, ids.get(line, line), sign * way, sign * record[limit])
        for place, record in rows["interface"].to_dict("index").items()
        for suffix, sign, limit in (("", 1, "maximum_limit"), ("-reverse", -1, "minimum_limit"))
        for line, way in zip(record["lines"], record["line_orientation"], strict=True)
        if way and pd.notna(record.get(limit))
    ]
    columns = ["place", "interface", "branch", "direction", "limit_mw"]
    add_table(draft, "interfaces", pd.DataFrame(members, columns=columns).set_index("place"))
    outages = renamed(rows["contingency"], contingency="key", element="branch_contingency")
    add_table(draft, "contingencies", outages.assign(element=outages["element"].map(lambda key: ids.get(key, key))))


def _add_series(draft: Draft, document: Record) -> None:
    keys = pd.Series(document["system"].get("time_keys", []), dtype="str").rename(
        lambda n: f"{draft.name}, time key {n + 1}"
    )
    if len(keys) < 2:
        return
    if keys.str.match(r"\d{4}-").all():
        times = pd.DatetimeIndex(read_times(keys, draft.settings, draft.findings, draft.name, series=True))
    else:
        minutes = document["system"].get("time_period_length_minutes", 60)
        times = pd.date_range(UNDATED_START, periods=len(keys), freq=pd.Timedelta(minutes=minutes))
        draft.notes.append(f"The time keys have no dates, so they are put from {UNDATED_START.date()}.")
    for (kind, field), name in _SERIES.items():
        records = document["elements"].get(kind, {}).values()
        ids = draft.tables[f"{kind}s"][kind] if records else []
        columns = {
            id_: own[field]["values"] for id_, own in zip(ids, records, strict=True) if _is_series(own.get(field))
        }
        if any(len(values) != len(times) for values in columns.values()):
            raise InputError(f"{draft.name}: a series of {field} is not as long as time_keys. Give a value for each.")
        if columns:
            draft.series[name] = pd.DataFrame(columns, times)
    draft.notes.append("With no period, loads are those of the first time key, and every unit has its widest range.")
