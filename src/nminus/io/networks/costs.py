"""Costs from a network file. Polynomials stay with their generators, and piecewise costs become offers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nminus.case.curves import Curve
from nminus.case.draft import Draft
from nminus.errors import InputError


@dataclass(frozen=True)
class Cost:
    polynomial: Sequence[float] = ()  # the highest power first
    points: Sequence[Sequence[float]] = ()  # MW and $/h
    place: str = ""  # if not the generator's own


def add_costs(draft: Draft, costs: Sequence[Cost | None]) -> None:
    """One for each row of the generators table."""
    if not any(costs):
        return
    units = draft.tables["generators"]
    columns: list[dict[str, float]] = [{} for _ in costs]
    offers: list[tuple[Any, ...]] = []
    reshaped = []
    limits = units[["p_min_mw", "p_max_mw"]].astype(float).fillna({"p_min_mw": 0}).to_numpy().tolist()
    for place, name, (low, high), cost, found in zip(
        units.index, units["generator"], limits, costs, columns, strict=True
    ):
        try:
            if cost and not len(cost.points):
                found |= _polynomial(cost.polynomial)
            elif cost and low <= high and np.isfinite(high - low):
                envelope, is_convex = _envelope(cost.points)
                curve = _over_range(envelope, low, high)
                found["cost_at_min"] = curve.cost_at_min
                offers += [(place, name, *step) for step in zip(curve.step_mw, curve.step_price, strict=True)]
                reshaped += [] if is_convex else [name]
        except InputError as error:
            draft.problems.append(f"{(cost and cost.place) or place}: the cost of '{name}' {error}")
    draft.tables["generators"] = units.assign(
        **{name: cells.to_numpy() for name, cells in pd.DataFrame(columns).items()}
    )
    draft.tables["offers"] = pd.DataFrame(offers, columns=["place", "generator", "mw", "price"]).set_index("place")
    draft.findings.note("A non-convex cost is replaced by its convex envelope for", reshaped)


def _polynomial(coefficients: Sequence[float]) -> dict[str, float]:
    *higher, a, b, c = [0.0, 0.0, 0.0, *map(float, coefficients)]
    if not np.isfinite([*higher, a, b, c]).all():
        raise InputError("lacks a coefficient. Give as many as it says it has.")
    if any(higher):
        raise InputError("is cubic or higher. Give it as a piecewise cost.")
    return {"cost_quadratic": a, "cost_linear": b, "cost_constant": c}


def _envelope(points: Sequence[Sequence[float]]) -> tuple[Curve, bool]:
    mw, dollars = np.array(points, dtype=float).T
    if not np.isfinite([mw, dollars]).all():
        raise InputError("lacks a point. Give as many as it says it has.")
    if (np.diff(mw) < 0).any() or (np.abs(np.diff(dollars))[np.diff(mw) == 0] > 1e-6).any():
        raise InputError("has points whose MW do not rise. List them in rising order of output.")
    envelope = Curve.through(mw, dollars)
    return envelope, bool(np.abs(envelope.cost(mw) - dollars).max() <= 1e-9 * np.abs(dollars).max())


def _over_range(curve: Curve, low: float, high: float) -> Curve:
    """As in MATPOWER, the end segments go on to the unit's limits."""
    if not len(curve.step_price) and high > low:
        raise InputError("has only one point, so no price. Give it two or more.")
    prices = curve.step_price if len(curve.step_price) else np.zeros(1)
    inner = curve.min_mw + np.cumsum(curve.step_mw)[:-1]
    widths = np.diff(np.clip([low, *inner, high], low, high))
    beyond = prices[0] * min(low - curve.min_mw, 0) + prices[-1] * max(low - curve.max_mw, 0)
    return Curve(low, float(curve.cost(np.array(low)) + beyond), widths[widths > 0], prices[widths > 0])
