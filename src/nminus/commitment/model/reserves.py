"""Reserve columns, within each offer and each unit's range, and the fixed requirements that they may have to meet."""

import numpy as np

from nminus.arrays import Bools, Ints
from nminus.commitment.fleet import DOWN, START, STOP, UP
from nminus.commitment.model.dispatch import keep_within
from nminus.commitment.model.status import Status
from nminus.commitment.problem import Problem
from nminus.solver.mixed_integer import MixedIntegerProgram, Term


def add_reserves(program: MixedIntegerProgram, problem: Problem, status: Status, mw: Ints) -> Ints:
    """Kind × hour × resource. Scenarios use every kind that the problem allows; requirements, spinning reserve up."""
    horizon, on = problem.horizon, status.on
    offered_mw, switches = horizon.reserve_mw, horizon.fleet.switches
    wanted = offered_mw > 0
    wanted[[START, STOP]] &= problem.recommit & switches
    if not problem.failures:
        wanted[DOWN:] = False
        wanted[UP] &= (horizon.required_mw > 0) @ providers(problem)
    reserve = program.columns(problem.p0 * horizon.reserve_price[:, None], 0, offered_mw, wanted)

    narrow = wanted & switches & (offered_mw < horizon.upper_mw - horizon.lower_mw)
    program.rows([(1, reserve), (-offered_mw, on)], upper=0, where=narrow & (np.arange(4) != START)[:, None, None])
    start_mw = np.minimum(offered_mw[START], horizon.upper_mw)
    program.rows([(1, reserve[START]), (start_mw, on)], upper=start_mw, where=wanted[START])
    program.rows([(1, reserve[STOP]), (-1, mw)], upper=0, where=wanted[STOP])
    program.rows([(1, mw), (-1, reserve[DOWN]), (-horizon.lower_mw, on)], lower=0, where=wanted[DOWN])
    # A scenario with its own commitment need not share the base schedule's starts and stops.
    loose = wanted[UP] & (problem.recommit | ~switches | (horizon.upper_mw <= 0))
    program.rows([(1, mw), (1, reserve[UP]), (-horizon.upper_mw, on)], upper=0, where=loose)
    span = 0.0, np.maximum(horizon.upper_mw, 0)
    keep_within(program, horizon, status, [(1, mw), (1, reserve[UP])], span, wanted[UP] & ~loose)
    return reserve


def providers(problem: Problem) -> Bools:
    """Requirement × resource: the units that count towards it."""
    fleet = problem.horizon.fleet
    area = fleet.case.reserves["area"].to_numpy()[: problem.horizon.required_mw.shape[1], None]
    return (fleet.table["kind"] == "generator").to_numpy() & ((area == "") | (area == fleet.table["area"].to_numpy()))


def add_requirements(program: MixedIntegerProgram, problem: Problem, reserve: Ints, short: Ints) -> Ints:
    """The rows, hour × requirement. `short` are the columns of what each lacks."""
    required_mw = problem.horizon.required_mw
    terms: list[Term] = [(providers(problem), reserve[UP][:, None]), (1, short)]
    return program.rows(terms, lower=required_mw, where=required_mw > 0)
