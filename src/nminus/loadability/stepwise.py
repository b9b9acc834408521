"""Rescheduling by sensitivities, after Chen, Cañizares and Singh: move generation while that helps, then cut buyers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nminus.arrays import Floats
from nminus.loadability.judge import AIM, Judge, Trial
from nminus.loadability.ladders import Ladders
from nminus.loadability.matching import NOISE_MW

MOST_STEPS = 1000
_HALVINGS = 4
_FAR = 0.5  # a gain is far from its forecast when it misses by this share of it
_LEAST_HELP = 1e-3  # a pair does not help if moving all the supply would raise the index by less than this share


@dataclass(frozen=True)
class Step:
    before: Trial
    after: Trial
    raised: int | None  # the unit, or None for a cut
    lowered: int  # the unit, or whoever is cut


@dataclass(frozen=True)
class _Action:
    raised: int | None
    lowered: int
    direction: Floats  # by player, for each MW of it
    room_mw: float
    gain_per_mw: float


def reschedule_by_steps(judge: Judge, ladders: Ladders, step_mw: float) -> list[Step]:
    """The last step ends secure, unless nothing more helps or the steps run out."""
    here, steps = judge.first, list[Step]()
    while not here.secure and len(steps) < MOST_STEPS:
        tried = (_take(judge, here, action, step_mw) for action in _actions(here, ladders))
        if (step := next(filter(None, tried), None)) is None:
            break
        steps.append(step)
        here = step.after
    return steps


def _actions(here: Trial, ladders: Ladders) -> Iterator[_Action]:
    """The best move, and then the best cut."""
    if (sensitivity := here.sensitivity) is None:
        return
    mw, units = here.mw, ladders.units
    up_mw, down_mw = ladders.room_up_mw(mw), ladders.room_down_mw(mw)
    supply_mw = down_mw[units].sum()
    may_rise, may_fall = units[up_mw[units] > NOISE_MW], units[down_mw[units] > NOISE_MW]
    if len(may_rise) and len(may_fall):
        raised, lowered = int(may_rise[sensitivity[may_rise].argmax()]), int(may_fall[sensitivity[may_fall].argmin()])
        gain = sensitivity[raised] - sensitivity[lowered]
        if gain * supply_mw > _LEAST_HELP * here.ssi:
            direction = np.zeros(len(mw))
            direction[[raised, lowered]] = 1, -1
            yield _Action(raised, lowered, direction, min(up_mw[raised], down_mw[lowered]), gain)

    supply = np.zeros(len(mw))  # what falls with each MW cut from a buyer. A transaction takes its own source with it
    supply[units] = down_mw[units] * ladders.supply_per_demand / (supply_mw or 1)
    is_buyer = np.isin(np.arange(len(mw)), ladders.buyers)
    gains = np.where(down_mw > NOISE_MW, -sensitivity - is_buyer * (sensitivity @ supply), 0)
    gains[units] = 0
    if gains[cut := int(gains.argmax())] > 1e-12:
        direction = -supply * is_buyer[cut]
        direction[cut] = -1
        yield _Action(None, cut, direction, down_mw[cut], gains[cut])


def _take(judge: Judge, here: Trial, action: _Action, step_mw: float) -> Step | None:
    """A move must give about what its forecast says. A cut is the last resort, so its smallest step always stands."""
    is_cut = action.raised is None
    mw = min(step_mw, action.room_mw, 1.25 * (AIM - here.ssi) / action.gain_per_mw)
    for halvings in range(_HALVINGS + 1):
        there = judge(here.mw + mw * action.direction)
        if there.secure:
            return Step(here, judge.land(here, there), action.raised, action.lowered)
        miss = (there.ssi - here.ssi) / (mw * action.gain_per_mw) - 1
        # When a second limit was close behind, a cut gains less than its forecast and is needed all the same.
        handed_over = is_cut and miss >= -1 - 1e-6 and _limit(there) != _limit(here)
        smallest = halvings == _HALVINGS and (miss > 0 or (is_cut and there.ssi > 0))
        if abs(miss) <= _FAR or handed_over or smallest:
            return Step(here, there, action.raised, action.lowered)
        mw /= 2
    return None


def _limit(trial: Trial) -> tuple[int, str, str]:
    worst = trial.index.margins[0]
    return worst.position, worst.kind, worst.element
