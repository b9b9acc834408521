"""The rules that tie a unit's hours together, and the state from which a horizon starts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nminus.arrays import Bools, Floats
from nminus.case.findings import Findings
from nminus.case.model import Case

RAMPS = ["ramp_up_mw", "ramp_down_mw", "startup_ramp_mw", "shutdown_ramp_mw"]
_NOISE_MW = 1e-6


@dataclass(frozen=True)
class History:
    """The hour before a horizon. NaN is unknown, and leaves the first hour free."""

    on_h: Floats  # by resource: hours on, or negative for hours off
    mw: Floats
    stored_mwh: Floats  # by store

    def after(self, on: Bools, mw: Floats, stored_mwh: Floats) -> History:
        """The history once these hours have passed."""
        return History(run_lengths(self.on_h, on[0], on)[-1], mw[-1], stored_mwh[-1])


def run_lengths(on_h: Floats, first: Bools, on: Bools) -> Floats:
    """The hours on, or off if negative, before each hour and after the last. An unknown past is like `first`."""
    runs = [np.where(np.isnan(on_h), np.where(first, np.inf, -np.inf), on_h)]
    for now in on:
        runs.append(np.where(now, np.maximum(runs[-1], 0) + 1, np.minimum(runs[-1], 0) - 1))
    return np.array(runs)


class UnitRules:
    """Arrays run over `count` resources. The live generators come first, and no rule holds the others."""

    def __init__(self, case: Case, count: int) -> None:
        units = case.live("generators")
        on_h, mw = _initial_state(units)
        _check(case, units.assign(initial_h=on_h))

        def padded(values: pd.Series | Floats, rest: float) -> Floats:
            return np.append(np.asarray(values, dtype=float), np.full(count - len(units), rest))

        self.min_mw = padded(units["p_min_mw"], 0)
        self.must_run: Bools = padded(units["must_run"] | (units["p_min_mw"] < 0), 1) > 0
        self.min_up_h, self.min_down_h = padded(units["min_up_h"], 1), padded(units["min_down_h"], 1)
        self.ramp_up_mw, self.ramp_down_mw, self.startup_mw, self.shutdown_mw = (
            padded(units[name].fillna(np.inf), np.inf) for name in RAMPS
        )
        span_mw = padded(units["p_max_mw"] - units["p_min_mw"].clip(upper=0), 0)
        self.ramped: Bools = np.minimum(self.ramp_up_mw, self.ramp_down_mw) < span_mw
        self.stop_cost = padded(units["shutdown_cost"], 0)
        self._tier_h, self._tier_cost = _start_tiers(case, padded(units["startup_cost"], 0))
        self.cold_after_h = float(self._tier_h.max(initial=0))  # no start costs more for a longer time off
        stores = case.live("storage")
        stored_mwh = stores["initial_mwh"].fillna(stores["energy_mwh"] / 2).to_numpy()
        self.initial = History(padded(on_h, np.nan), padded(mw, np.nan), stored_mwh)

    def start_cost(self, off_h: Floats | float) -> Floats:
        """The cost of a start after this long off. The last axis runs over the resources."""
        return np.where(np.asarray(off_h)[..., None] >= self._tier_h, self._tier_cost, 0).max(axis=-1)


def _initial_state(units: pd.DataFrame) -> tuple[Floats, Floats]:
    """Where only the output is given, the unit has long been as that shows."""
    on_h, mw = units["initial_h"].to_numpy(), units["initial_mw"].to_numpy()
    shown = np.select([np.abs(mw) > 0, (mw == 0) & (units["p_min_mw"] > 0)], [np.inf, -np.inf], np.nan)
    on_h = np.where(np.isnan(on_h), shown, on_h)
    return on_h, np.where(on_h < 0, 0.0, mw)


def _check(case: Case, units: pd.DataFrame) -> None:
    findings, on_h, mw, low = Findings(), units["initial_h"], units["initial_mw"], units["p_min_mw"]
    must_run, moves = units["must_run"] | (low < 0), units["p_max_mw"] > 0
    for wrong, message in (
        (on_h == 0, "has initial_h 0. Give the hours on as a positive number, or the hours off as a negative one."),
        (
            (on_h < 0) & (mw.abs() > _NOISE_MW),
            "is off before the first hour, but has initial_mw {initial_mw:g}. Make that 0, or initial_h positive.",
        ),
        (
            (on_h > 0) & ((mw < low - _NOISE_MW) | (mw > units["p_max_mw"] + _NOISE_MW)),
            "is on before the first hour at initial_mw {initial_mw:g}, outside its range of {p_min_mw:g} to "
            "{p_max_mw:g} MW. Correct initial_mw, or make initial_h negative.",
        ),
        (
            must_run & (on_h < 0) & (-on_h < units["min_down_h"]),
            "must run, but its initial_h {initial_h:g} and min_down_h {min_down_h:g} keep it off. Change one of them.",
        ),
        (
            moves & (units["startup_ramp_mw"] < low - _NOISE_MW),
            "could never start: its startup_ramp_mw {startup_ramp_mw:g} is below its p_min_mw {p_min_mw:g}. Raise it.",
        ),
        (
            moves & (units["shutdown_ramp_mw"] < low - _NOISE_MW),
            "could never stop: its shutdown_ramp_mw {shutdown_ramp_mw:g} is below its p_min_mw {p_min_mw:g}. Raise "
            "it, or set must_run and leave it blank.",
        ),
    ):
        findings.refuse(_placed(case, "generators", units[wrong]), f"'{{generator}}' {message}")
    findings.raise_problems()


def _start_tiers(case: Case, flat_cost: Floats) -> tuple[Floats, Floats]:
    """Resource × tier: the least time off, and the cost. The first tier starts at no time at all."""
    rows = case.startups.sort_values("off_h", kind="stable")
    rows = rows.assign(unit=pd.Index(case.live("generators")["generator"]).get_indexer(rows["generator"]))
    rows = rows[rows["unit"] >= 0]
    by_unit, findings = rows.groupby("unit"), Findings()
    findings.refuse(
        _placed(case, "startups", rows[rows.duplicated(["unit", "off_h"])]),
        "'{generator}' has two costs after {off_h:g} h off. Keep one.",
    )
    findings.refuse(
        _placed(case, "startups", rows[rows["cost"] < by_unit["cost"].shift()]),
        "'{generator}' starts for less after {off_h:g} h off than after a shorter time. Make its costs rise.",
    )
    findings.raise_problems()
    unit, tier = rows["unit"].to_numpy(), by_unit.cumcount().to_numpy()
    hours, costs = np.zeros((2, len(flat_cost), tier.max(initial=0) + 1))
    costs[:, 0] = flat_cost
    hours[unit, tier], costs[unit, tier] = rows["off_h"] * (tier > 0), rows["cost"]
    return hours, costs


def _placed(case: Case, table: str, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.set_axis([case.place(table, row) for row in rows.index])
