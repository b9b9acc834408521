"""However a file is damaged, it loads or is refused with an `InputError`: never a traceback."""

import contextlib
import os
import random
import re
import shutil

import pytest
from case_files import CLEAN, PEERS, write_case
from public_data import public_file

import nminus

ROUNDS = int(os.environ.get("NMINUS_DAMAGE_ROUNDS", 6))
JUNK = ["0", "-1", "1e308", "1e-320", "nan", "inf", "-inf", "1,5", "1.5", "00", "2026-13-45", "24:00", "null", "true"]
JUNK += ["", "...", *"x\"'[]({};/%=é٣² \n\t"]
RICH = CLEAN | {
    "case.toml": 'timezone = "Europe/Zurich"\nblocks = 5\n[criteria.mine]\npreventive = ["both"]\n',
    "contingencies.csv": "contingency,element,load_change_mw\nboth,A,\nboth,D1,5\n",
    "bids.csv": "Bids\nBuyer;Bus;MW;Price (€/MWh);Date;Hour\nB;102;1.000,5;50;13.01.2026;1\nB;102;10;40;;\n",
    "interfaces.csv": "interface,branch,direction,limit_mw\nI,A,1,900\n",
    "series/availability.csv": "date,time,G1\n1/13/2026,12:00 AM,2000\n1/13/2026,1:00 AM,2100\n",
}
OVER_A_NETWORK = {
    "network.m": public_file("case9.m").read_text() + "mpc.bus(:, [3 4]) = mpc.bus(:, [3 4]) * (1 + 1/10);\n",
    "generators.csv": "generator,p_min_mw,cost_linear\nG1-1,5,12\n",
    "list.con": "CONTINGENCY 'a'\nOPEN BRANCH FROM BUS 4 TO BUS 5 CKT 1\nSET BUS 5 LOAD TO 9 MW\nEND\nEND\n",
    "contab.m": "function chgtab = contab\nchgtab = [\n1 0 CT_TBRCH 2 BR_STATUS CT_REP 0;\n];\n",
}
SAMPLES = {
    "tables": lambda folder: write_case(folder, base=RICH),
    "tables over a network": lambda folder: write_case(folder, base=OVER_A_NETWORK),
    "matpower": lambda folder: write_case(folder, base={"network.m": OVER_A_NETWORK["network.m"]}),
    "workbook": lambda folder: nminus.export("three-bus", folder, "xlsx"),
    "parquet": lambda folder: nminus.export("three-bus", folder, "parquet"),
    "pypsa": lambda folder: shutil.copytree(PEERS / "pypsa", folder, dirs_exist_ok=True),
    **{
        name: lambda folder, name=name: shutil.copy(PEERS / name, folder)
        for name in ("awkward.raw", "pandapower.json", "small.uct", "cgmes.zip")
    },
}


def damaged(data, chance):
    lines, at = data.splitlines(keepends=True), chance.randrange(len(data))
    row, kind = chance.randrange(len(lines)), chance.randrange(10)
    if kind == 0:
        return data[:at]
    if kind == 1:
        return data[:at] + chance.randbytes(2) + data[at + 1 :]
    if kind == 2:
        return b"".join(lines[:row] + lines[row : row + 1] * chance.choice([0, 2]) + lines[row + 1 :])
    words = list(re.finditer(rb"[\w.:+-]+", data))
    word = chance.choice([word for word in words if kind < 6 or word[0][:1].isdigit()] or words)
    return (
        data[: word.start()]
        + (chance.choice(words)[0] if kind == 3 else chance.choice(JUNK).encode())
        + data[word.end() :]
    )


@pytest.mark.parametrize("sample", SAMPLES)
def test_damage_gives_no_traceback(sample, tmp_path):
    SAMPLES[sample](tmp_path)
    nminus.check(tmp_path)
    files = sorted(path for path in tmp_path.rglob("*") if path.is_file())
    for seed in range(ROUNDS):
        chance = random.Random(f"{sample} {seed}")
        path = chance.choice(files)
        whole = path.read_bytes()
        path.write_bytes(damaged(whole, chance))
        with contextlib.suppress(nminus.InputError, nminus.SolverError):
            case = nminus.load(tmp_path)
            nminus.check(case)
            nminus.clear(case, "n-0")
        path.write_bytes(whole)
