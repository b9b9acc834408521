"""The DC auction, against the thesis and against brute force."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from relief_cases import plain_rows, radial, random_case
from scipy.optimize import linprog

import nminus

# Tuan's thesis, tables 6-3 and 6-6 to 6-10: the overload on 4022-4031, and then contracts, MW and price.
THESIS = {
    None: (727.95, (7, 1102.31, 37.83), (5, 1149.78, 31.31), (4, 1151.71, 31.31)),
    "4042-4044-1": (760.30, (7, 1143.78, 37.83), (5, 1188.16, 31.31), (4, 1191.57, 31.31)),
    "4021-4042-1": (1031.53, (8, 1463.60, 37.83), (6, 1487.51, 32.02), (5, 1487.95, 32.02)),
}


@pytest.mark.parametrize("outage", THESIS)
def test_nordic32_matches_the_thesis(outage):
    overload_mw, *published = THESIS[outage]
    result = nminus.interrupt("nordic32", outage=outage)
    assert result.overloads_before["4022-4031"] == approx(overload_mw, rel=1e-3)
    for name, (contracts, mw, price) in zip(("mw", "payment", "compromise"), published, strict=True):
        best = result.objectives[name]
        assert (best["contracts"], best["price"]) == (contracts, price)
        assert best["interrupted_mw"] == approx(mw, rel=1e-3)
    assert result.objectives["count"]["contracts"] == published[2][0]
    assert result.overloads_after == {}
    assert not result.warnings


def test_the_fewest_contracts_break_their_tie_by_payment():
    result = nminus.interrupt("nordic32", objective="count")
    assert result.payment == approx(36_062, abs=1)  # the thesis pays 46,700
    assert result.price_setter == "I1045"
    assert sum(result.accepted.values()) * result.price == approx(result.payment)


def every_award(case, states, proportional, shortfall_mw):
    """The least overload, and the contracts, MW and payment of the least MW that leaves it, for every set of offers."""
    offers = case.interruptible
    offer_mw, offer_price = offers[["mw", "price"]].to_numpy().T
    by_bus, room, branch = plain_rows(case, states, proportional)
    count, slacks = len(offers), np.eye(len(case.branches))[branch]
    is_mw = np.append(np.ones(count), np.zeros(slacks.shape[1]))
    rows = np.vstack([np.hstack([by_bus[:, case.bus_positions(offers["bus"])], -slacks]), -is_mw, 1 - is_mw])

    def solve(cost, chosen, overload_mw):
        bounds = [(0, mw) for mw in offer_mw * chosen] + [(0, None)] * slacks.shape[1]
        return linprog(cost, rows, [*room, -min(shortfall_mw, offer_mw.sum()), overload_mw], bounds=bounds)

    least, awards = solve(1 - is_mw, np.ones(count), 1e9).fun, {}
    for chosen in product((1, 0), repeat=count):
        if any(awards[*chosen[:at], 1, *chosen[at + 1 :]] is None for at in range(count) if not chosen[at]):
            awards[chosen] = None
            continue
        found, price = solve(is_mw, np.array(chosen), least + 1e-9), (offer_price * chosen).max()
        awards[chosen] = (sum(chosen), found.fun, price * found.fun) if found.status == 0 else None
    return least, awards


VARIANTS = {
    "intact": ({}, lambda case: [()]),
    "line out": ({"outage": "l1"}, lambda case: [("l1",)]),
    "unit out, shared": ({"outage": ["g1", "l0"], "pickup": "proportional"}, lambda case: [("g1", "l0")]),
    "n-1": ({"criterion": "n-1"}, lambda case: [(), *zip(case.branches["branch"])]),
    "units too": (
        {"criterion": "n-1-generators", "pickup": "proportional"},
        lambda case: [(), *zip([*case.branches["branch"], "g0", "g1"])],
    ),
}


@pytest.mark.parametrize(("seed", "variant"), list(enumerate([*VARIANTS] * 4)))
def test_every_objective_equals_brute_force(seed, variant):
    case, (options, states) = random_case(seed, tightness=0.5 if seed % 4 == 3 else 0.8), VARIANTS[variant]
    lost_mw = case.generators.set_index("generator")["p_max_mw"].get("g1") * ("g1" in options.get("outage", ()))
    shortfall_mw = 45.0 * (seed % 2)
    reserve_mw = case.generators["p_max_mw"].sum() - lost_mw - case.loads["p_mw"].sum()
    weights = {"count": 1 + seed % 3, "mw": 1, "payment": 0.5 + seed % 2}
    required_mw = reserve_mw + shortfall_mw if shortfall_mw else 0
    result = nminus.interrupt(case, **options, weights=weights, reserve_requirement=required_mw)

    least, awards = every_award(case, states(case), "pickup" in options, shortfall_mw)
    assert result.overload_after_mw == approx(least, abs=1e-4)
    found = np.array([award for award in awards.values() if award])
    count, mw, payment = found.T
    score = np.sqrt((found / np.maximum(found.min(axis=0), 1e-6)) ** 2 @ list(weights.values()))
    for name, first in {"count": count, "mw": mw, "payment": payment, "compromise": score}.items():
        best = found[np.lexsort(np.round([count, mw, payment, first], 4))[0]]
        ours = result.objectives[name]
        assert [ours["contracts"], ours["interrupted_mw"], ours["payment"]] == approx(best, rel=1e-5, abs=1e-4), name
    alone = np.eye(len(case.interruptible), dtype=int)
    assert result.pivotal == [f"o{at}" for at, out in enumerate(alone) if awards[tuple(1 - out)] is None]


def test_the_shortcut_for_many_offers_changes_no_answer(monkeypatch):
    plain = nminus.interrupt("nordic32", outage="4021-4042-1").tables["objectives"]
    monkeypatch.setattr("nminus.interruptible.program._MANY_OFFERS", 0)
    quick = nminus.interrupt("nordic32", outage="4021-4042-1").tables["objectives"]
    assert quick.drop(columns="objective").to_numpy() == approx(plain.drop(columns="objective").to_numpy())


def test_out_of_time_gives_a_valid_award_and_its_gap():
    result = nminus.interrupt("nordic32", objective="count", time_limit=1e-9)
    assert result.overload_after_mw == 0
    assert result.payment * (1 - result.objectives["count"]["gap"]) <= 36_062 < result.payment
    assert result.objectives["payment"]["gap"] == 0
    assert any("Time ran out" in warning for warning in result.warnings)


def test_no_point_of_the_trade_off_beats_another():
    points = nminus.interrupt("nordic32").trade_off
    figures = points[["contracts", "interrupted_mw", "payment"]].to_numpy()
    assert ((figures[:, None] <= figures[None]).all(axis=2) == np.eye(len(figures), dtype=bool)).all()
    assert set(", ".join(points["best_for"]).split(", ")) - {""} == {"count", "mw", "payment", "compromise"}


def test_nothing_is_bought_when_nothing_is_needed():
    result = nminus.interrupt(radial([("x", "b", 30, 10)], rating_mw=150))
    assert (result.contracts, result.interrupted_mw, result.payment, result.accepted) == (0, 0, 0, {})
    assert "nothing is bought" in result.headline


def test_too_few_offers_leave_a_stated_overload_and_shortfall():
    result = nminus.interrupt(radial([("x", "b", 30, 10), ("y", "c", 5, 12)]), reserve_requirement=100)
    assert result.accepted == approx({"x": 30, "y": 5})
    assert result.overloads_after == approx({"ab": 15})
    assert result.shortfall_after_mw == approx(15)
    assert "15.0 MW of overload and 15.0 MW of reserve shortfall" in result.headline
    assert any("ab by 15.0 MW" in warning for warning in result.warnings)


def test_an_offer_that_cannot_help_is_not_bought():
    case = radial([("x", "b", 30, 10)])
    result = nminus.interrupt(case.replace(branches=case.branches.assign(rating_mw=[None, 50])))
    assert (result.contracts, result.overload_after_mw) == (0, approx(10))
    assert "no offer helps" in result.headline


def test_free_offers_are_used_no_more_than_needed():
    result = nminus.interrupt(radial([("x", "b", 40, 0), ("y", "c", 40, 0), ("z", "b", 50, 9)]))
    assert result.objectives["payment"]["payment"] == 0
    assert result.objectives["count"]["accepted"] == approx({"z": 50})
    assert result.interrupted_mw == approx(50)


def test_raising_offers_shows_who_can_set_the_price():
    result = nminus.interrupt(
        radial([("x", "b", 40, 10), ("y", "c", 40, 20), ("z", "b", 40, 25)]), objective="payment", market_power=True
    )
    assert result.market_power["payment"] == approx({str(up): 1000 + 10 * up for up in range(0, 51, 10)})
    assert all(setters == {"y": 1} for setters in result.market_power["price_setters"].values())
    raised = result.raised_alone.query("offer == 'y'")
    assert raised["payment_change"].tolist() == approx([100, 200, 250, 250, 250])  # from 26 $/MWh, z takes its place
    assert raised["hours_setting_price"].tolist() == [1, 1, 0, 0, 0]
    assert result.pivotal == []
