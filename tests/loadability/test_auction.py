import numpy as np
import pytest
from plain_ac import edited, two_bus
from scipy.optimize import linprog

import nminus
from nminus.loadability.matching import match


def matched(offers, bids):
    return match(*np.array(offers, dtype=float).T, *np.array(bids, dtype=float).T)


def test_six_bus():
    result = nminus.auction("six-bus")
    assert (result.mcp, result.traded_mw, result.welfare) == pytest.approx((9.5, 45, 140))
    assert result.accepted == {"G1": 0, "G2": 25, "G3": 20, "B4": 25, "B5": 10, "B6": 10}


@pytest.mark.parametrize(
    ("offers", "bids", "sold", "bought", "price"),
    [
        ([(30, 5)], [(10, 9)], [10], [10], 5),
        ([(10, 5)], [(30, 9)], [10], [10], 9),
        ([(10, 5), (10, 12)], [(10, 9), (5, 4)], [10, 0], [10, 0], 7),
        ([(0.1, 5), (0.2, 6)], [(0.3, 9)], [0.1, 0.2], [0.3], 7.5),
        ([(10, 5), (30, 5)], [(20, 5)], [5, 15], [20], 5),
        ([(0, 8), (10, -4)], [(10, 9)], [0, 10], [10], 2.5),
        ([(10, 9)], [(10, 5)], [0], [0], np.nan),
    ],
)
def test_what_sets_the_price(offers, bids, sold, bought, price):
    found = matched(offers, bids)
    assert [*found.sold_mw, *found.bought_mw, found.price] == pytest.approx([*sold, *bought, price], nan_ok=True)


@pytest.mark.parametrize("seed", range(25))
def test_it_reaches_the_most_welfare_at_a_price_that_nobody_regrets(seed):
    offers, bids = np.random.default_rng(seed).integers(1, 9, (2, 5, 2))
    found, prices = matched(offers, bids), np.append(offers[:, 1], -bids[:, 1])
    limits = [(0, mw) for mw in np.append(offers[:, 0], bids[:, 0])]
    best = linprog(prices, A_eq=[[1] * 5 + [-1] * 5], b_eq=[0], bounds=limits)
    assert prices @ np.append(found.sold_mw, found.bought_mw) == pytest.approx(best.fun)
    assert found.sold_mw.sum() == pytest.approx(found.bought_mw.sum())
    assert (offers[found.sold_mw > 0, 1] <= found.price).all() and (bids[found.bought_mw > 0, 1] >= found.price).all()


def test_a_name_used_twice_gives_two_participants():
    case = nminus.load("six-bus")
    case = edited(edited(case, "bids", "B5", buyer="B4"), "bids", "B6", buyer="G1")
    names = list(nminus.auction(case).accepted)
    assert names == ["G1 at bus 1", "G2", "G3", "B4 at bus 4", "B4 at bus 5", "G1 at bus 6"]


def test_a_case_with_no_bids_is_refused():
    with pytest.raises(nminus.InputError, match="no bids"):
        nminus.auction(two_bus())
