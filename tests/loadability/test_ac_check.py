import numpy as np
import pandas as pd
import pytest
from plain_ac import PlainGrid, edited, public, two_bus

import nminus
from nminus.loadability.ac_check import ac_check
from nminus.market.engine import Engine
from nminus.market.hours import Market
from nminus.security.criteria import Outages


def checked(case, criterion, times=(None,)):
    market, outages = Market(case), Outages(case).under(criterion)
    engine = Engine(market, outages)
    return ac_check(market, outages, [engine.clear(market.hour(time)) for time in times], workers=1)


def test_it_lists_what_a_plain_power_flow_finds_after_each_outage():
    case = public("case6ww")
    case = case.replace(branches=case.branches.assign(rating_mw=case.branches["rating_mw"] * 1.2, emergency_mw=0))
    market = nminus.clear(case, "n-1")
    assert market.penalty_cost == 0
    dispatched = case.replace(generators=case.generators.assign(p_mw=list(market.dispatch.values())))
    worst = {}
    for outage in ["", *case.branches["branch"]]:
        grid = PlainGrid(edited(dispatched, "branches", outage, in_service=False), distributed=True, limited=True)
        grid.share = grid.by_bus(grid.units, "p_max_mw")
        if (solution := grid.solve()) is None:
            continue
        currents, ratings = grid.currents_mva(solution[0]), case.branches.set_index("branch")["rating_mw"]
        found = [(("thermal", name), mva) for name, mva in currents.items() if mva > ratings[name]]
        low = zip(case.buses["bus"], np.abs(solution[0]), case.buses["v_min_pu"], strict=True)
        for key, value in found + [(("low voltage", bus), -v) for bus, v, least in low if v < least - 1e-6]:
            worst[key] = max(worst.get(key, -np.inf), value)
    check = checked(case, "n-1")
    listed = check.table.query("kind != 'no solution'").set_index(["kind", "element"])["value"].to_dict()
    assert listed == pytest.approx({key: abs(value) for key, value in worst.items()}, abs=1e-3)
    assert {kind for kind, _ in listed} == {"thermal", "low voltage"}
    assert not check.figures["passed"] and "the AC check fails" in check.warnings[0]


def with_local_unit(rating_mw):
    units = {"generator": ["G", "P"], "bus": ["a", "b"], "p_max_mw": 300, "cost_linear": [20, 50], "corrective_mw": 200}
    return edited(two_bus(150, 60, lines=2, generators=units), "branches", ["L0", "L1"], rating_mw=rating_mw)


def test_the_market_s_remedy_is_applied_first():
    table = checked(with_local_unit(100), "n-1-corrective").table
    assert table["dc_flow_mw"].tolist() == pytest.approx([100, 100], abs=1e-3)
    grid = PlainGrid(two_bus(100, 60))
    assert table["value"].tolist() == pytest.approx([grid.currents_mva(grid.solve()[0])["L0"]] * 2, abs=1e-2)
    assert checked(with_local_unit(200), "n-1-corrective").figures["passed"]


def test_an_overload_that_the_market_priced_is_no_miss():
    case = edited(two_bus(100), "branches", "L0", rating_mw=50)
    case = edited(edited(case, "generators", "G", v_set_pu=1.05), "loads", "D", value_of_lost_load=1e6)
    assert nminus.clear(case, "n-0").overload_mw == pytest.approx(50)
    assert checked(case, "n-0").figures["passed"]


def test_each_hour_keeps_its_power_factor():
    times = pd.date_range("2030-01-01", periods=3, freq="h")
    check = checked(two_bus(100, 50, series={"load": pd.DataFrame({"D": [50, 200, 600]}, times)}), "n-0", times)
    assert check.table[["time", "kind"]].to_numpy().tolist() == [[times[2], "no solution"], [times[1], "low voltage"]]
    assert check.table["value"][1] == pytest.approx(abs(PlainGrid(two_bus(200, 100)).solve()[0][1]))
    assert (check.figures["hours"], check.figures["hours_failed"], check.figures["no_solution"]) == (3, 2, 1)
