"""Who earns what at the prices of the fixed commitment, and how likely a loss of load is."""

import numpy as np

from nminus.arrays import Floats
from nminus.commitment.fleet import UP
from nminus.commitment.model.reserves import providers
from nminus.commitment.problem import Solved, base_weight
from nminus.commitment.rolling import Period, Window
from nminus.market.engine import Clearing
from nminus.market.hours import Market

SHED_NOISE_MW = 1e-4


def cleared_hours(period: Period, market: Market) -> list[Clearing]:
    """The base schedule as the market's own answers. `market` carries the period's commitment."""
    clearings = []
    for window in period.windows:
        schedule, lmp = window.solved.schedule, window.solved.lmp
        for hour, time in enumerate(window.times):
            point, seen = schedule.points[hour], schedule.inspections[hour]
            prices = lmp[hour], schedule.price[hour]
            clearings.append(
                Clearing(market.hour(time), point, *prices, seen.flow_mw, schedule.binding[hour], seen.remedies)
            )
    return clearings


def switching_cost(solved: Solved) -> Floats:
    """Hour × resource: of the base schedule's starts and stops."""
    return solved.problem.horizon.switching_cost(solved.schedule.on, solved.schedule.on[0])


def energy_revenue(solved: Solved) -> Floats:
    """Hour × resource, negative for what it pays."""
    return np.nan_to_num(solved.lmp) @ solved.problem.horizon.fleet.injection * solved.schedule.mw


def reserve_price(solved: Solved) -> Floats:
    """Hour × kind × resource. Reserve for scenarios is paid as offered; for a requirement, at its shadow price."""
    problem, schedule = solved.problem, solved.schedule
    price = np.broadcast_to(problem.horizon.reserve_price, schedule.reserve_mw.shape).copy()
    if not problem.failures:
        price[:, UP] = schedule.reserve_price @ providers(problem)
    return price


def reserve_revenue(solved: Solved) -> Floats:
    return (reserve_price(solved) * solved.schedule.reserve_mw).sum(axis=1)


def make_whole(period: Period) -> Floats:
    """By resource: what each generator's offered costs exceed its revenue by, settled horizon by horizon."""
    payment, units = np.zeros(period.fleet.count), period.fleet.units
    for window in period.windows:
        solved = window.solved
        loss = solved.energy_cost + solved.reserve_cost.sum(axis=1) - energy_revenue(solved) - reserve_revenue(solved)
        payment[units] += np.maximum(loss[: window.kept, units].sum(axis=0), 0)
    return payment.round(6)


def loss_of_load_probability(window: Window) -> tuple[float, Floats]:
    """The chance that a scenario comes about which sheds load: at any time, and in each hour."""
    solved, odds = window.solved, window.odds
    before = solved.schedule.shed_mw.sum(axis=1) > SHED_NOISE_MW
    ever, by_hour = window.p0 * before.any(), base_weight(window.p0, odds) * before
    for path in solved.paths:
        after = path.shed_mw.sum(axis=1) > SHED_NOISE_MW
        sheds = (np.cumsum(before) > before) | (np.cumsum(after[::-1])[::-1] > 0)  # by the hour of the strike
        ever += odds[path.failure] @ (path.strikes & sheds)
        by_hour += path.weight(odds) * after
    return float(ever), by_hour
