"""The hours to be studied, and the state of the system in each: its schedule, with any outage or spike on top."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from nminus.arrays import Bools, Floats, Ints
from nminus.case.model import Case
from nminus.case.timeline import Timeline
from nminus.checks import require_number
from nminus.errors import InputError, listing
from nminus.interruptible.schedule import AuctionSchedule, GivenSchedule, schedule_kind
from nminus.network.dc import DcGrid
from nminus.security.criteria import Contingency, Outages


@dataclass(frozen=True, eq=False)
class Grid:
    """The case with the lost branches switched off. Buses and generators keep their positions."""

    case: Case
    dc: DcGrid
    after_outage: bool  # then emergency ratings apply
    unit_bus: Ints
    intact_island: Ints
    intact_references: Ints

    def by_bus(self, unit_mw: Floats) -> Floats:
        return np.bincount(self.unit_bus, unit_mw, len(self.dc.buses)).astype(float)

    def lit(self, part: Ints, capacity_mw: Floats) -> Bools:
        """A part that is split off with no capacity goes dark."""
        whole = np.bincount(part)[part] == np.bincount(self.intact_island)[self.intact_island]
        return whole | (np.bincount(part, self.by_bus(np.maximum(capacity_mw, 0)))[part] > 0)


@dataclass(frozen=True, eq=False)
class Conditions:
    """One hour. Arrays run over live buses or live generators. A unit that is lost or off has no range or output."""

    time: pd.Timestamp | None  # None is the snapshot
    grid: Grid
    load_mw: Floats
    load_mvar: Floats
    running: Bools
    unit_mw: Floats
    floor_mw: Floats
    capacity_mw: Floats
    link_mw: sparse.csc_array
    other_mw: Floats
    cut_off_mw: float = 0.0  # load in parts that went dark

    @property
    def fixed_mw(self) -> Floats:
        """By bus: the injection of everything but units and shunts."""
        return self.link_mw.sum(axis=1) + self.other_mw - self.load_mw

    @property
    def injection_mw(self) -> Floats:
        """By bus, in the DC model, before anything takes up the imbalance."""
        return self.grid.by_bus(self.unit_mw) + self.fixed_mw - self.grid.dc.shunt_mw

    @property
    def demand_mw(self) -> float:
        return float(self.grid.dc.shunt_mw.sum() - self.fixed_mw.sum())

    @property
    def reserve_mw(self) -> float:
        return float(self.capacity_mw.sum()) - self.demand_mw

    def after(self, lost: Contingency) -> "Conditions":
        """Without these units and links, and with these changes of load. Branches are the grid's concern."""
        running = self.running & ~np.isin(np.arange(len(self.running)), lost.generators)
        working = ~np.isin(np.arange(self.link_mw.shape[1]), lost.links)
        load_mw = self.load_mw.copy()
        for bus, change_mw in lost.load_changes:
            load_mw[bus] += change_mw
        return replace(
            self.with_load(load_mw),
            running=running,
            unit_mw=self.unit_mw * running,
            floor_mw=self.floor_mw * running,
            capacity_mw=self.capacity_mw * running,
            link_mw=sparse.csc_array(self.link_mw * working) if lost.links else self.link_mw,
        )

    def with_load(self, load_mw: Floats) -> "Conditions":
        return replace(self, load_mw=load_mw, load_mvar=self.load_mvar * _ratio(load_mw, self.load_mw))


class Scenario:
    """`scheduled` is False for a study that chooses the units' outputs itself."""

    def __init__(
        self,
        case: Case,
        times: Sequence[pd.Timestamp | None],
        outage: str | Sequence[str] = (),
        spike: float = 0.0,
        during: str | None = None,
        schedule: str | None = None,
        scheduled: bool = True,
    ) -> None:
        require_number("--spike", spike, above=-100)
        self.case, self.times, self._spike, self._timeline = case, times, spike, Timeline(case)
        self.outage = [outage] if isinstance(outage, str) else list(dict.fromkeys(outage))
        self._hours = _hours_of_day(during, times, bool(self.outage or spike))
        dc, self._units, self._loads = DcGrid(case), case.live("generators"), case.live("loads")
        self._intact = Grid(case, dc, False, case.bus_positions(self._units["bus"]), dc.topology.island, dc.references)
        self._load_bus = case.bus_positions(self._loads["bus"])

        by_auction = scheduled and schedule_kind(case, schedule) == "auction"
        self._schedule = AuctionSchedule(case) if by_auction else GivenSchedule(case, self._timeline, dc)
        self.notes = [*self._schedule.notes]
        if by_auction and self._units["p_mw"].notna().any():
            self.notes.append("The generators' p_mw is not used.")
        if scheduled and not by_auction and times[0] is not None:
            self.notes.append("In each hour, the units' p_mw is scaled with the load, within their ranges.")
        self._lost = self._all_lost()

    @cached_property
    def hours(self) -> list[Conditions]:
        return [self._at(time) for time in self.times]

    def warnings(self) -> list[str]:
        cut_off_mw = max(hour.cut_off_mw for hour in self.hours)
        return [f"The outage cuts off {cut_off_mw:,.2f} MW of load, which the study leaves out."] * (cut_off_mw > 0)

    def _at(self, time: pd.Timestamp | None) -> Conditions:
        running, floor_mw, capacity_mw = self._ranges(time)
        plan, load_mw = self._schedule.at(time, floor_mw, capacity_mw), self._timeline.load_mw(time)
        load_mvar = self._loads["q_mvar"].to_numpy() * _ratio(load_mw, self._loads["p_mw"].to_numpy())
        mw, mvar = (
            np.bincount(self._load_bus, by_load, len(plan.other_mw)).astype(float) for by_load in (load_mw, load_mvar)
        )
        hour = Conditions(
            time, self._intact, mw, mvar, running, plan.unit_mw, floor_mw, capacity_mw, plan.link_mw, plan.other_mw
        )
        if time is not None and time.hour not in self._hours:
            return hour
        hour, grid = hour.with_load(mw * np.where(mw > 0, 1 + self._spike / 100, 1)).after(self._lost), self._disturbed
        lit = grid.lit(grid.dc.topology.island, hour.capacity_mw)
        cut_off_mw = float(hour.load_mw[~lit].sum())
        return replace(hour.with_load(hour.load_mw * lit), grid=grid, cut_off_mw=cut_off_mw)

    def _ranges(self, time: pd.Timestamp | None) -> tuple[Bools, Floats, Floats]:
        floor_mw, capacity_mw = self._units[["p_min_mw", "p_max_mw"]].to_numpy(copy=True).T
        units, mw = self._timeline.values("minimum", time)
        floor_mw[units] = np.maximum(floor_mw[units], mw)
        if self.case.settings.relax_minimums:
            floor_mw = np.minimum(floor_mw, 0)
        units, mw = self._timeline.values("availability", time)
        capacity_mw[units] = np.minimum(capacity_mw[units], mw)
        running = np.ones(len(floor_mw), dtype=bool)
        units, on = self._timeline.values("commitment", time)
        running[units] = on != 0
        return running, np.minimum(floor_mw, capacity_mw) * running, capacity_mw * running

    def _all_lost(self) -> Contingency:
        outages = Outages(self.case)
        each = [outages.named(str(name)) for name in self.outage]
        if idle := [lost.name for lost in each if not (lost.branches or lost.shifts_injections)]:
            self.notes.append(f"Already switched off, so its outage changes nothing: {listing(idle)}.")
        return Contingency(
            "+".join(self.outage),
            tuple(branch for lost in each for branch in lost.branches),
            tuple(unit for lost in each for unit in lost.generators),
            tuple(link for lost in each for link in lost.links),
            tuple(change for lost in each for change in lost.load_changes),
        )

    @cached_property
    def _disturbed(self) -> Grid:
        if not self._lost.branches:
            return replace(self._intact, after_outage=bool(self.outage))
        branches = self.case.branches
        branches.loc[self.case.live("branches").index[list(self._lost.branches)], "in_service"] = False
        case = self.case.replace(branches=branches)
        return replace(self._intact, case=case, dc=DcGrid(case), after_outage=True)


def _ratio(new: Floats, old: Floats) -> Floats:
    return np.divide(new, old, out=np.ones(len(old)), where=old != 0)


def _hours_of_day(during: str | None, times: Sequence[pd.Timestamp | None], disturbed: bool) -> set[int]:
    if during is None:
        return set(range(24))
    if not disturbed:
        raise InputError("--during says when the outage or the spike happens. Give --outage or --spike too.")
    if times[0] is None:
        raise InputError("--during names hours of the day, and a snapshot has none. Give --from and --to.")
    match = re.fullmatch(r"\s*(\d\d?)\s*(?:-\s*(\d\d?)\s*)?", str(during))
    if not match or max(first := int(match[1]), last := int(match[2] or match[1])) > 23:
        raise InputError(f"--during cannot be '{during}'. Give the first and last hour, from 0 to 23, such as 17-21.")
    return {(first + step) % 24 for step in range((last - first) % 24 + 1)}
