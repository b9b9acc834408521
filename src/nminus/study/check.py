"""What was read and assumed."""

import numpy as np
import pandas as pd

from nminus.case.curves import generator_curves
from nminus.case.findings import Findings
from nminus.case.model import Case
from nminus.case.settings import Criterion
from nminus.errors import counted, listing
from nminus.io.load import Source, load
from nminus.network.dc import DcGrid
from nminus.result import Result
from nminus.security.criteria import Outages


def check(case: Source) -> Result:
    """Describe a case, with everything assumed, merged or dropped. Raises `InputError` with all its problems."""
    case = load(case)
    outages, findings, costs = Outages(case), Findings(), Findings()
    for criterion in case.settings.criteria:
        for name in (*criterion.preventive, *criterion.corrective):  # one by one, so that each fault is listed
            with findings.catching():
                outages.under(Criterion(criterion.name, (name,)))
        with findings.catching():
            findings.notes += outages.under(criterion.name).notes
    with findings.catching():
        islands = _islands(case, DcGrid(case).topology.island)
    findings.raise_problems()
    with costs.catching():
        generator_curves(case)
    live = {name: len(case.live(name)) for name in ("buses", "branches", "generators", "loads")}
    figures = live | {
        "areas": case.live("buses")["area"].nunique(),
        "islands": len(islands),
        "load_mw": islands["load_mw"].sum(),
        "capacity_mw": islands["capacity_mw"].sum(),
        "unlimited_branches": int((~case.live("branches")["rating_mw"].between(0, np.inf, "neither")).sum()),
        "splitting_branches": outages.under("n-1").skipped_islanding,
        "criteria": [criterion.name for criterion in case.settings.criteria],
        "problems": [],
    }
    headline = (
        f"{case.name} has {counted(live['buses'], 'bus', 'buses')}, {counted(live['branches'], 'branch', 'branches')} "
        f"and {counted(live['generators'], 'generator')} in service, with {figures['load_mw']:,.1f} MW of fixed load."
    )
    warnings = [f"The market studies need costs. {problem}" for problem in costs.problems]
    tables = {"contents": _contents(case), "series": _series(case), "island_sizes": islands}
    return Result(
        "check", case.name, headline, figures, tables, [*case.notes, *findings.notes], warnings + _doubts(case, islands)
    )


def _contents(case: Case) -> pd.DataFrame:
    sizes = [(name, len(rows), len(case.live(name))) for name, rows in case.tables.items() if len(rows)]
    return pd.DataFrame(sizes, columns=["table", "rows", "in_service"])


def _series(case: Case) -> pd.DataFrame:
    spans = [(name, rows.shape[1], len(rows), rows.index[0], rows.index[-1]) for name, rows in case.series.items()]
    return pd.DataFrame(spans, columns=["series", "columns", "steps", "first", "last"])


def _islands(case: Case, island_of: np.ndarray) -> pd.DataFrame:
    _, first, island_of, sizes = np.unique(island_of, return_index=True, return_inverse=True, return_counts=True)

    def total(rows: pd.DataFrame, mw: pd.Series) -> np.ndarray:
        return np.bincount(island_of[case.bus_positions(rows["bus"])], mw, len(sizes))

    loads, units = case.live("loads"), case.live("generators")
    islands = pd.DataFrame({"first_bus": case.live("buses")["bus"].to_numpy()[first], "buses": sizes})
    islands = islands.assign(
        load_mw=total(loads, loads["p_mw"]), capacity_mw=total(units, units["p_max_mw"].clip(lower=0))
    )
    return islands.sort_values("buses", ascending=False, kind="stable", ignore_index=True)


def _doubts(case: Case, islands: pd.DataFrame) -> list[str]:
    """What is lawful, but is more often a slip."""
    doubts = []
    branches, links = case.live("branches"), case.live("links")
    if len(branches) and not (branches[["rating_mw", "emergency_mw"]] > 0).any(axis=None) and case.interfaces.empty:
        doubts.append(
            "No branch has a rating, so no loss of a branch can cost anything. Give rating_mw in branches.csv."
        )
    alone = islands["first_bus"][islands["buses"] == 1]
    if len(islands) > 1 and len(alone := alone[~alone.isin([*links["from_bus"], *links["to_bus"]])]):
        doubts.append(f"These buses are joined to nothing: {listing(alone)}.")
    short = islands[islands["load_mw"] > islands["capacity_mw"] + 1e-6]
    if len(short) and links.empty:
        doubts.append(
            f"Fixed load is {(short['load_mw'] - short['capacity_mw']).sum():,.1f} MW above capacity, in the part of "
            f"the grid with bus {listing(short['first_bus'])}. Check that both are in MW."
        )
    return doubts
