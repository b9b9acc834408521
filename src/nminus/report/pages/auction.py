from collections.abc import Iterator

from nminus.report.charts import RED, axis, figure
from nminus.report.section import Chart, Section, headed
from nminus.result import Result, money


def sections(result: Result) -> Iterator[Section]:
    yield Section(
        "Supply and demand",
        "Offers above each unit's minimum output meet the bids, with no network.",
        {"Gains from trade": f"{money(result.welfare)} an hour"},
        chart=lambda: _curves(result),
    )
    yield Section(
        "Awards",
        table=headed(
            result.participants.sort_values("accepted_mw", ascending=False, kind="stable"),
            participant="Participant",
            kind="Kind",
            bus="Bus",
            offered_mw="Offered, MW",
            accepted_mw="Accepted, MW",
            surplus="Surplus, $/h",
        ),
        brief=True,
    )


def _curves(result: Result) -> Chart:
    traces = []
    for name, kind in (("Offers", "generator"), ("Bids", "buyer")):
        steps = result.steps[result.steps["kind"] == kind].sort_values("price", ascending=kind == "generator")
        x, y = [0, *steps["mw"].cumsum()], [*steps["price"].head(1), *steps["price"]]
        traces.append({"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, "line": {"shape": "vh"}})
    if result.mcp is not None:
        point = {"x": [result.traded_mw], "y": [result.mcp], "marker": {"color": RED, "size": 11}}
        traces.append({"type": "scatter", "mode": "markers", "name": "Clearing price", **point})
    return figure(traces, axis("MW"), axis("$/MWh"))
