"""Other tools' files give those tools' answers. tools/build_peer_samples.py records them."""

import json
import re
import shutil
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from case_files import PEERS, assert_same_case, problems, said, write_case
from public_data import public_file
from scheduled_flows import scheduled_flows

import nminus
from nminus.network.dc import DcGrid

ANSWERS = json.loads((PEERS / "answers.json").read_text())
POWSYBL = ANSWERS["powsybl"]["flow_mw"]
RAW = (PEERS / "awkward.raw").read_text()


@pytest.fixture(scope="module")
def awkward():
    return nminus.load(PEERS / "awkward.raw")


def raw_file(folder, text):
    return write_case(folder, {"grid.raw": text}, {}) / "grid.raw"


def test_raw_transformers_of_every_coding_agree_with_powsybl():
    flows = scheduled_flows(nminus.load(PEERS / "transformers.raw"))
    theirs = {
        name[2:].strip().replace("1-5-6-T1", "1-1_5_6_T1-1"): mw for name, mw in POWSYBL["transformers.raw"].items()
    }
    assert flows[list(theirs)].to_dict() == pytest.approx(theirs, abs=1e-8)


def test_raw_records_are_read_as_the_file_states_them(awkward):
    loads = awkward.live("loads").set_index("load")["p_mw"]
    assert loads.to_dict() == {"D4-1": 120, "D5": 60 + 10 + 5, "D6": 20 - 8, "D8": 70}
    assert awkward.generators["generator"].tolist() == ["G1-1", "G2-G2", "G2-1"]
    branches = awkward.branches.set_index("branch")
    assert branches.loc[["1-2-2", "1-2-1"], ["x_pu", "emergency_mw"]].to_numpy().tolist() == [[0.02, 360], [0.03, 330]]
    assert branches.index[~branches["in_service"]].tolist() == ["1-3-X", "4-7-@2"]
    mvar = awkward.buses.set_index("bus")["shunt_mvar"]
    assert mvar[["1", "3", "4", "5"]].tolist() == pytest.approx([5 - 2, 15 - 1, 0, 25])
    assert awkward.links.loc[0, ["p_min_mw", "p_max_mw", "loss_share"]].tolist() == pytest.approx([30, 30, 0.0006])
    assert "Switched shunts are held" in said(awkward)


def test_circuit_ids_are_the_files_own(tmp_path):
    text = RAW.replace("2,'G2'", "2,'1 '").replace("2,'1 ',40.0", "2,'2 ',40.0").replace("1,3,'X '", "3,1,'2 '")
    case = nminus.load(raw_file(tmp_path, text.replace("4,8,'1 '", "1,3,'A '")))
    assert case.generators["generator"].tolist() == ["G1-1", "G2-1", "G2-2"]
    assert case.branches["branch"][[3, 4, 7]].tolist() == ["1-3-1", "3-1-2", "1-3-A"]
    assert "repeats" not in said(case)


def test_a_zero_impedance_tie_carries_what_merged_buses_would(awkward):
    assert "0.000001 pu: 5-7-Z" in said(awkward)
    branches = awkward.branches[awkward.branches["branch"] != "5-7-Z"].replace({"7": "5"})
    merged = scheduled_flows(awkward.replace(branches=branches))
    np.testing.assert_allclose(scheduled_flows(awkward)[merged.index], merged, atol=2e-3)


@pytest.mark.parametrize(("status", "live"), [(0, []), (2, ["1", "6"]), (3, ["1", "5"]), (4, ["5", "6"])])
def test_one_winding_of_three_can_be_off(status, live, tmp_path):
    branches = nminus.load(raw_file(tmp_path, RAW.replace("WINDINGS',1", f"WINDINGS',{status}"))).live("branches")
    assert branches["from_bus"][branches["to_bus"] == "1_5_6_T1"].tolist() == live


@pytest.mark.parametrize(
    "change",
    [
        lambda text: re.sub(r"(?m)^0 /.*", "0", text),
        lambda text: text.replace("\n2,3,'1 '", "\n2,-3,'1 '"),
        lambda text: text.replace(",", " "),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    ],
    ids=["no comments", "metered end", "spaces", "utf-16"],
)
def test_a_raw_file_may_be_written_in_any_lawful_way(change, awkward, tmp_path):
    assert_same_case(awkward, nminus.load(raw_file(tmp_path, change(RAW))))


def test_omitted_machine_limits_are_psses_defaults(tmp_path):
    case = nminus.load(raw_file(tmp_path, re.sub(r"(?m)^(1,'1 ',200.0).*", r"\1", RAW)))
    assert case.generators["p_max_mw"][0] == 9999
    assert "placeholder, for G1-1" in said(case)


def test_impedance_correction_and_vsc_lines_are_applied(tmp_path):
    text = RAW.replace("0 / END OF IMPEDANCE", "1,0.9,0.8,0.0,1.1,1.3,0.0,0,0,0\n0 / END OF IMPEDANCE")
    converters = "'V',1,1.0\n2,1,1,300.0,1.0,0,0,0,400.0\n8,2,1,50.0,1.0,0,0,0,350.0\n"
    text = text.replace("33,0,0.0", "33,1,0.0", 1).replace("0 / END OF VSC", f"{converters}0 / END OF VSC")
    case = nminus.load(raw_file(tmp_path, text))
    factor = 0.8 + (1.3 - 0.8) * (1.05 - 0.9) / (1.1 - 0.9)
    assert case.branches.set_index("branch")["x_pu"]["3-4-1"] == pytest.approx(0.05 * 0.95**2 * factor)
    assert case.links.loc[1, ["link", "p_mw", "p_min_mw", "p_max_mw"]].tolist() == ["DC2-8-1", 50, -350, 350]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (RAW[RAW.index("4,5,'1 '") :], "", "ends within its branch data"),
        (" 34,", " 30,", "revision 30"),
        ("0, 100.00", "1, 100.00", "IC is not 0"),
        ("\n2,3,'1 '", "\n2,33,'1 '", "line 28: the bus '33'"),
        ("150.0,10.0,1", "150.0,160.0,1", "line 23: 'G2-G2' has p_min_mw 160"),
        ("0 / END OF INDUCTION", "4,'1',1\n0 / END OF INDUCTION", "induction machine data moves power"),
    ],
)
def test_a_raw_fault_is_refused_by_name(old, new, words, tmp_path):
    assert words in problems(raw_file(tmp_path, RAW.replace(old, new)))


def first_end_flows(case):
    return scheduled_flows(case).groupby(case.branches["name"].to_numpy()).first().to_dict()


def test_cgmes_and_ucte_agree_with_powsybl():
    assert first_end_flows(nminus.load(PEERS / "cgmes.zip")) == pytest.approx(POWSYBL["cgmes.zip"])
    case = nminus.load(PEERS / "small.uct")
    flows = scheduled_flows(case)
    for name, mw in POWSYBL["small.uct"].items():
        one, other = (" ".join(node.split()) for node in (name[:8], name[9:17]))
        ours = flows.get(f"{one}-{other}-{name[-1]}", flows.get(f"{other}-{one}-{name[-1]}", np.nan))
        assert ours == pytest.approx(mw), name  # both tools start a transformer at the file's second node
    assert set(case.buses["area"]) == {"FR", "BE", "XX"}
    assert "FSUD 12 into FSUD 11" in said(case)


def unpacked_cgmes(folder, renames):
    with zipfile.ZipFile(PEERS / "cgmes.zip") as archive:
        for name in archive.namelist():
            xml = archive.read(name).decode()
            for old, new in renames.items():
                xml = xml.replace(old, new)
            (folder / name).write_text(xml)
    return folder


def test_cgmes_equipment_that_powerio_drops_is_kept_or_refused(tmp_path):
    renames = {"EnergyConsumer.p": "EnergySource.activePower", "EnergyConsumer.q": "EnergySource.reactivePower"}
    case = nminus.load(
        unpacked_cgmes(tmp_path, renames | {"EnergyConsumer": "EnergySource", "ACLineSegment": "EquivalentBranch"})
    )
    assert first_end_flows(case) == pytest.approx(POWSYBL["cgmes.zip"])
    assert "FrequencyConverter" in problems(unpacked_cgmes(tmp_path, {"EnergyConsumer": "FrequencyConverter"}))
    for name in ("cgmes_SSH.xml", "cgmes_SV.xml"):
        (tmp_path / name).unlink()
    (tmp_path / "cgmes_EQ.xml").write_bytes(zipfile.ZipFile(PEERS / "cgmes.zip").read("cgmes_EQ.xml"))
    assert "Add the SSH profile" in problems(tmp_path)


def test_pandapower_flows_agree():
    case, theirs = nminus.load(PEERS / "pandapower.json"), ANSWERS["pandapower"]["flow_mw"]
    flows = scheduled_flows(case)
    np.testing.assert_allclose(flows[:16], theirs["line"] + theirs["trafo"] + theirs["trafo3w"], atol=1e-8)
    assert flows["1-2-2"] == pytest.approx(theirs["impedance"][0])
    assert case.branches["rating_mw"][:2].tolist() == pytest.approx(np.sqrt(3) * 380 * 1.5 * np.array([2, 0.8 * 0.5]))
    assert case.offers[["mw", "price"]].to_numpy().tolist() == [[130, 10], [150, 45]]


def test_a_pandapower_object_gives_the_case_of_its_file():
    """A pandapower network is a dict of DataFrames."""
    saved = json.loads((PEERS / "pandapower.json").read_text())["_object"]
    frames = {
        key: value for key, value in saved.items() if isinstance(value, dict) and value.get("_class") == "DataFrame"
    }
    net = saved | {key: pd.DataFrame(**json.loads(value["_object"])) for key, value in frames.items()}
    assert_same_case(nminus.load(net), nminus.load(PEERS / "pandapower.json"))
    assert "motor" in problems(net | {"motor": pd.DataFrame({"bus": [1], "in_service": [True]})})


def test_a_pypsa_folder_and_its_series_give_pypsas_cost_prices_and_flows():
    case, theirs = nminus.load(PEERS / "pypsa"), ANSWERS["pypsa"]
    assert nminus.clear(case, "n-0", start="2026-03-02", end="2026-03-02").total_cost == pytest.approx(theirs["cost"])
    first = nminus.clear(case, "n-0")
    assert first.lmp == pytest.approx({bus: prices[0] for bus, prices in theirs["lmp"].items()})
    flows = dict(zip(case.branches["name"], first.branches["flow_mw"], strict=True))
    assert flows == pytest.approx({name: mw[0] for name, mw in theirs["flow_mw"].items()})


def test_a_pypsa_object_gives_the_case_of_its_folder():
    """It has a DataFrame for each kind of component, and a dict of them for its series."""
    frames = {path.stem: pd.read_csv(path, index_col=0) for path in (PEERS / "pypsa").glob("*.csv")}
    times = pd.DatetimeIndex(frames["snapshots"]["snapshot"])
    network = SimpleNamespace(**frames | {"name": "", "snapshots": times, "snapshot_weightings": frames["snapshots"]})
    for name in (name for name in frames if "-" in name):
        vars(network).setdefault(f"{name.split('-')[0]}_t", {})[name.split("-")[1]] = frames[name].set_axis(times)
    assert_same_case(nminus.load(network), nminus.load(PEERS / "pypsa"))


def test_what_pypsa_holds_beyond_the_model_is_noted_or_refused(tmp_path):
    folder = shutil.copytree(PEERS / "pypsa", tmp_path / "pypsa")
    write_case(folder, {"lines-s_max_pu.csv": ",ne\n0,1\n1,1\n2,1\n", "stores.csv": "name,bus\nh2,city\n"}, {})
    assert "Not read from the PyPSA network: lines-s_max_pu, stores." in nminus.load(folder).notes
    write_case(folder, {"links.csv": "name,bus0,bus1,bus2,p_nom\nchp,city,isle,east,5\n"}, {})
    (folder / "lines.csv").write_text((folder / "lines.csv").read_text().replace("Al/St 240/40 4-bundle 380.0", "odd"))
    assert re.search("type 'odd'.*\n.*'chp': it joins more than two buses", problems(folder))


def test_egret_named_buses_fuel_curves_interfaces_and_series(tmp_path):
    def series(*values):
        return {"data_type": "time_series", "values": values}

    fuel = {"data_type": "fuel_curve", "values": [[0, 0], [100, 800]]}
    cost = {"data_type": "cost_curve", "cost_curve_type": "polynomial", "values": {"1": 50, "0": 7}}
    elements = {
        "bus": {"Abel": {"area": "North"}, "Bell": {"area": "South"}},
        "branch": {"L": {"from_bus": "Abel", "to_bus": "Bell", "reactance": 0.1, "rating_long_term": None}},
        "dc_branch": {"DC": {"from_bus": "Bell", "to_bus": "Abel", "rating_long_term": 10}},
        "interface": {"I": {"lines": ["L"], "line_orientation": [-1], "minimum_limit": -40, "maximum_limit": None}},
        "load": {"town": {"bus": "Bell", "p_load": series(90, 30)}},
        "generator": {
            "coal": {"bus": "Abel", "p_min": 0, "p_max": 100, "p_fuel": fuel, "fuel_cost": 2.5, "ramp_10": 12},
            "gas": {"bus": "Bell", "p_min": 0, "p_max": 100, "p_cost": cost},
            "wind": {"bus": "Bell", "p_min": 0, "p_max": series(5, 20), "generator_type": "renewable"},
        },
    }
    system = {"baseMVA": 100, "time_keys": ["2026-01-05 00:00", "2026-01-05 01:00"]}
    (tmp_path / "egret.json").write_text(json.dumps({"elements": elements, "system": system}))
    case = nminus.load(tmp_path / "egret.json")
    assert case.generators["corrective_mw"][0] == 12
    total = nminus.clear(case, "n-0", start="2026-01-05", end="2026-01-05").total_cost
    assert total == pytest.approx((50 * 20 + 35 * 50 + 7) + (10 * 20 + 7))


@pytest.mark.parametrize(
    ("format", "name"), [("egret-json", "a.json"), ("powermodels-json", "b.json"), ("pandapower-json", "c.json")]
)
def test_a_converted_matpower_case_clears_alike(format, name, tmp_path):
    import powerio

    source = public_file("pglib_opf_case30_ieee.m")
    powerio.emit(powerio.parse(source), format, tmp_path / name)
    assert nminus.clear(tmp_path / name, "n-0").total_cost == pytest.approx(nminus.clear(source, "n-0").total_cost)


@pytest.mark.parametrize(
    ("format", "name"),
    [("psse35", "a.raw"), ("psse", "b.raw"), ("powerworld", "c.aux"), ("pslf", "d.epc"), ("psse-rawx", "e.rawx")],
)
def test_a_converted_matpower_case_has_the_same_shift_factors(format, name, tmp_path):
    import powerio

    source = public_file("pglib_opf_case30_ieee.m")
    powerio.emit(powerio.parse(source), format, tmp_path / name)
    one, other = nminus.load(source), nminus.load(tmp_path / name)
    assert DcGrid(other).topology.island_count == 1
    assert scheduled_flows(other).to_dict() == pytest.approx(scheduled_flows(one).to_dict(), abs=1e-4)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("", "no such file"),
        ("texas200", "Did you mean 'texas2000'?"),
        (5, "is not a case"),
        (PEERS / "answers.json", "answers.json"),
    ],
)
def test_what_is_no_case_is_refused(source, words):
    assert words in problems(source)
