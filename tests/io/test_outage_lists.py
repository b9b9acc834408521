import shutil

import pytest
from case_files import PEERS, matpower, problems, said, write_case
from public_data import public_file

import nminus

# Three circuits from 1 to 2. The second is the strong one, and the third is switched off.
NETWORK = matpower(
    ["1 3 0", "2 1 150"],
    ["1 1 200 0", "2 1 200 0"],
    ["1 2 .1 50 0 1", "1 2 .05 120 0 1", "1 2 .1 99 0 0"],
    ["2 0 0 2 10 0", "2 0 0 2 30 0"],
)


def con(*outages):
    return "".join(f"CONTINGENCY '{name}'\n  {actions}\nEND\n" for name, actions in outages) + "END\n"


def change_table(*rows):
    return "function chgtab = contab\ndefine_constants;\nchgtab = [\n" + ";\n".join(rows) + "\n];\n"


def folder(path, name, text):
    return write_case(path, {name: text}, {"network.m": NETWORK})


LISTS = {
    "outages.con": con(
        ("strong", "OPEN BRANCH FROM BUS 2 TO BUS 1 CKT 2"), ("off", "TRIP LINE FROM BUS 1 TO BUS 2 CKT 3")
    ),
    "contab_small.m": change_table("1 0 CT_TBRCH 2 BR_STATUS CT_REP 0", "2 0 CT_TBRCH 3 BR_STATUS CT_REP 0"),
}


@pytest.mark.parametrize("name", LISTS)
def test_a_list_names_a_parallel_circuit_and_a_switched_off_branch(name, tmp_path):
    result = nminus.clear(folder(tmp_path, name, LISTS[name]), "listed")
    assert result.contingencies == 1
    assert result.dispatch == pytest.approx({"G1-1": 50, "G2-1": 100})
    assert "already switched off: 1-2-3" in said(result)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.con", con(("x", "OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 4")), "a.con, line 1: in 'x', there is no branch '4'"),
        ("a.con", con(("x", "OPEN BRANCH FROM BUS 1 TO BUS 9")), "from bus 1 to bus 9"),
        ("a.con", con(("x", "CLOSE BRANCH FROM BUS 1 TO BUS 2 CKT 3")), "'CLOSE BRANCH"),
        ("a.con", "SINGLE BRANCH IN SUBSYSTEM 'A'\nEND\n", "by rule"),
        ("a.con", "CONTINGECY 'x'\nOPEN BRANCH FROM BUS 1 TO BUS 2\nEND\nEND\n", "CONTINGECY"),
        ("a.con", "END\n" + con(("late", "OPEN BRANCH FROM BUS 1 TO BUS 2")), "late"),
        ("contab.m", change_table("1 0 CT_TBRCH 4 BR_STATUS CT_REP 0"), "line 4: there is no branch in row 4"),
        ("contab.m", change_table("1 0 CT_TBRCH 1 RATE_A CT_REP 0"), "does not switch off"),
    ],
)
def test_what_a_list_cannot_mean_is_refused(name, text, words, tmp_path):
    assert words in problems(folder(tmp_path, name, text))


def test_every_kind_of_con_action(tmp_path):
    shutil.copy(PEERS / "awkward.raw", tmp_path / "network.raw")
    outages = [
        ("pair", "DISCONNECT BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 2\n REMOVE MACHINE G2 FROM BUS 2"),
        ("pair", "OPEN THREEWINDING AT BUS 5 TO BUS 1 TO BUS 6 CKT T1"),
        ("bus", "DISCONNECT BUS 8"),
        ("load", "INCREASE BUS 4 LOAD BY 10 PERCENT\n REMOVE LOAD 1 FROM BUS 5"),
    ]
    case = nminus.load(write_case(tmp_path, {"list.con": "COM a remark\n" + con(*outages)}, {}))
    assert case.contingencies.groupby("contingency")["element"].agg(list).to_dict() == {
        "pair": ["1-2-2", "G2-G2"],
        "pair (2)": ["1-1_5_6_T1-1", "5-1_5_6_T1-1", "6-1_5_6_T1-1"],
        "bus": ["4-8-1", "7-8-@1"],
        "load": ["D4-1", "D5"],
    }
    assert case.contingencies["load_change_mw"].dropna().tolist() == [12, -75]
    priced = case.replace(generators=case.generators.assign(cost_linear=[10, 20, 30]))
    result = nminus.clear(priced, "listed", audit="full")
    assert (result.contingencies, result.audit["passed"]) == (4, True)


def test_the_texas_change_table(tmp_path):
    for name in ("case_ACTIVSg2000.m", "contab_ACTIVSg2000.m"):
        shutil.copy(public_file(name), tmp_path)
    case = nminus.load(tmp_path)
    lost = case.contingencies["element"]
    assert (lost.isin(case.branches["branch"]).sum(), lost.isin(case.generators["generator"]).sum()) == (3190, 544)
    assert lost[:2].tolist() == case.branches["branch"][:2].tolist()
