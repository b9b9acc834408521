"""Follows the power flow as the loading λ rises, to the first limit.

Predictor: a step along the tangent, whose length is the largest change in any angle or voltage. Corrector: Newton's
method with the fastest-moving unknown held, which stays regular at the nose (Ajjarapu and Christy's local parameter).

If the tangent reaches a limit within the step, the corrector solves for that limit's own equation instead, so each
event is a solution of the equations and owes nothing to the step size. A step is refused if it passes any other
limit, or if a cubic through the values and slopes at its ends does. The nose is the zero of the tangent's dλ.

A unit at its most reactive output can only let its voltage fall, and one at its least can only let it rise. If the
curve goes that way only with falling λ, the grid collapses at that limit. Units that meet their limits together
switch one at a time, with a new tangent after each.

MATPOWER does not always stop there. It reverses its tangent at such a point, so where the branch of rising λ doubles
back on the curve so far, it climbs that branch to its nose, with the unit on the wrong side of its set point. Unless
it is `strict`, a trace does the same, and records the collapse that it passed. The collapse
stands if no bus is left to hold a voltage, or if the branch runs away: it can rise for ever, with the voltages.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from nminus.arrays import Floats
from nminus.loadability import watch as blocks
from nminus.loadability.watch import PASSED, Watch
from nminus.network.ac_equations import LOADING, Border, State, fixing
from nminus.network.ac_newton import Newton, unit_vector

LONGEST_STEP = 0.25
FARTHEST = 1e6  # no limit by this loading is no limit at all
_MET = 1e-7  # a limit this near is met
_FLAT = 1e-4  # a slope below this is rounding
_FARTHEST_ASTRAY_PU = 0.15  # from the set point, beyond a collapse
_SHORTEST_STEP = 1e-9
_WANTED_BEND = 0.1  # the corrector's move, as a share of the step
_MOST_BEND = 0.4
_INSIDE = np.array([[0.25], [0.5], [0.75]])  # where the cubic is tried


class Collapse(NamedTuple):
    loading: float
    bus: int


@dataclass(frozen=True)
class Stop:
    """`kind` is voltage, thermal, nose, reactive (a collapse at that limit), end (none was met) or stalled."""

    kind: str
    element: int  # the bus or branch. At a nose, the bus whose voltage falls fastest
    state: State
    border: Border  # with the power flow, it defines the point
    path: list[State]
    collapse: Collapse | None  # the first that the trace went on through

    @property
    def stable_path(self) -> list[State]:
        return [state for state in self.path if self.collapse is None or state.loading <= self.collapse.loading]


@dataclass(frozen=True)
class _Point:
    state: State
    tangent: Floats
    leading: int  # the unknown that moves fastest
    room: Floats  # to each limit
    slope: Floats  # of that room, along the tangent


class _LostError(Exception):
    """The step found no good point."""


def trace(
    watch: Watch, start: State, strict: bool, until: float = FARTHEST, longest_step: float = LONGEST_STEP
) -> Stop:
    watch.end_at(min(until, FARTHEST))
    with np.errstate(invalid="ignore"):  # unwatched limits are infinitely far
        return _Tracer(watch, strict, longest_step).run(start)


class _Tracer:
    def __init__(self, watch: Watch, strict: bool, longest_step: float) -> None:
        self._watch, self._newton, self._count = watch, Newton(watch.equations), watch.equations.bus_count
        self._longest_step = self._step = longest_step
        self._strict, self._path = strict, list[State]()
        self._passed: Stop | None = None  # the first collapse that it went on through

    def run(self, start: State) -> Stop:
        self._path.append(start)
        try:
            here = self._point(start, self._tangent(start, LOADING, unit_vector(len(start.x), LOADING)))
        except _LostError:
            return self._stop("stalled", 0, start, fixing(LOADING, 0))
        # Each turn takes a step, shortens the next, or fixes a bus at its limit for good.
        for _ in range(int(2000 + 20 / self._longest_step) + 10 * self._count):
            met = ((here.room <= _MET) & (here.slope < -_FLAT)) | (here.room < -PASSED)
            met[-1] = here.room[-1] <= _MET
            try:
                found = self._meet(here, int(np.where(met, here.slope, np.inf).argmin())) if met.any() else None
                found = found or self._advance(here)
            except _LostError:
                self._step /= 2
                if self._step < _SHORTEST_STEP:
                    break
                continue
            if self._is_astray(found.state):
                break
            if isinstance(found, Stop):
                return found
            here = found
        return self._passed or self._at_turn("stalled", here)

    def _meet(self, here: _Point, limit: int) -> _Point | Stop:
        block, element = self._watch.locate(limit)
        state, border = self._watch.meeting(limit, here.state)
        if block not in (blocks.MOST_REACTIVE, blocks.LEAST_REACTIVE):
            kind = "end" if block == blocks.END else "voltage" if block <= blocks.HIGH_VOLTAGE else "thermal"
            return self._stop(kind, element, state, border)
        tangent = self._tangent(state, here.leading, here.tangent)
        rising, moving = tangent * (np.sign(tangent[LOADING]) or 1), slice(2 * self._count)
        if rising[self._count + element] * state.at_limit[element] > _MET:
            collapse, equations = self._stop("reactive", element, state, border), self._watch.equations
            held = equations.holding(state.at_limit)[equations.part == equations.part[element]].any()
            if self._strict or not held or rising[moving] @ here.tangent[moving] >= 0:
                return collapse
            self._passed = self._passed or collapse
            self._watch.end_at(FARTHEST)  # only the branch's own end can tell whether the collapse stands
        self._path[-1] = state
        return self._point(state, rising)

    def _is_astray(self, state: State) -> bool:
        if self._passed is None:
            return False
        bus = self._passed.element
        return bool(abs(state.v_pu[bus] - self._watch.equations.v_set[bus]) > _FARTHEST_ASTRAY_PU)

    def _stop(self, kind: str, element: int, state: State, border: Border) -> Stop:
        passed = Collapse(self._passed.state.loading, self._passed.element) if self._passed else None
        return Stop(kind, element, state, border, [*self._path], passed)

    def _advance(self, here: _Point) -> _Point | Stop:
        state, length = self._land(here)
        there = self._point(state, self._tangent(state, here.leading, here.tangent))
        turned = there.tangent[LOADING] <= 0
        if turned:
            there = self._nose(here, there)
            length = abs(there.state.x[here.leading] - here.state.x[here.leading]) / abs(here.tangent[here.leading])
        if _dips(here, there, length):
            self._step = length
            raise _LostError
        self._path.append(there.state)
        return self._at_turn("nose", there) if turned else there

    def _land(self, here: _Point) -> tuple[State, float]:
        """The next point, and how far along the tangent it is: a full step, or the first limit on the way."""
        reach = np.divide(here.room, -here.slope, out=np.full(len(here.room), np.inf), where=here.slope < -_FLAT)
        limit: int | None = int(reach.argmin()) if reach.min() < self._step else None
        length = min(float(reach.min()), self._step)
        for _ in range(8):
            state, bend = self._correct(here, length, limit)
            if state is None:
                break
            length = (state.x[here.leading] - here.state.x[here.leading]) / here.tangent[here.leading]
            room = self._watch.bounds(here.state) - self._watch.values(state)
            passed = np.flatnonzero(room < np.where(here.room > _MET, -_MET, -2 * PASSED))
            if not len(passed):
                if limit is None:
                    self._step = min(length * np.clip(_WANTED_BEND / (bend + 1e-9), 0.5, 2), self._longest_step)
                return state, length
            share = here.room[passed] / (here.room[passed] - room[passed])
            if here.room[passed].min() <= _MET:  # it left this limit and came back, so there is nothing to interpolate
                break
            limit, length = int(passed[share.argmin()]), length * share.min()
        self._step = min(self._step, length)
        raise _LostError

    def _correct(self, here: _Point, length: float, limit: int | None) -> tuple[State | None, float]:
        """The solution near the predicted point, and its distance from it as a share of the step."""
        guess = State(here.state.x + length * here.tangent, here.state.at_limit)
        problem = (guess, fixing(here.leading, guess.x[here.leading]))
        state = self._newton.solve(*(problem if limit is None else self._watch.meeting(limit, guess)), patience=3)
        if state is None:
            return None, np.inf
        bend = max(self._lengths(state.x - guess.x).max() - _MET, 0) / max(length, _SHORTEST_STEP)
        return (State(state.x, guess.at_limit) if bend <= _MOST_BEND else None), bend

    def _nose(self, here: _Point, beyond: _Point) -> _Point:
        leading, span = here.leading, beyond.state.x - here.state.x
        points: dict[float, _Point] = {}

        def rise(share: float) -> float:
            guess = State(here.state.x + share * span, here.state.at_limit)
            if (state := self._newton.solve(guess, fixing(leading, guess.x[leading]))) is None:
                raise _LostError
            points[share] = self._point(state, self._tangent(state, leading, here.tangent, tolerance=1e-8))
            return float(points[share].tangent[LOADING])

        try:
            return points[brentq(rise, 0, 1, xtol=1e-7)]
        except ValueError:  # within rounding, the nose is at one end
            return max(points.values(), key=lambda point: point.state.loading)

    def _at_turn(self, kind: str, point: _Point) -> Stop:
        weakest = int(np.abs(point.tangent[self._count : 2 * self._count]).argmax())
        return self._stop(kind, weakest, point.state, fixing(point.leading, point.state.x[point.leading]))

    def _tangent(self, state: State, leading: int, onward: Floats, tolerance: float = 1e-5) -> Floats:
        """The one that moves the `leading` unknown the same way as `onward` does."""
        tangent = self._newton.tangent(state, fixing(leading, 0), onward / onward[leading], tolerance)
        if tangent is None:
            raise _LostError
        return tangent * np.sign(onward[leading]) / self._lengths(tangent).max()

    def _point(self, state: State, tangent: Floats) -> _Point:
        values, ahead = self._watch.values(state), self._watch.values(State(state.x + 1e-7 * tangent, state.at_limit))
        leading = int(self._lengths(tangent).argmax())
        leading = LOADING if leading == 2 * self._count else leading
        return _Point(state, tangent, leading, self._watch.bounds(state) - values, (values - ahead) / 1e-7)

    def _lengths(self, change: Floats) -> Floats:
        """Of each angle and voltage, and last of λ, which leads only if trade moves nothing else."""
        return np.abs(np.append(change[: 2 * self._count], change[LOADING] / FARTHEST))


def _dips(here: _Point, there: _Point, length: float) -> bool:
    """Whether the cubic that fits the room and slope at both ends passes a limit."""
    leaving, arriving = length * here.slope, length * there.slope * here.tangent[here.leading]
    arriving /= there.tangent[here.leading]
    near = np.flatnonzero(np.minimum(here.room + leaving, there.room - arriving) < 0)
    s, start, end = _INSIDE, here.room[near], there.room[near]
    bulge = (1 - s) * (leaving[near] - end + start) - s * (arriving[near] - end + start)
    cubic = start + s * (end - start) + s * (1 - s) * bulge
    came_back = (end <= _MET) & (there.slope[near] > _FLAT) & (start > _MET)
    return bool((cubic < -2 * PASSED).any() or came_back.any() or (there.room < -2 * PASSED).any())
