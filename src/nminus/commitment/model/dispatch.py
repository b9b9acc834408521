"""Output, its cost in steps, its limits around starts and stops, ramps, and storage.

    mw = origin · on + Σ steps
    mw + reserve ≤ upper · on − (upper − startup ramp) · start[t] − (upper − shutdown ramp) · stop[t+1]
    mw[t] − mw[t−1] ≤ ramp up · (on − start) + startup ramp · start − lower[t−1] · stop, and the same downwards

Each step has a row like the second, which keeps the relaxation close to the whole-number optimum.
"""

import numpy as np

from nminus.arrays import Bools, Floats, Ints
from nminus.commitment.horizon import Horizon, Steps
from nminus.commitment.model.status import Status, lagged
from nminus.solver.mixed_integer import ABSENT, MixedIntegerProgram, Term


def add_output(program: MixedIntegerProgram, horizon: Horizon, status: Status, own: Bools) -> tuple[Ints, Term]:
    """The columns of output where `own`, and the cost of their steps."""
    switches, steps = horizon.fleet.switches, horizon.steps
    lower_mw = np.where(switches, np.minimum(horizon.lower_mw, 0), horizon.lower_mw)
    mw = program.columns(0, lower_mw, np.where(switches, np.maximum(horizon.upper_mw, 0), horizon.upper_mw), own)
    taken = add_steps(program, steps, status.on, mw, own & (switches | steps.price.any(axis=2)))
    program.rows(
        [(1, mw), (-horizon.lower_mw, status.on)], lower=0, where=own & switches & (horizon.lower_mw > steps.origin_mw)
    )
    starts_mw = steps.origin_mw[..., None] + steps.from_mw
    for step in range(taken.shape[2]):
        span = starts_mw[..., step], steps.width_mw[..., step]
        keep_within(program, horizon, status, [(1, taken[..., step])], span, switches & (taken[..., step] != ABSENT))
    return mw, (steps.price, taken)


def add_steps(program: MixedIntegerProgram, steps: Steps, on: Ints, mw: Ints, where: Bools) -> Ints:
    taken = program.columns(0, 0, steps.width_mw, where[..., None] & (steps.width_mw > 0))
    program.rows([(1, mw), (-steps.origin_mw, on), (-1, taken)], 0, 0, where=where)
    return taken


def keep_within(
    program: MixedIntegerProgram,
    horizon: Horizon,
    status: Status,
    terms: list[Term],
    span: tuple[Floats | float, Floats],
    where: Bools,
) -> None:
    """The terms fill no more of a span of output (its start and width) than the unit can reach in that hour."""
    rules, (from_mw, width_mw) = horizon.fleet.rules, span
    at_start, at_stop = (width_mw - np.clip(mw - from_mw, 0, width_mw) for mw in (rules.startup_mw, rules.shutdown_mw))
    terms, stop = [*terms, (-width_mw, status.on)], lagged(status.stop, np.array([-1]))[..., 0]
    # A unit that may run for just one hour can start and stop around it, and then loses only the larger part.
    both = np.where(rules.min_up_h > 1, 0, np.minimum(at_start, at_stop))
    program.rows([*terms, (at_start, status.start), (at_stop - both, stop)], upper=0, where=where)
    program.rows([*terms, (at_start - both, status.start), (at_stop, stop)], upper=0, where=where & (both > 0))


def add_ramps(
    program: MixedIntegerProgram, horizon: Horizon, status: Status, mw: Ints, own: Bools, reserve: Ints | None = None
) -> None:
    """`mw` covers every hour. The rows tie each `own` hour to the one before. `reserve` must fit in the ramp up."""
    rules, initial_mw, (on, start, stop) = (
        horizon.fleet.rules,
        horizon.history.mw,
        (status.on, status.start, status.stop),
    )
    known, before_mw = ~np.isnan(initial_mw), np.nan_to_num(initial_mw)
    last = np.vstack([program.columns(0, before_mw, before_mw, own[0] & known), mw[:-1]])
    lower, upper = horizon.lower_mw, horizon.upper_mw
    last_lower, last_upper = np.vstack([before_mw, lower[:-1]]), np.vstack([before_mw, upper[:-1]])
    linked = own & horizon.fleet.switches & (last != ABSENT)

    rise = np.minimum(rules.ramp_up_mw, upper - last_lower)
    terms: list[Term] = [
        (1, mw),
        (-1, last),
        (-rise, on),
        (rise - np.minimum(rules.startup_mw, upper), start),
        (last_lower, stop),
    ]
    held: list[Term] = [] if reserve is None else [(1, reserve)]
    program.rows(terms + held, upper=0, where=linked & (rise < upper - last_lower))

    fall = np.minimum(rules.ramp_down_mw, last_upper - lower)
    terms = [
        (1, last),
        (-1, mw),
        (-fall, on),
        (fall + lower, start),
        (-np.minimum(rules.shutdown_mw, last_upper), stop),
    ]
    first = np.cumsum(own, axis=0) == 1  # in later hours, the rows of the steps hold the last hour before a stop
    program.rows(
        terms, upper=0, where=linked & ((fall < last_upper - lower) | first & (rules.shutdown_mw < last_upper))
    )


def add_storage(program: MixedIntegerProgram, horizon: Horizon, mw: Ints) -> Ints:
    """The columns of what is stored. The loss falls on charging, and each store ends with what the case began with."""
    fleet, stores = horizon.fleet, horizon.fleet.case.live("storage")
    power_mw, efficiency = stores["power_mw"].to_numpy(), stores["efficiency"].to_numpy()
    each = np.ones((horizon.length, len(stores)), dtype=bool)
    charge, discharge = (program.columns(0, 0, power_mw, each) for _ in range(2))
    least_mwh, carried_mwh = np.zeros((2, *each.shape))
    least_mwh[-1], carried_mwh[0] = fleet.rules.initial.stored_mwh, horizon.history.stored_mwh
    stored = program.columns(0, least_mwh, stores["energy_mwh"].to_numpy())
    program.rows([(1, mw[:, fleet.stores]), (1, charge), (-1, discharge)], 0, 0, where=each)
    terms: list[Term] = [(1, stored), (-1, lagged(stored, np.array([1]))), (-efficiency, charge), (1, discharge)]
    program.rows(terms, carried_mwh, carried_mwh, where=each)
    lossy = each & (efficiency < 1)  # it could otherwise burn energy, by doing both at once
    charging = program.binaries(where=lossy)
    program.rows([(1, charge), (-power_mw, charging)], upper=0, where=lossy)
    program.rows([(1, discharge), (power_mw, charging)], upper=power_mw, where=lossy)
    return stored


def charge_for(program: MixedIntegerProgram, costs: list[Term], weight: Floats) -> None:
    """Add these costs to the objective, at a weight for each hour and resource."""
    for price, columns in costs:
        program.add_costs(columns, np.asarray(price) * weight[..., None])
