"""The common charts, as plain Plotly data.

Plotly reads a little HTML in its labels, so whatever came from a user's file must pass through `label`.
"""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from nminus.report.section import Chart

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY = PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#8A949E",
)  # fmt: skip
Numbers = Iterable[float]


def label(text: object) -> str:
    return escape(str(text), quote=False).replace("%{", "%&#123;")


def labels(texts: Iterable[object]) -> list[str]:
    return [label(text) for text in texts]


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": label(title), "standoff": 8}, "automargin": True, "gridcolor": "#e8ebee"} | more


def figure(traces: list[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Chart:
    """Traces on two axes, in the house style."""
    style = {
        "height": 360,
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1c2530"},
        "colorway": PALETTE,
        "showlegend": len(traces) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
    }
    return {"data": traces, "layout": style | {"xaxis": x, "yaxis": y} | layout}


def bars(
    categories: Iterable[object],
    series: Mapping[str, Numbers],
    unit: str,
    stacked: bool = False,
    sideways: bool = False,
) -> Chart:
    """A bar for each category and series. Sideways bars suit long names, and read from the top down."""
    names = labels(categories)
    along, across = ("y", "x") if sideways else ("x", "y")
    traces = [
        {
            "type": "bar",
            "name": label(name),
            along: names,
            across: list(values),
            "orientation": "h" if sideways else "v",
        }
        for name, values in series.items()
    ]
    by_name, by_value = axis("", type="category"), axis(unit, hoverformat=",.2f")
    mode = "relative" if stacked else "group"
    if not sideways:
        return figure(traces, by_name, by_value, barmode=mode)
    height = 110 + len(names) * (28 if stacked else 10 + 18 * len(series))
    return figure(traces, by_value, by_name | {"autorange": "reversed"}, barmode=mode, height=height)


def lines(x: Iterable[Any], series: Mapping[str, Numbers], x_title: str, y_title: str, steps: bool = False) -> Chart:
    """A line for each series, over numbers or times."""
    points = list(x)
    style = {"type": "scatter", "mode": "lines" if len(points) > 30 or steps else "lines+markers"}
    shape = {"shape": "hv" if steps else "linear", "width": 2}
    traces = [style | {"name": label(name), "x": points, "y": list(y), "line": shape} for name, y in series.items()]
    return figure(traces, axis(x_title), axis(y_title, hoverformat=",.2f"), hovermode="x unified")
