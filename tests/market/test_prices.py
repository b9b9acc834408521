import numpy as np
import pytest
from public_data import public_file
from random_markets import random_market

import nminus
from nminus.market.engine import Engine
from nminus.market.hours import Market
from nminus.market.ledger import Ledger
from nminus.security.criteria import Outages

STEP_MW = 0.01


def cost_with_more_load(case, criterion, load, extra_mw):
    loads = case.loads
    loads.loc[load, "p_mw"] += extra_mw
    market = Market(changed := case.replace(loads=loads))
    clearing = Engine(market, Outages(changed).under(criterion)).clear(market.hour())
    return Ledger.of(market, clearing).totals(market)["total_cost"]


@pytest.mark.parametrize(
    ("seed", "criterion"), [(0, "n-1"), (1, "n-1-corrective"), (2, "all-corrective"), (3, "units-preventive")]
)
def test_an_lmp_is_the_cost_of_one_more_mw(seed, criterion):
    case = random_market(seed)
    result = nminus.clear(case, criterion)
    assert np.ptp(list(result.lmp.values())) > 1
    for load, bus in list(case.loads["bus"].items())[::2]:
        down, up = (cost_with_more_load(case, criterion, load, sign * STEP_MW) for sign in (-1, 1))
        slack = 0.02 + 1e-3 * abs(result.lmp[bus])
        assert (
            (result.total_cost - down) / STEP_MW - slack
            <= result.lmp[bus]
            <= (up - result.total_cost) / STEP_MW + slack
        )


@pytest.mark.parametrize("criterion", ["n-1", "n-2-ties-corrective", "all-corrective", "mixed"])
def test_the_terms_of_each_price_add_up(criterion):
    result = nminus.clear(random_market(5), criterion)
    buses = result.buses.set_index("bus")
    terms = result.price_terms.groupby("bus")["price"].sum().reindex(buses.index, fill_value=0)
    assert terms.abs().max() > 1
    assert (buses["energy"] + terms + buses["shedding"]).tolist() == pytest.approx(buses["lmp"].tolist(), abs=1e-6)
    assert (buses["intact_congestion"] + buses["outage_congestion"]).tolist() == pytest.approx(terms.tolist(), abs=1e-6)


def test_the_energy_part_is_the_load_weighted_price():
    case = nminus.load(public_file("pglib_opf_case5_pjm.m"))
    result = nminus.clear(case, "n-1")
    mean = np.average([result.lmp[bus] for bus in case.loads["bus"]], weights=case.loads["p_mw"])
    assert result.buses["energy"].tolist() == pytest.approx([mean] * 5)
