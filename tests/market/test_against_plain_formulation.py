from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from plain_market import plain_total_cost
from random_markets import CRITERIA, random_market
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import nminus

RULES = CRITERIA | {
    "n-0": {},
    "n-1": {"preventive": ["branches"]},
    "n-1-corrective": {"corrective": ["branches"]},
    "n-1-generators": {"preventive": ["branches"], "corrective": ["generators"]},
    "n-2-ties": {"preventive": ["branches", "tie-pairs"]},
    "n-2-ties-corrective": {"preventive": ["branches"], "corrective": ["tie-pairs"]},
}


def listed_by_brute_force(case, criterion):
    buses, lines = pd.Index(case.buses["bus"]), case.branches.set_index("branch")
    area = case.buses.set_index("bus")["area"]
    touches = {name: {area[line.from_bus], area[line.to_bus]} for name, line in lines.iterrows()}

    def parts(lost):
        left = lines.drop(list(lost))
        ends = buses.get_indexer(left["from_bus"]), buses.get_indexer(left["to_bus"])
        return connected_components(sparse.coo_array((np.ones(len(left)), ends), (len(buses),) * 2), False)[0]

    pairs = combinations([name for name, areas in touches.items() if len(areas) == 2], 2)
    sets = {
        "branches": [((name,), {}) for name in lines.index if parts([name]) == 2],
        "tie-pairs": [((a, b), {}) for a, b in pairs if touches[a] & touches[b] and parts([a, b]) == 2],
        "generators": [((name,), {}) for name in case.generators["generator"]],
        "links": [(("DC",), {})],
        "contingencies": [((lines.index[-3],), {}), (("L1", "G0"), {}), ((), {"b1": 9})],
    }
    actions = RULES[criterion].items()
    return [(*outage, action == "corrective") for action, names in actions for name in names for outage in sets[name]]


@pytest.mark.parametrize("criterion", RULES)
@pytest.mark.parametrize("seed", range(4))
def test_the_cost_equals_a_full_network_for_each_outage(seed, criterion):
    case = random_market(seed)
    outages = listed_by_brute_force(case, criterion)
    result = nminus.clear(case, criterion, audit=("fast", "full")[seed % 2])
    assert result.contingencies == len(outages)
    assert result.total_cost == pytest.approx(plain_total_cost(case, outages), rel=1e-7, abs=1e-2)
    assert result.audit["passed"], result.audit


@pytest.mark.parametrize("seed", range(10, 16))
def test_stricter_rules_cost_more_and_surpluses_add_up(seed):
    result = nminus.compare(random_market(seed), ["n-0", "n-1-corrective", "n-1"], rank=0)
    costs = result.costs
    assert (np.diff(costs["total_cost"]) > -1e-3).all()
    shares = costs[["producer_surplus", "consumer_surplus", "transaction_surplus", "congestion_rent"]].sum(axis=1)
    assert shares.tolist() == pytest.approx((costs["welfare"] + costs["penalty_cost"]).tolist())
    by_area = result.areas.groupby("criterion", sort=False)["welfare"].sum()
    assert by_area.tolist() == pytest.approx((costs["producer_surplus"] + costs["consumer_surplus"]).tolist())
    links = result.participants.query("kind == 'link'")["revenue"].to_numpy()
    rents = result.binding.groupby("criterion")["rent"].sum().reindex(costs["criterion"], fill_value=0)
    assert (rents + links).tolist() == pytest.approx(costs["congestion_rent"].tolist(), abs=1e-3)


def test_dropping_an_outage_saves_what_a_shorter_list_does():
    case = random_market(2)
    result = nminus.compare(case, ["n-1"])
    outages = listed_by_brute_force(case, "n-1")
    assert result.outages["saved_if_dropped"].max() > 1
    for name, saved in result.outages[["outage", "saved_if_dropped"]].to_numpy():
        cost = plain_total_cost(case, [outage for outage in outages if outage[0] != (name,)])
        assert saved == pytest.approx(result.costs["total_cost"][0] - cost, abs=1e-2)
