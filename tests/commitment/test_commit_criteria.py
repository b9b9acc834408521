import pytest
from random_markets import random_market

import nminus


@pytest.mark.parametrize("criterion", ["n-1-corrective", "all-corrective", "mixed"])
@pytest.mark.parametrize("seed", [1, 6])
def test_with_nothing_to_commit_the_cost_is_the_markets(seed, criterion):
    case = random_market(seed)
    result = nminus.commit(case.replace(generators=case.generators.assign(must_run=True)), criterion, gap=0)
    assert result.objective == pytest.approx(nminus.clear(case, criterion).total_cost, rel=1e-6, abs=0.01)
    assert result.audit["passed"], result.audit


def test_corrective_cuts_that_differ_only_in_their_room_are_all_enforced():
    result = nminus.clear("three-areas", "n-1-corrective", commit=True, start="2026-07-08", end="2026-07-08")
    assert result.audit["passed"], result.audit
