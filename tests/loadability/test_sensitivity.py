"""Analytic sensitivities against central differences, at each kind of stop."""

from dataclasses import replace

import numpy as np
import pytest
from plain_ac import edited, public

import nminus
from nminus.loadability.search import Rules, security_index
from nminus.loadability.setup import set_up

STOPS = [
    ("case14", "none", "nose"),
    ("case39", "voltage", "voltage"),
    ("case39", "thermal,reactive", "thermal"),
    ("case300", "reactive", "nose"),
    ("case39", "reactive", "reactive"),
]


def index_of(dispatch, limits):
    return security_index(dispatch, Rules((), limits, ignore_existing=True, strict=True)).margins[0]


@pytest.mark.parametrize("slack", ["reference", "distributed"])
@pytest.mark.parametrize(("name", "limits", "kind"), STOPS)
def test_by_trade_and_by_base(name, limits, kind, slack):
    setup = set_up(public(name), limits, slack, 0.5)
    found, trades = index_of(setup.dispatch, setup.limits), setup.trades
    assert found.kind == kind

    def slope(changed, player):
        step = 0.02 * np.eye(len(trades.mw))[player]
        return np.subtract(*(index_of(changed(sign * step), setup.limits).loading for sign in (1, -1))) / 0.04

    scale = np.abs(found.sensitivity.trade).max()
    for side, by_bus in (("generator", found.sensitivity.generation), ("load", found.sensitivity.load)):
        players = trades.players.of(side)
        player = players[np.abs(found.sensitivity.trade[players]).argmax()]
        traded = slope(lambda step: setup.trading(trades.mw + step), player)
        assert found.sensitivity.trade[player] == pytest.approx(traded, abs=1e-3 * scale)
        fixed = slope(lambda step: replace(setup.dispatch, base_mw=trades.base_mw + step), player)
        assert by_bus[trades.players.bus[player]] == pytest.approx(fixed, abs=1e-3 * np.abs(by_bus).max())


def test_through_the_public_function_with_a_power_factor_and_a_lost_unit():
    case = nminus.load("six-bus").replace(settings={"criteria": {"unit": {"preventive": ["G3"]}}})
    case = edited(case, "bids", "B5", power_factor=0.6)
    result = nminus.margin(case, "unit", limits="none")
    assert (result.contingency, result.sensitivity["G3"]) == ("G3", 0)

    def index(**table):
        return nminus.margin(edited(case, **table), "unit", limits="none").ssi

    # B6 is partly accepted, so it makes room for what B5 takes.
    by_bid = (index(table="bids", where="B5", mw=10.01) - index(table="bids", where="B5", mw=9.99)) / 0.02
    assert result.sensitivity["B5"] - result.sensitivity["B6"] == pytest.approx(by_bid, rel=1e-4)
    by_mvar = (index(table="loads", where="D5", q_mvar=69.99) - index(table="loads", where="D5", q_mvar=70.01)) / 0.02
    assert result.buses["per_mvar_injected"][4] == pytest.approx(by_mvar, rel=1e-4)
