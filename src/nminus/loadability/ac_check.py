"""Runs the DC market's dispatch through AC power flow, under the same outages, and lists what the DC model missed."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from nminus.arrays import Floats
from nminus.case.model import Case
from nminus.errors import counted
from nminus.loadability.breaches import breach_table, worst_by_limit
from nminus.loadability.dispatch import INTACT_GRID, Connections, Dispatch, model_notes
from nminus.loadability.search import watch_after
from nminus.loadability.watch import KINDS, NO_SOLUTION, Breach
from nminus.market.engine import Clearing
from nminus.market.hours import Market
from nminus.network.ac_power_flow import WarmStart, solve_power_flow
from nminus.network.dc import Outage
from nminus.progress import Progress, silent
from nminus.security.criteria import Contingency, ContingencyList
from nminus.security.state import INTACT
from nminus.workers import run_tasks

_BATCH = 50
_ASSUMED = (
    "The AC check keeps every power factor and voltage set point. Running units cover the losses in proportion to "
    "capacity, and one that is dispatched at 0 MW still holds its voltage."
)
_Task = tuple[int, Clearing, range]  # an hour's number, its clearing, and the positions of some outages


@dataclass(frozen=True)
class AcCheck:
    figures: dict[str, Any]
    table: pd.DataFrame  # each limit that each hour passes, after its worst outage
    notes: list[str]
    warnings: list[str]


def ac_check(
    market: Market,
    outages: ContingencyList,
    clearings: Sequence[Clearing],
    workers: int | None = None,
    progress: Progress = silent,
) -> AcCheck:
    """One or more cleared hours. Each outage is solved with the market's own remedy for it."""
    checker = _Checker(market, outages.contingencies)
    positions = range(INTACT, len(outages.contingencies))
    tasks = [
        (number, replace(clearing, binding=[]), positions[start : start + _BATCH])
        for number, clearing in enumerate(clearings)
        for start in range(0, len(positions), _BATCH)
    ]
    build, found = partial(_checker, market.case, outages.contingencies), dict[int, list[tuple[int, Breach]]]()
    with closing(run_tasks(build, _Checker.check, tasks, workers=workers, state=checker)) as answers:
        for task, breaches in answers:
            found[task] = breaches
            progress(f"Checking {outages.criterion} in AC", len(found), len(tasks))
    by_hour: list[list[tuple[int, Breach]]] = [[] for _ in clearings]
    for task in sorted(found):
        by_hour[tasks[task][0]] += found[task]
    hours = [_HourCheck(checker, clearing) for clearing in clearings]
    table = pd.concat(list(map(_HourCheck.table, hours, by_hour)), ignore_index=True)
    table = table.sort_values("excess_pct", ascending=False, na_position="first", kind="stable", ignore_index=True)
    figures = _figures(table, len(clearings), len(outages.contingencies))
    warnings = [] if figures["passed"] else [f"{outages.criterion}: the AC check fails, with {_summary(figures)}."]
    return AcCheck(figures, table, [_ASSUMED, *model_notes(hours[0].dispatch)], warnings)


def _figures(table: pd.DataFrame, hours: int, contingencies: int) -> dict[str, Any]:
    kinds = table.drop_duplicates(["kind", "element"])["kind"]
    return {
        "passed": table.empty,
        "hours": hours,
        "contingencies": contingencies,
        "hours_failed": table["time"].nunique(dropna=False),
        "no_solution": int((table["kind"] == "no solution").sum()),
        "voltage": int(kinds.str.endswith("voltage").sum()),
        "thermal": int((kinds == "thermal").sum()),
        "worst": table.head(20).to_dict("records"),
    }


def _summary(figures: dict[str, Any]) -> str:
    words = {
        "no_solution": ("power flow with no solution", "power flows with no solution"),
        "voltage": ("voltage limit passed", "voltage limits passed"),
        "thermal": ("branch overloaded", "branches overloaded"),
    }
    return ", ".join(counted(figures[key], *nouns) for key, nouns in words.items() if figures[key])


class _Checker:
    """One in each process. It keeps the latest hour, whose intact solution starts all that hour's outages."""

    def __init__(self, market: Market, outages: tuple[Contingency, ...]) -> None:
        self.market, self.outages, self.connections = market, outages, Connections(market.case, market.players)
        self._latest: dict[int, _HourCheck] = {}

    def check(self, task: _Task) -> list[tuple[int, Breach]]:
        number, clearing, positions = task
        if number not in self._latest:
            self._latest = {number: _HourCheck(self, clearing)}
        return [(position, breach) for position in positions for breach in self._latest[number].breaches(position)]


def _checker(case: Case, outages: tuple[Contingency, ...]) -> _Checker:
    return _Checker(Market(case), outages)


class _HourCheck:
    def __init__(self, checker: _Checker, clearing: Clearing) -> None:
        self._market, self._outages, self._clearing = checker.market, checker.outages, clearing
        players, point = self._market.players, clearing.point
        self._sign = np.where(players.injectors.sheds, -1.0, 1.0)  # for the market, a load's MW is what it sheds
        mw, units = clearing.hour.demand_mw + self._sign * point.mw, players.of("generator")
        capacity_mw = point.ceiling_mw[units].clip(0)
        off = (capacity_mw == 0) & (mw[units] == 0) & (checker.connections.grid.unit_capacity > 0)
        self.dispatch = Dispatch(
            checker.connections, mw, np.zeros(len(mw)), capacity_mw, True, switched_off=(*np.flatnonzero(off),)
        )
        self._remedies = {at: remedy for remedy in clearing.remedies for at in remedy.contingencies.tolist()}

    def breaches(self, position: int) -> list[Breach]:
        """With no solution in the intact grid, the outages are not tried."""
        if self._warm_start is None:
            return [NO_SOLUTION] * (position == INTACT)
        watch = watch_after(*self._after(position), KINDS)
        state = self._warm_start.solution if position == INTACT else self._warm_start.solve(watch.equations)
        if state is None:
            return [NO_SOLUTION]
        point, grid = self._clearing.point, self._market.grid
        priced_mw = np.zeros(len(grid.branches))
        rated = self._market.limits.branch
        priced_mw[rated] = (point.intact_overload_mw if position == INTACT else point.outage_overload_mw)[: len(rated)]
        return [
            breach
            for breach in watch.breaches(state, watch.passed(state))
            if breach.kind != "thermal"
            or breach.value > breach.limit + priced_mw[grid.branches.get_loc(breach.element)]
        ]

    def table(self, found: list[tuple[int, Breach]]) -> pd.DataFrame:
        named = {(INTACT_GRID if at == INTACT else self._outages[at]).name: at for at, _ in found}
        name_of = {at: name for name, at in named.items()}
        table = worst_by_limit(breach_table((name_of[at], breach) for at, breach in found))
        dc_mw = np.full(len(table), np.nan)
        for outage, rows in table[table["kind"] == "thermal"].groupby("outage"):
            flow_mw = self._dc_flows_mw(named[str(outage)])
            dc_mw[rows.index] = np.abs(flow_mw[self._market.grid.branches.get_indexer(rows["element"])])
        table.insert(0, "time", pd.Series(self._clearing.hour.time, table.index, dtype="datetime64[us]"))
        return table.assign(dc_flow_mw=dc_mw)

    def _after(self, position: int) -> tuple[Dispatch, Contingency]:
        """The dispatch once the remedy is done, and the outage with the load and units that the market gave up."""
        outage = INTACT_GRID if position == INTACT else self._outages[position]
        if (remedy := self._remedies.get(position)) is None:
            return self.dispatch, outage
        mw = self.dispatch.base_mw.copy()
        mw[remedy.injectors] += self._sign[remedy.injectors] * remedy.move_mw
        stopped = np.flatnonzero(np.isin(self.dispatch.connections.grid.unit_bus, remedy.dark_buses)).tolist()
        cut_off = [(bus, -lost_mw) for bus, lost_mw in remedy.cut_off_mw.items()]
        outage = replace(
            outage, generators=(*outage.generators, *stopped), load_changes=(*outage.load_changes, *cut_off)
        )
        return replace(self.dispatch, base_mw=mw), outage

    def _dc_flows_mw(self, position: int) -> Floats:
        (dispatch, outage), grid = self._after(position), self._market.grid
        equations = dispatch.after(outage)
        injection_mw = equations.base.real * equations.grid.base_mva - grid.shunt_mw * equations.lit
        for bus, mw in self._clearing.point.uncovered_mw.get(position, {}).items():
            injection_mw[bus] += mw
        return Outage(grid, outage.branches).flows(grid.flows(injection_mw))

    @cached_property
    def _warm_start(self) -> WarmStart | None:
        state = solve_power_flow(self.dispatch.intact)
        return None if state is None else WarmStart(self.dispatch.intact, state)
