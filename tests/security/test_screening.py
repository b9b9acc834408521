from itertools import combinations

import numpy as np
import pytest
from public_data import public_file

import nminus
from nminus.network.dc import DcGrid
from nminus.network.limits import Limits
from nminus.security.screening import OutageScreen


def flows_without(case, grid, injection_mw, lost):
    """From a dense solve of the grid without those branches."""
    branches = case.live("branches")
    susceptance = 100 / (branches["x_pu"] * branches["tap"]).to_numpy()
    susceptance[list(lost)] = 0
    incidence, pushed = grid.incidence.toarray()[:, 1:], susceptance * np.radians(branches["shift_deg"].to_numpy())
    angles = np.linalg.solve(incidence.T @ (susceptance[:, None] * incidence), injection_mw[1:] + incidence.T @ pushed)
    return susceptance * (incidence @ angles) - pushed


@pytest.mark.parametrize("file", ["pglib_opf_case89_pegase.m", "pglib_opf_case118_ieee.m"])
def test_the_screen_finds_what_a_solve_for_each_outage_finds(file):
    case, rng = nminus.load(public_file(file)), np.random.default_rng(0)
    grid, limits = DcGrid(case), Limits(case)
    outages = [(branch,) for branch in range(len(grid.branches))]
    outages += [*combinations(range(20, 32), 2), *combinations(range(40, 46), 3)]
    outages = [outage for outage in outages if not grid.topology.splits(outage)]
    screen = OutageScreen(grid, limits, outages)
    for scale_mw in (5, 60, 400):  # the bound must hold far from the flows that it was first built on
        injection_mw = rng.normal(0, scale_mw, len(grid.buses))
        injection_mw -= injection_mw.mean()
        after = np.abs([limits.weights @ flows_without(case, grid, injection_mw, lost) for lost in outages])
        allowed_mw = after.max(axis=0) * rng.uniform(0.97, 1.3, len(limits))
        found = screen.overloads(grid.flows(injection_mw), allowed_mw)
        excess_mw = after - allowed_mw
        assert found.limit.tolist() == np.flatnonzero(excess_mw.max(axis=0) > 1e-6).tolist()
        assert found.excess_mw == pytest.approx(excess_mw.max(axis=0)[found.limit], abs=1e-6)
        assert (found.worst_by_outage_mw > 0).tolist() == (excess_mw.max(axis=1) > 1e-6).tolist()


def test_a_tiny_factor_on_a_huge_flow_overloads_a_small_line():
    case = nminus.Case.from_tables(
        buses={"bus": ["a", "b"]},
        branches={
            "branch": ["big1", "big2", "small"],
            "from_bus": "a",
            "to_bus": "b",
            "x_pu": [0.001, 0.001, 0.199],
            "rating_mw": [0, 0, 15],
        },
        generators={"generator": ["A", "B"], "bus": ["a", "b"], "p_max_mw": 5000, "cost_linear": [10, 11]},
        loads=[{"load": "D", "bus": "b", "p_mw": 4000}],
    )
    assert nminus.clear(case, "n-1").dispatch["A"] == pytest.approx(15 / 0.005)
