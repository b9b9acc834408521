import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from public_data import public_file

import nminus
from nminus.report.html import render
from nminus.report.layout import positions

CASE5 = public_file("pglib_opf_case5_pjm.m")
HOSTILE = "</script><img src=x onerror=alert(1)>[red]"


def test_the_command_writes_a_summary_tables_and_a_report(cli, tmp_path):
    run = cli("compare", CASE5, "--json", "--out", tmp_path)
    assert run.json["criteria"]["n-1"]["cost_of_security"] == pytest.approx(22869.596 - 17479.8969, abs=0.01)
    assert json.loads((tmp_path / "summary.json").read_text())["criteria"] == run.json["criteria"]
    assert pd.read_csv(tmp_path / "costs.csv")["criterion"].tolist() == ["n-0", "n-1-corrective", "n-1"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "n-1 adds $5,390 an hour" in re.search("<h1>(.*)</h1>", page)[1]
    assert not re.search(r"<(script|link|img)[^>]*(src|href)=\"(https?:)?//", page[: page.index("</main>") + 50])


def test_saving_removes_an_earlier_result_but_no_other_file(tmp_path):
    (tmp_path / "mine.csv").write_text("kept")
    nminus.save(nminus.compare(CASE5), tmp_path)
    nminus.save(nminus.clear(CASE5), tmp_path)
    assert not (tmp_path / "costs.csv").exists()
    assert (tmp_path / "mine.csv").read_text() == "kept"


def test_results_never_overwrite_a_case(cli, tmp_path):
    folder = nminus.export(CASE5, tmp_path / "case")
    before = (folder / "buses.csv").read_text()
    run = cli("clear", folder, "--out", folder)
    assert (run.code, (folder / "buses.csv").read_text()) == (2, before)


def test_names_stay_text(cli, tmp_path):
    case = nminus.load(CASE5)
    case = case.replace(
        name=HOSTILE,
        buses=case.buses.assign(area=HOSTILE),
        branches=case.branches.assign(branch=HOSTILE + case.branches["branch"]),
    )
    for result in (nminus.compare(case), nminus.clear(case, "n-1-corrective")):
        page = render(result, plotly_url="plotly.js")
        assert "<img" not in page + result._repr_html_()
        for chart in re.findall(r'application/json">(.*?)</script>', page):
            assert "<img" not in str(json.loads(chart))
    assert "[red]" in cli("clear", nminus.export(case, tmp_path / "case")).out


def test_inputs_and_results_are_frozen():
    case = nminus.load(CASE5)
    result, loads = nminus.clear(case), case.loads
    loads["p_mw"] = 0
    buses = result.buses
    buses["lmp"] = 0
    result.summary["lmp"].clear()
    assert (case.loads["p_mw"].sum(), len(result.lmp), result.buses["lmp"].all()) == (1000, 5, True)
    with pytest.raises(AttributeError):
        result.total_cost = 0


def test_exit_codes(cli):
    assert cli("clear", "no-such-case").code == 2
    assert cli("clear", CASE5, "--blocks", "0").code == 2
    refused = cli("clear", public_file("pglib_opf_case14_ieee.m"), "--hard-limits", "--json")
    assert (refused.code, refused.out) == (3, "")
    assert "1-5-1" in refused.err


def test_help_loads_no_heavy_library():
    code = "import sys, nminus.cli.main; print({'numpy', 'pandas', 'scipy', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_drawing_keeps_neighbours_close_and_islands_apart():
    ring = np.arange(30)
    points = positions(33, np.append(ring, 30), np.append(np.roll(ring, 1), 31))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    assert distance[ring, np.roll(ring, 1)].max() < distance[ring, np.roll(ring, 15)].min() / 4
    assert distance[np.triu_indices(33, 1)].min() > 0.5
