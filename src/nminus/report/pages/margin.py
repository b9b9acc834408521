from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from nminus.report.charts import GREY, PALETTE, axis, bars, figure, label
from nminus.report.loadability import existing_sections, outage_words, per_mw_words
from nminus.report.section import Chart, Section, headed
from nminus.result import Result, money

_MOST_BARS = 12


def sections(result: Result) -> Iterator[Section]:
    price = "" if result.mcp is None else f" at {money(result.mcp)}/MWh"
    facts = {
        "Traded": f"{result.traded_mw:,.2f} MW{price}",
        "Limits": ", ".join(result.limits) or "none but the nose",
        "Outages": f"{result.contingencies:,}, of which {result.traced:,} traced" if result.contingencies else "none",
    }
    if result.ssi:
        facts = {"Security index": f"{result.ssi:.6f}"} | facts
        facts["Room for"] = f"{result.ssi * result.traded_mw:,.2f} MW of the same trades"
    text = "The index is the share of the trades that the grid can carry after any one of the outages."
    yield Section("The index", text, facts, brief=True)
    yield from existing_sections(result, brief=result.ssi == 0)
    if len(result.curves):
        yield Section(
            "Voltage curves",
            "A loading of 1 is the trades in full. The cross marks the index.",
            chart=lambda: _curves(result),
        )
    if len(result.curves) or len(result.outages.query("margin > 0")):
        yield _outage_section(result.outages)
    if len(result.curves):
        yield from _sensitivity_sections(result)
    if len(result.reactive_limits):
        yield Section(
            "Reactive limits met on the way",
            "The units at these buses have stopped holding their voltage by the time the index is reached.",
            table=headed(result.reactive_limits.iloc[::-1], bus="Bus", limit="Limit", loading="At a loading of"),
        )


def _outage_section(outages: pd.DataFrame) -> Section:
    named = outages.assign(outage=outage_words(outages["outage"]))
    top = named.head(_MOST_BARS)

    def chart() -> Chart:
        drawn = bars(top["outage"], {"Margin": top["margin"]}, "Margin: 1 or more is secure", True, True)
        drawn["layout"]["shapes"] = [_rule("x", 1)]
        return drawn

    table = headed(
        named.assign(margin=named["margin"].map("{:.4f}".format)), outage="Outage", margin="Margin", limit="Set by"
    )
    return Section("Outages, from the worst", chart=chart if len(top) > 1 else None, table=table, brief=len(top) > 1)


def _sensitivity_sections(result: Result) -> Iterator[Section]:
    ranked = result.participants.sort_values("sensitivity", key=abs, ascending=False, kind="stable")
    top = ranked.head(_MOST_BARS).sort_values("sensitivity")

    def chart() -> Chart:
        drawn = bars(top["participant"], {"Per MW": top["sensitivity"]}, "Change in the index per MW", True, True)
        drawn["layout"]["xaxis"]["hoverformat"] = ".6f"
        return drawn

    yield Section(
        "Who strains the grid",
        "The change in the index for one more MW of each participant's trade. A negative one strains the grid.",
        chart=chart,
        table=headed(
            ranked.assign(sensitivity=per_mw_words(ranked["sensitivity"])),
            participant="Participant",
            kind="Kind",
            bus="Bus",
            accepted_mw="Accepted, MW",
            sensitivity="Index per MW",
        ),
        brief=True,
    )
    yield Section(
        "Where fixed load and generation matter most",
        "The change in the index for one more MW or Mvar at each bus before any trade.",
        table=headed(
            result.buses.sort_values("per_mw_load", key=abs, ascending=False),
            bus="Bus",
            per_mw_load="Per MW of load",
            per_mw_generation="Per MW of generation",
            per_mvar_injected="Per Mvar injected",
        ),
        rows=6,
    )


def _curves(result: Result) -> Chart:
    curves, worst, traces = result.curves, result.contingency or "", []
    colours = dict(zip(curves["bus"].unique(), PALETTE, strict=False))
    for (bus, outage), points in curves.groupby(["bus", "outage"], sort=False):
        name = f"Bus {bus}" + (f", {outage} out" if outage else ", intact" if worst else "")
        line = {"color": colours[bus], "dash": "solid" if outage == worst else "dot", "width": 2}
        xy = {"x": points["loading"].tolist(), "y": points["v_pu"].tolist()}
        traces.append({"type": "scatter", "mode": "lines", "name": label(name), "line": line, **xy})
    first = curves[(curves["outage"] == worst) & (curves["bus"] == curves["bus"].iloc[0])]
    v_pu = float(np.interp(result.ssi, first["loading"], first["v_pu"]))
    marker = {"x": [result.ssi], "y": [v_pu], "marker": {"color": "#1c2530", "size": 11, "symbol": "x"}}
    traces.append({"type": "scatter", "mode": "markers", "name": label(f"Limit: {result.limit}"), **marker})
    shapes = [_rule("x", 1, "trades in full")] * bool(curves["loading"].max() > 0.5)
    if result.limit_kind == "voltage":
        bound = min(first[["v_min_pu", "v_max_pu"]].iloc[0], key=lambda bound: abs(bound - v_pu))
        shapes.append(_rule("y", bound, "voltage limit"))
    return figure(traces, axis("Loading"), axis("Voltage, pu", hoverformat=".4f"), shapes=shapes, height=440)


def _rule(along: str, value: float, text: str = "") -> dict[str, Any]:
    """A dashed line across the whole chart, where the axis `along` has this value."""
    across = "y" if along == "x" else "x"
    ends = {f"{along}0": value, f"{along}1": value, f"{across}0": 0, f"{across}1": 1, f"{across}ref": "paper"}
    words = {
        "text": text,
        "textposition": "start",
        "font": {"size": 11, "color": GREY},
        "yanchor": "bottom",
        "xanchor": "left",
        "textangle": 0,
    }
    return {"type": "line", "line": {"color": GREY, "dash": "dash", "width": 1}, "label": words, **ends}
