"""MATPOWER files mean what they mean in MATLAB, or are refused at the line."""

import numpy as np
import pytest
from case_files import assert_same_case, matpower, problems, said, write_case
from public_data import PGLIB, public_file
from pypower import api as pypower
from scheduled_flows import scheduled_flows
from scipy.io import savemat

import nminus

CASE9 = public_file("case9.m").read_text()
LINEAR = ["2 0 0 2 10 0", "2 0 0 2 20 0", "2 0 0 2 30 0"]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "case.m").write_text(text)
        return tmp_path / "case.m"

    return write


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("name", ["case14.m", "case300.m", "case89pegase.m", "case2746wp.m", "case_RTS_GMLC.m"])
def test_flows_agree_with_pypower_on_powerios_reading(name):
    """Between them these have taps, phase shifters, shunts, negative reactance and switched-off rows."""
    import powerio

    solved, _ = pypower.rundcpf(powerio.parse(public_file(name)).value.to_ppc(), pypower.ppoption(VERBOSE=0, OUT_ALL=0))
    np.testing.assert_allclose(scheduled_flows(nminus.load(public_file(name))), solved["branch"][:, 13], atol=1e-6)


def test_a_pypower_dict_and_a_mat_file_give_the_same_case(tmp_path):
    savemat(tmp_path / "case.mat", {"mpc": pypower.case30()})
    assert_same_case(nminus.load(pypower.case30()), nminus.load(tmp_path / "case.mat"))
    assert nminus.clear(pypower.case30(), "n-0", blocks="exact").total_cost == pytest.approx(565.2060, abs=1e-4)


def test_units_are_converted_after_the_tables():
    case = nminus.load(public_file("case69.m"))
    assert case.loads["p_mw"].sum() == pytest.approx(3.8021)
    assert case.branches["x_pu"][0] == pytest.approx(0.0012 / (12.66**2 / 10))
    assert nminus.load(public_file("case141.m")).loads["p_mw"].sum() == pytest.approx(14.0525 * 0.85)


def test_expressions_are_worked_out():
    case = nminus.load(public_file("case533mt_hi.m"))
    assert case.settings.base_mva == pytest.approx(50 / 3)
    assert case.buses["base_kv"][:2].tolist() == pytest.approx([135 / 3**0.5, 12 / 3**0.5])


@pytest.mark.parametrize(
    ("code", "load_mw", "branches"),
    [
        ("define_constants; mpc.bus(:, PD) = 2 * mpc.bus(:, PD);", 630, 9),
        ("mpc.bus(5, 3) = -2^2 + 2^-1 * 8;", 225, 9),
        ("mpc.bus(mpc.bus(:, 3) > 95, 3) = [1 2]';", 93, 9),
        ("mpc.bus(end, 3) = size(mpc.gen, 1); mpc.branch(2:3, :) = [];", 193, 7),
        ("mpc.branch = [mpc.branch; 1 2 0 .1 0 0 0 0 0 0 1 -360 360];", 315, 10),
        ("mpc.branch(end+1, :) = mpc.branch(1, :);", 315, 10),
        ("high = 0;\nif high\n for k = 1:9\n mpc.bus(end, 3) = 1;\n end\nelse\n mpc.bus(5, 3) = 0;\nend", 225, 9),
        ("%{\nmpc.bus(:, 3) = 0;\n%}\nold = mpc; old.bus(:, 3) = 0; % it's a copy", 315, 9),
        ("mpc.bus_name = {'50% up'; 'a]b'};\nreturn\nmpc.bus(:, 3) = 0;", 315, 9),
    ],
)
def test_statements_after_the_tables_count(code, load_mw, branches, file):
    case = nminus.load(file(f"{CASE9}\n{code}\n"))
    assert (case.loads["p_mw"].sum(), len(case.branches)) == (load_mw, branches)


@pytest.mark.parametrize("row", ["\t45*2\t30", "\t100 - 10\t30", ",90,30", "\t90 ... more\n 30", "\t9D1 +30"])
def test_a_row_may_be_written_in_any_matlab_way(row, file):
    assert nminus.load(file(CASE9.replace("\t90\t30", row))).loads.loc[0, ["p_mw", "q_mvar"]].tolist() == [90, 30]


def test_version_1_and_other_names_are_read(file):
    clean = nminus.load(file(CASE9))
    assert_same_case(clean, nminus.load(file(CASE9.replace("mpc", "grid"))))
    old = CASE9.replace("function mpc", "function [baseMVA, bus, gen, branch, areas, gencost]").replace("mpc.", "")
    assert_same_case(clean, nminus.load(file(old)))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("%% branch data", "mpc = scale_load(2, mpc);", "line 48: cannot be worked out, since 'scale_load'"),
        ("%% branch data", "for k = 1:9, mpc.bus(k, 3) = 1; end", "line 48: cannot be worked out"),
        ("%% branch data", "x = zeros(1e9, 1e9);", "too large"),
        ("\t90\t30", "\t90,5\t30", "line 33: this row of mpc.bus has 14 values"),
        ("\t90\t30", "\t30", "line 33: this row of mpc.bus has 12 values"),
        ("0.0576\t0\t250", "0.0576\t0\tNaN", "branch row 1 (line 51): holds NaN"),
        ("\t1\t4\t0\t0.0576", "\t1\t44\t0\t0.0576", "branch row 1 (line 51): the to_bus '44'"),
        ("\t1\t4\t0\t0.0576", "\t1\t4.5\t0\t0.0576", "the to_bus '4.5'"),
        ("\t1\t4\t0\t0.0576", "\t1\t4\t0\t0", "branch row 1 (line 51): branch '1-4-1' has zero reactance"),
        ("\t5\t1\t90", "\t5\t7\t90", "its type is 7"),
        ("\t250\t10\t", "\t250\t260\t", "gen row 1 (line 43): 'G1-1' has p_min_mw 260, above"),
        ("\t2\t1500\t0\t3\t0.11\t5\t150;", "", "2 rows for 3 generators"),
        ("\t2\t1500\t0\t3\t0.11\t5\t150;", "2 0 0 4 1 0.11 5 150;", "is cubic"),
        ("\t2\t1500\t0\t3\t0.11\t5\t150;", "1 0 0 2 250 900 10 100;", "MW do not rise"),
        ("\t2\t1500\t0\t3\t0.11\t5\t150;", "2 0 0 3 5 150;", "lacks a coefficient"),
        (CASE9[CASE9.index("\t8\t9\t0.032") :], "", "cut short"),
    ],
)
def test_what_cannot_be_worked_out_is_refused(old, new, words, file):
    assert words in problems(file(CASE9.replace(old, new)))


def test_a_dc_grid_and_a_change_table_are_not_taken_for_plain_cases():
    assert "meshed DC grid" in problems(PGLIB / "hvdc" / "case5_3_he.m")
    assert "change table" in problems(public_file("contab_ACTIVSg200.m"))


def test_costs_stay_with_their_units_when_some_are_off(file):
    """The base voltage is 0 here, as in every case from `matpower`, and the switched-off branch is a transformer."""
    text = matpower(
        ["1 3 0", "2 1 80"], ["1 0 99 0", "1 1 50 0", "2 1 99 0"], ["1 2 .1 0 0 0", "1 2 .1 40 0 1"], LINEAR
    )
    result = nminus.clear(file(text + "mpc.branch(1, 9) = 1.05;"), "n-0")
    assert result.dispatch == pytest.approx({"G1-1": 0, "G1-2": 40, "G2-1": 40})
    assert result.lmp == pytest.approx({"1": 20, "2": 30})


def test_an_isolated_bus_takes_its_load_and_live_branch_out(file):
    text = matpower(["1 3 0", "2 1 80", "3 4 25"], ["1 1 200 0"], ["1 2 .1 0 0 1", "2 3 .1 0 0 1"], LINEAR[:1])
    result = nminus.clear(file(text), "n-0")
    assert (result.total_cost, list(result.lmp)) == (pytest.approx(800), ["1", "2"])
    assert "(25.00 MW): D3" in said(result)
    assert "2-3-1" in said(result)


@pytest.mark.parametrize("padding", [["777 777 777 777", "777 777 777", ""], ["", "", ""]])
def test_cost_rows_of_mixed_kind_and_length(padding, file):
    costs = ["2 0 0 2 10 5", "2 0 0 3 0 40 0", "1 0 0 3 0 0 20 300 60 1300"]
    costs = [f"{row} {more}" for row, more in zip(costs, padding, strict=True)]
    result = nminus.clear(file(matpower(["1 3 80"], ["1 1 30 0", "1 1 99 0", "1 1 60 0"], [], costs)), "n-0")
    assert result.total_cost == pytest.approx(305 + 300 + 30 * 25)
    assert result.lmp == pytest.approx({"1": 25})


def test_a_slightly_non_convex_curve_becomes_its_envelope(file):
    result = nminus.clear(file(matpower(["1 3 50"], ["1 1 100 0"], [], ["1 0 0 3 0 0 50 1000.5 100 2000"])), "n-0")
    assert result.total_cost == pytest.approx(1000)
    assert "convex envelope for G1-1" in said(result)


def test_a_negative_generator_is_a_buyer(file):
    costs = ["2 0 0 2 10 0", "1 0 0 3 -60 -1600 -30 -1450 0 0"]  # it values 30 MW at $48.33, and 30 more at $5
    result = nminus.clear(file(matpower(["1 3 20"], ["1 1 200 0", "1 1 0 -60"], [], costs)), "n-0")
    assert result.dispatch == pytest.approx({"G1-1": 50, "G1-2": -30})
    assert result.total_cost == pytest.approx(500 - 1450)


def test_interface_limits_hold_both_ways(file):
    limits = "mpc.if.map = [7 -1];\nmpc.if.lims = [7 -30 5];\nmpc = toggle_iflims(mpc, 'on');\nmpc.reserves.req = 5;"
    text = matpower(["1 3 0", "2 1 80"], ["1 1 99 0", "2 1 99 0"], ["1 2 .1 0 0 1"], LINEAR[:2], limits)
    result = nminus.clear(file(text), "n-0")
    assert result.dispatch == pytest.approx({"G1-1": 30, "G2-1": 50})
    assert "Not read from the MATPOWER case: reserves." in result.notes


def test_an_infinite_limit_is_made_finite_with_a_note(file):
    result = nminus.clear(file(matpower(["1 3 50"], ["1 1 Inf -Inf"], [], LINEAR[:1])), "n-0")
    assert result.total_cost == pytest.approx(500)
    assert "100,000 MW for G1-1" in said(result)


def with_tables(folder, **tables):
    return write_case(folder, {f"{name}.csv": text for name, text in tables.items()}, {"network.m": CASE9})


def test_tables_override_by_id_and_keep_the_order(tmp_path):
    network = nminus.load(public_file("case9.m"))
    branches = "branch,from_bus,to_bus,x_pu,rating_mw\nnew,1,9,0.2,50\n8-9-1,,,,99\n1-4-1,,,0.07,\n"
    case = nminus.load(with_tables(tmp_path, branches=branches))
    assert case.branches["branch"].tolist() == [*network.branches["branch"], "new"]
    changed = case.branches.loc[[0, 7, 9], ["to_bus", "x_pu", "rating_mw"]].to_numpy().tolist()
    assert changed == [["4", 0.07, 250], ["9", 0.161, 99], ["9", 0.2, 50]]
    assert "overrides the network file in 2 rows, and adds 1" in said(case)


def test_an_override_names_both_places_and_catches_a_stray_id(tmp_path):
    message = problems(with_tables(tmp_path, generators="generator,p_max_mw\nG1-1,5\nG3-2,50\n"))
    assert f"generators.csv, row 2 (over {tmp_path / 'network.m'}, gen row 1 (line 43)): 'G1-1' has" in message
    assert "row 3: generator 'G3-2' is not in the network file" in message
    assert "Did you mean 'G3-1'?" in message


def test_a_price_in_a_table_replaces_the_networks_piecewise_cost(tmp_path):
    text = matpower(["1 3 50"], ["1 1 100 10"], [], ["1 0 0 2 10 900 100 2000"])
    folder = write_case(tmp_path, {"generators.csv": "generator,cost_linear\nG1-1,7\n"}, {"grid.m": text})
    assert nminus.clear(folder, "n-0").total_cost == pytest.approx(350)
