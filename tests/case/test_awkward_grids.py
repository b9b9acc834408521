"""Grids that have broken other tools."""

import numpy as np
import pandas as pd
import pytest
from case_files import matpower, write_case
from public_data import public_file

import nminus

COSTS = ["2 0 0 2 10 0", "2 0 0 2 50 0"]


def cleared(folder, text, criterion="n-0"):
    return nminus.clear(write_case(folder, {"network.m": text}, {}), criterion, audit="full")


def link(ends, least, most, loss):
    return f"{ends} 1 0 0 0 0 1 1 {least} {most} 0 0 0 0 0 {loss};"


@pytest.mark.parametrize("ends", ["1 2", "2 1"])
def test_a_lossy_link_loses_energy_whichever_way_it_runs(ends, tmp_path):
    links = f"mpc.dcline = [{link(ends, -200, 200, 0.1)}];"
    result = cleared(tmp_path, matpower(["1 3 0", "2 3 90"], ["1 1 300 0", "2 1 300 0"], [], COSTS, links))
    assert result.dispatch == pytest.approx({"G1-1": 100, "G2-1": 0})
    assert result.lmp == pytest.approx({"1": 10, "2": 10 / 0.9})


@pytest.mark.parametrize("criterion", ["n-0", "n-1"])
def test_a_lone_bus_joined_only_by_links(criterion, tmp_path):
    links = f"mpc.dcline = [{link('1 3', 0, 60, 0)} {link('3 2', -100, 100, 0)}];"
    text = matpower(["1 3 0", "2 3 0", "3 1 100"], ["1 1 300 0", "2 1 300 0"], [], COSTS, links)
    result = cleared(tmp_path, text, criterion)
    assert result.dispatch == pytest.approx({"G1-1": 60, "G2-1": 40})
    assert result.lmp == pytest.approx({"1": 10, "2": 50, "3": 50})
    assert result.audit["passed"]


@pytest.mark.parametrize("seed", range(4))
def test_the_same_branches_split_case9_in_any_row_order(seed):
    case = nminus.load(public_file("case9.m"))
    shuffled = case.replace(
        **{name: case.tables[name].sample(frac=1, random_state=seed) for name in ("buses", "branches")}
    )
    result = nminus.clear(shuffled, "n-1")
    assert sorted(result.skipped_islanding) == sorted(case.branches["branch"][[0, 3, 6]]) == ["1-4-1", "3-6-1", "8-2-1"]
    assert result.contingencies == 6


def test_two_parallel_lines_carry_one_emergency_rating(tmp_path):
    text = matpower(["1 3 0", "2 1 250"], ["1 1 300 0", "2 1 300 0"], ["1 2 .1 100 130 1", "2 1 .1 100 130 1"], COSTS)
    carried = [cleared(tmp_path, text, criterion).dispatch["G1-1"] for criterion in ("n-0", "n-1")]
    assert carried == pytest.approx([200, 130])


def test_the_step_of_a_series_changes_no_price_or_cost(tmp_path):
    text = matpower(["1 3 0", "2 1 250"], ["1 1 300 0", "2 1 300 0"], ["1 2 .1 100 130 1"] * 2, COSTS)
    results = []
    for minutes in (60, 15, 5):
        times = pd.date_range("2026-01-05", "2026-01-05 01:59", freq=f"{minutes}min", name="time")
        series = pd.DataFrame({"D2": np.where(times.hour == 0, 80, 250)}, times).to_csv()
        folder = write_case(tmp_path, {"network.m": text, "series/load.csv": series}, {})
        results.append(nminus.clear(folder, "n-1", start="2026-01-05", end="2026-01-05"))
    for result in results:
        assert result.total_cost == pytest.approx(80 * 10 + 130 * 10 + 120 * 50)
        assert result.buses["lmp"].tolist() == pytest.approx([10, (10 + 50) / 2])
