"""Writes tests/io/peers: small networks as pandapower, PyPSA and PowSyBl save them, with those tools' answers.

Run it in an environment of its own, with `pandapower`, `pypsa` and `pypowsybl`:
pandapower needs an older pandas than nminus.
"""

import json
import shutil
import zipfile
from pathlib import Path

import pandapower as pp
import pandas as pd
import pypowsybl
import pypsa

TARGET = Path(__file__).parent.parent / "tests" / "io" / "peers"


def pandapower_network():
    """A meshed grid with every kind of element, tap changer and switch."""
    net = pp.create_empty_network(sn_mva=10, add_stdtypes=False)
    for index, kv in enumerate([380, 380, 380, 110, 110, 110, 20, 110, 110, 110]):
        pp.create_bus(net, kv, index=index, zone="east" if kv == 380 else "west", in_service=index != 8)
    for ends, km, extra in [
        ((0, 1), 80, {"parallel": 2}),
        ((1, 2), 50, {"df": 0.8, "max_loading_percent": 50}),
        ((0, 2), 120, {}),
        ((3, 4), 12, {}),
        ((4, 5), 20, {}),
        ((3, 5), 25, {}),
        ((3, 7), 9, {}),
        ((5, 8), 5, {}),
        ((3, 4), 12, {"in_service": False}),
        ((9, 3), 14, {}),
    ]:
        pp.create_line_from_parameters(net, *ends, km, 0.05, 0.3, 11, 1.5, **extra)
    for ends, side, kind, extra in [
        ((1, 3), "hv", "Ratio", {"tap_step_percent": 1.5, "parallel": 2}),
        ((2, 4), "lv", "Ratio", {"tap_step_percent": 1.25, "tap_step_degree": 60}),
        ((2, 5), "hv", "Ideal", {"tap_step_degree": 1}),
        ((0, 4), "lv", "Ideal", {"tap_step_percent": 1}),
        ((0, 3), "hv", None, {"tap_step_percent": 2}),
    ]:
        tap = {"tap_side": side, "tap_changer_type": kind, "tap_neutral": 0, "tap_pos": 3}
        pp.create_transformer_from_parameters(net, *ends, 200, 400, 115, 0.3, 12, 0, 0, **tap, **extra)
    tap = {"tap_side": "mv", "tap_changer_type": "Ratio", "tap_neutral": 0, "tap_pos": -2, "tap_step_percent": 1.2}
    pp.create_transformer3w_from_parameters(
        net, 0, 5, 6, 380, 112, 21, 250, 200, 60, 12, 8, 10, 0.3, 0.3, 0.3, 0, 0, shift_lv_degree=150, **tap
    )
    pp.create_impedance(net, 1, 2, 0.001, 0.02, sn_mva=100)
    pp.create_switch(net, 7, 4, "b", closed=True)
    pp.create_switch(net, 7, 5, "b", closed=False)
    pp.create_switch(net, 9, 5, "b", closed=True, z_ohm=2)
    pp.create_switch(net, 3, 5, "l", closed=False)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=900)
    pp.create_gen(net, 2, 120, min_p_mw=20, max_p_mw=300, controllable=True)
    pp.create_sgen(net, 6, 15, scaling=0.8)
    for bus, mw in [(3, 140), (5, 90), (6, 30), (7, 45), (8, 10), (9, 25)]:
        pp.create_load(net, bus, mw, mw / 4, scaling=0.9)
    pp.create_shunt(net, 4, q_mvar=-10, p_mw=1.5, step=2, max_step=2, vn_kv=100)
    pp.create_ward(net, 1, ps_mw=12, qs_mvar=1, pz_mw=3, qz_mvar=1)
    pp.create_storage(net, 4, p_mw=6, max_e_mwh=20)
    pp.create_dcline(net, 1, 5, 40, 2, 0.5, 1, 1, max_p_mw=60)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    pp.create_pwl_cost(net, 0, "gen", [[20, 150, 10], [150, 300, 45]])
    return net


def pandapower_flows(net):
    pp.rundcpp(net, trafo_model="pi", numba=False)
    sides = {"line": "p_from_mw", "trafo": "p_hv_mw", "impedance": "p_from_mw", "trafo3w": "p_hv_mw"}
    return {kind: net[f"res_{kind}"][column].fillna(0).tolist() for kind, column in sides.items()}


def pypsa_network():
    """Three hours of a congested grid, with a typed line, a tap, a lossy link and series."""
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2026-03-02", periods=3, freq="h"))
    network.add("Bus", ["north", "east", "south", "city", "isle"], v_nom=[380, 380, 380, 110, 110])
    network.add("Line", "ne", bus0="north", bus1="east", x=20, r=2, s_nom=300, s_max_pu=0.7)
    network.add("Line", "es", bus0="east", bus1="south", x=25, r=2, s_nom=400)
    typed = {"type": "Al/St 240/40 4-bundle 380.0", "length": 260, "num_parallel": 2}
    network.add("Line", "ns", bus0="north", bus1="south", s_nom=260, **typed)
    network.add("Transformer", "t1", bus0="south", bus1="city", x=0.12, s_nom=300, tap_ratio=1.05)
    network.add("Transformer", "t2", bus0="east", bus1="city", x=0.1, s_nom=250)
    network.add("Link", "cable", bus0="city", bus1="isle", p_nom=50, efficiency=0.95)
    network.add("Generator", "wind", bus="north", p_nom=700, marginal_cost=1, p_max_pu=[0.9, 0.3, 0.6])
    network.add("Generator", "coal", bus="east", p_nom=300, p_min_pu=0.1, marginal_cost=30)
    network.add("Generator", "gas", bus="south", p_nom=500, marginal_cost=[60, 65, 55])
    network.add("Generator", "diesel", bus="isle", p_nom=80, p_max_pu=0.5, marginal_cost=140)
    network.add("Generator", "retired", bus="city", p_nom=100, marginal_cost=2, active=False)
    network.add("Load", "town", bus="city", p_set=[300, 380, 340])
    network.add("Load", "works", bus="south", p_set=250)
    network.add("Load", "harbour", bus="isle", p_set=[30, 70, 45])
    return network


def pypsa_answers(network):
    network.optimize(solver_name="highs", log_to_console=False)
    flows = pd.concat([network.lines_t.p0, network.transformers_t.p0], axis=1)
    prices = network.buses_t.marginal_price
    return {"cost": network.objective, "flow_mw": flows.to_dict("list"), "lmp": prices.to_dict("list")}


def powsybl_network():
    """It has taps, rated voltages that are not the nominal ones, and a line from 400 to 380 kV."""
    network = pypowsybl.network.create_empty("cgmes")
    network.create_substations(id=["A", "B"])
    for bus, substation, kv in [
        ("A400", "A", 400),
        ("A225", "A", 225),
        ("B380", "B", 380),
        ("B225", "B", 225),
        ("B20", "B", 20),
    ]:
        network.create_voltage_levels(id=f"L{bus}", substation_id=substation, topology_kind="BUS_BREAKER", nominal_v=kv)
        network.create_buses(id=bus, name=bus, voltage_level_id=f"L{bus}")

    def between(name, one, two):
        ends = {"voltage_level1_id": f"L{one}", "bus1_id": one, "voltage_level2_id": f"L{two}", "bus2_id": two}
        return {"id": name, "name": name, "r": 0.5, **ends}

    network.create_lines(**between("high", "A400", "B380"), x=30)
    network.create_lines(**between("low", "A225", "B225"), x=22)
    network.create_2_windings_transformers(**between("TA", "A400", "A225"), x=9, rated_u1=400, rated_u2=231)
    network.create_2_windings_transformers(**between("TB", "B380", "B225"), x=11, rated_u1=390, rated_u2=225)
    network.create_2_windings_transformers(**between("TC", "A400", "A225"), x=14, rated_u1=410, rated_u2=220)
    legs = {}
    for leg, (bus, rated_kv, ohms) in enumerate([("B380", 400, 30), ("B225", 231, 12), ("B20", 21, 40)], 1):
        legs |= {f"voltage_level{leg}_id": f"L{bus}", f"bus{leg}_id": bus, f"rated_u{leg}": rated_kv}
        legs |= {f"x{leg}": ohms, f"r{leg}": 0.2, f"g{leg}": 0.0, f"b{leg}": 0.0}
    network.create_3_windings_transformers(id="T3", name="T3", rated_u0=400, **legs)
    taps = pd.DataFrame({"low_tap": 0, "tap": 2, "oltc": False, "regulating": False}, pd.Index(["TB", "TC"], name="id"))
    steps = pd.DataFrame({"rho": [0.95, 1, 1.05] * 2, "r": 0.0, "x": 8.0, "g": 0.0, "b": 0.0}, taps.index.repeat(3))
    network.create_ratio_tap_changers(taps, steps)
    network.create_loads(id="works", voltage_level_id="LB20", bus_id="B20", p0=20, q0=5)
    network.create_loads(id="town", voltage_level_id="LB225", bus_id="B225", p0=280, q0=50)
    unit = {"min_p": 0, "max_p": 500, "target_p": 300, "target_v": 405, "voltage_regulator_on": True}
    network.create_generators(id="plant", voltage_level_id="LA400", bus_id="A400", **unit)
    return network


def save_cgmes(network, path):
    """PowSyBl puts every tap changer on the first end. Other tools do not, so one is moved to the second."""
    network.save(path, "CGMES")
    with zipfile.ZipFile(path) as archive:
        profiles = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, xml in profiles.items():
            end = b'RatioTapChanger.TransformerEnd rdf:resource="#_TC_TW'
            archive.writestr(name, xml.replace(end + b"1", end + b"2"))


def powsybl_flows(path):
    network = pypowsybl.network.load(path)
    pypowsybl.loadflow.run_dc(network)
    tables = network.get_lines(), network.get_2_windings_transformers(), network.get_3_windings_transformers()
    return {name: mw for table in tables for name, mw in table["p1"].fillna(0).items()}


if __name__ == "__main__":
    shutil.rmtree(TARGET / "pypsa", ignore_errors=True)
    net, network = pandapower_network(), pypsa_network()
    pp.to_json(net, str(TARGET / "pandapower.json"), indent=None)
    network.export_to_csv_folder(TARGET / "pypsa")
    save_cgmes(powsybl_network(), TARGET / "cgmes.zip")
    flows = {name: powsybl_flows(TARGET / name) for name in ("cgmes.zip", "small.uct", "transformers.raw")}
    for name in ("crs.json", "meta.json"):
        (TARGET / "pypsa" / name).unlink()
    answers = {
        "powsybl": {"version": pypowsybl.__version__, "flow_mw": flows},
        "pandapower": {"version": pp.__version__, "flow_mw": pandapower_flows(net)},
        "pypsa": {"version": pypsa.__version__, **pypsa_answers(network)},
    }
    (TARGET / "answers.json").write_text(json.dumps(answers) + "\n")
