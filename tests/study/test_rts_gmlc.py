import shutil

import pandas as pd
import pytest
from pytest import approx

import nminus
from nminus import errors
from nminus.io.bundled import rts_gmlc_folder


@pytest.fixture(scope="module")
def rts():
    pytest.importorskip("dispatches_data")
    return nminus.load("rts-gmlc")


@pytest.fixture
def own_folder(tmp_path):
    """A user's copy in the repository's layout, with one day of series and a folder name in another letter case."""
    pytest.importorskip("dispatches_data")
    root = tmp_path / "mine" / "RTS_Data"
    shutil.copytree(rts_gmlc_folder() / "SourceData", root / "SourceData")
    for path in (rts_gmlc_folder() / "timeseries_data_files").glob("*/*.csv"):
        (folder := root / "timeseries_data_files" / path.parent.name.upper()).mkdir(parents=True, exist_ok=True)
        with path.open() as lines:
            (folder / path.name).write_text(
                "".join(next(lines) for _ in range(25 if "DAY_AHEAD" in path.name else 289))
            )
    return tmp_path / "mine"


def test_offers_from_heat_rates_cost_what_matpower_s_copy_does(rts):
    """MATPOWER 8.1's case_RTS_GMLC gives 225,806.0721. It prices the nuclear unit's last 4 MW at $8.1035, not $0."""
    running = rts.generators.assign(in_service=rts.generators["p_mw"] > 0)
    case = nminus.Case.from_tables(
        buses=rts.buses, branches=rts.branches, loads=rts.loads, offers=rts.offers, generators=running
    )
    assert nminus.clear(case, "n-0").total_cost + 4 * 8.1035 == approx(225_806.0721, abs=0.01)


def test_what_commitment_needs_is_there(rts):
    coal = rts.generators.set_index("generator").loc["101_STEAM_3"]
    assert coal[["min_up_h", "min_down_h", "ramp_up_mw", "corrective_mw", "mttf_h"]].tolist() == [8, 4, 120, 20, 1960]
    starts = rts.startups.set_index(["generator", "off_h"])["cost"]
    assert starts["101_STEAM_3"].to_dict() == approx({0: 7144.02, 10: 10276.95, 12: 11172.01}, abs=0.01)
    assert starts["121_NUCLEAR_1"].to_dict() == approx({0: 63999.82}, abs=0.01)
    assert rts.branches["mttf_h"][0] == approx(8760 / 0.24)
    assert rts.branches[rts.branches["mttf_h"].isna()]["branch"].tolist() == ["B11", "C11"]
    assert rts.links[["from_bus", "to_bus", "p_max_mw"]].to_numpy().tolist() == [["113", "316", 100]]
    assert rts.storage[["power_mw", "energy_mwh", "efficiency", "initial_mwh"]].to_numpy().tolist() == [
        [50, 150, 0.85, 75]
    ]
    assert rts.reserves["area"].tolist() == ["1", "2", "3"]
    assert (len(rts.series["load"]), len(rts.series["real_time/availability"])) == (8784, 12 * 8784)


def test_a_day_with_five_minute_settlement(rts):
    result = nminus.clear(rts, start="2020-07-06", end="2020-07-06", real_time=True)
    assert (result.audit["passed"], result.audit["hours"]) == (True, 24 + 288)
    assert result.dispatched_load_mw == approx(rts.series["real_time/load"].loc["2020-07-06"].to_numpy().sum() / 12)


def test_a_user_s_own_folder_loads_the_same(rts, own_folder):
    own = nminus.load(own_folder)
    pd.testing.assert_frame_equal(own.offers, rts.offers)
    pd.testing.assert_frame_equal(own.series["real_time/load"], rts.series["real_time/load"].head(288))


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("gen.csv", "PMax MW", "Most MW", "gen.csv: the column 'PMax MW' is missing"),
        ("branch.csv", "0.003,0.014", "0.003,low", "branch.csv, row 2: X is 'low'"),
        ("timeseries_pointers.csv", "DAY_AHEAD_hydro", "water", "row 2: there is no file .*water.csv"),
    ],
)
def test_a_fault_in_the_folder_is_named(own_folder, file, old, new, words):
    path = own_folder / "RTS_Data" / "SourceData" / file
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(nminus.InputError, match=words):
        nminus.load(own_folder)


def test_without_the_extra_it_is_listed_and_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr(errors, "find_spec", lambda module: None)
    assert "rts-gmlc" in cli("cases").out
    run = cli("check", "rts-gmlc")
    assert run.code == 2
    assert "'data' extra" in run.err
