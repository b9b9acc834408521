"""The security index: the least loading, over the intact grid and every outage, at which a limit is met.

Each outage is solved before any trade, and then tested at the worst loading so far. Only one that fails is traced.
To rank the worst N, the test is at the Nth worst. Heavily loaded branches go first, so that the bar falls early.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from nminus.arrays import Ints
from nminus.errors import SolverError
from nminus.loadability.continuation import Collapse, Stop, trace
from nminus.loadability.dispatch import INTACT_GRID, Dispatch
from nminus.loadability.screen import Screen
from nminus.loadability.sensitivity import Sensitivity, sensitivity
from nminus.loadability.watch import NO_SOLUTION, Breach, Watch
from nminus.network.ac_equations import State
from nminus.network.ac_power_flow import WarmStart, solve_power_flow
from nminus.progress import Progress, silent
from nminus.security.criteria import Contingency
from nminus.security.state import INTACT
from nminus.workers import run_tasks

_BATCH = 20
_TIE = 1e-7  # loadings this near are equal, and the outage listed first is the worst


class NoBaseSolutionError(SolverError):
    """The intact grid has no power flow before any trade."""


@dataclass(frozen=True)
class Rules:
    outages: tuple[Contingency, ...]
    limits: tuple[str, ...]
    ignore_existing: bool = False
    rank: int | None = 1  # how many of the worst to find. None traces every outage
    strict: bool = False  # whether every collapse at a reactive limit ends a trace
    # With `ignore_existing`, what an earlier search set aside by outage, to be set aside again and nothing else.
    set_aside: Mapping[int, Ints | None] | None = None

    def outage(self, position: int) -> Contingency:
        return INTACT_GRID if position == INTACT else self.outages[position]


@dataclass(frozen=True)
class Margin:
    """`kind` is that of a `Stop`, or else 'existing' or 'no solution', which come before any trade."""

    position: int
    loading: float
    kind: str
    element: str = ""
    sensitivity: Sensitivity | None = None  # kept only for the worst few

    @property
    def before_any_trade(self) -> bool:
        return self.kind in ("existing", "no solution")


@dataclass(frozen=True)
class Finding:
    """What examining one outage showed."""

    position: int
    margin: Margin | None = None  # None if it is not among the worst
    passed: Ints | None = None  # the limits passed before any trade. None if there is no solution then
    breaches: list[Breach] = field(default_factory=list)  # those of them that the intact grid keeps
    dark_load_mw: float = 0.0
    traced: bool = False
    collapse: Collapse | None = None


@dataclass(frozen=True)
class Index:
    margins: list[Margin]  # the worst first. Empty if no limit is ever met
    findings: list[Finding]  # the intact grid's, and then each outage's
    intact: Stop | None  # None if it was not traced

    @property
    def value(self) -> float:
        return self.margins[0].loading if self.margins else np.inf

    @property
    def strict_value(self) -> float:
        """Were every collapse at a reactive limit to end its trace. No outage passes the screen beyond one."""
        return min([self.value, *(finding.collapse.loading for finding in self.findings if finding.collapse)])


def security_index(
    dispatch: Dispatch, rules: Rules, first: Sequence[int] = (), workers: int | None = None, progress: Progress = silent
) -> Index:
    """`first` are the positions of outages that are likely to be the worst."""
    progress("Tracing the intact grid", 0, None)
    base = base_state(dispatch)
    worst: list[float] = []  # workers start from whatever this holds by then
    intact, stop = Examiner(dispatch, rules, [base], worst).intact()
    build = partial(Examiner, dispatch, rules, stop.stable_path if stop else [base], worst)
    examiner, findings = build(), [intact]
    order = list(dict.fromkeys([*(at for at in first if at != INTACT), *_by_loading(dispatch, rules, base)]))
    batches = [order[start : start + _BATCH] for start in range(0, len(order), _BATCH)]
    for batch in _examined(build, examiner, batches, workers):
        findings += batch
        progress("Examining outages", len(findings) - 1, len(order))
    findings.sort(key=lambda finding: finding.position)
    return Index(_ranked([finding.margin for finding in findings if finding.margin], rules.rank), findings, stop)


def base_state(dispatch: Dispatch) -> State:
    state = solve_power_flow(dispatch.intact)
    if state is None:
        hint = " --limits without 'reactive' shows whether reactive limits are the cause." * dispatch.reactive_limits
        raise NoBaseSolutionError(
            f"{dispatch.connections.case.name}: the base case has no AC power-flow solution, even before any trade. "
            f"Check its loads, scheduled outputs and voltage set points.{hint}"
        )
    return state


def watch_after(dispatch: Dispatch, outage: Contingency, limits: Sequence[str]) -> Watch:
    links = dispatch.connections
    return Watch(dispatch.after(outage), limits, links.normal_mw if outage is INTACT_GRID else links.emergency_mw)


class Examiner:
    """One in each process. `worst` holds the least loadings found so far, and grows as it works."""

    def __init__(self, dispatch: Dispatch, rules: Rules, intact_path: list[State], worst: list[float]) -> None:
        self._dispatch, self._rules, self._path, self._worst = dispatch, rules, intact_path, worst
        self._screen: Screen | None = None

    def intact(self) -> tuple[Finding, Stop | None]:
        return self._follow(INTACT, watch_after(self._dispatch, INTACT_GRID, self._rules.limits), self._path[0])

    def examine(self, positions: list[int]) -> list[Finding]:
        return [self._examine(position) for position in positions]

    def _examine(self, position: int) -> Finding:
        rules = self._rules
        if rules.set_aside is not None and rules.set_aside[position] is None:
            return Finding(position, breaches=[NO_SOLUTION])
        watch = watch_after(self._dispatch, rules.outage(position), rules.limits)
        if (start := self._warm_start.solve(watch.equations)) is not None:
            return self._follow(position, watch, start)[0]
        counts = not rules.ignore_existing or rules.set_aside is not None
        margin = self._noted(Margin(position, 0, "no solution")) if counts else None
        return Finding(position, margin, None, [NO_SOLUTION])

    def _follow(self, position: int, watch: Watch, start: State) -> tuple[Finding, Stop | None]:
        rules, passed = self._rules, watch.passed(start)
        breaches = watch.breaches(start, passed if position == INTACT else np.setdiff1d(passed, self._always_passed))
        found = Finding(position, None, passed, breaches, self._dispatch.dark_load_mw(watch.equations))
        self._set_aside(position, watch, passed)
        if len(passed) and len(left := watch.passed(start)):
            element = max(watch.breaches(start, left), key=lambda breach: breach.excess_pct).element
            return replace(found, margin=self._noted(Margin(position, 0, "existing", element))), None
        bar = np.inf if position == INTACT else self._bar()
        if bar == 0 or not watch.equations.growth.any() or (bar < np.inf and self._screen_at(bar).clears(watch, start)):
            return found, None
        if position != INTACT:
            start = solve_power_flow(watch.equations, self._path[0]) or start  # to the full precision
            self._set_aside(position, watch, watch.passed(start))
        stop = trace(watch, start, rules.strict, bar)
        return replace(found, margin=self._margin(position, watch, stop), traced=True, collapse=stop.collapse), stop

    def _set_aside(self, position: int, watch: Watch, passed: Ints) -> None:
        if self._rules.ignore_existing:
            earlier = None if self._rules.set_aside is None else self._rules.set_aside[position]
            watch.set_aside(passed if earlier is None else earlier)

    def _margin(self, position: int, watch: Watch, stop: Stop) -> Margin | None:
        if stop.kind == "end":
            return None
        loading, grid = max(stop.state.loading, 0), watch.equations.grid
        element = (grid.branches if stop.kind == "thermal" else grid.buses)[stop.element]
        matters = self._rules.rank is not None or loading <= min(self._worst, default=np.inf) + _TIE
        impact = sensitivity(self._dispatch, self._rules.outage(position), watch.equations, stop) if matters else None
        return self._noted(Margin(position, loading, stop.kind, element, impact))

    def _noted(self, margin: Margin) -> Margin:
        self._worst[:] = sorted([*self._worst, margin.loading])[: self._rules.rank or 1]
        return margin

    def _bar(self) -> float:
        """The loading that an outage must reach to be of no interest."""
        if self._rules.rank is None:
            return np.inf
        if self._worst[:1] == [0]:  # the grid is insecure already, and all that is left is to list why
            return 0
        return self._worst[-1] + 10 * _TIE * max(self._worst[-1], 1) if len(self._worst) == self._rules.rank else np.inf

    def _screen_at(self, loading: float) -> Screen:
        if self._screen is None or self._screen.loading != loading:
            self._screen = Screen(self._dispatch.intact, self._path, loading)
        return self._screen

    @cached_property
    def _warm_start(self) -> WarmStart:
        return WarmStart(self._dispatch.intact, self._path[0])

    @cached_property
    def _always_passed(self) -> Ints:
        return watch_after(self._dispatch, INTACT_GRID, self._rules.limits).passed(self._path[0])


def _examined(
    build: partial[Examiner], examiner: Examiner, batches: list[list[int]], workers: int | None
) -> Iterator[list[Finding]]:
    """The first batch runs here, to set the bar for all the workers."""
    yield from map(examiner.examine, batches[:1])
    with closing(run_tasks(build, Examiner.examine, batches[1:], workers=workers, state=examiner)) as answers:
        yield from (findings for _, findings in answers)


def _by_loading(dispatch: Dispatch, rules: Rules, state: State) -> list[int]:
    """The outages that lose most power, and then the rest as listed: neighbours share much of their work."""
    links = dispatch.connections
    flow_mva = np.abs(links.grid.flows_mva(state.voltage)[0]).tolist()
    output_mw = (dispatch.base_mw + dispatch.trade_mw)[links.players.of("generator")].tolist()
    lost = [sum(flow_mva[at] for at in o.branches) + sum(output_mw[at] for at in o.generators) for o in rules.outages]
    heaviest = sorted(range(len(lost)), key=lambda position: -lost[position])
    return [*heaviest[: _BATCH + len(lost) // 10], *range(len(lost))]


def _ranked(margins: list[Margin], rank: int | None) -> list[Margin]:
    """Among equals, the order of the list decides, so that the answer never depends on which worker was first."""
    loadings = np.unique([margin.loading for margin in margins])
    group = dict(zip(loadings.tolist(), np.cumsum(np.diff(loadings, prepend=-1) > _TIE).tolist(), strict=True))
    ranked = sorted(margins, key=lambda margin: (not margin.before_any_trade, group[margin.loading], margin.position))
    if rank is not None and ranked and ranked[0].loading == 0:
        return [margin for margin in ranked if margin.before_any_trade] or ranked[:1]
    return ranked[:rank]
