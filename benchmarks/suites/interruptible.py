"""The interruptible-load auctions and siting, with the case loaded. Each time includes every table."""

import numpy as np
from harness import benchmark

import nminus
from nminus.network.dc import DcGrid

DAY = {"start": "2025-01-15", "end": "2025-01-15"}


def _texas_with_offers():
    """An offer of 20% to 45% of the load, at $30 to $60, at each of the 500 largest loads."""
    case, rng = nminus.load("texas2000"), np.random.default_rng(0)
    load_mw = case.live("loads").groupby("bus")["p_mw"].sum().nlargest(500)
    mw, price = (load_mw.to_numpy() * rng.uniform(0.2, 0.45, 500)).round(2), rng.uniform(30, 60, 500).round(2)
    return case.replace(interruptible={"offer": "I" + load_mw.index, "bus": load_mw.index, "mw": mw, "price": price})


def _congested(case, lines):
    """Some busy lines are rated at the flow that 30% of every offer would leave, so many awards could clear them."""
    grid, units, loads, offers = DcGrid(case), case.live("generators"), case.live("loads"), case.interruptible

    def by_bus(rows, column):
        return np.bincount(case.bus_positions(rows["bus"]), rows[column], len(grid.buses))

    injection_mw = by_bus(units, "p_mw") - by_bus(loads, "p_mw")
    before_mw, after_mw = (np.abs(grid.flows(injection_mw + share * by_bus(offers, "mw"))) for share in (0, 0.3))
    rating_mw = case.branches["rating_mw"].to_numpy()
    busy = np.flatnonzero((before_mw - after_mw > 1.5) & (before_mw > rating_mw / 2))
    chosen, rating_mw = np.random.default_rng(0).choice(busy, lines, replace=False), np.maximum(rating_mw, after_mw)
    rating_mw[chosen] = after_mw[chosen]
    return case.replace(branches=case.branches.assign(rating_mw=rating_mw))


def _auction(clock, case, **options):
    interrupt = nminus.interrupt
    with clock:
        result = interrupt(case, **options)
    assert not result.failed_hours, result.warnings
    gaps = [best["gap"] for best in result.summary.get("objectives", {}).values()]
    return {"contracts": result.contracts, "payment": result.payment} | ({"gap": max(gaps)} if gaps else {})


def _siting(clock, method):
    case, site = nminus.load("nordic32"), nminus.site
    with clock:
        result = site(case, method=method)
    return {"MW": result.capacity_mw, "cost": result.total_cost}


@benchmark("`interrupt nordic32`, all four objectives", target="1 s")
def nordic_objectives(clock):
    return _auction(clock, nminus.load("nordic32"), outage="4021-4042-1")


@benchmark("`interrupt`, 500 offers on `texas2000`, `n-1`", target="30 s")
def texas_offers_n1(clock):
    return _auction(clock, _texas_with_offers(), criterion="n-1", schedule="auction")


@benchmark("`interrupt`, 500 offers on `texas2000`, five lines derated", target="30 s")
def texas_offers_five_lines(clock):
    return _auction(clock, _congested(_texas_with_offers(), 5))


@benchmark("`interrupt`, 500 offers on `texas2000`, twenty lines derated", target="30 s")
def texas_offers_twenty_lines(clock):
    return _auction(clock, _congested(_texas_with_offers(), 20))


@benchmark("`interrupt nordic32 --for reserve`, a day with a lost unit", target="60 s", needs=("casadi",))
def nordic_reserve_lost_unit(clock):
    return _auction(clock, nminus.load("nordic32"), purpose="reserve", **DAY, outage="G4011", during="17-21")


@benchmark("`interrupt nordic32 --for reserve`, a day with a 15% spike", target="60 s", needs=("casadi",))
def nordic_reserve_spike(clock):
    return _auction(clock, nminus.load("nordic32"), purpose="reserve", **DAY, spike=15, during="17-21")


@benchmark("`site nordic32`, a day, with the sweep")
def nordic_cost_benefit(clock):
    return _siting(clock, "cost-benefit")


@benchmark("`site nordic32 --method least-cost`, a day")
def nordic_least_cost(clock):
    return _siting(clock, "least-cost")
