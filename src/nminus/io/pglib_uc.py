"""Unit-commitment instances in the JSON layout of PGLib-UC. They have one bus and no network."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nminus.case.curves import Curve
from nminus.case.draft import Draft
from nminus.case.settings import Settings
from nminus.errors import InputError, listing

_BUS, _LOAD, _RESERVE = "system", "demand", "spinning"
_LOST_LOAD = 1e6  # $/MWh. The instances allow no shedding, and at this price none is chosen that can be avoided.
_NOTES = (
    "A PGLib-UC instance has no network: all is at one bus.",
    f"It allows no shedding, so the value of lost load is ${_LOST_LOAD:,.0f}/MWh.",
)


def is_pglib_uc(document: object) -> bool:
    return isinstance(document, dict) and "thermal_generators" in document


def read_pglib_uc(path: Path) -> Draft:
    try:
        document = _Record(json.loads(path.read_text(encoding="utf-8-sig")), str(path))
    except ValueError as error:
        raise InputError(f"{path}: is not valid JSON: {error}. Mend it there.") from None
    draft = Draft(path.stem, settings=Settings(value_of_lost_load=_LOST_LOAD), notes=list(_NOTES))
    count = int(document.number("time_periods"))
    demand_mw, reserve_mw = document.series("demand", count), document.series("reserves", count)
    times = pd.date_range(_first_day(path, draft), periods=count, freq="h", name="time")
    renewables = document.members("renewable_generators", required=False)
    most, least = (
        pd.DataFrame({name: unit.series(key, count) for name, unit in renewables.items()}, times)
        for key in ("power_output_maximum", "power_output_minimum")
    )
    rows: dict[str, list[dict[str, Any]]] = {"generators": [], "offers": [], "startups": []}
    reshaped = [name for name, unit in document.members("thermal_generators").items() if _add_thermal(rows, name, unit)]
    if reshaped:
        draft.notes.append(f"A non-convex cost is replaced by its convex envelope for {listing(reshaped)}.")
    for name, unit in renewables.items():
        about = {"generator": name, "bus": _BUS, "fuel": "renewable", "place": unit.place}
        rows["generators"].append(about | {"p_max_mw": most[name].max(), "cost_linear": 0.0, "must_run": True})
    whole = {"place": str(path)}
    rows["buses"] = [whole | {"bus": _BUS}]
    rows["loads"] = [whole | {"load": _LOAD, "bus": _BUS, "p_mw": demand_mw[0]}]
    rows["reserves"] = [whole | {"reserve": _RESERVE, "mw": reserve_mw[0]}]
    draft.tables = {name: pd.DataFrame(table).set_index("place") for name, table in rows.items() if table}
    draft.series = {
        "load": pd.DataFrame({_LOAD: demand_mw}, times),
        "reserve": pd.DataFrame({_RESERVE: reserve_mw}, times),
    }
    if renewables:
        draft.series |= {"availability": most, "minimum": least}
    return draft


def _first_day(path: Path, draft: Draft) -> pd.Timestamp:
    found = re.search(r"\d{4}-\d\d-\d\d", path.stem)
    day = pd.to_datetime(found[0], errors="coerce") if found else pd.NaT
    if pd.isna(day):
        draft.notes.append("The file's name holds no date, so its first hour is dated 2000-01-01.")
        return pd.Timestamp("2000-01-01")
    return day


def _add_thermal(rows: dict[str, list[dict[str, Any]]], name: str, unit: "_Record") -> bool:
    """Says whether its cost had to be made convex."""
    low, high = unit.number("power_output_minimum"), unit.number("power_output_maximum")
    up_mw, down_mw, is_on = unit.number("ramp_up_limit"), unit.number("ramp_down_limit"), unit.number("unit_on_t0") > 0
    mw, cost = unit.points("piecewise_production", "mw", "cost")
    if not len(mw) or abs(mw[0] - low) > 1e-6:
        raise InputError(f"{unit.place}: piecewise_production must begin at power_output_minimum, {low:g}. Mend it.")
    curve, about = Curve.through(mw, cost), {"generator": name, "place": unit.place}
    rows["generators"].append(
        about
        | {
            "bus": _BUS,
            "fuel": "thermal",
            "p_min_mw": low,
            "p_max_mw": high,
            "cost_at_min": cost[0],
            "must_run": unit.number("must_run") > 0,
            "min_up_h": unit.number("time_up_minimum"),
            "min_down_h": unit.number("time_down_minimum"),
            "ramp_up_mw": up_mw,
            "ramp_down_mw": down_mw,
            # The instances' running ramps also hold across a start or a stop, on the output above the minimum.
            "startup_ramp_mw": min(unit.number("ramp_startup_limit"), low + up_mw),
            "shutdown_ramp_mw": min(unit.number("ramp_shutdown_limit"), low + down_mw),
            "initial_h": unit.number("time_up_t0") if is_on else -unit.number("time_down_t0"),
            "initial_mw": unit.number("power_output_t0"),
            "reserve_up_mw": max(high - low, 0),
            "reserve_up_price": 0.0,
        }
    )
    rows["offers"] += [
        about | {"mw": width, "price": price} for width, price in zip(curve.step_mw, curve.step_price, strict=True)
    ]
    rows["startups"] += [about | {"off_h": lag, "cost": paid} for lag, paid in unit.points("startup", "lag", "cost").T]
    return bool(np.abs(curve.cost(mw) - cost).max() > 1e-6 * max(np.abs(cost).max(), 1))


class _Record:
    """A JSON object whose missing or wrong fields are named."""

    def __init__(self, fields: object, place: str) -> None:
        if not isinstance(fields, dict):
            raise InputError(f"{place}: is not a JSON object. Write it as one, in the layout of PGLib-UC.")
        self._fields, self.place = fields, place

    def number(self, key: str) -> float:
        return float(self._numbers(key, self._get(key), (), "a number"))

    def series(self, key: str, count: int) -> np.ndarray:
        return self._numbers(key, self._get(key), (max(count, 1),), f"a number for each of the {count} time_periods")

    def points(self, key: str, x: str, y: str) -> np.ndarray:
        """Two rows, in rising order of the first."""
        items = self._get(key)
        if not isinstance(items, list):
            raise InputError(f"{self.place}: {key} is not a list. Give a list of objects with {x} and {y}.")
        records = [_Record(item, f"{self.place}, {key}") for item in items]
        return np.array(sorted((record.number(x), record.number(y)) for record in records)).reshape(-1, 2).T

    def members(self, key: str, required: bool = True) -> dict[str, "_Record"]:
        group = _Record(self._get(key) if required else self._fields.get(key, {}), f"{self.place}, {key}")
        return {name: _Record(fields, f"{group.place}, {name}") for name, fields in group._fields.items()}

    def _get(self, key: str) -> Any:
        if key not in self._fields:
            raise InputError(f"{self.place}: the field '{key}' is missing. Add it.")
        return self._fields[key]

    def _numbers(self, key: str, value: Any, shape: tuple[int, ...], wanted: str) -> np.ndarray:
        try:
            numbers = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            numbers = np.array(np.nan)
        if numbers.shape != shape or not np.isfinite(numbers).all():
            raise InputError(f"{self.place}: {key} will not do. Give {wanted}.")
        return numbers
