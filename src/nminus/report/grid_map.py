"""Prices on a drawing of the grid."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nminus.arrays import Floats
from nminus.report.charts import figure, label, labels
from nminus.report.layout import positions
from nminus.report.section import Chart

_BLUE_TO_RED = [[0, "#2166ac"], [0.25, "#74add1"], [0.5, "#f3eec3"], [0.75, "#f4874b"], [1, "#b2182b"]]
_LABELLED_BUSES = 40


def price_map(buses: pd.DataFrame, branches: pd.DataFrame, views: Mapping[str, tuple[Floats, Iterable[str]]]) -> Chart:
    """A view is the price at each bus and the binding limits. A menu switches views; the last shows first."""
    ids = pd.Index(buses["bus"])
    ends = np.array([ids.get_indexer(branches["from_bus"]), ids.get_indexer(branches["to_bus"])])
    points = _coordinates(buses)
    points = positions(len(ids), *ends) if points is None else points
    small = len(ids) <= _LABELLED_BUSES

    def wires(chosen: Any, **style: Any) -> dict[str, Any]:
        path = np.insert(points[ends[:, chosen]].round(3), 2, np.nan, axis=0).transpose(1, 0, 2).reshape(-1, 2)
        return {"type": "scatter", "mode": "lines", "x": path[:, 0], "y": path[:, 1], "hoverinfo": "skip"} | style

    traces = [wires(slice(None), line={"color": "#c3cad1", "width": 1.5 if small else 0.5}, showlegend=False)]
    for number, (lmp, binding) in enumerate(views.values()):
        shown, bound = number == len(views) - 1, branches["branch"].isin(list(binding)).to_numpy()
        order = np.argsort(np.abs(np.nan_to_num(lmp - np.nanmedian(lmp))))  # the unusual prices go on top
        marker = {
            "size": 26 if small else float(np.clip(300 / np.sqrt(len(ids)), 2.5, 14)),
            "color": lmp[order].round(3),
            "colorscale": _BLUE_TO_RED,
            "colorbar": {"title": {"text": "$/MWh"}, "thickness": 14, "len": 0.7},
            "line": {"color": "#5d6975", "width": 1 if small else 0.3},
        }
        dots = {
            "type": "scatter",
            "mode": "markers+text" if small else "markers",
            "x": points[order, 0].round(3),
            "y": points[order, 1].round(3),
            "text": labels(ids[order]),
            "textposition": "top center",
            "customdata": labels(buses["area"].to_numpy()[order]),
            "hovertemplate": "Bus %{text}, area %{customdata}<br>%{marker.color:$,.2f}/MWh<extra></extra>",
            "marker": marker | _colour_range(lmp),
            "showlegend": False,
            "visible": shown,
        }
        limits = wires(
            bound, line={"color": "#111", "width": 3.5}, name="Binding limit", visible=shown, showlegend=True
        )
        traces += [limits, dots] if small else [dots, limits]
    buttons = [
        {
            "label": label(name),
            "method": "restyle",
            "args": ["visible", [True, *np.repeat(np.arange(len(views)) == at, 2)]],
        }
        for at, name in enumerate(views)
    ]
    menu = {"buttons": buttons, "active": len(views) - 1, "x": 1, "y": 1.02, "xanchor": "right", "yanchor": "bottom"}
    axes = {"visible": False}, {"visible": False, "scaleanchor": "x"}
    return figure(
        traces, *axes, height=460 if small else 720, updatemenus=[menu] if len(views) > 1 else [], hovermode="closest"
    )


def _coordinates(buses: pd.DataFrame) -> Floats | None:
    points = buses.reindex(columns=["longitude", "latitude"]).to_numpy(dtype=float, copy=True)
    if np.isnan(points).any():
        return None
    points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
    return points


def _colour_range(lmp: Floats) -> dict[str, float]:
    """On a large grid a few extreme prices would wash out all the others, so the scale stops short of them."""
    if np.isnan(lmp).all():
        return {}
    low, middle, high = np.nanpercentile(lmp, [0, 50, 100] if len(lmp) <= _LABELLED_BUSES else [3, 50, 97])
    if len(lmp) > _LABELLED_BUSES:
        low, high = middle - max(high - middle, middle - low), middle + max(high - middle, middle - low)
    return {"cmin": min(low, middle - 0.5), "cmax": max(high, middle + 0.5)}
