"""Each generator's cost as a convex curve of steps."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from nminus.arrays import Floats
from nminus.case.model import Case
from nminus.case.validation import POLYNOMIAL
from nminus.errors import InputError, counted, listing


@dataclass(frozen=True)
class Curve:
    """The cost of output from `min_mw` upwards. Prices rise from step to step."""

    min_mw: float
    cost_at_min: float
    step_mw: Floats
    step_price: Floats
    quadratic: tuple[float, float, float] | None = None  # the convex polynomial that the steps stand for

    @property
    def max_mw(self) -> float:
        return self.min_mw + float(self.step_mw.sum())

    def cost(self, mw: Floats) -> Floats:
        breaks = self.min_mw + np.append(0, np.cumsum(self.step_mw))
        return np.interp(mw, breaks, self.cost_at_min + np.append(0, np.cumsum(self.step_mw * self.step_price)))

    @staticmethod
    def through(mw: Floats, cost: Floats) -> Curve:
        """The convex envelope of these points, which are in rising order of output."""
        hull: list[int] = []
        for point in range(len(mw)):
            if hull and mw[point] - mw[hull[-1]] < 1e-9:
                continue
            while len(hull) > 1:
                before, last = hull[-2:]
                if (cost[last] - cost[before]) / (mw[last] - mw[before]) < (cost[point] - cost[last]) / (
                    mw[point] - mw[last]
                ):
                    break
                hull.pop()
            hull.append(point)
        widths = np.diff(mw[hull])
        return Curve(float(mw[0]), float(cost[0]), widths, np.diff(cost[hull]) / widths)


_CURVES: WeakKeyDictionary[Case, tuple[Curve, ...]] = WeakKeyDictionary()


def generator_curves(case: Case) -> list[Curve]:
    """A curve for each live generator, under the case's `blocks` and `relax_minimums`, from its untimed offers.

    A unit that has only timed offers gets a curve with no steps. One with no cost at all is refused.
    """
    if case not in _CURVES:
        _CURVES[case] = tuple(_curves(case))
    return list(_CURVES[case])


def _curves(case: Case) -> list[Curve]:
    units, offers = case.live("generators"), case.offers
    _require_costs(case)
    untimed = offers[offers["time"].isna()]
    rows_of = untimed.groupby("generator").indices
    mw, price = untimed["mw"].to_numpy(), untimed["price"].to_numpy()
    polynomials = units[POLYNOMIAL].to_numpy()
    curves = []
    for (name, low, high), at_min, polynomial in zip(
        units[["generator", "p_min_mw", "p_max_mw"]].to_numpy(), costs_at_minimum(units), polynomials, strict=True
    ):
        if name in rows_of or np.isnan(polynomial).all():
            rows = rows_of.get(name, [])
            curves.append(offer_curve(low, high, at_min, mw[rows], price[rows], case.settings.relax_minimums))
        else:
            start = min(low, 0.0) if case.settings.relax_minimums else low
            curves.append(_polynomial_curve(start, high, np.nan_to_num(polynomial), case.settings.blocks))
    return curves


def costs_at_minimum(units: pd.DataFrame) -> Floats:
    """`cost_at_min`, or else the polynomial's value there, or else 0."""
    a, b, c = units[POLYNOMIAL].fillna(0).to_numpy().T
    low = units["p_min_mw"].to_numpy()
    return np.where(units["cost_at_min"].isna(), (a * low + b) * low + c, units["cost_at_min"])


def offer_curve(low: float, high: float, at_min: float, mw: Floats, price: Floats, relax_minimum: bool) -> Curve:
    """Step offers above the minimum, cut off at the maximum."""
    widths = np.diff(np.minimum(np.append(0, np.cumsum(mw)), high - low))
    curve = Curve(low, at_min, widths[widths > 0], price[widths > 0])
    if not relax_minimum or low <= 0:
        return curve
    breaks = low + np.append(0, np.cumsum(curve.step_mw))
    return Curve.through(np.append(0, breaks), np.append(0, curve.cost(breaks)))


def _polynomial_curve(low: float, high: float, polynomial: Floats, blocks: int | str) -> Curve:
    a, b, c = polynomial.tolist()
    at_min = (a * low + b) * low + c
    if high <= low:
        return Curve(low, at_min, np.empty(0), np.empty(0))
    # A straight or concave cost has a straight envelope. 'exact' starts from ten steps and is refined in clearing.
    steps = 1 if a <= 0 else blocks if isinstance(blocks, int) else 10
    breaks = low + (high - low) / steps * np.arange(steps + 1)
    prices = a * (breaks[1:] + breaks[:-1]) + b
    return Curve(low, at_min, breaks[1:] - breaks[:-1], prices, (a, b, c) if a > 0 else None)


def without_costs(case: Case) -> pd.DataFrame:
    """The live generators that can vary their output, but have no cost for it."""
    units = case.live("generators")
    has_cost = units[POLYNOMIAL].notna().any(axis=1) | units["generator"].isin(case.offers["generator"])
    return units[~has_cost & (units["p_max_mw"] > units["p_min_mw"])]


def _require_costs(case: Case) -> None:
    missing = without_costs(case)
    if len(missing):
        raise InputError(
            f"{case.place('generators', missing.index[0])}: there is no cost for "
            f"{counted(len(missing), 'generator')}: {listing(missing['generator'], 20)}. "
            "Give each its prices in offers.csv, or a cost_linear in generators.csv. "
            "`nminus export CASE DIR` writes the case as tables, with an offers table to fill in."
        )
