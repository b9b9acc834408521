"""Voltage against loading, for the report: the intact grid and the worst outage, at the buses that matter."""

import numpy as np
import pandas as pd

from nminus.loadability.continuation import trace
from nminus.loadability.dispatch import INTACT_GRID, Dispatch
from nminus.loadability.search import Index, Rules, watch_after
from nminus.network.ac_equations import State
from nminus.network.ac_power_flow import solve_power_flow
from nminus.security.criteria import Contingency

_BUSES = 3
_POINTS = 15
_BEYOND = 1.5  # how far past the index, or past 1, the curves go on


def curve_tables(dispatch: Dispatch, rules: Rules, index: Index) -> dict[str, pd.DataFrame]:
    """`curves`, and the `reactive_limits` that the worst outage's trace meets on its way to the index."""
    grid, worst = dispatch.connections.grid, index.margins[0] if index.margins else None
    paths: dict[str, list[State]] = {}
    if worst is not None and not worst.before_any_trade:
        outages = dict.fromkeys([INTACT_GRID, rules.outage(worst.position)])
        paths = {outage.name: _path(dispatch, outage, index, rules.strict) for outage in outages}
    points, events = [], []
    if worst is not None and paths:
        path = paths[rules.outage(worst.position).name]
        limiting = [] if worst.kind == "thermal" else [grid.buses.get_loc(worst.element)]
        sagging = np.argsort(path[-1].v_pu - path[0].v_pu, kind="stable")[:_BUSES].tolist()
        points = [
            (name, grid.buses[bus], state.loading, state.v_pu[bus], grid.v_min[bus], grid.v_max[bus])
            for bus in list(dict.fromkeys([*limiting, *sagging]))[:_BUSES]
            for name, states in paths.items()
            for state in states
        ]
        before = np.zeros(len(grid.buses), dtype=np.intp)
        for state in (state for state in path if state.loading <= index.value + 1e-6):
            new, before = np.flatnonzero(state.at_limit != before), state.at_limit
            events += [(grid.buses[bus], "q_max" if before[bus] > 0 else "q_min", state.loading) for bus in new]
    types = {"outage": "str", "bus": "str", "loading": float, "v_pu": float, "v_min_pu": float, "v_max_pu": float}
    return {
        "curves": pd.DataFrame(points, columns=list(types)).astype(types),
        "reactive_limits": pd.DataFrame(events, columns=["bus", "limit", "loading"]).astype({"loading": float}),
    }


def _path(dispatch: Dispatch, outage: Contingency, index: Index, strict: bool) -> list[State]:
    """It goes on through voltage and thermal limits, in steps short enough to draw."""
    assert index.intact is not None  # or the grid would be insecure before any trade
    known = index.intact.path
    if outage is INTACT_GRID and index.intact.kind in ("nose", "reactive") and len(known) >= _POINTS:
        return known
    until, watch = _BEYOND * max(index.value, 1), watch_after(dispatch, outage, ())
    start = solve_power_flow(watch.equations, known[0]) or known[0]
    moved = np.abs(known[-1].voltage - known[0].voltage).max() * min(until / max(known[-1].loading, 1e-9), 1)
    return trace(watch, start, strict, until, float(np.clip(moved / _POINTS, 0.005, 0.25))).path
