"""Exporting and reloading a case changes no result, and exported text never becomes a formula."""

import csv
import zipfile

import pandas as pd
import pytest
from case_files import PEERS, assert_same_case, problems, write_case
from public_data import public_file

import nminus
from nminus.io.writers import write_tables

ODD_IDS = [
    "=1+1",
    "+SUM(A1)",
    "-2+3",
    "@cmd",
    "007",
    "7",
    "101.0",
    "1e5",
    "'=x",
    "'t Zandt",
    "TRUE",
    "NA",
    "1,5",
    '# "q"',
    "{=A1}",
    "<r>x</r>",
]


def odd_case():
    times = pd.date_range("2026-11-01", periods=25, freq="h", tz="America/Chicago")
    count = len(ODD_IDS)
    return nminus.Case.from_tables(
        buses={"bus": ODD_IDS, "area": ODD_IDS},
        branches={
            "branch": ODD_IDS,
            "from_bus": ODD_IDS,
            "to_bus": [*ODD_IDS[1:], ODD_IDS[0]],
            "x_pu": 1 / 3,
            "rating_mw": [float("inf"), *[40] * (count - 1)],
        },
        generators={"generator": ["=G", "H"], "bus": ["007", "NA"], "p_max_mw": 1234.0},
        offers={"generator": ["=G", "H", "H"], "mw": 1234.0, "price": [-1.125, 30, 35], "time": [None, None, times[2]]},
        loads={"load": ODD_IDS, "bus": ODD_IDS, "p_mw": 10.0},
        series={"load": pd.DataFrame({name: range(25) for name in ODD_IDS}, times)},
        settings={
            "notes": ['=A "note"'],
            "blocks": "exact",
            "relax_minimums": True,
            "overload_price": 1500,
            "criteria": {"my.rule": {"corrective": ["=G", "branches"]}, "empty": {}},
        },
    )


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_odd_ids_zones_notes_and_criteria_come_back(format, tmp_path):
    case = odd_case()
    again = nminus.load(nminus.export(case, tmp_path / "out", format))
    assert_same_case(case, again)
    assert (again.settings, again.notes) == (case.settings, case.notes)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("three-bus", "a.xlsx"),
        (public_file("case_RTS_GMLC.m"), "b"),
        (PEERS / "pypsa", "c"),
        (PEERS / "pandapower.json", "d.xlsx"),
    ],
)
def test_results_come_back(source, target, tmp_path):
    before, after = (nminus.clear(case).summary for case in (source, nminus.export(source, tmp_path / target)))
    for key in ("total_cost", "lmp", "dispatch"):
        assert after[key] == pytest.approx(before[key], rel=1e-12)
    assert sorted(after["notes"]) == sorted(before["notes"])


def test_no_written_text_is_a_formula(tmp_path):
    tables = {"odd": pd.DataFrame({"=id": ODD_IDS, "mixed": [-1.5, "=2"] * 8, "mw": -2.5}).astype({"mixed": object})}
    for format in ("csv", "xlsx"):
        write_tables(tables, tmp_path, format)
    cells = {cell for row in csv.reader((tmp_path / "odd.csv").open()) for cell in row}
    assert {cell for cell in cells if cell[0] in "=+-@"} == {"-1.5", "-2.5"}
    sheet = zipfile.ZipFile(tmp_path / "tables.xlsx").read("xl/worksheets/sheet1.xml")
    assert b"</f>" not in sheet
    assert b"=1+1" in sheet


def test_a_case_with_no_costs_gets_offers_to_fill_in(cli, tmp_path):
    refusal = cli("clear", PEERS / "awkward.raw")
    assert (refusal.code, "nminus export" in refusal.err, "G1-1, G2-G2" in refusal.err) == (2, True, True)
    assert cli("export", PEERS / "awkward.raw", tmp_path / "out").code == 0
    offers = tmp_path / "out" / "offers.csv"
    assert offers.read_text() == "generator,mw,price\nG1-1,400.0,\nG2-G2,140.0,\n"
    assert_same_case(nminus.load(PEERS / "awkward.raw"), nminus.load(tmp_path / "out"))
    offers.write_text("generator,mw,price\nG1-1,400.0,10\nG2-G2,140.0,\n")
    assert "offers.csv, row 3: price is blank" in problems(tmp_path / "out")
    offers.write_text("generator,mw,price\nG1-1,400.0,10\nG2-G2,140.0,20\n")
    assert cli("clear", tmp_path / "out", "-c", "n-0", "--json").json["dispatch"]["G2-G2"] == pytest.approx(10)


def test_export_overwrites_nothing(cli, tmp_path):
    write_case(tmp_path, {"old.xlsx": "mine"}, {})
    for target in (tmp_path, tmp_path / "old.xlsx", tmp_path / "old.xlsx" / "below"):
        assert cli("export", "three-bus", target).code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
