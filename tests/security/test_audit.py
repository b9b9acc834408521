"""The audit must fail whatever part of a result is spoiled."""

from dataclasses import replace

import numpy as np
import pytest
from public_data import public_file

import nminus
from nminus.market.claims import auditor_of, claim_of
from nminus.market.engine import Engine
from nminus.market.hours import Market
from nminus.market.ledger import Ledger
from nminus.security.criteria import Outages


@pytest.fixture(scope="module")
def market():
    return Market(nminus.load(public_file("pglib_opf_case5_pjm.m")))


def claim_under(market, criterion):
    clearing = Engine(market, Outages(market.case).under(criterion)).clear(market.hour())
    return claim_of(market, clearing, Ledger.of(market, clearing))


def failures(market, criterion, claim, mode):
    return " | ".join(auditor_of(market, Outages(market.case).under(criterion), mode).check([claim]).failures)


def scaled_remedies(claim, factor):
    return [replace(remedy, move_mw=remedy.move_mw * factor) for remedy in claim.remedies]


SPOILERS = {
    "an island is out of balance": lambda claim: {"mw": claim.mw + (np.arange(len(claim.mw)) == 2)},
    "out of its range": lambda claim: {"mw": claim.mw + 50 * (np.arange(len(claim.mw)) == 0)},
    "the flow on": lambda claim: {"flow_mw": claim.flow_mw * 1.01},
    "is overloaded after": lambda claim: {"remedies": scaled_remedies(claim, 0.9)},
    "too far": lambda claim: {"remedies": scaled_remedies(claim, 1.5)},
    "congestion_rent": lambda claim: {"lmp": claim.lmp + (np.arange(len(claim.lmp)) == 1)},
    "production_cost": lambda claim: {
        "totals": claim.totals | {"production_cost": claim.totals["production_cost"] + 1}
    },
}


@pytest.mark.parametrize("mode", ["fast", "full"])
@pytest.mark.parametrize("complaint", SPOILERS)
def test_a_spoiled_result_fails(market, complaint, mode):
    claim = claim_under(market, "n-1-corrective")
    assert not failures(market, "n-1-corrective", claim, mode)
    assert complaint in failures(market, "n-1-corrective", replace(claim, **SPOILERS[complaint](claim)), mode)


@pytest.mark.parametrize("mode", ["fast", "full"])
@pytest.mark.parametrize(
    ("cleared_under", "held_to"), [("n-0", "n-1"), ("n-1-corrective", "n-1"), ("n-1", "n-1-generators")]
)
def test_a_looser_dispatch_fails_a_stricter_rule(market, cleared_under, held_to, mode):
    assert "after" in failures(market, held_to, claim_under(market, cleared_under), mode)
