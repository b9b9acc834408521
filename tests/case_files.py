"""Small case files for the tests of the readers."""

from pathlib import Path

import pandas as pd
import pytest

import nminus

PEERS = Path(__file__).parent / "io" / "peers"
CLEAN = {
    "buses.csv": "bus,area\n101,Zürich\n102,Zürich\n103,Genève\n",
    "branches.csv": "branch,from_bus,to_bus,x_pu,rating_mw,in_service\n"
    "A,101,102,0.1,1200,true\nB,102,103,0.125,1200,true\nC,101,103,0.2,650.5,true\nD,101,103,0.2,,false\n",
    "generators.csv": "generator,bus,p_max_mw\nG1,101,2500\nG2,103,1500\n",
    "offers.csv": "generator,mw,price\nG1,1000,-5.5\nG1,1500,20.25\nG2,1500,45\n",
    "loads.csv": "load,bus,p_mw\nD1,103,1750.5\n",
    "series/load.csv": "time,D1\n2026-01-13 00:00,1200.5\n2026-01-13 01:00,1750\n",
}


def write_case(folder, files=(), base=CLEAN):
    """The clean case, with these files in place of its own. None removes one."""
    for name, content in (base | dict(files)).items():
        if content is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def problems(source):
    with pytest.raises(nminus.InputError) as refusal:
        nminus.check(source)
    return str(refusal.value)


def said(case):
    return "\n".join(case.notes)


def assert_same_case(one, other):
    assert one.series.keys() == other.series.keys()
    for kind in ("tables", "series"):
        for name, rows in getattr(one, kind).items():
            pd.testing.assert_frame_equal(
                rows, getattr(other, kind)[name], rtol=1e-14, atol=0, check_freq=False, obj=name
            )


def matpower(bus, gen, branch, gencost, more=""):
    """A case file from short rows: bus is 'id type MW', gen 'bus status max min', branch 'from to x A C status'."""

    def table(rows, form):
        return "[\n" + "".join(f"\t{form.format(*row.split())};\n" for row in rows) + "];\n"

    return (
        "function mpc = small\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        f"mpc.bus = {table(bus, '{} {} {} 0 0 0 1 1 0 0 1 1.1 0.9')}"
        f"mpc.gen = {table(gen, '{} 0 0 99 -99 1 100 {} {} {}')}"
        f"mpc.branch = {table(branch, '{} {} 0 {} 0 {} 0 {} 0 0 {} -360 360')}"
        f"mpc.gencost = [\n{';'.join(gencost)}];\n{more}"
    )
