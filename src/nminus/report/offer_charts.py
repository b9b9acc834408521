"""The charts of the interruptible-load auctions."""

from typing import Any

import numpy as np
import pandas as pd

from nminus.report.charts import BLUE, GREEN, GREY, ORANGE, RED, axis, figure, label, labels, lines
from nminus.report.relief import clock
from nminus.report.section import Chart

_MOST_LABELS = 40


def offer_stack(stack: pd.DataFrame) -> Chart:
    """Each offer is as wide as its MW and as tall as its price. Its accepted part is coloured."""
    left_mw, accepted_mw = stack["offered_mw"].cumsum() - stack["offered_mw"], stack["accepted_mw"]
    edge = {"color": "white", "width": 1 if len(stack) <= _MOST_LABELS else 0}

    def blocks(name: str, colour: str, start_mw: pd.Series, width_mw: pd.Series) -> dict[str, Any]:
        shown = width_mw > 1e-6
        return {
            "type": "bar",
            "name": name,
            "x": (start_mw + width_mw / 2)[shown],
            "width": width_mw[shown],
            "y": stack["price"][shown],
            "text": labels(stack["offer"][shown]),
            "textposition": "inside" if len(stack) <= _MOST_LABELS else "none",
            "textangle": -90,
            "insidetextanchor": "start",
            "customdata": width_mw[shown],
            "hovertemplate": "%{text}: %{customdata:,.1f} MW at %{y:$,.2f}<extra></extra>",
            "marker": {"color": colour, "line": edge},
        }

    traces = [
        blocks("Accepted", BLUE, left_mw, accepted_mw.where(~stack["sets_price"], 0)),
        blocks("Sets the price", ORANGE, left_mw, accepted_mw.where(stack["sets_price"], 0)),
        blocks("Not accepted", "#c9d0d6", left_mw + accepted_mw, stack["offered_mw"] - accepted_mw),
    ]
    for price in stack["price"][stack["sets_price"]]:
        line = {"color": RED, "dash": "dash", "width": 1.5}
        ends = {"x": [0, stack["offered_mw"].sum()], "y": [price, price]}
        traces.append({"type": "scatter", "mode": "lines", "name": f"Price paid, {price:,.2f}", "line": line} | ends)
    return figure(traces, axis("MW offered, cheapest first"), axis("$/MWh"), barmode="overlay")


def trade_off(points: pd.DataFrame, across: str, title: str) -> Chart:
    """Payment against one other figure, with the objectives' own awards named."""
    points = points.sort_values([across, "payment"])
    best, on_curve = points[points["best_for"] != ""], points["payment"] <= points["payment"].cummin()

    def dots(rows: pd.DataFrame, **style: Any) -> dict[str, Any]:
        hover = "%{x:,.1f} MW for %{y:$,.0f}, in %{customdata} contracts<extra></extra>"
        place = {"x": rows[across], "y": rows["payment"], "customdata": rows["contracts"]}
        return {"type": "scatter", "hovertemplate": hover} | place | style

    traces = [
        dots(points[on_curve], name="Least payment", mode="lines+markers", line={"color": BLUE}),
        dots(points[~on_curve], name="Fewer contracts", mode="markers", marker={"color": GREY, "size": 8}),
    ]
    for (_, row), colour in zip(best.iterrows(), (ORANGE, GREEN, RED, "#111"), strict=False):
        marker = {"color": colour, "size": 13, "symbol": "diamond"}
        traces.append(dots(row.to_frame().T, name=label(f"Best for {row['best_for']}"), mode="markers", marker=marker))
    return figure(traces, axis(title), axis("Payment, $"))


def load_curve(hours: pd.DataFrame) -> Chart:
    """Demand before and after interruption, with the price on a second axis."""
    served = {"Demand": hours["demand_mw"], "After interruption": hours["demand_mw"] - hours["interrupted_mw"]}
    chart = lines(clock(hours["time"]), served, "", "MW")
    price = {"type": "bar", "name": "Price", "x": clock(hours["time"]), "y": hours["price"], "yaxis": "y2"}
    chart["data"].append(price | {"marker": {"color": GREY, "opacity": 0.3}})
    top = 3 * max(hours["price"].max(), 1)  # keeps the bars below the lines
    chart["layout"]["yaxis2"] = axis(
        "Price, $/MWh", overlaying="y", side="right", showgrid=False, tickmode="auto", range=[0, top]
    )
    return chart


def regression_chart(hours: pd.DataFrame, terms: pd.DataFrame) -> Chart:
    reserve_mw = np.linspace(hours["reserve_mw"].min(), hours["reserve_mw"].max(), 40)
    fits = {
        str(model).capitalize(): np.polyval(rows["coefficient"].to_numpy()[::-1], reserve_mw)
        for model, rows in terms.groupby("model")
    }
    chart = lines(reserve_mw, fits, "Reserve before interruption, MW", "Interrupted, MW")
    dots = {"type": "scatter", "mode": "markers", "name": "Hours", "marker": {"color": "#111"}}
    chart["data"].append(dots | {"x": hours["reserve_mw"], "y": hours["interrupted_mw"]})
    chart["layout"] |= {"showlegend": True, "hovermode": "closest"}
    return chart
