"""One AC power flow: before any trade, or with a share of the trades, in the intact grid or after an outage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nminus.checks import require_number
from nminus.errors import SolverError, counted, listing
from nminus.io.load import Source
from nminus.loadability.breaches import breach_table
from nminus.loadability.dispatch import INTACT_GRID, Dispatch
from nminus.loadability.search import base_state, watch_after
from nminus.loadability.setup import set_up
from nminus.loadability.watch import Watch
from nminus.network.ac_equations import Equations, State
from nminus.network.ac_power_flow import reactive_outputs, solve_power_flow
from nminus.progress import Progress, silent
from nminus.result import Result
from nminus.security.criteria import Contingency, Outages


def power_flow(
    case: Source,
    *,
    loading: float = 0.0,
    outage: str | None = None,
    limits: str | Sequence[str] | None = None,
    slack: str = "distributed",
    growth: float | None = None,
    progress: Progress = silent,
) -> Result:
    """Solve the AC power flow with `loading` times the trades. Reactive limits are enforced, and the others listed."""
    require_number("--loading", loading, least=0)
    setup = set_up(case, limits, slack, growth)
    case, lost = setup.case, INTACT_GRID if outage is None else Outages(setup.case).named(outage)
    progress("Solving the power flow", 0, None)
    dispatch = setup.dispatch.at(loading)
    watch = watch_after(dispatch, lost, setup.limits)
    where = case.name + f" with {outage} out" * (outage is not None) + f" at a loading of {loading:g}" * (loading > 0)
    state = base_state(dispatch) if outage is None and loading == 0 else solve_power_flow(watch.equations)
    if state is None:
        raise SolverError(f"{where} has no AC power-flow solution. `nminus margin` finds how much the grid can carry.")

    buses, branches = _buses(watch.equations, state), _branches(watch, state)
    units, violations = _units(dispatch, lost, watch.equations, state), watch.breaches(state, watch.passed(state))
    figures = {
        "loading": loading,
        "outage": outage,
        "losses_mw": branches["loss_mw"].sum(),
        "slack_mw": units["slack_mw"].sum(),
        "v_min_pu": buses["v_pu"].min(),
        "v_max_pu": buses["v_pu"].max(),
        "limits_passed": len(violations),
        "v_pu": dict(zip(buses["bus"], buses["v_pu"], strict=True)),
        "angle_deg": dict(zip(buses["bus"], buses["angle_deg"], strict=True)),
    }
    headline = (
        f"The AC power flow of {where} loses {figures['losses_mw']:,.2f} MW, with voltages from "
        f"{figures['v_min_pu']:.4f} to {figures['v_max_pu']:.4f} pu. It passes {counted(len(violations), 'limit')}."
    )
    passed = breach_table([(lost.name, breach) for breach in violations]).drop(columns="outage")
    tables = {"buses": buses, "generators": units, "branches": branches, "violations": passed}
    warnings = [*setup.trades.warnings]
    if (dark_mw := dispatch.dark_load_mw(watch.equations)) > 0:
        warnings.append(f"No running unit reaches {dark_mw:,.2f} MW of load, which is left unserved.")
    notes, maximum_mw = setup.notes, case.live("generators")["p_max_mw"].to_numpy()
    if len(over := units["generator"][units["p_mw"] > np.maximum(maximum_mw, 0) + 1e-6]):
        notes.append(f"Maximum outputs are not enforced, and these units are above theirs: {listing(over)}.")
    if outage is not None and replace(lost, name="") == INTACT_GRID:
        warnings.append(f"{outage} is already switched off.")
    return Result("power_flow", case.name, headline, figures, tables, notes, warnings)


def _buses(equations: Equations, state: State) -> pd.DataFrame:
    dark = np.where(equations.lit, 0, np.nan)
    held = np.where(equations.regulated & equations.lit, "holds voltage", "")
    return pd.DataFrame(
        {
            "bus": equations.grid.buses,
            "v_pu": state.v_pu + dark,
            "angle_deg": np.degrees(state.angle) + dark,
            "control": np.select([state.at_limit > 0, state.at_limit < 0], ["at q_max", "at q_min"], held),
        }
    )


def _units(dispatch: Dispatch, outage: Contingency, equations: Equations, state: State) -> pd.DataFrame:
    """A bus's share of the slack goes to its units by their own weights, or else by capacity."""
    grid, links = equations.grid, dispatch.connections
    bus, players = grid.unit_bus, links.players.of("generator")
    weight = grid.unit_capacity + 1e-12
    if dispatch.slack is not None:
        shares_own = (equations.slack_total[equations.part[bus]] > 0) & (dispatch.slack != 0)
        weight = np.where(grid.by_bus(dispatch.slack, shares_own)[bus] != 0, dispatch.slack, weight)
    at_bus_mw = (equations.share * equations.covered(state)[equations.part])[bus] * grid.base_mva
    total = grid.by_bus(weight, equations.running)[bus]
    slack_mw = at_bus_mw * np.divide(weight, total, out=np.zeros(len(bus)), where=equations.running & (total != 0))
    return pd.DataFrame(
        {
            "generator": links.players.table["name"].to_numpy()[players],
            "bus": grid.buses[bus],
            "p_mw": (dispatch.base_mw * dispatch.connected(outage))[players] + slack_mw,
            "q_mvar": reactive_outputs(equations, state) * grid.base_mva,
            "slack_mw": slack_mw,
        }
    )


def _branches(watch: Watch, state: State) -> pd.DataFrame:
    grid = watch.equations.grid
    live = watch.equations.lit[grid.from_bus]
    live[list(watch.equations.branches_out)] = False
    flow = grid.flows_mva(state.voltage) * live
    current_mva = np.abs(grid.currents(state.voltage)).max(axis=0) * grid.base_mva * live
    rating_mw = np.where(np.isfinite(watch.rating_mw), watch.rating_mw, np.nan)
    return pd.DataFrame(
        {
            "branch": grid.branches,
            "from_mw": flow[0].real,
            "from_mvar": flow[0].imag,
            "to_mw": flow[1].real,
            "to_mvar": flow[1].imag,
            "loss_mw": flow.real.sum(axis=0),
            "current_mva": current_mva,
            "rating_mw": rating_mw,
            "loading_pct": 100 * current_mva / rating_mw,
        }
    )
