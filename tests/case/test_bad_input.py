"""Bad input gets exit code 2, and a message that names the file, the row and the remedy."""

import json

import pandas as pd
import pytest
from case_files import CLEAN, problems, write_case

import nminus

FAULTS = {
    "unknown bus": ({"loads.csv": "load,bus,p_mw\nD1,104,5\n"}, "loads.csv, row 2", "'104'", "Correct it"),
    "unknown outage": (
        {"contingencies.csv": "contingency,element\nx,A\nx,Z\n"},
        "contingencies.csv, row 3",
        "'Z'",
        "Correct it",
    ),
    "minimum above maximum": (
        {"generators.csv": "generator,bus,p_max_mw,p_min_mw\nG1,101,2500,\nG2,103,1500,1600\n"},
        *("generators.csv, row 3", "'G2'", "Lower the one"),
    ),
    "zero reactance": (
        {"branches.csv": CLEAN["branches.csv"].replace("0.125", "0")},
        "branches.csv, row 3",
        "'B'",
        "Give it a small",
    ),
    "falling prices": (
        {"offers.csv": CLEAN["offers.csv"].replace("20.25", "-6")},
        "offers.csv, row 3",
        "'G1'",
        "rising order",
    ),
    "misspelt setting": ({"case.toml": "bloks = 3\nhard_limits = 1"}, "case.toml, bloks", "'blocks'", "true or false"),
}
NO_COST = ({"offers.csv": "generator,mw,price\nG1,2500,5\n"}, "generators.csv, row 3", "G2", "nminus export")


@pytest.mark.parametrize("fault", [*FAULTS.values(), NO_COST], ids=[*FAULTS, "missing cost"])
def test_a_fault_names_its_place_and_remedy(fault, cli, tmp_path):
    files, *words = fault
    run = cli("compare", write_case(tmp_path, files), "--json")
    assert (run.code, run.out) == (2, "")
    assert [word for word in words if word not in run.err] == [], run.err


def test_check_lists_every_problem_at_once(cli, tmp_path):
    run = cli(
        "check", write_case(tmp_path, {k: v for files, *_ in FAULTS.values() for k, v in files.items()}), "--json"
    )
    listed = json.loads(run.out)["problems"]
    assert (run.code, len(listed)) == (2, len(FAULTS) + 1)
    assert all(any(place in problem for problem in listed) for _, place, *_ in FAULTS.values())
    assert all(problem in run.err for problem in listed)


def test_check_lists_every_unknown_name_in_the_criteria(tmp_path):
    message = problems(write_case(tmp_path, {"case.toml": '[criteria.a]\npreventive = ["branchs", "Z"]'}))
    assert "Did you mean 'branches'?" in message
    assert "'Z'" in message


def test_an_unreadable_table_brings_no_false_problems(tmp_path):
    assert len(problems(write_case(tmp_path, {"buses.csv": "bus\n101,stray\n"})).splitlines()) == 1


def test_check_describes_a_case_and_its_likely_slips(cli, tmp_path):
    files = {
        "buses.csv": CLEAN["buses.csv"] + "Total,\n",
        "loads.csv": "load,bus,p_mw\nD1,103,1750500\n",
        "offers.csv": None,
    }
    summary = cli("check", write_case(tmp_path, files), "--json").json
    assert [summary[key] for key in ("buses", "branches", "islands", "capacity_mw", "problems")] == [4, 3, 2, 4000, []]
    warnings = " ".join(summary["warnings"])
    assert all(
        words in warnings for words in ("need costs", "joined to nothing: Total", "1,746,500.0 MW above capacity")
    )
    assert "Islands" in cli("check", tmp_path).out


def test_frames_from_python_are_typed_like_files():
    loads = pd.DataFrame({"Bus": [101.0], "P (MW)": ["5"]}, pd.Index(["D"], name="load"))
    case = nminus.Case.from_tables(buses={"bus": [101, 102]}, loads=loads)
    assert case.loads.loc[0, ["load", "bus", "p_mw"]].tolist() == ["D", "101", 5]
    with pytest.raises(nminus.InputError, match="buses: is not a table"):
        nminus.Case.from_tables(buses={"bus": [1], "area": [1, 2]})


def test_a_case_cannot_be_changed_through_its_tables():
    case = nminus.load("three-bus")
    for rows in (case.loads, case.live("loads")):
        rows.loc[0, "p_mw"] = 0
    assert case.loads["p_mw"][0] == case.live("loads")["p_mw"][0] == 110
