"""Finds a schedule, and proves how far from the best it can be.

1. Solve the master's relaxation, and add the rows that it breaks, until it breaks none.
2. Search for a commitment. The search's bound holds for the full model, since the master only relaxes that.
3. Fix the commitment and add rows again. That gives the dispatch and its prices.
4. Work out every scenario's true path, and so the schedule's true cost.
5. Stop at the gap. Otherwise give the scenarios that the master understates most their own columns, and go on.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nminus.arrays import Bools, Floats, Ints
from nminus.commitment.model.master import Master
from nminus.commitment.model.status import status_bounds
from nminus.commitment.problem import Problem, Solved
from nminus.commitment.recourse import evaluate
from nminus.errors import SolverError
from nminus.result import money
from nminus.solver.linear import Solution
from nminus.solver.mixed_integer import OutOfTime, relative_gap

FULL_MODEL_SIZE = 1500  # unit-hours, up to which every scenario has its own columns from the start
GRACE_S = 30  # by which a search with no schedule yet may pass its time limit
_EXACT = 2e-8
_MOST_PROMOTED = 12  # scenarios a round, or as many as are already explicit
_MOST_ROUNDS = 200
_FEW_BINARIES, _DIVE_NODES = 200, 200
_PATIENT_ROUNDS = 20  # without any schedule, before the last resorts are allowed

Reporter = Callable[[str], None]


def find_schedule(problem: Problem, gap: float, time_limit_s: float, report: Reporter) -> Solved | None:
    """None means that the problem has no solution."""
    search = _Search(problem, max(gap, _EXACT), time.monotonic() + time_limit_s, report)
    if problem.recommit and problem.size > FULL_MODEL_SIZE:  # a schedule that needs no recommitment is a first answer
        first = find_schedule(replace(problem, recommit=False), gap, time_limit_s, report)
        search.best = first and replace(first, problem=problem)
    try:
        search.run()
    except OutOfTime:
        if search.best is None:
            raise SolverError(
                f"No schedule was found within the time limit of {time_limit_s:g} s. Raise --time-limit."
            ) from None
    return search.best and replace(
        search.best, bound=min(search.bound, search.best.objective), out_of_time=not search.done and search.left_s <= 0
    )


class _Search:
    def __init__(self, problem: Problem, gap: float, deadline: float, report: Reporter) -> None:
        self._problem, self._gap, self._deadline, self._report = problem, gap, deadline, report
        self.best: Solved | None = None
        self.bound = -np.inf
        self._explicit: Bools = np.full(problem.odds.shape, problem.size <= FULL_MODEL_SIZE or problem.spills)
        self._pricing_s = 0.0  # how long the last schedule took to dispatch and evaluate

    @property
    def left_s(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def done(self) -> bool:
        return self.best is not None and relative_gap(self.best.objective, self.bound) <= self._gap

    def run(self) -> None:
        last_resort, share = False, 0.7 if self._problem.failures else 1.0
        master: Master | None = None
        for number in range(_MOST_ROUNDS):
            if master is None:
                master = Master(self._problem, self._explicit)
                if last_resort:
                    master.penalties.open()
                relaxed = self._relax(master)
            understated = None if relaxed is None else self._round(master, self._gap * share)
            if self.done:
                return
            if not last_resort and (understated is None or (self.best is None and number == _PATIENT_ROUNDS)):
                last_resort, master, self.bound = True, None, -np.inf
            elif understated is None:
                return
            elif self._promote(understated, stalled := self._rows == master.program.row_count):
                master = None
            elif stalled:  # the master is already exact here, so only a closer search can help
                if share * self._gap < _EXACT / 10:
                    return
                share /= 3
        if self.best is None:
            raise SolverError("The search for a schedule did not settle. Look for tiny reactances or huge limits.")

    def _relax(self, master: Master) -> Solution | None:
        relaxed = self._settle(master, "Finding the limits that bind", self._gap / 5, self.left_s / 3, bounds=True)
        if relaxed is not None:
            master.network.anticipate(relaxed.values)
            if self.best is None and np.isfinite(self._deadline):
                self._dive(master, _rounded_up(master, relaxed.values), 1.0)
            if not self._explicit.any() and len(master.program.binary) > _FEW_BINARIES and self.left_s > 0:
                self._dive(master, _already_whole(master, relaxed.values), self._gap / 2)
        return relaxed

    def _round(self, master: Master, gap: float) -> Floats | None:
        """What the master understates of each scenario, or None if it has no solution."""
        self._rows = master.program.row_count
        if self.done:
            return np.zeros(self._explicit.shape)
        self._check_time()
        start, enough = None, np.inf
        if self.best is not None:
            own = master.problem.horizon.fleet.switches
            start = master.status.on[:, own].ravel(), self.best.schedule.on[:, own].ravel().astype(float)
            enough = self.best.objective - self._gap * max(abs(self.best.objective), 1)
        limit_s = self.left_s - self._pricing_s if self.best else self.left_s + GRACE_S
        if limit_s <= 0:
            self._deadline = time.monotonic()
            raise OutOfTime
        first_only = {"mip_max_improving_sols": 1} if self.left_s <= 0 else {}
        found = master.program.search(gap, limit_s, start, self._watch, enough, **first_only)
        if found is None:
            return None
        self.bound = max(self.bound, found.bound)
        if found.values is None or self.done:
            return np.zeros(self._explicit.shape)
        return self._price(master, found.values)

    def _dive(self, master: Master, fixing: tuple[Ints, Floats], gap: float) -> None:
        """Look for a schedule among those with these statuses."""
        with master.program.fixed(*fixing):
            limit_s = self.left_s / 2 if self.best else self.left_s + GRACE_S
            found = master.program.search(gap, limit_s, watch=self._watch_dive, mip_max_nodes=_DIVE_NODES)
        if found and found.values is not None:
            self._price(master, found.values)

    def _price(self, master: Master, values: Floats) -> Floats:
        """Dispatch this commitment, and keep it if it is the best so far."""
        program, started, understated = master.program, time.monotonic(), np.zeros(self._explicit.shape)
        with program.fixed(program.binary, values[program.binary].round()):
            solution = self._settle(master, "Dispatching a commitment", self._gap / 10, self.left_s, bounds=False)
        if solution is not None:
            master.network.anticipate(solution.values)
            found = evaluate(master, master.schedule(solution), solution.values, self._gap / 10, self._tick)
            if found.solved and (self.best is None or found.solved.objective < self.best.objective):
                self.best = found.solved
            understated = found.understated
        self._pricing_s = time.monotonic() - started
        return understated

    def _settle(self, master: Master, doing: str, share: float, patience_s: float, bounds: bool) -> Solution | None:
        """Solve the LP and add rows, until costs are within this share. Once out of patience, until it is feasible."""
        hurry = time.monotonic() + patience_s
        self._say(doing)
        solution = master.program.solve_afresh(max(self.left_s, 0) + GRACE_S)
        for _ in range(10 * _MOST_ROUNDS):
            if solution is None:
                return None
            if bounds:
                self.bound = max(self.bound, solution.objective)
            hurried = time.monotonic() > hurry
            tolerance = np.inf if hurried else max(share, _EXACT) * max(abs(solution.objective), 1)
            if not master.enforce(solution.values, tolerance) or (hurried and bounds):
                return solution
            self._say(doing)
            solution = master.program.solve()
        raise SolverError("The dispatch did not settle. Look for tiny reactances or huge limits in the case.")

    def _promote(self, understated: Floats, stalled: bool) -> bool:
        """Make the worst scenarios explicit, if they have no path, matter to the gap, or are all that is left to do."""
        scale = max(abs(self.best.objective), 1) if self.best else 1.0
        if understated.clip(min=0).sum() <= (_EXACT / 10 if stalled else self._gap / 5) * scale:
            return False
        # Of those with no path, a few for each failure: what cures one mostly cures the hours around it.
        rank = np.cumsum(np.isinf(understated), axis=1)
        order = np.lexsort(
            (-np.nan_to_num(understated, posinf=0).ravel(), np.where(np.isinf(understated), rank, 1e9).ravel())
        )
        worst = order[: max(_MOST_PROMOTED, self._explicit.sum())]
        self._explicit.flat[worst[understated.flat[worst] > 0]] = True
        return True

    def _check_time(self) -> None:
        if self.left_s + (GRACE_S if self.best is None else 0) <= 0:
            raise OutOfTime

    def _tick(self) -> None:
        if self.best is not None:
            self._check_time()
        self._say("Solving scenarios one by one")

    def _watch(self, objective: float, bound: float) -> None:
        self._say("Searching", objective, bound)

    def _watch_dive(self, objective: float, _: float) -> None:
        self._say("Looking for a first schedule", objective)

    def _say(self, doing: str, objective: float = np.inf, bound: float = -np.inf) -> None:
        best, bound = min(self.best.objective if self.best else np.inf, objective), max(self.bound, bound)
        figures = [f"best {money(best)}"] if np.isfinite(best) else []
        if np.isfinite(bound):
            figures.append(f"gap {relative_gap(best, bound):.2%}" if figures else f"at least {money(bound)}")
        self._report(", ".join([doing, *figures]))


def _already_whole(master: Master, values: Floats) -> tuple[Ints, Floats]:
    """The statuses that the relaxation settles. A search among the few others is quick, and ends near the best."""
    columns = master.status.on[:, master.problem.horizon.fleet.switches].ravel()
    columns = columns[np.abs(values[columns] - values[columns].round()) < 1e-6]
    return columns, values[columns].round()


def _rounded_up(master: Master, values: Floats) -> tuple[Ints, Floats]:
    """Runs every unit that the relaxation uses, for long enough, and through any gap that is too short."""
    horizon, own = master.problem.horizon, master.problem.horizon.fleet.switches
    rules, (must, may) = horizon.fleet.rules, status_bounds(horizon)
    on, run_h = (values[master.status.on] > 1e-3) & may | must, np.nan_to_num(horizon.history.on_h)
    for hour in range(horizon.length):
        soon = (on[hour:] & (np.arange(horizon.length - hour)[:, None] < rules.min_down_h)).any(axis=0)
        on[hour] |= (run_h > 0) & ((run_h < rules.min_up_h) | soon) & may[hour]
        run_h = np.where(on[hour], np.maximum(run_h, 0) + 1, 0)
    return master.status.on[:, own].ravel(), on[:, own].ravel().astype(float)
