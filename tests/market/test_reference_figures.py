"""Figures from other programs: see docs/validation.md for where each comes from."""

import pytest
from public_data import public_file

import nminus

CLEARINGS = [
    ("pglib_opf_case5_pjm.m", "n-0", 17479.8969, 0),
    ("pglib_opf_case5_pjm.m", "n-1-corrective", 21312.4242, 6),
    ("pglib_opf_case5_pjm.m", "n-1", 22869.596, 6),
    ("pglib_opf_case14_ieee.m", "n-0", 2051.5263, 0),
    ("pglib_opf_case14_ieee.m", "n-1-corrective", 146866.5339, 19),
    ("pglib_opf_case14_ieee.m", "n-1", 146957.0903, 19),
    ("pglib_opf_case39_epri.m", "n-0", 136816.1561, 0),
    ("pglib_opf_case39_epri.m", "n-1-corrective", 347222.1895, 35),
    ("pglib_opf_case39_epri.m", "n-1", 1072323.2259, 35),
    ("pglib_opf_case39_epri.m", "n-2-ties-corrective", 1072323.2259, 48),
    ("pglib_opf_case39_epri.m", "n-2-ties", 1072323.2259, 48),
    ("pglib_opf_case57_ieee.m", "n-0", 34772.9479, 0),
    ("pglib_opf_case57_ieee.m", "n-1-corrective", 37120.6315, 79),
    ("pglib_opf_case57_ieee.m", "n-1", 37492.6569, 79),
    ("pglib_opf_case60_c.m", "n-0", 90700.0, 0),
    ("pglib_opf_case60_c.m", "n-1-corrective", 92695.0274, 63),
    ("pglib_opf_case60_c.m", "n-1", 99764.4332, 63),
    ("pglib_opf_case118_ieee.m", "n-0", 93132.6793, 0),
    ("pglib_opf_case118_ieee.m", "n-1-corrective", 191257.4848, 177),
    ("pglib_opf_case118_ieee.m", "n-1", 330758.3301, 177),
    ("pglib_opf_case24_ieee_rts__api.m", "n-0", 148934.7056, 0),
    ("pglib_opf_case24_ieee_rts__api.m", "n-1-corrective", 353455.1448, 37),
    ("pglib_opf_case24_ieee_rts__api.m", "n-1", 362077.1684, 37),
    ("pglib_opf_case24_ieee_rts__api.m", "n-2-ties-corrective", 724268.3754, 74),
    ("pglib_opf_case24_ieee_rts__api.m", "n-2-ties", 1087159.7405, 74),
    ("case30.m", "n-0", 565.8923, 0),
    ("case30.m", "n-1-corrective", 565.8923, 38),
    ("case30.m", "n-1", 566.1265, 38),
    ("case30.m", "n-2-ties-corrective", 566.1265, 59),
    ("case30.m", "n-2-ties", 566.9568, 59),
    ("pglib_opf_case300_ieee.m", "n-0", 517585.5349, 0),
    ("pglib_opf_case300_ieee.m", "n-1-corrective", 3924461.3359, 322),
    ("pglib_opf_case300_ieee.m", "n-1", 4858981.117, 322),
    ("pglib_opf_case240_pserc.m", "n-0", 3270857.3369, 0),
    ("case_ACTIVSg500.m", "n-0", 70791.8931, 0),
    ("case_ACTIVSg500.m", "n-1-corrective", 76376.0445, 343),
    ("case_ACTIVSg500.m", "n-1", 80639.4803, 343),
    ("case_ACTIVSg2000.m", "n-0", 1201326.8728, 0),
    ("case_ACTIVSg2000.m", "n-1-corrective", 1202851.3672, 2756),
    ("case_ACTIVSg2000.m", "n-1", 1221933.9761, 2756),
    ("case_ACTIVSg2000.m", "n-2-ties-corrective", 3077134.8346, 6690),
    ("case_ACTIVSg2000.m", "n-2-ties", 3243278.7761, 6690),
    ("case_ACTIVSg10k.m", "n-1", 2436736.1819, 8729),
    ("pglib_opf_case2000_goc.m", "n-1", 8944900.3244, 3188),
]


@pytest.mark.parametrize(("file", "criterion", "cost", "contingencies"), CLEARINGS)
def test_public_cases(file, criterion, cost, contingencies):
    result = nminus.clear(public_file(file), criterion)
    assert result.total_cost == pytest.approx(cost, rel=1e-6)
    assert result.contingencies == contingencies
    assert result.audit["passed"], result.audit


def test_the_texas_snapshot():
    costs = nminus.compare("texas2000", rank=0).costs
    assert costs["total_cost"].tolist() == pytest.approx([1_197_161.07, 1_197_606.12, 1_203_725.80], abs=0.01)
    assert costs["audit_passed"].all()


@pytest.mark.parametrize(
    ("file", "cost", "lowest", "highest"),
    [
        ("case30.m", 565.2060, 3.7892, 3.7892),
        ("case30pwl.m", 5732.8000, 44.0, 44.0),
        ("case118.m", 125_947.8814, 39.3814, 39.3814),
        ("case_RTS_GMLC.m", 225_806.0721, 34.0093, 34.0093),
        ("case_ACTIVSg500.m", 70_791.7112, 4.5417, 39.2261),
    ],
)
def test_exact_blocks_reach_the_quadratic_optimum(file, cost, lowest, highest):
    result = nminus.clear(public_file(file), "n-0", blocks="exact")
    assert result.total_cost == pytest.approx(cost, rel=1e-6)
    assert (min(result.lmp.values()), max(result.lmp.values())) == pytest.approx((lowest, highest), abs=1e-3)
    assert result.audit["passed"], result.audit


def test_outages_with_their_own_remedy_variables_give_the_same_cost(monkeypatch):
    monkeypatch.setattr("nminus.market.engine._TANGLED_CUTS", -1)
    result = nminus.clear(public_file("pglib_opf_case300_ieee.m"), "n-1-corrective")
    assert result.total_cost == pytest.approx(3924461.3359, rel=1e-8)
    assert result.audit["passed"], result.audit
