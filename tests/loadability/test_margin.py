import numpy as np
import pandas as pd
import pytest
from plain_ac import PlainGrid, edited, public, two_bus

import nminus
from nminus.loadability.continuation import trace
from nminus.loadability.dispatch import INTACT_GRID
from nminus.loadability.search import base_state, watch_after
from nminus.loadability.setup import set_up

# From MATPOWER 8.1's runcpf, with no limits and with reactive limits. case60nordic's second figure has its own test.
MATPOWER = {
    "case9": (1.641240, 1.582315),
    "case14": (3.060253, 0.777995),
    "case39": (1.135698, 0.287746),
    "case60nordic": (0.435249, None),
    "case118": (2.187100, 1.055978),
    "case_ACTIVSg2000": (0.378393, 0.108194),
}
FIGURES = [(n, k, x) for n, pair in MATPOWER.items() for k, x in zip(("none", "reactive"), pair, strict=True) if x]


def intact(case, limits, **options):
    return nminus.margin(case, "n-0", limits=limits, **{"slack": "reference", "growth": 1} | options)


@pytest.mark.parametrize(("name", "limits", "expected"), FIGURES)
def test_matpower_is_matched_whatever_the_step(name, limits, expected):
    setup = set_up(public(name), limits, "reference", 1)
    start = base_state(setup.dispatch)
    for step in (0.25,) if "2000" in name else (0.02, 0.25, 3):
        stop = trace(watch_after(setup.dispatch, INTACT_GRID, setup.limits), start, False, longest_step=step)
        assert stop.state.loading == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("name", "collapse", "bus"), [("case9", 1.565583, "2"), ("case39", 0.274711, "30")])
def test_matpower_goes_on_through_two_collapses(name, collapse, bus):
    case = public(name)
    onward, strict = intact(case, "reactive", growth=0.5), intact(case, "reactive", at_limit="stop")
    assert (onward.ssi, onward.ssi_strict) == pytest.approx((2 * MATPOWER[name][1], 2 * collapse), abs=2e-6)
    assert f"reactive limit of bus {bus}" in onward.warnings[0]
    assert (strict.limit_kind, strict.limit_element, strict.warnings) == ("reactive", bus, ())
    grid = PlainGrid(case, limited=True)
    assert strict.ssi == pytest.approx(grid.margin(lambda *found: grid.wrong_side_pu(*found) <= 0), abs=1e-6)


def test_case60nordic_goes_on_past_its_first_reactive_limit():
    """MATPOWER stops there, at 0.341262, misled by the negative eigenvalues of series capacitors."""
    result, grid = intact(public("case60nordic"), "reactive"), PlainGrid(public("case60nordic"), limited=True)
    assert (result.ssi, result.limit_kind) == (pytest.approx(0.380971, abs=1e-6), "nose")
    assert result.reactive_limits["loading"].tolist() == pytest.approx([0.341262], abs=1e-6)
    solution = grid.solve()
    for scale in (1.2, 1.33, 1.36, 1.38):
        solution = grid.solve(scale, *solution)
    assert len(solution[1]) == 1 and grid.wrong_side_pu(*solution) < -0.05


@pytest.mark.parametrize("name", ["case5", "case24_ieee_rts"])
def test_a_branch_that_runs_away_leaves_the_collapse_standing(name):
    onward, strict = (intact(public(name), "reactive", slack="distributed", at_limit=at) for at in ("continue", "stop"))
    assert (onward.ssi, onward.limit_kind) == (strict.ssi, "reactive")


def test_six_bus():
    result = nminus.margin("six-bus")
    assert (result.ssi, result.contingency) == (pytest.approx(0.902336, abs=1e-6), "2-4")
    assert (result.limit, result.secure) == ("voltage at bus 4", False)
    expected = [0.0011654, 0.0001106, -0.0001382, -0.0337758, -0.0049900, -0.0008040]
    assert list(result.sensitivity) == ["G1", "G2", "G3", "B4", "B5", "B6"]
    assert list(result.sensitivity.values()) == pytest.approx(expected, abs=1e-7)
    curve = result.curves.query("outage == '2-4' and bus == '4'")
    assert np.interp(result.ssi, curve["loading"], curve["v_pu"]) == pytest.approx(0.9, abs=1e-4)


def test_two_buses_match_the_closed_forms():
    """With V₁ = 1 and x = 0.1, a load at unity power factor takes P = 1000 V √(1 − V²) MW, and a current of P / V."""
    assert intact(two_bus(), "none").ssi == pytest.approx(500 / 100 - 1, abs=1e-8)
    assert intact(two_bus(), "voltage").ssi == pytest.approx(9 * np.sqrt(1 - 0.81) - 1, abs=1e-6)
    rated = edited(two_bus(), "branches", "L0", rating_mw=300, emergency_mw=50)
    assert intact(rated, "thermal").ssi == pytest.approx(3 * np.sqrt(1 - 0.09) - 1, abs=1e-6)
    twins = edited(two_bus(lines=2), "branches", ["L0", "L1"], rating_mw=200, emergency_mw=300)
    after = nminus.margin(twins, limits="thermal", growth=1)
    assert (after.ssi, after.contingency) == (pytest.approx(3 * np.sqrt(1 - 0.09) - 1, abs=1e-6), "L0")


@pytest.mark.parametrize("slack", ["reference", "distributed"])
@pytest.mark.parametrize(("name", "limits"), [("case9", "voltage"), ("case6ww", "thermal"), ("case14", "reactive")])
def test_repeated_power_flows_agree(name, limits, slack):
    case = public(name)
    grid = PlainGrid(case, slack == "distributed", limited=limits == "reactive")
    is_safe = {
        "voltage": lambda voltage, _: np.abs(voltage).min() >= 0.9,
        "thermal": lambda voltage, _: (list(grid.currents_mva(voltage).values()) <= case.branches["rating_mw"]).all(),
        "reactive": lambda *found: grid.wrong_side_pu(*found) <= 0,
    }
    result = intact(case, limits, slack=slack, at_limit="stop")
    assert result.ssi == pytest.approx(grid.margin(is_safe[limits]), abs=1e-5)


def test_a_limit_that_is_passed_and_left_again_within_one_step_is_found():
    """A leading load first lifts its voltage, to a peak of 1.118, and then lets it fall."""
    case = edited(two_bus(20, -10), "buses", "b", v_max_pu=1.115)
    setup = set_up(case, "voltage", "reference", 1)
    expected = PlainGrid(case).margin(lambda voltage, _: abs(voltage[1]) <= 1.115, step=1)
    for step in (0.05, 0.25, 1):
        stop = trace(watch_after(setup.dispatch, INTACT_GRID, setup.limits), base_state(setup.dispatch), True, 99, step)
        assert (stop.state.loading, stop.state.v_pu[1]) == pytest.approx((expected, 1.115), abs=1e-4)


@pytest.mark.parametrize("at_limit", ["continue", "stop"])
@pytest.mark.parametrize("q_max", [60, 330, 450])
def test_twin_units_that_meet_their_limits_together(q_max, at_limit):
    """Two equal units behind equal lines act as one of twice the size."""

    def grid(count):
        names, size = [f"u{n}" for n in range(count)], 2 / count
        lines = [{"branch": bus, "from_bus": bus, "to_bus": "b", "x_pu": 0.1 / size} for bus in names]
        units = [{"generator": bus, "bus": bus, "p_max_mw": 1, "p_mw": 0, "q_max_mvar": q_max * size} for bus in names]
        plain = two_bus(100, 20)
        return plain.replace(
            buses={"bus": ["a", "b", *names], "type": ["reference", "pq", *["pv"] * count]},
            branches=pd.concat([plain.branches, pd.DataFrame(lines)]),
            generators=pd.concat([plain.generators, pd.DataFrame(units)]),
        )

    twins, single = (intact(grid(count), "reactive", at_limit=at_limit) for count in (2, 1))
    assert twins.limit_kind in ("nose", "reactive")
    assert twins.ssi_strict == pytest.approx(single.ssi_strict, abs=1e-6)
    assert twins.ssi >= twins.ssi_strict


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("case14", {"limits": "none", "slack": "reference"}),
        ("case24_ieee_rts", {"limits": "reactive"}),
        ("case39", {"limits": "reactive", "at_limit": "stop"}),
        ("case30", {}),
    ],
)
def test_the_screened_search_equals_tracing_every_outage(name, options):
    options |= {"ignore_existing": True, "workers": 1}
    every = nminus.margin(public(name), "n-1-generators", trace_all=True, **options)
    for rank in (1,) if options.get("at_limit") else (1, 3):
        screened = nminus.margin(public(name), "n-1-generators", rank=rank, **options)
        assert screened.traced < every.traced / 2
        assert screened.outages["outage"].tolist() == every.outages["outage"].head(rank).tolist()
        assert screened.outages["margin"].tolist() == pytest.approx(
            every.outages["margin"].head(rank).tolist(), abs=1e-6
        )
        assert screened.ssi_strict == pytest.approx(every.ssi_strict, abs=1e-6)
        assert screened.sensitivity == pytest.approx(every.sensitivity, abs=1e-7)


def test_workers_change_nothing():
    one, two = (nminus.margin(public("case57"), ignore_existing=True, rank=2, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.outages, two.outages)
    pd.testing.assert_frame_equal(one.existing, two.existing)


@pytest.mark.parametrize("slack", ["reference", "distributed"])
def test_an_outage_equals_the_case_without_that_element(slack):
    case = public("case24_ieee_rts")
    lost = {"line": ["14-16-1"], "unit": ["G23-3"], "both": ["3-24-1", "G1-3"], "split": ["7-8-1"]}
    lost["reference"] = ["G13-1", "G13-2", "G13-3"]
    rows = [{"contingency": name, "element": element} for name, elements in lost.items() for element in elements]
    case = case.replace(contingencies=rows, settings={"criteria": {"mine": {"preventive": ["contingencies"]}}})
    found = nminus.margin(case, "mine", limits="none", slack=slack, growth=1, trace_all=True).outages
    for name, elements in lost.items():
        without = edited(edited(case, "branches", elements, in_service=False), "generators", elements, in_service=False)
        expected = intact(without, "none", slack=slack).ssi
        assert found.set_index("outage")["margin"][name] == pytest.approx(expected, abs=1e-6)


def test_load_that_an_outage_cuts_off_or_adds():
    rows = [{"contingency": "cut", "element": "L0"}, {"contingency": "jump", "element": "D", "load_change_mw": 150}]
    case = two_bus(contingencies=rows, settings={"criteria": {"mine": {"preventive": ["contingencies"]}}})
    result = nminus.margin(case, "mine", limits="none", growth=1)
    assert (result.ssi, result.contingency) == (pytest.approx((500 - 250) / 100), "jump")
    assert "100.00 MW after losing cut" in result.warnings[0]


def test_a_transaction_is_a_trade():
    case = two_bus(transactions=[{"transaction": "T", "from_bus": "a", "to_bus": "b", "mw": 200}])
    result = intact(case, "none", growth=0)
    assert (result.ssi, result.sensitivity["T"]) == pytest.approx((400 / 200, -400 / 200**2))


def test_a_base_case_with_no_solution_is_a_solver_error():
    with pytest.raises(nminus.SolverError, match="base case has no AC power-flow solution"):
        nminus.margin(two_bus(600))


def test_no_trade_and_no_limit():
    nothing = nminus.margin(edited(nminus.load("six-bus"), "bids", ["B4", "B5", "B6"], price=1))
    assert (nothing.ssi, nothing.secure, nothing.limit, nothing.mcp) == (None, True, "no trade", None)
    local = nminus.margin(two_bus(bids=[{"buyer": "B", "bus": "a", "mw": 10, "price": 50}]), "n-0")
    assert (local.ssi, local.secure, local.limit) == (None, True, "no limit")


def test_limits_passed_before_any_trade_are_listed_or_set_aside():
    listed = nminus.margin("six-bus", limits="thermal")
    assert (listed.ssi, listed.secure, listed.limit) == (0, False, "insecure before any trade")
    case = nminus.load("six-bus")
    expected = {
        (outage, row.element)
        for outage in case.branches["branch"]
        for row in nminus.power_flow(case, outage=outage, limits="thermal").violations.itertuples()
    }
    assert set(zip(listed.existing["outage"], listed.existing["element"], strict=True)) == expected != set()
    aside = nminus.margin(case, limits="thermal", ignore_existing=True)
    assert aside.ssi > 0 and (aside.contingency, aside.limit_element) not in expected
    assert "5 limits are passed" in aside.warnings[0]
    at_limit = nminus.power_flow(case, outage=aside.contingency, limits="thermal", loading=aside.ssi).branches
    assert at_limit.set_index("branch")["loading_pct"][aside.limit_element] == pytest.approx(100, abs=1e-4)


def test_an_outage_with_no_solution_before_any_trade():
    case = two_bus(700, lines=2)
    listed, aside = (nminus.margin(case, limits="none", growth=1, ignore_existing=flag) for flag in (False, True))
    assert (listed.ssi, listed.contingency, listed.limit_kind) == (0, "L0", "no solution")
    assert (aside.ssi, aside.contingency) == (pytest.approx(1000 / 700 - 1), None)
    assert aside.existing["outage"].tolist() == ["L0", "L1"]
