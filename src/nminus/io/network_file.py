"""Turns a parsed network file into the case's tables."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nminus.case.curves import Curve
from nminus.case.draft import Draft
from nminus.case.settings import Settings
from nminus.errors import listing
from nminus.io.powerio_adapter import parse_network

_BUS_TYPES = {"PQ": "pq", "PV": "pv", "REF": "reference", "ISOLATED": "isolated"}
_TEN_MINUTE_RAMP = 7  # its position among a generator's capability figures


def read_network(path: Path) -> Draft:
    parsed = parse_network(path)
    draft = Draft(path.stem, settings=Settings().updated({"base_mva": parsed.base_mva}, str(path)))
    draft.notes += [f"{path.name}: {remark}" for remark in parsed.remarks]
    found = {
        name: rows.set_axis([f"{path}, {name} row {row + 1}" for row in range(len(rows))])
        for name, rows in parsed.elements.items()
    }
    draft.tables["buses"] = _buses(found["buses"], found["shunts"])
    for table, source, convert in (
        ("branches", "branches", _branches),
        ("generators", "generators", _generators),
        ("loads", "loads", _loads),
        ("links", "hvdc", _links),
    ):
        if len(found[source]):
            draft.tables[table] = convert(found[source])
    if len(found["generators"]):
        _add_costs(draft, found["generators"]["cost"])
    return draft


def _numbered(stems: pd.Series) -> pd.Series:
    return stems + "-" + (stems.groupby(stems).cumcount() + 1).astype(str)


def _buses(rows: pd.DataFrame, shunts: pd.DataFrame) -> pd.DataFrame:
    names = {"id": "bus", "area": "area", "base_kv": "base_kv", "vmin": "v_min_pu", "vmax": "v_max_pu"}
    names |= {"vm": "v_pu", "va": "angle_deg"}
    buses = rows[list(names)].rename(columns=names).assign(type=rows["kind"].str.upper().map(_BUS_TYPES))
    if len(shunts):
        totals = shunts[shunts["in_service"]].groupby("bus")[["g", "b"]].sum()
        buses = buses.assign(shunt_mw=rows["id"].map(totals["g"]), shunt_mvar=rows["id"].map(totals["b"]))
    return buses.astype({"bus": "str"})


def _branches(rows: pd.DataFrame) -> pd.DataFrame:
    names = {"from_id": "from_bus", "to_id": "to_bus", "r": "r_pu", "x": "x_pu", "b": "b_pu", "tap": "tap"}
    names |= {"shift": "shift_deg", "rate_a": "rating_mw", "in_service": "in_service"}
    return (
        rows[list(names)]
        .rename(columns=names)
        .assign(
            branch=_numbered(rows["from_id"].astype(str) + "-" + rows["to_id"].astype(str)),
            emergency_mw=rows["rate_c"].where(rows["rate_c"] > 0, rows["rate_b"].where(rows["rate_b"] > 0)),
        )
    )


def _generators(rows: pd.DataFrame) -> pd.DataFrame:
    names = {"bus": "bus", "pmin": "p_min_mw", "pmax": "p_max_mw", "pg": "p_mw", "qg": "q_mvar"}
    names |= {"qmin": "q_min_mvar", "qmax": "q_max_mvar", "vg": "v_set_pu", "in_service": "in_service"}
    ramps = [(figures[_TEN_MINUTE_RAMP] if figures else None) or np.nan for figures in rows["caps"]]
    return (
        rows[list(names)]
        .rename(columns=names)
        .assign(generator=_numbered("G" + rows["bus"].astype(str)), corrective_mw=ramps)
    )


def _loads(rows: pd.DataFrame) -> pd.DataFrame:
    stems = "D" + rows["bus"].astype(str)
    loads = rows[["bus", "p", "q", "in_service"]].rename(columns={"p": "p_mw", "q": "q_mvar"})
    return loads.assign(load=stems.mask(stems.duplicated(keep=False), _numbered(stems)))


def _links(rows: pd.DataFrame) -> pd.DataFrame:
    names = {"from": "from_bus", "to": "to_bus", "pmin": "p_min_mw", "pmax": "p_max_mw", "pf": "p_mw"}
    names |= {"loss0": "loss_mw", "loss1": "loss_share", "in_service": "in_service"}
    ids = _numbered("DC" + rows["from"].astype(str) + "-" + rows["to"].astype(str))
    return rows[list(names)].rename(columns=names).assign(link=ids)


def _add_costs(draft: Draft, costs: pd.Series) -> None:
    """Polynomials stay with their generators. Piecewise costs become offers."""
    units = draft.tables["generators"]
    columns: list[dict[str, float]] = []
    offers: list[tuple[Any, ...]] = []
    reshaped = []
    for place, name, low, high, cost in zip(
        units.index, units["generator"], units["p_min_mw"], units["p_max_mw"], costs, strict=True
    ):
        columns.append({})
        if not isinstance(cost, dict):
            continue
        columns[-1] = {"startup_cost": cost["startup"], "shutdown_cost": cost["shutdown"]}
        if cost["model"] == 2:
            polynomial = np.trim_zeros(np.array(cost["coeffs"][: cost["ncost"]], dtype=float), "f")
            if len(polynomial) > 3:
                draft.problems.append(f"{place}: '{name}' has a cubic or higher cost. Give it as a piecewise cost.")
                continue
            a, b, c = np.pad(polynomial, (3 - len(polynomial), 0))
            columns[-1] |= {"cost_quadratic": a, "cost_linear": b, "cost_constant": c}
        elif low <= high:
            mw, dollars = np.array(cost["coeffs"][: 2 * cost["ncost"]], dtype=float).reshape(-1, 2).T
            envelope = Curve.through(mw, dollars)
            if np.abs(envelope.cost(mw) - dollars).max() > 1e-9 * np.abs(dollars).max():
                reshaped.append(name)
            curve = _over_range(envelope, low, high)
            columns[-1]["cost_at_min"] = curve.cost_at_min
            offers += [(place, name, *step) for step in zip(curve.step_mw, curve.step_price, strict=True)]
    draft.tables["generators"] = units.join(pd.DataFrame(columns, units.index))
    draft.tables["offers"] = pd.DataFrame(offers, columns=["place", "generator", "mw", "price"]).set_index("place")
    if reshaped:
        draft.notes.append(f"A non-convex cost is replaced by its convex envelope for {listing(reshaped)}.")


def _over_range(curve: Curve, low: float, high: float) -> Curve:
    """As in MATPOWER, the end segments go on to the unit's limits."""
    prices = curve.step_price if len(curve.step_price) else np.zeros(1)
    inner = curve.min_mw + np.cumsum(curve.step_mw)[:-1]
    widths = np.diff(np.clip([low, *inner, high], low, high))
    beyond = prices[0] * min(low - curve.min_mw, 0) + prices[-1] * max(low - curve.max_mw, 0)
    return Curve(low, float(curve.cost(np.array(low)) + beyond), widths[widths > 0], prices[widths > 0])
