"""PyPSA networks, as a CSV folder or as the object itself.

They are read directly: powerio gives a line of a standard type no reactance, and passes over s_max_pu and most series.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nminus.case.cells import as_numbers
from nminus.case.draft import Draft
from nminus.case.findings import Findings
from nminus.case.times import UNDATED_START, read_times
from nminus.errors import InputError
from nminus.io.networks.elements import add_shunts, add_table
from nminus.io.networks.pypsa_tables import Component, own_copy, read_component, read_indexed

_COMPONENTS = ("buses", "lines", "transformers", "generators", "loads", "links", "storage_units", "shunt_impedances")
_LEFT_OUT = ("stores", "global_constraints", "processes")
_SERIES_READ = ("loads-p_set", "generators-p_max_pu", "generators-p_min_pu", "generators-marginal_cost")
_OUTPUT = re.compile(
    r".*-([pq]\d?|v_mag_pu|v_ang|marginal_price|mu_.*|status|start_up|shut_down|state_of_charge"
    r"|p_dispatch|p_store|spill|e)"
)
_BASE_MVA = 100.0
# PyPSA does not export its standard types. These are its figures for overhead lines with bundled conductors.
_LINE_TYPES = pd.DataFrame(
    [(0.06, 0.301, 12.5), (0.04, 0.265, 13.2), (0.03, 0.246, 13.8), (0.015, 0.16, 16.5), (0.013, 0.276, 13.13)],
    [
        f"Al/St {kind}.0"
        for kind in (
            "240/40 2-bundle 220",
            "240/40 3-bundle 300",
            "240/40 4-bundle 380",
            "490/64 4-bundle 380",
            "560/50 4-bundle 750",
        )
    ],
    ["r_per_length", "x_per_length", "c_per_length"],
)


def read_pypsa(folder: Path) -> Draft:
    findings = Findings()
    frames = {
        path.stem: read_component(path, findings) if path.stem in _COMPONENTS else read_indexed(path)
        for path in sorted(folder.iterdir())
        if path.suffix.lower() == ".csv" and not _OUTPUT.fullmatch(path.stem)
    }
    snapshots = frames.pop("snapshots", pd.DataFrame(index=["now"]))
    labels = snapshots["snapshot"] if "snapshot" in snapshots else snapshots.index.to_series()
    for name in _SERIES_READ:
        if name in frames and not (
            frames[name].index.equals(snapshots.index) or frames[name].index.equals(pd.Index(labels))
        ):
            raise InputError(f"{folder / name}.csv: its rows are not those of snapshots.csv. Export the network again.")
    if "period" in snapshots:
        labels = pd.MultiIndex.from_frame(snapshots[["period"]])
    draft = _converted(
        folder.resolve().name, {name: f"{folder / name}.csv" for name in frames}, frames, labels, snapshots
    )
    draft.notes += findings.notes
    known = (
        *_COMPONENTS,
        *_LEFT_OUT,
        "network",
        "carriers",
        "line_types",
        "transformer_types",
        "sub_networks",
        "shapes",
    )
    draft.findings.note(
        "Not read, since a PyPSA folder has no such part:",
        [f"{n}.csv" for n in frames if n.partition("-")[0] not in known],
    )
    return draft


def from_pypsa(network: Any) -> Draft:
    frames = {name: getattr(network, name, pd.DataFrame()) for name in (*_COMPONENTS, *_LEFT_OUT, "line_types")}
    for name in _COMPONENTS:
        series = {f"{name}-{key}": rows for key, rows in getattr(network, f"{name}_t", {}).items()}
        frames |= {key: rows for key, rows in series.items() if rows.shape[1] and not _OUTPUT.fullmatch(key)}
    frames = {name: own_copy(rows) for name, rows in frames.items()}
    places = {name: f"PyPSA {name}" for name in frames}
    return _converted(network.name or "pypsa", places, frames, network.snapshots, network.snapshot_weightings)


def _converted(
    name: str, places: dict[str, str], frames: dict[str, pd.DataFrame], labels: Any, weights: pd.DataFrame
) -> Draft:
    draft = Draft(name)
    parts = {key: Component(frames.get(key, pd.DataFrame()), places.get(key, key), draft) for key in _COMPONENTS}
    times = _times(labels, weights, draft)
    series = {}
    for key in (key for key in _SERIES_READ if key in frames):
        owner = parts[key.partition("-")[0]]
        rows = frames[key].apply(as_numbers).set_axis(times)
        if rows.isna().any(axis=None) or not rows.columns.isin(owner.names).all():
            raise InputError(f"{places[key]}: has a cell that is no number, or a column of no element. Correct it.")
        series[key] = rows.set_axis(owner.names.get_indexer(rows.columns), axis=1)
    buses = parts["buses"]
    kv = buses.number("v_nom", 1).set_axis(buses.names)
    _add_buses(draft, buses, parts["shunt_impedances"], parts["generators"], kv)
    is_dc = (buses.text("carrier") == "DC").set_axis(buses.names)
    types = pd.concat([frames.get("line_types", pd.DataFrame()), _LINE_TYPES])
    add_table(
        draft,
        "branches",
        _lines(parts["lines"], kv, is_dc, types[~types.index.duplicated()]),
        _transformers(parts["transformers"]),
    )
    _add_loads(draft, parts["loads"], series.get("loads-p_set"))
    _add_generators(draft, parts["generators"], series)
    add_table(draft, "links", _links(parts["links"]))
    add_table(draft, "storage", _storage(parts["storage_units"]))
    unread = [
        key for key, rows in frames.items() if len(rows) and (key in _LEFT_OUT or ("-" in key and key not in series))
    ]
    draft.findings.note("Not read from the PyPSA network:", unread)
    if len(times) == 1:
        draft.series.clear()
    elif draft.series:
        draft.notes.append(
            "With no period, loads and prices are those of the first snapshot, and every unit can give p_nom."
        )
    return draft


def _times(labels: Any, weights: pd.DataFrame, draft: Draft) -> pd.DatetimeIndex:
    if isinstance(labels, pd.MultiIndex):
        raise InputError(f"{draft.name}: has investment periods. Select one period in PyPSA, and export that.")
    text = pd.Series(pd.Index(labels).astype("str"), [f"{draft.name}, snapshot {n + 1}" for n in range(len(labels))])
    if text.empty:
        raise InputError(f"{draft.name}: has no snapshots. Export the network again.")
    if text.str.match(r"\d{4}-").any():
        times = pd.DatetimeIndex(read_times(text, draft.settings, draft.findings, draft.name, series=True))
    else:
        times = pd.date_range(UNDATED_START, periods=len(text), freq="h")
        draft.notes += [f"The snapshots have no dates, so they are put hourly from {times[0].date()}."] * (
            len(times) > 1
        )
    if "objective" in weights and (as_numbers(weights["objective"]) != 1).any():
        draft.notes.append("Snapshot weightings are not read: each snapshot lasts until the next.")
    return times


def _add_buses(draft: Draft, buses: Component, shunts: Component, units: Component, kv: pd.Series) -> None:
    x, y = buses.number("x"), buses.number("y")
    on_earth = bool((x != 0).any() and x.between(-180, 360).all() and y.between(-90, 90).all())
    holds = {
        kind: pd.Index(buses.names).isin(units.text("bus")[units.text("control") == kind]) for kind in ("Slack", "PV")
    }
    rows = pd.DataFrame(
        {"bus": buses.names, "base_kv": kv.to_numpy(), "area": buses.text("country")}
        | {"type": np.select([holds["Slack"], holds["PV"]], ["reference", "pv"], "")}
        | ({"longitude": x, "latitude": y} if on_earth else {}),
        buses.rows.index,
    )
    scale = shunts.text("bus").map(kv).astype(float) ** 2 * shunts.flag("active", True)
    at_buses = {
        "bus": shunts.text("bus"),
        "shunt_mw": shunts.number("g") * scale,
        "shunt_mvar": shunts.number("b") * scale,
    }
    add_table(draft, "buses", add_shunts(rows, [pd.DataFrame(at_buses)], draft))


def _branch_table(part: Component, **columns: Any) -> pd.DataFrame:
    rating = part.size("s_nom") * part.number("s_max_pu", 1)
    part.note(rating == 0, "With no s_nom, there is no limit on")
    return part.table(
        from_bus=part.text("bus0"), to_bus=part.text("bus1"), rating_mw=rating, name=part.names, **columns
    )


def _refuse_untyped(part: Component, which: pd.Series) -> None:
    part.refuse(
        which, "the figures of its type '{type}' are missing. Call calculate_dependent_values() in PyPSA first."
    )


def _lines(lines: Component, kv: pd.Series, is_dc: pd.Series, types: pd.DataFrame) -> pd.DataFrame:
    kind, length, circuits = lines.text("type"), lines.number("length"), lines.number("num_parallel", 1)
    typed = {name: kind.map(as_numbers(types[f"{name}_per_length"])).astype(float) for name in "rxc"}
    r, x = ((typed[name] * length / circuits).fillna(lines.number(name)) for name in "rx")
    b = (2 * np.pi * 50e-9 * typed["c"] * length * circuits).fillna(lines.number("b"))
    _refuse_untyped(lines, (kind != "") & typed["x"].isna() & (x == 0))
    ohms = lines.text("bus0").map(kv).astype(float).fillna(1) ** 2 / _BASE_MVA
    x = x.mask(lines.text("bus0").isin(is_dc.index[is_dc]), r)  # in a DC grid, resistance shares out the flows
    return _branch_table(lines, r_pu=r / ohms, x_pu=x / ohms, b_pu=b * ohms)


def _transformers(rows: Component) -> pd.DataFrame:
    """Impedance is on the transformer's own rating. A tap on the low side is moved to the high one."""
    _refuse_untyped(rows, (rows.text("type") != "") & (rows.number("x") == 0))
    tap, low_side = rows.number("tap_ratio", 1), rows.number("tap_side") == 1
    scale = _BASE_MVA / rows.number("s_nom") * (tap**2).where(low_side, 1)
    impedance = {"r_pu": rows.number("r") * scale, "x_pu": rows.number("x") * scale, "b_pu": rows.number("b") / scale}
    return _branch_table(rows, tap=tap.mask(low_side, 1 / tap), shift_deg=rows.number("phase_shift"), **impedance)


def _first(static: pd.Series, series: pd.DataFrame | None, how: str = "first") -> pd.Series:
    """The static values, except where a series overrides them. Its columns are positions."""
    values = static.to_numpy(copy=True)
    if series is not None:
        values[series.columns] = series.iloc[0] if how == "first" else series.agg(how)
    return pd.Series(values, static.index)


def _add_series(draft: Draft, name: str, series: pd.DataFrame | None, scale: pd.Series, ids: pd.Series) -> None:
    if series is not None:
        draft.series[name] = (series * scale.to_numpy()[series.columns]).set_axis(
            ids.to_numpy()[series.columns], axis=1
        )


def _add_loads(draft: Draft, loads: Component, series: pd.DataFrame | None) -> None:
    if len(loads.rows):
        sign = -loads.number("sign", -1)
        demand = {"p_mw": sign * _first(loads.number("p_set"), series), "q_mvar": sign * loads.number("q_set")}
        add_table(draft, "loads", loads.table(bus=loads.text("bus"), **demand))
        _add_series(draft, "load", series, sign, draft.tables["loads"]["load"])


def _add_generators(draft: Draft, units: Component, series: dict[str, pd.DataFrame]) -> None:
    if units.rows.empty:
        return
    most, least, prices = (series.get(f"generators-{name}") for name in ("p_max_pu", "p_min_pu", "marginal_cost"))
    sign, committable = units.number("sign", 1), units.flag("committable", False)
    units.refuse(sign <= 0, "its sign is not positive. Give a buyer a negative p_min_pu instead.")
    size, up, down = units.size("p_nom") * sign, units.number("up_time_before", 1), units.number("down_time_before")
    ceiling = _first(units.number("p_max_pu", 1), most if most is None or len(most) == 1 else most.clip(lower=1), "max")
    low, high = size * _first(units.number("p_min_pu"), least, "min"), size * ceiling
    ramps = {"ramp_up": "up", "ramp_down": "down", "startup_ramp": "start_up", "shutdown_ramp": "shut_down"}
    rows = units.table(
        **{"bus": units.text("bus"), "name": units.names, "fuel": units.text("carrier"), "must_run": ~committable},
        **{"p_min_mw": low, "p_max_mw": high, "p_mw": sign * units.number("p_set", np.nan)},
        cost_quadratic=units.number("marginal_cost_quadratic") / sign**2,
        cost_linear=_first(units.number("marginal_cost"), prices) / sign,
        cost_constant=units.number("stand_by_cost") * committable,
        **{"startup_cost": units.number("start_up_cost"), "shutdown_cost": units.number("shut_down_cost")},
        **{f"min_{way}_h": units.number(f"min_{way}_time") for way in ("up", "down")},
        **{f"{ours}_mw": size * units.number(f"ramp_limit_{theirs}", np.nan) for ours, theirs in ramps.items()},
        initial_h=up.where(up > 0, -down.clip(lower=1)).where(committable),
    )
    add_table(draft, "generators", rows)
    ids = draft.tables["generators"]["generator"]
    _add_series(draft, "availability", most, size, ids)
    _add_series(draft, "minimum", least, size, ids)
    units.note(units.number("p_set") != 0, "p_set is a schedule here, and does not fix the dispatch of")
    units.note(
        np.isfinite(units.number("e_sum_max", np.inf)) | np.isfinite(units.number("e_sum_min", np.inf)),
        "Limits on total energy are not read for",
    )
    if prices is not None and len(prices) > 1:
        _add_timed_offers(draft, prices / sign.to_numpy()[prices.columns], units)


def _add_timed_offers(draft: Draft, prices: pd.DataFrame, units: Component) -> None:
    rows = draft.tables["generators"].iloc[prices.columns]
    curved = rows["cost_quadratic"] != 0
    draft.findings.refuse(rows[curved], "its marginal_cost varies beside a quadratic cost. Keep one of the two.")
    draft.findings.note(
        "The cost of minimum output stays at the first snapshot's price for", rows["name"][rows["p_min_mw"] != 0]
    )
    steps = pd.DataFrame({"generator": rows["generator"], "mw": rows["p_max_mw"] - rows["p_min_mw"]})
    offers = steps.iloc[np.tile(np.arange(len(rows)), len(prices))]
    offers = offers.assign(price=prices.to_numpy().ravel(), time=prices.index.repeat(len(rows)))
    draft.tables["offers"] = offers.set_axis(offers.index + ", at " + pd.Index(offers["time"].astype("str")))


def _links(links: Component) -> pd.DataFrame:
    size, efficiency = links.size("p_nom"), links.number("efficiency", 1)
    least = size * links.number("p_min_pu")
    links.refuse(links.text("bus2") != "", "it joins more than two buses. Keep only the electricity network.")
    links.refuse(
        (efficiency > 1) | (efficiency < 0), "its efficiency is not from 0 to 1. Keep only the electricity network."
    )
    links.note(links.number("marginal_cost") != 0, "The marginal_cost of links is not read:")
    links.note(
        (efficiency < 1) & (least < 0), "Lossy links lose energy either way here, but gain some backwards in PyPSA:"
    )
    return links.table(
        **{"from_bus": links.text("bus0"), "to_bus": links.text("bus1"), "p_mw": links.number("p_set")},
        **{"p_min_mw": least, "p_max_mw": size * links.number("p_max_pu", 1), "loss_share": 1 - efficiency.clip(0, 1)},
    )


def _storage(stores: Component) -> pd.DataFrame:
    size = stores.size("p_nom")
    stores.note(size > 0, "Storage is idle unless commitment schedules it, and has no inflow, standing loss or cost:")
    return stores.table(
        **{"bus": stores.text("bus"), "power_mw": size * stores.number("p_max_pu", 1)},
        energy_mwh=size * stores.number("max_hours", 1),
        efficiency=(stores.number("efficiency_store", 1) * stores.number("efficiency_dispatch", 1)).clip(lower=1e-6),
        initial_mwh=stores.number("state_of_charge_initial").mask(stores.flag("cyclic_state_of_charge", False)),
    )
