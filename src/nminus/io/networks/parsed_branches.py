"""Lines, transformers and switches, as powerio gives them."""

from typing import Any

import numpy as np
import pandas as pd

from nminus.case.draft import Draft
from nminus.io.networks import elements
from nminus.io.networks.elements import emergency_rating, renamed


def in_service(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["in_service"]] if len(rows) else rows


def _charging(branches: pd.DataFrame) -> pd.DataFrame:
    """Each end's admittance, and `b`: the part that is the same at both, as a line's charging is."""
    even = [{"g_fr": 0, "g_to": 0, "b_fr": b / 2, "b_to": b / 2} for b in branches["b"]]
    stated = branches.get("charging", even)
    ends = pd.DataFrame(
        [own if isinstance(own, dict) else half for own, half in zip(stated, even, strict=True)], branches.index
    )
    return ends.assign(b=2 * ends["b_fr"].where(ends["b_fr"].abs() < ends["b_to"].abs(), ends["b_to"]))


def end_shunts(rows: dict[str, pd.DataFrame], base_mva: float) -> list[pd.DataFrame]:
    """Line reactors and magnetising susceptance go to the buses. Their conductance is a loss, so it is left out."""
    parts = []
    if len(branches := in_service(rows["branches"])):
        ends, taps = _charging(branches), branches["tap"].replace(0, 1)
        for end, susceptance in (
            ("from", (ends["b_fr"] - ends["b"] / 2) / taps**2),
            ("to", ends["b_to"] - ends["b"] / 2),
        ):
            parts.append(pd.DataFrame({"bus": branches[end], "shunt_mvar": susceptance * base_mva}))
    if len(three := in_service(rows["transformers_3w"])):
        first = [windings[0]["bus"] for windings in three["windings"]]
        parts.append(pd.DataFrame({"bus": first, "shunt_mvar": three["mag_b"] * base_mva}))
    return parts


def lines_and_transformers(rows: pd.DataFrame, buses: pd.DataFrame, draft: Draft) -> pd.DataFrame:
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


def as_branches(rows: pd.DataFrame) -> pd.DataFrame:
    switches = renamed(
        rows, from_bus="from", to_bus="to", rating_mw="thermal_rating", in_service="closed", circuit="circuit"
    )
    return switches.assign(x_pu=[extras.get("psse_xpu", 0.0) for extras in rows.get("extras", [])])


def three_windings(rows: pd.DataFrame, buses: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A star bus for each, named I_J_K_CIRCUIT or starN, and a branch to it from each winding."""
    stars: list[dict[str, Any]] = []
    legs = []
    area_of = dict(zip(buses["id"], buses["area"], strict=True))
    for place, record in zip(rows.index, rows.to_dict("records"), strict=True):
        ends = "_".join(winding["bus"] for winding in record["windings"])
        star = f"{ends}_{record['circuit']}" if isinstance(record["circuit"], str) else f"star{len(stars) + 1}"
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
