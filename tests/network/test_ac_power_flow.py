import numpy as np
import pytest
from plain_ac import PlainGrid, edited, public, two_bus
from pypower.api import ppoption, runpf
from scipy import sparse

import nminus
from nminus.loadability.setup import set_up
from nminus.network.ac_equations import LOADING, State, fixing
from nminus.network.ac_newton import Factors
from nminus.network.ac_power_flow import WarmStart, solve_power_flow
from nminus.security.criteria import Outages


def by_pypower(case):
    buses, units, lines, loads = (case.live(name) for name in ("buses", "generators", "branches", "loads"))
    demand = loads.groupby("bus")[["p_mw", "q_mvar"]].sum().reindex(buses["bus"], fill_value=0)
    kind = buses["type"].map({"pq": 1, "pv": 2, "reference": 3})
    at = case.bus_positions

    def table(*columns):
        return np.column_stack(np.broadcast_arrays(*map(np.asarray, columns))).astype(float)

    shunts, start = buses[["shunt_mw", "shunt_mvar"]].to_numpy().T, buses[["v_pu", "angle_deg"]].to_numpy().T
    outputs = units[["p_mw", "q_mvar", "q_max_mvar", "q_min_mvar", "v_set_pu"]].to_numpy().T
    impedances, taps = lines[["r_pu", "x_pu", "b_pu"]].to_numpy().T, lines[["tap", "shift_deg"]].to_numpy().T
    data = {
        "version": "2",
        "baseMVA": case.settings.base_mva,
        "bus": table(at(buses["bus"]), kind, *demand.to_numpy().T, *shunts, 1, *start, 1, 1, 2, 0),
        "gen": table(at(units["bus"]), *outputs, 100, 1, 1e4, *[0] * 12),
        "branch": table(at(lines["from_bus"]), at(lines["to_bus"]), *impedances, 0, 0, 0, *taps, 1, -360, 360),
    }
    solved, success = runpf(data, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    assert success
    return solved


@pytest.mark.parametrize("name", ["case14", "case24_ieee_rts", "case89pegase", "case118", "case300"])
def test_taps_shifts_shunts_and_shared_buses_match_pypower(name):
    ours, theirs = nminus.power_flow(public(name), limits="none", slack="reference"), by_pypower(public(name))
    assert ours.buses[["v_pu", "angle_deg"]].to_numpy() == pytest.approx(theirs["bus"][:, 7:9], abs=1e-6)
    flows = ours.branches[["from_mw", "from_mvar", "to_mw", "to_mvar"]].to_numpy()
    assert flows == pytest.approx(theirs["branch"][:, 13:17], abs=1e-4)
    assert ours.generators["q_mvar"].to_numpy() == pytest.approx(theirs["gen"][:, 2], abs=1e-4)
    assert ours.generators["p_mw"].sum() == pytest.approx(theirs["gen"][:, 1].sum(), abs=1e-4)


@pytest.mark.parametrize("slack", ["reference", "distributed"])
@pytest.mark.parametrize(("name", "loading"), [("case14", 0.1), ("case39", 0.2), ("case24_ieee_rts", 0.3)])
def test_reactive_limits_and_slack_match_a_plain_power_flow(name, loading, slack):
    case = public(name)
    result = nminus.power_flow(case, loading=loading, growth=1, slack=slack)
    voltage, fixed = PlainGrid(case, slack == "distributed", limited=True).solve(1 + loading)
    assert fixed
    assert np.flatnonzero(result.buses["control"].str.startswith("at")).tolist() == sorted(fixed)
    assert result.buses["v_pu"].to_numpy() == pytest.approx(np.abs(voltage), abs=1e-7)
    if slack == "distributed":
        scheduled = case.live("generators")["p_mw"].to_numpy()
        assert result.generators["slack_mw"].to_numpy() == pytest.approx(scheduled * result.slack_mw / scheduled.sum())


def test_units_on_one_bus_share_by_range():
    units = {"generator": ["A", "B", "C"], "bus": "a", "p_max_mw": 100, "p_mw": 30}
    case = two_bus(90, 40, generators=units | {"q_min_mvar": [0, -60, 5], "q_max_mvar": [20, 120, 5]})
    a, b, c = nminus.power_flow(case).generators["q_mvar"]
    assert (a / 20, c) == pytest.approx(((b + 60) / 180, 5))
    assert a + b + c == pytest.approx(nminus.power_flow(case).branches["from_mvar"][0])


def dense_jacobian(equations, state, border):
    pattern = equations.pattern
    matrix = sparse.coo_array(
        (equations.jacobian(state), (pattern.rows, pattern.columns)), (pattern.size,) * 2
    ).toarray()
    _, columns, values = border(state.x)
    matrix[-1, columns] = values
    return matrix


def test_the_jacobian_matches_finite_differences():
    equations = set_up(
        edited(public("case14"), "branches", "4-7-1", shift_deg=5), None, "distributed", 1
    ).dispatch.intact
    solved, border = solve_power_flow(equations), fixing(3, 0.1)
    state = State(solved.x + np.random.default_rng(0).normal(0, 0.02, len(solved.x)), solved.at_limit)
    assert state.at_limit.any()
    columns = [
        equations.mismatch(State(state.x + step, state.at_limit), border)
        - equations.mismatch(State(state.x - step, state.at_limit), border)
        for step in 1e-6 * np.eye(len(state.x))
    ]
    assert dense_jacobian(equations, state, border) == pytest.approx(np.array(columns).T / 2e-6, abs=1e-6)


def test_old_factors_adapt_exactly_to_an_outage_a_limit_and_a_border():
    intact = set_up(public("case30"), None, "distributed", 1).dispatch.intact
    state = solve_power_flow(intact)
    changed, at_limit, border = intact.without([5, 20]), state.at_limit.copy(), fixing(40, 1)
    at_limit[1] = 1
    after, right = State(state.x, at_limit), np.random.default_rng(1).normal(size=len(state.x))
    solve = Factors(intact, state, fixing(LOADING, 0)).adapted(changed, after, border, None)
    assert dense_jacobian(changed, after, border) @ solve(right) == pytest.approx(right, abs=1e-8)


def test_a_warm_start_reaches_what_a_cold_one_does():
    case = public("case118")
    dispatch = set_up(case, None, "distributed", 1).dispatch.at(0.2)
    warm = WarmStart(dispatch.intact, solve_power_flow(dispatch.intact))
    for outage in Outages(case).under("n-1-generators").contingencies[::9]:
        quick, slow = warm.solve(dispatch.after(outage)), solve_power_flow(dispatch.after(outage))
        assert quick.at_limit.tolist() == slow.at_limit.tolist()
        assert quick.v_pu == pytest.approx(slow.v_pu, abs=1e-6)


def test_a_bad_start_in_the_file_is_replaced():
    case = public("case118")
    scrambled = case.buses.assign(angle_deg=np.random.default_rng(2).uniform(-170, 170, 118), v_pu=0.3)
    assert nminus.power_flow(case.replace(buses=scrambled)).v_pu == pytest.approx(nminus.power_flow(case).v_pu)


def test_islands_links_and_a_missing_reference():
    case = nminus.Case.from_tables(
        buses={"bus": [*"abcde"]},
        branches={"branch": ["ab", "cd"], "from_bus": [*"ac"], "to_bus": [*"bd"], "x_pu": 0.1},
        generators={"generator": ["A", "C"], "bus": [*"ac"], "p_max_mw": 300, "p_mw": 50},
        loads={"load": [*"BDE"], "bus": [*"bde"], "p_mw": [60, 70, 9]},
        links=[{"link": "dc", "from_bus": "b", "to_bus": "d", "p_max_mw": 50, "p_mw": 40, "loss_share": 0.1}],
    )
    result = nminus.power_flow(case)
    assert result.generators["p_mw"].tolist() == pytest.approx([60 + 40, 70 - 36])
    assert nminus.power_flow(case, outage="dc").generators["p_mw"].tolist() == pytest.approx([60, 70])
    assert result.v_pu["e"] is None
    assert "9.00 MW" in result.warnings[0]
    notes = " ".join(result.notes)
    assert "most capacity is the reference: a, c" in notes and "left out: e" in notes
