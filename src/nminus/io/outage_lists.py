"""Outage lists from PSS/E .con files and MATPOWER change tables. They become rows of the contingencies table."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nminus.case.cells import FLAGS, as_ids, as_numbers
from nminus.case.draft import Draft
from nminus.case.findings import MOST_ROWS_LISTED
from nminus.case.settings import Criterion
from nminus.errors import InputError, counted, listing
from nminus.io.networks.matlab import Script
from nminus.io.networks.matlab_values import CONSTANTS
from nminus.io.powerio_adapter import parse
from nminus.io.text import read_text

Loss = tuple[str, float]  # an element, and for a load the rise in it
Outage = tuple[str, str, list[Loss]]  # its place and name
CRITERIA = (
    Criterion("listed", preventive=("contingencies",)),
    Criterion("listed-corrective", corrective=("contingencies",)),
)
_NO_CHANGE = float("nan")


def is_outage_list(path: Path) -> bool:
    if path.suffix.lower() == ".m" and path.stem.lower() != "network":
        return bool(re.search(r"\bCT_T(BRCH|GEN)\b|\bchgtab\b", read_text(path))) or path.stem.lower().startswith(
            "contab"
        )
    return path.suffix.lower() == ".con"


def add_outage_lists(draft: Draft, paths: list[Path]) -> None:
    """Also adds the criteria `listed` and `listed-corrective`, unless the case has its own of those names."""
    if draft.problems:  # the ids that the lists refer to may be among them
        return
    grid, own = _Grid(draft), draft.tables.get("contingencies", pd.DataFrame())
    seen = Counter(as_ids(own["contingency"]).unique() if "contingency" in own else ())
    rows: list[tuple[Any, ...]] = []
    for path in paths:
        outages: list[Outage] = []
        with draft.findings.catching():
            outages = list((_read_con if path.suffix.lower() == ".con" else _read_change_table)(path, grid, draft))
        renamed, idle = [], []
        for place, name, losses in outages:
            seen[name] += 1
            if seen[name] > 1:
                renamed.append(name := f"{name} ({seen[name]})")
            rows += [(place, name, *loss) for loss in dict.fromkeys(losses)]
            idle += [name] * (not losses)
        draft.notes.append(
            f"{path.name} lists {counted(len(outages), 'outage')}, for the criteria listed and listed-corrective."
        )
        draft.findings.note(f"{path.name} uses a name twice, so the later outage is renamed:", renamed)
        draft.findings.note(f"{path.name} has outages that change nothing, which are left out:", idle)
        lost = dict.fromkeys(element for _, _, losses in outages for element, _ in losses)
        draft.findings.note(
            f"{path.name} names elements that are already switched off:", [name for name in lost if name in grid.off]
        )
    listed = pd.DataFrame(rows, columns=["place", "contingency", "element", "load_change_mw"]).set_index("place")
    draft.tables["contingencies"] = pd.concat([own.astype(object), listed.astype(object)]) if len(own) else listed
    named = {criterion.name for criterion in draft.settings.criteria}
    criteria = (*draft.settings.criteria, *(criterion for criterion in CRITERIA if criterion.name not in named))
    draft.settings = replace(draft.settings, criteria=criteria)


class _Grid:
    """Finds elements by their buses and circuit ids."""

    def __init__(self, draft: Draft) -> None:
        self.off: set[str] = set()
        self.ids: dict[str, list[str]] = {}
        self._at: dict[tuple[str, frozenset[str]], list[str]] = {}
        self._touching: dict[str, list[str]] = {}
        for table, key in (("branches", "branch"), ("generators", "generator"), ("loads", "load"), ("links", "link")):
            ends = ["from_bus", "to_bus"] if key in ("branch", "link") else ["bus"]
            rows = draft.tables.get(table, pd.DataFrame()).reindex(columns=[key, *ends, "in_service", "p_mw"])
            self.ids[key] = as_ids(rows[key]).tolist()
            self.off |= set(as_ids(rows[key])[rows["in_service"].astype("str").str.lower().map(FLAGS).eq(False)])
            for name, *buses in zip(self.ids[key], *(as_ids(rows[end]) for end in ends), strict=True):
                self._at.setdefault((key, frozenset(buses)), []).append(name)
                for bus in buses if key != "load" else ():
                    self._touching.setdefault(bus, []).append(name)
            if key == "load":
                self.load_mw = dict(zip(self.ids[key], as_numbers(rows["p_mw"]), strict=True))

    def at(self, kind: str, *buses: object) -> list[str]:
        return self._at.get((kind, frozenset(map(str, buses))), [])

    def touching(self, bus: object) -> list[str]:
        return self._touching.get(str(bus), [])

    def find(self, kind: str, buses: list[Any], circuit: str) -> str:
        """By id. Where the case's ids do not tell circuits apart, circuit N is the Nth between those buses."""
        found, prefix = self.at(kind, *buses), {"generator": "G", "load": "D"}.get(kind, "")
        stems = [f"{prefix}{'-'.join(map(str, ends))}-" for ends in (buses, buses[::-1])]
        circuits = [
            next((name.removeprefix(stem).upper() for stem in stems if name.startswith(stem)), "") for name in found
        ]
        if "" not in circuits and len(set(circuits)) == len(found):
            if circuit.upper() in circuits:
                return found[circuits.index(circuit.upper())]
        elif circuit.isdecimal() and 1 <= int(circuit) <= len(found):
            return found[int(circuit) - 1]
        elif kind == "load" and len(found) == 1:  # a lone load's id holds no circuit
            return found[0]
        where = f"from bus {buses[0]} to bus {buses[1]}" if kind == "branch" else f"at bus {buses[0]}"
        others = f" The case has {listing(found)}." if found else ""
        raise InputError(f"there is no {kind} '{circuit}' {where}. Correct it, or remove the outage.{others}")


def _read_con(path: Path, grid: _Grid, draft: Draft) -> Iterator[Outage]:
    text = read_text(path)
    parsed = parse(path, text, "psse-con")
    if parsed.data.get("automatic") or parsed.data.get("skips"):
        raise InputError(
            f"{path}: asks for outages by rule, with SINGLE, DOUBLE or SKIP, which is not read. Remove those lines: "
            "the criterion n-1 covers every single branch."
        )
    starts = [n for n, line in enumerate(text.split("\n"), 1) if line.strip().upper().startswith("CONTINGENCY")]
    cases, problems = parsed.data.get("cases", []), []
    problems += [
        f"{path}: '{line['text']}' stands outside any CONTINGENCY. Mend or remove it."
        for line in parsed.data.get("retained", [])
        if _is_statement(line)
    ]
    for number, case in enumerate(cases):
        place = f"{path}, line {starts[number]}" if len(starts) == len(cases) else str(path)
        losses = []
        for action in case["actions"]:
            try:
                losses += _losses(action, grid)
            except InputError as error:
                problems.append(f"{place}: in '{case['name']}', {error}")
            if "shunt" in action["kind"]:
                draft.notes.append(f"{path.name}: outages of shunts are left out.")
        yield place, case["name"].strip(), losses
    if problems:
        more = [f"{path}: and {len(problems) - MOST_ROWS_LISTED:,} more."] * (len(problems) > MOST_ROWS_LISTED)
        raise InputError(*problems[:MOST_ROWS_LISTED], *more)


def _is_statement(line: dict[str, Any]) -> bool:
    return not line["text"].strip().upper().startswith(("COM", "/", "!", "#", "END"))


def _losses(action: dict[str, Any], grid: _Grid) -> list[Loss]:
    kind, bus = action["kind"], action.get("bus")
    loads = [name for name in grid.at("load", bus) if name not in grid.off and grid.load_mw[name]]
    if kind == "open_branch":
        return [(grid.find("branch", [action["from"], action["to"]], action["circuit"]), _NO_CHANGE)]
    if kind == "remove_machine":
        return [(grid.find("generator", [bus], action["id"]), _NO_CHANGE)]
    if kind == "open_three_winding":
        stars = ["_".join(map(str, (*ends, action["circuit"]))) for ends in permutations(action["buses"])]
        if not (legs := [name for star in stars for name in grid.touching(star)]):
            raise InputError(f"there is no three-winding transformer {stars[0]}. Correct it, or remove the outage.")
        return [(name, _NO_CHANGE) for name in legs]
    if kind == "disconnect_bus" and grid.touching(bus):  # what is at the bus is then cut off, and reported
        return [(name, _NO_CHANGE) for name in grid.touching(bus) if name not in grid.off]
    if kind == "remove_load" and grid.at("load", bus):
        named = [grid.find("load", [bus], action["id"])] if action.get("id") else loads
        return [(name, -grid.load_mw[name]) for name in named if name in loads]
    if kind == "change_load" and (total := sum(grid.load_mw[name] for name in loads)):
        change = action["change"]
        mw = change["amount"] * (total / 100 if change["unit"] == "percent" else 1)
        rise = {"set": mw - total, "increase": mw, "decrease": -mw}[change["op"]]
        return [(name, rise * grid.load_mw[name] / total) for name in loads if rise]
    if kind in ("disconnect_bus", "remove_load", "change_load"):
        raise InputError(f"bus {bus} has nothing of that kind to lose. Correct it, or remove the outage.")
    if "shunt" in kind:
        return []
    raise InputError(
        f"'{action.get('text', kind.replace('_', ' '))}' is not an outage of a branch, machine, load or bus by its "
        "number. Remove it, or give it in contingencies.csv."
    )


def _read_change_table(path: Path, grid: _Grid, draft: Draft) -> Iterator[Outage]:
    """Its rows are label, probability, table, row, column, kind of change and new value."""
    script = Script(path)
    name = script.outputs[0] if script.outputs else "chgtab"
    table = script.variables.get(name)
    if not isinstance(table, np.ndarray) or table.shape[1] != 7:
        raise InputError(f"{path}: gives no change table of seven columns. Mend it, or move it out of the case.")
    lines = script.lines.get(name)
    places = (
        [f"{path}, line {line}" for line in lines] if lines else [f"{path}, row {n + 1}" for n in range(len(table))]
    )
    rows = pd.DataFrame(table, places, ["label", "chance", "table", "row", "column", "change", "value"])
    elements = np.full(len(rows), "", object)
    is_outage = np.zeros(len(rows), bool)
    for kind, code, status in (("branch", "CT_TBRCH", "BR_STATUS"), ("generator", "CT_TGEN", "GEN_STATUS")):
        chosen = (rows["table"] == CONSTANTS[code]) & (rows["column"] == CONSTANTS[status]) & (rows["value"] == 0)
        chosen &= rows["change"].isin([CONSTANTS["CT_REP"], CONSTANTS["CT_REL"]])
        known = chosen & rows["row"].isin(range(1, len(grid.ids[kind]) + 1))
        draft.findings.refuse(
            rows[chosen & ~known],
            f"there is no {kind} in row {{row:.0f}}: the case has {len(grid.ids[kind]):,}. Correct it, or remove it.",
        )
        elements[known] = np.array(grid.ids[kind], object)[rows["row"][known].astype(int) - 1]
        is_outage |= chosen.to_numpy()
    draft.findings.refuse(rows[~is_outage], "this change does not switch off a branch or a generator. Remove it.")
    if rows["chance"].any():
        draft.notes.append(f"{path.name}: its probabilities are not read. Give mttf_h in the tables instead.")
    outages: dict[str, tuple[str, list[Loss]]] = {}
    for place, label, element in zip(places, as_ids(rows["label"]).fillna(""), elements, strict=True):
        outages.setdefault(label, (place, []))[1].extend([(element, _NO_CHANGE)] if element else [])
    for label, (place, losses) in outages.items():
        yield place, label, losses
