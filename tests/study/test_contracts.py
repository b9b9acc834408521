import pandas as pd
import pytest
from period_cases import two_towns
from pytest import approx
from random_markets import random_market

import nminus


@pytest.mark.parametrize("seed", range(5))
def test_contracts_cover_each_load_within_each_generator_s_band(seed):
    case = random_market(seed)
    result = nminus.contracts(case, band_low=0.02, band_high=0.45, seed=seed)
    rows, matrix = result.contracts, result.matrix.set_index("generator")
    assert (rows["mw"] > 0).all()
    assert rows.groupby("load")["mw"].sum().to_dict() == approx((0.6 * case.loads.set_index("load")["p_mw"]).to_dict())
    assert (
        (matrix.sum(axis=1) / case.generators.set_index("generator")["p_max_mw"])
        .between(0.02 - 1e-9, 0.45 + 1e-9)
        .all()
    )
    assert matrix.sum().to_dict() == approx(rows.groupby("load")["mw"].sum().to_dict())
    assert (rows["from_bus"].str.startswith("far") == rows["to_bus"].str.startswith("far")).all()


def test_the_seed_decides():
    case = nminus.load("three-areas")
    first, again, other = (nminus.contracts(case, seed=seed).contracts for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert first["mw"].tolist() != other["mw"].tolist()


def test_the_ends_of_the_band():
    assert nminus.contracts(two_towns(), band_low=0.15, band_high=0.15).sellers["share"].tolist() == approx(
        [0.15, 0.15]
    )
    with pytest.raises(nminus.InputError, match=r"contract 60\.00 MW, but the band allows 80\.00 to 360\.00"):
        nminus.contracts(two_towns(), band_low=0.2)


def test_the_command(cli, tmp_path):
    summary = cli("contracts", "three-areas", "--share", "0.5", "--json", "--out", tmp_path / "out").json
    assert summary["contracted_mw"] == approx(930) == pd.read_csv(tmp_path / "out" / "contracts.csv")["mw"].sum()
