"""From the name of a criterion to the contingencies that it enforces."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from nminus.arrays import Bools
from nminus.case.model import Case
from nminus.case.schema import TABLES
from nminus.case.settings import Criterion
from nminus.errors import InputError, listing, suggestion
from nminus.network.topology import Topology

BUILT_IN = (
    Criterion("n-0"),
    Criterion("n-1", preventive=("branches",)),
    Criterion("n-1-corrective", corrective=("branches",)),
    Criterion("n-1-generators", preventive=("branches",), corrective=("generators",)),
    Criterion("n-2-ties", preventive=("branches", "tie-pairs")),
    Criterion("n-2-ties-corrective", preventive=("branches",), corrective=("tie-pairs",)),
)
SETS = ("branches", "generators", "links", "ties", "tie-pairs", "group-tie-pairs", "contingencies")
_LOSABLE = ("branches", "generators", "links")


@dataclass(frozen=True)
class Contingency:
    """Elements lost together, as positions among the case's live rows of each table."""

    name: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    links: tuple[int, ...] = ()
    load_changes: tuple[tuple[int, float], ...] = ()  # a bus's position, and the rise in its load
    splits: bool = False
    corrective: bool = False

    @property
    def shifts_injections(self) -> bool:
        """Whether something must rebalance after it. If not, only the paths of the flows change."""
        return bool(self.generators or self.links or self.load_changes or self.splits)


@dataclass(frozen=True)
class ContingencyList:
    criterion: str
    contingencies: tuple[Contingency, ...]
    skipped_islanding: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def find_criterion(case: Case, name: str) -> Criterion:
    known = {criterion.name: criterion for criterion in BUILT_IN}
    for criterion in case.settings.criteria:
        if criterion.name in known:
            raise InputError(f"case.toml, [criteria.{criterion.name}]: that name is built in. Choose another.")
        known[criterion.name] = criterion
    if name not in known:
        raise InputError(
            f"There is no criterion '{name}'. Use one of {', '.join(known)}, or define it in case.toml."
            + suggestion(name, known)
        )
    return known[name]


class Outages:
    """All the outages that a case can name: built-in sets, ids from its contingencies table, and single elements."""

    def __init__(self, case: Case) -> None:
        self._case = case
        branches = case.live("branches")
        self._ends = case.bus_positions(branches["from_bus"]), case.bus_positions(branches["to_bus"])
        self._topology = Topology(len(case.live("buses")), *self._ends)
        self._ids: dict[str, list[str]] = {name: case.live(name)[TABLES[name].key].tolist() for name in _LOSABLE}

    def under(self, criterion: str | Criterion) -> ContingencyList:
        """An outage listed under both actions is preventive, the stricter. One listed twice counts once."""
        rule = find_criterion(self._case, criterion) if isinstance(criterion, str) else criterion
        chosen: dict[tuple[object, ...], Contingency] = {}
        skipped: dict[tuple[object, ...], str] = {}
        idle, empty = [], []
        for corrective, names in ((False, rule.preventive), (True, rule.corrective)):
            for name in names:
                built_in = self._built_in(name)
                members = self._named(name, f"case.toml, [criteria.{rule.name}]: ") if built_in is None else built_in
                if not members:
                    empty.append(name)
                for outage in members:
                    key = outage.branches, outage.generators, outage.links, outage.load_changes
                    if not any(key):
                        idle.append(outage.name)
                    elif outage.splits and built_in is not None:
                        skipped[key] = outage.name
                    elif key not in chosen:
                        chosen[key] = replace(outage, corrective=True) if corrective else outage
        notes = [f"{rule.name}: the set '{name}' is empty in this case." for name in empty]
        if idle:
            notes.append(f"{rule.name} leaves out outages of what is already switched off: {listing(idle)}.")
        left_out = tuple(name for key, name in skipped.items() if key not in chosen)
        return ContingencyList(rule.name, tuple(chosen.values()), left_out, tuple(notes))

    def named(self, name: str) -> Contingency:
        """One outage, by the id of a contingency or of an element. What is already switched off is not in it."""
        if name in self._listed:
            return self._listed[name]
        kinds = [table for table in _LOSABLE if name in self._positions[table]]
        if len(kinds) > 1:
            raise InputError(f"'{name}' is among both the {' and the '.join(kinds)}. Rename one of them.")
        if not kinds:
            known = [*SETS, *self._listed, *(id_ for positions in self._positions.values() for id_ in positions)]
            raise InputError(
                f"'{name}' is not a set of outages, a contingency, or the id of a branch, generator or link. "
                f"Correct it, or add it to contingencies.csv.{suggestion(name, known)}"
            )
        return self._losing(name, [name])

    def _named(self, name: str, place: str) -> list[Contingency]:
        try:
            return list(self._listed.values()) if name == "contingencies" else [self.named(name)]
        except InputError as error:
            raise InputError(f"{place}{error}") from None

    def _built_in(self, name: str) -> list[Contingency] | None:
        ids = self._ids
        if name == "branches":
            bridges = self._topology.bridges()
            return [Contingency(id_, (branch,), splits=bridges[branch]) for branch, id_ in enumerate(ids[name])]
        if name == "generators":
            producing = np.flatnonzero(self._case.live(name)["p_max_mw"] > 0).tolist()
            return [Contingency(ids[name][unit], generators=(unit,)) for unit in producing]
        if name == "links":
            return [Contingency(id_, links=(link,)) for link, id_ in enumerate(ids[name])]
        if name == "ties":
            return [self._of_branches(tie) for tie in sorted({tie for ties in self._ties("area") for tie in ties})]
        if name in ("tie-pairs", "group-tie-pairs") or name.startswith("tie-pairs:"):
            regions = self._ties({"tie-pairs": "area", "group-tie-pairs": "group"}.get(name, name))
            return [self._of_branches(*pair) for pair in sorted({p for ties in regions for p in combinations(ties, 2)})]
        return None

    def _ties(self, which: str) -> Iterator[list[int]]:
        """The branches across the border of each area, each group, or the one after 'tie-pairs:'."""
        buses = self._case.live("buses")
        areas: dict[str, Bools] = {area: (buses["area"] == area).to_numpy() for area in buses["area"].unique()}
        groups = {name: buses["bus"].isin(rows["bus"]).to_numpy() for name, rows in self._case.groups.groupby("group")}
        regions = {"area": areas, "group": groups}.get(which)
        if regions is None:
            name, known = which.partition(":")[2], areas | groups
            if name not in known:
                raise InputError(
                    f"case.toml: '{which}' names no group or area. Add it to groups.csv.{suggestion(name, known)}"
                )
            regions = {name: known[name]}
        for inside in regions.values():
            yield np.flatnonzero(inside[self._ends[0]] != inside[self._ends[1]]).tolist()

    def _of_branches(self, *branches: int) -> Contingency:
        name = "+".join([self._ids["branches"][branch] for branch in branches])
        return Contingency(name, branches, splits=self._topology.splits(branches))

    @cached_property
    def _positions(self) -> dict[str, dict[str, int]]:
        """Each element's position among the live ones, or -1 if it is switched off."""
        return {
            table: dict.fromkeys(self._case.tables[table][TABLES[table].key], -1)
            | {id_: at for at, id_ in enumerate(ids)}
            for table, ids in self._ids.items()
        }

    @cached_property
    def _listed(self) -> dict[str, Contingency]:
        loads = self._case.live("loads")
        bus_of = dict(zip(loads["load"], self._case.bus_positions(loads["bus"]).tolist(), strict=True))
        lost: dict[str, list[str]] = {}
        changes: dict[str, list[tuple[int, float]]] = {}
        for name, element, change in self._case.contingencies[["contingency", "element", "load_change_mw"]].to_numpy():
            lost.setdefault(name, [])
            if pd.isna(change) or change == 0:
                lost[name].append(element)
            elif element in bus_of:
                changes.setdefault(name, []).append((bus_of[element], change))
        return {
            name: replace(self._losing(name, ids), load_changes=tuple(changes.get(name, ())))
            for name, ids in lost.items()
        }

    def _losing(self, name: str, ids: list[str]) -> Contingency:
        branches, generators, links = (
            tuple(sorted({self._positions[table].get(id_, -1) for id_ in ids} - {-1})) for table in _LOSABLE
        )
        return Contingency(name, branches, generators, links, splits=self._topology.splits(branches))
