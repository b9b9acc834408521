"""pandapower networks, as JSON or as the object itself, by the conventions of its DC power flow and its OPF.

They are read directly: powerio passes over switches, three-winding transformers, impedances and wards.

A transformer's tap changes the rated voltage of its side by the factor 1 + steps × step, where the step may have an
angle; an ideal phase shifter only turns it. Its impedance is referred to the low side's rated voltage.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nminus.case.cells import as_ids
from nminus.case.draft import Draft
from nminus.case.settings import Settings
from nminus.errors import InputError, listing
from nminus.io.networks import elements
from nminus.io.networks.costs import Cost, add_costs
from nminus.io.networks.elements import add_table

_UNITS = ("ext_grid", "gen", "sgen", "load", "storage")  # the last two count what they draw as positive
_READ = (*_UNITS, "bus", "line", "trafo", "trafo3w", "impedance", "switch", "shunt", "ward", "xward", "dcline")
_REFUSED = ("motor", "asymmetric_load", "asymmetric_sgen", "tcsc", "vsc", "line_dc", "vsc_stacked", "vsc_bipolar")
_LEFT_OUT = ("svc", "ssc", "controller")


def read_pandapower(document: dict[str, Any], path: Path) -> Draft:
    """Only tables and figures are decoded: never the Python objects that such a file can name."""
    net = {}
    content = document["_object"]
    for key, value in (json.loads(content) if isinstance(content, str) else content).items():
        if isinstance(value, dict) and value.get("_class") == "DataFrame" and value.get("orient") == "split":
            split = json.loads(value["_object"])
            net[key] = (
                pd.DataFrame(split["data"], split["index"], split["columns"]) if not key.startswith("res_") else None
            )
        else:
            net[key] = value.get("_object") if isinstance(value, dict) else value
    return from_pandapower(net, path.stem, str(path))


class _Table:
    def __init__(self, net: Mapping[str, Any], kind: str, source: str) -> None:
        rows = net.get(kind)
        rows = pd.DataFrame() if rows is None else rows
        self.kind, self.ids = kind, rows.index
        self.rows = rows.set_axis([f"{source}, {kind} {index}" for index in rows.index])

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self.rows and len(self.rows):
            raise InputError(f"{self.rows.index[0]}: has no {name}. Load and save it with pandapower 2 or later.")
        return self.get(name, np.nan)

    def get(self, name: str, default: Any) -> pd.Series:
        cells = self.rows[name].astype(object) if name in self.rows else pd.Series(np.nan, self.rows.index)
        return cells.where(cells.notna(), np.nan).astype(float).fillna(default)

    def text(self, name: str) -> pd.Series:
        return self.rows[name].astype("str").fillna("") if name in self.rows else pd.Series("", self.rows.index, "str")

    @property
    def live(self) -> pd.Series:
        return self.get("in_service", 1) > 0


def from_pandapower(net: Mapping[str, Any], name: str, source: str) -> Draft:
    draft = Draft(name, settings=Settings().updated({"base_mva": float(net.get("sn_mva") or 1)}, source))
    found = {kind: _Table(net, kind, source) for kind in (*_READ, *_REFUSED, *_LEFT_OUT, "poly_cost", "pwl_cost")}
    if used := [kind for kind in _REFUSED if found[kind].live.any()]:
        raise InputError(f"{source}: its {listing(used)} elements are not modelled. Replace them by loads or dclines.")
    draft.findings.note("Not read from the pandapower network:", [kind for kind in _LEFT_OUT if found[kind].live.any()])
    draft.findings.note(
        "With no max_loading_percent, where pandapower's OPF sets no limit, the nameplate rating holds for each",
        [kind for kind in ("line", "trafo", "trafo3w") if found[kind].get("max_loading_percent", np.nan).hasnans],
    )
    kv = found["bus"]["vn_kv"].set_axis(found["bus"].ids.astype(float))
    stars, windings = _three_windings(found, kv, draft)
    add_table(draft, "buses", _buses(found, kv, draft), stars)
    switches, base = found["switch"], draft.settings.base_mva
    couplers = pd.DataFrame({"from_bus": switches["bus"], "to_bus": switches["element"]})
    closed, ohms = (switches.text("et") == "b") & (switches["closed"] > 0), switches.get("z_ohm", 0)
    z_pu = ohms * base / switches["bus"].map(kv) ** 2 / np.sqrt(5)  # pandapower takes r as twice x
    add_table(
        draft,
        "branches",
        *(_lines(found, kv, base, float(net.get("f_hz") or 50)), _transformers(found, kv, draft), windings),
        _impedances(found["impedance"], base),
        couplers.assign(r_pu=2 * z_pu, x_pu=z_pu, in_service=True)[closed & (ohms > 0)],
    )
    _add_injections(draft, found)
    add_table(draft, "links", _links(found["dcline"]))
    elements.merge_buses(draft, couplers[closed & (ohms <= 0)])
    elements.note_stars(draft, len(stars))
    elements.switch_off_loops(draft)
    return draft


def _buses(found: dict[str, _Table], kv: pd.Series, draft: Draft) -> pd.DataFrame:
    buses, shunts, gens, grids = found["bus"], found["shunt"], found["gen"], found["ext_grid"]
    slack = [*grids["bus"][grids.live], *gens["bus"][gens.live & (gens.get("slack", 0) > 0)]]
    roles = [~buses.live, kv.index.isin(slack), kv.index.isin(gens["bus"][gens.live])]
    rows = pd.DataFrame(
        {"bus": kv.index, "base_kv": buses["vn_kv"], "name": buses.text("name")}
        | {
            "area": buses.text("zone").str.removesuffix(".0"),
            "type": np.select(roles, ["isolated", "reference", "pv"], "pq"),
        }
        | {"v_min_pu": buses.get("min_vm_pu", np.nan), "v_max_pu": buses.get("max_vm_pu", np.nan)},
    )
    _refuse_tables(shunts, "step_dependency_table", draft)
    scale = shunts.get("step", 1) * ((shunts["bus"].map(kv) / shunts.get("vn_kv", np.nan)) ** 2).fillna(1) * shunts.live
    parts = [(shunts["bus"], shunts["p_mw"] * scale, -shunts["q_mvar"] * scale)]
    parts += [(w["bus"], w["pz_mw"] * w.live, -w["qz_mvar"] * w.live) for w in (found["ward"], found["xward"])]
    frames = [pd.DataFrame({"bus": bus, "shunt_mw": mw, "shunt_mvar": mvar}) for bus, mw, mvar in parts]
    return elements.add_shunts(rows, frames, draft)


def _refuse_tables(table: _Table, column: str, draft: Draft) -> None:
    draft.findings.refuse(
        table.rows[table.get(column, 0) > 0], f"its {column} is not read. Give its present values instead."
    )


def _opened(switches: _Table, kind: str) -> pd.DataFrame:
    is_open = (switches.text("et") == kind) & (switches["closed"] == 0)
    return pd.DataFrame({"element": switches["element"], "bus": switches["bus"]})[is_open]


def _rating(table: _Table, mva: pd.Series) -> pd.Series:
    return mva * table.get("df", 1) * table.get("parallel", 1) * table.get("max_loading_percent", 100) / 100


def _lines(found: dict[str, _Table], kv: pd.Series, base: float, hertz: float) -> pd.DataFrame:
    lines = found["line"]
    volts, circuits = lines["from_bus"].map(kv), lines.get("parallel", 1)
    per_ohm = lines["length_km"] * base / volts**2 / circuits
    return pd.DataFrame(
        {"from_bus": lines["from_bus"], "to_bus": lines["to_bus"], "name": lines.text("name")}
        | {"r_pu": lines["r_ohm_per_km"] * per_ohm, "x_pu": lines["x_ohm_per_km"] * per_ohm}
        | {"b_pu": 2e-9 * np.pi * hertz * lines["c_nf_per_km"] * lines["length_km"] * circuits * volts**2 / base}
        | {"rating_mw": _rating(lines, np.sqrt(3) * volts * lines["max_i_ka"])}
        | {"in_service": lines.live & ~lines.ids.isin(_opened(found["switch"], "l")["element"])}
    )


def _tap_factor(table: _Table, side: str) -> Any:
    """By what complex factor the tap changers multiply the rated voltage of one side."""
    factor = np.ones(len(table.rows), complex)
    for tap in ("tap", "tap2"):
        steps = (table.get(f"{tap}_pos", np.nan) - table.get(f"{tap}_neutral", np.nan)).fillna(0).to_numpy()
        share, degrees = (
            table.get(f"{tap}_step_percent", 0).to_numpy() / 100,
            table.get(f"{tap}_step_degree", 0).to_numpy(),
        )
        kind = table.text(f"{tap}_changer_type")
        if f"{tap}_changer_type" not in table.rows:  # before pandapower 3
            kind = table.get(f"{tap}_phase_shifter", 0).map({0: "Ratio", 1: "Ideal"})
        turn = np.where(degrees != 0, np.radians(steps * degrees), 2 * np.arcsin(steps * share / 2))
        own = [np.exp(1j * turn), 1 + steps * share * np.exp(1j * np.radians(degrees))]
        on_side = table.text(f"{tap}_side") == side
        factor *= np.select([on_side & (kind == "Ideal"), on_side & kind.isin(["Ratio", "Symmetrical"])], own, 1)
    return factor


def _winding(high: Any, low: Any, z_pu: Any, shift: pd.Series) -> dict[str, Any]:
    """`high` and `low` are the sides' complex rated voltages, as shares of their buses' voltages."""
    z_pu = np.asarray(z_pu * np.abs(low) ** 2)
    return {
        "r_pu": z_pu.real,
        "x_pu": z_pu.imag,
        "tap": np.abs(high / low),
        "shift_deg": shift + np.angle(high / low, deg=True),
    }


def _short_circuit(table: _Table, side: str, mva: pd.Series, base: float) -> pd.Series:
    z, r = table[f"vk{side}_percent"], table[f"vkr{side}_percent"]
    return (r + 1j * np.sign(z) * np.sqrt(z**2 - r**2)) / 100 * base / mva


def _transformers(found: dict[str, _Table], kv: pd.Series, draft: Draft) -> pd.DataFrame:
    rows = found["trafo"]
    _refuse_tables(rows, "tap_dependency_table", draft)
    high, low = (rows[f"vn_{side}_kv"] / rows[f"{side}_bus"].map(kv) * _tap_factor(rows, side) for side in ("hv", "lv"))
    z_pu = _short_circuit(rows, "", rows["sn_mva"] * rows.get("parallel", 1), draft.settings.base_mva)
    if (rows.get("i0_percent", 0) != 0).any():
        draft.notes.append("The magnetising current and iron losses of transformers are left out.")
    return pd.DataFrame(
        {"from_bus": rows["hv_bus"], "to_bus": rows["lv_bus"], "name": rows.text("name")}
        | _winding(high, low, z_pu, rows.get("shift_degree", 0))
        | {"rating_mw": _rating(rows, rows["sn_mva"])}
        | {"in_service": rows.live & ~rows.ids.isin(_opened(found["switch"], "t")["element"])}
    )


def _three_windings(found: dict[str, _Table], kv: pd.Series, draft: Draft) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The star bus has the voltage of the high side's bus."""
    rows, sides = found["trafo3w"], ("hv", "mv", "lv")
    _refuse_tables(rows, "tap_dependency_table", draft)
    star = pd.Series([f"star{index}" for index in rows.ids], rows.rows.index, "str")
    pair_mva = [
        np.minimum(rows[f"sn_{a}_mva"], rows[f"sn_{b}_mva"]) for a, b in zip(sides, ("mv", "lv", "hv"), strict=True)
    ]
    pairs = [
        _short_circuit(rows, f"_{s}", mva, draft.settings.base_mva) for s, mva in zip(sides, pair_mva, strict=True)
    ]
    at_star, opened = rows.get("tap_at_star_point", 0) > 0, _opened(found["switch"], "t3")
    legs = []
    for side, z_pu in zip(sides, elements.star_impedances(*pairs), strict=True):
        bus, tap = rows[f"{side}_bus"], _tap_factor(rows, side)
        outer = rows[f"vn_{side}_kv"] / bus.map(kv) * np.where(at_star, 1, tap)
        inner = rows["vn_hv_kv"] / rows["hv_bus"].map(kv) / np.where(at_star, tap, 1)
        ends, volts = ((bus, star), (outer, inner)) if side == "hv" else ((star, bus), (inner, outer))
        is_open = pd.MultiIndex.from_arrays([rows.ids, bus]).isin(list(opened.itertuples(index=False, name=None)))
        leg = pd.DataFrame(
            {"from_bus": as_ids(ends[0]), "to_bus": as_ids(ends[1]), "name": rows.text("name")}
            | _winding(*volts, z_pu, rows.get(f"shift_{side}_degree", 0))
            | {"rating_mw": _rating(rows, rows[f"sn_{side}_mva"]), "in_service": rows.live & ~is_open}
        )
        legs.append(leg.set_axis([f"{place}, {side} side" for place in leg.index]))
    areas = rows["hv_bus"].map(found["bus"].text("zone").str.removesuffix(".0").set_axis(kv.index))
    stars = pd.DataFrame(
        {"bus": star, "area": areas, "type": np.where(rows.live, "pq", "isolated"), "v_min_pu": 0, "v_max_pu": 2}
    )
    return stars, pd.concat(legs)


def _impedances(rows: _Table, base: float) -> pd.DataFrame:
    scale = base / rows["sn_mva"]
    return pd.DataFrame(
        {"from_bus": rows["from_bus"], "to_bus": rows["to_bus"], "name": rows.text("name"), "in_service": rows.live}
        | {"r_pu": rows["rft_pu"] * scale, "x_pu": rows["xft_pu"] * scale, "b_pu": 2 * rows.get("bf_pu", 0) / scale}
    )


def _links(rows: _Table) -> pd.DataFrame:
    most = rows.get("max_p_mw", np.nan)
    return pd.DataFrame(
        {"from_bus": rows["from_bus"], "to_bus": rows["to_bus"], "p_mw": rows["p_mw"], "in_service": rows.live}
        | {"p_max_mw": most.fillna(rows["p_mw"]), "p_min_mw": (-most * (rows["p_mw"] < 0)).fillna(rows["p_mw"])}
        | {"loss_share": rows.get("loss_percent", 0) / 100, "loss_mw": rows.get("loss_mw", 0)}
    )


def _add_injections(draft: Draft, found: dict[str, _Table]) -> None:
    """What the OPF may control is a generator. A load or store that it may not is fixed demand."""
    units, loads, costs = [], [], []
    for kind in _UNITS:
        table, sign = found[kind], -1 if kind in ("load", "storage") else 1
        mw, mvar = (table.get(name, 0) * table.get("scaling", 1) for name in ("p_mw", "q_mvar"))
        free = (table.get("controllable", float(kind == "gen")) > 0) | (kind == "ext_grid")
        least, most = (table.get(f"{end}_p_mw", np.nan).where(free, mw) for end in ("min", "max"))
        limits = [sign * least.fillna(-np.inf), sign * most.fillna(np.inf)][::sign]
        q_limits = [
            sign * table.get(f"{end}_q_mvar", np.nan).where(free | (kind == "gen"), mvar) for end in ("min", "max")
        ][::sign]
        rows = pd.DataFrame({"bus": table["bus"], "in_service": table.live})
        is_unit = (free | (sign > 0)).to_numpy()
        units.append(
            rows.assign(
                **{"p_min_mw": limits[0], "p_max_mw": limits[1], "q_min_mvar": q_limits[0], "q_max_mvar": q_limits[1]},
                **{
                    "p_mw": sign * mw,
                    "q_mvar": sign * mvar,
                    "v_set_pu": table.get("vm_pu", 1),
                    "name": table.text("name"),
                },
            )[is_unit]
        )
        loads.append(rows.assign(p_mw=mw, q_mvar=mvar)[~is_unit])
        priced = _costs(found, kind, sign)
        costs += [
            priced.get(index) if on else None for index, on in zip(table.ids[is_unit], free[is_unit], strict=True)
        ]
    for ward in (found["ward"], found["xward"]):
        loads.append(
            pd.DataFrame(
                {"bus": ward["bus"], "in_service": ward.live, "p_mw": ward["ps_mw"], "q_mvar": ward["qs_mvar"]}
            )
        )
    add_table(draft, "generators", *units)
    add_table(draft, "loads", *loads)
    add_costs(draft, costs)
    if _costs(found, "dcline", 1) or found["xward"].live.any():
        draft.notes.append("The costs of DC lines, and the voltage sources of extended wards, are not read.")


def _costs(found: dict[str, _Table], kind: str, sign: int) -> dict[Any, Cost]:
    """By the element's index, as costs of output. A piecewise cost lists segments of [from MW, to MW, price]."""
    polynomials, pieces = found["poly_cost"], found["pwl_cost"]
    figures = (polynomials.get(name, 0) for name in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"))
    costs = {
        index: Cost((a, sign * b, c))
        for index, of, a, b, c in zip(polynomials["element"], polynomials.text("et"), *figures, strict=True)
        if of == kind
    }
    chosen = (pieces.text("et") == kind) & (pieces.text("power_type") != "q")
    for index, segments in zip(pieces["element"][chosen], pieces.rows[chosen].get("points", []), strict=True):
        start, end, price = np.array(segments, dtype=float).T
        dollars = np.cumsum([start[0] * price[0], *((end - start) * price)])
        costs[index] = Cost(points=list(zip(sign * np.append(start[0], end), dollars, strict=True))[::sign])
    return costs
