"""The audit's own reading of the rules that tie a unit's hours together. Matrices are hour × live generator."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nminus.arrays import Bools, Floats
from nminus.case.model import Case


@dataclass(frozen=True)
class Past:
    on: Bools
    for_h: Floats  # how long each has been so
    mw: Floats  # NaN where the case does not say


@dataclass(frozen=True)
class Story:
    """Each hour beside the one before it."""

    on: Bools
    mw: Floats
    was_on: Bools
    was_for_h: Floats
    was_mw: Floats

    @staticmethod
    def of(past: Past, on: Bools, mw: Floats) -> Story:
        was_on, hour = np.vstack([past.on, on[:-1]]), np.arange(len(on), dtype=float)[:, None]
        since = np.maximum.accumulate(np.vstack([-past.for_h, np.where(on != was_on, hour, -np.inf)[:-1]]))
        return Story(on, mw, was_on, hour - since, np.vstack([past.mw, mw[:-1]]))

    def past(self) -> Past:
        return Past(self.on[-1], np.where(self.on[-1] == self.was_on[-1], self.was_for_h[-1] + 1, 1), self.mw[-1])


class UnitAudit:
    def __init__(self, case: Case) -> None:
        units = case.live("generators")
        self.names = units["generator"].to_numpy()
        self._of = {name: units[name].to_numpy(dtype=float) for name in units.select_dtypes(["number", "bool"])}
        position = {name: at for at, name in enumerate(self.names)}
        self._tiers = {
            position[name]: rows.sort_values("off_h")[["off_h", "cost"]].to_numpy().T
            for name, rows in case.startups.groupby("generator")
            if name in position
        }

    def first_past(self, first_on: Bools) -> Past:
        hours, mw = self._of["initial_h"], self._of["initial_mw"]
        by_output = np.where(np.isnan(mw) | ((mw == 0) & (self._of["p_min_mw"] <= 0)), first_on, mw != 0)
        on = np.where(np.isnan(hours), by_output, hours > 0)
        return Past(on, np.nan_to_num(np.abs(hours), nan=np.inf), np.where(hours < 0, 0, mw))

    def excesses(self, story: Story, available: Bools) -> dict[str, Floats]:
        """By how much each rule is broken, in MW or hours. A unit that is not `available` may stop early."""
        of, mw, was_mw = self._of, story.mw, story.was_mw
        starts, stops, runs = story.on & ~story.was_on, story.was_on & ~story.on, story.on & story.was_on
        must_run = (of["must_run"] > 0) | (of["p_min_mw"] < 0)
        found = {
            "stops before its minimum up time": np.where(stops & available, of["min_up_h"] - story.was_for_h, 0),
            "starts before its minimum down time": np.where(starts, of["min_down_h"] - story.was_for_h, 0),
            "ramps up too fast": runs * (mw - was_mw - of["ramp_up_mw"]).clip(min=0),
            "ramps down too fast": runs * (was_mw - mw - of["ramp_down_mw"]).clip(min=0),
            "passes its start-up ramp": starts * (mw - of["startup_ramp_mw"]).clip(min=0),
            "passes its shut-down ramp": stops * (was_mw - of["shutdown_ramp_mw"]).clip(min=0),
            "must run but is off": 1.0 * (must_run & ~story.on),
            "runs below its minimum": (story.on & ~must_run) * (of["p_min_mw"] - mw),
        }
        return {rule: np.fmax(excess, 0) for rule, excess in found.items()}  # a blank limit is no limit

    def switching_cost(self, story: Story) -> Floats:
        starts = story.on & ~story.was_on
        cost = starts * self._of["startup_cost"] + (story.was_on & ~story.on) * self._of["shutdown_cost"]
        for hour, unit in np.argwhere(starts).tolist():
            if unit in self._tiers:
                off_h, costs = self._tiers[unit]
                cost[hour, unit] = costs[max((off_h <= story.was_for_h[hour, unit]).sum() - 1, 0)]
        return cost

    def headroom_mw(self, story: Story, most_mw: Floats) -> Floats:
        """What each could still add within the hour."""
        of, stops_next = self._of, np.vstack([story.on[:-1] & ~story.on[1:], np.zeros(len(self.names), dtype=bool)])
        reach_mw = np.fmin(most_mw, np.where(story.was_on, story.was_mw + of["ramp_up_mw"], of["startup_ramp_mw"]))
        return np.fmin(reach_mw, np.where(stops_next, of["shutdown_ramp_mw"], np.inf)) * story.on - story.mw
