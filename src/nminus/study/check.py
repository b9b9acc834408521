"""What was read and assumed."""

import pandas as pd

from nminus.case.curves import generator_curves
from nminus.errors import InputError, counted
from nminus.io.load import Source, load
from nminus.network.dc import DcGrid
from nminus.result import Result
from nminus.security.criteria import Outages


def check(case: Source) -> Result:
    """Describe a case, with everything assumed, merged or dropped. Raises `InputError` with all its problems."""
    case = load(case)
    islands = DcGrid(case).topology.island_count
    outages = Outages(case)
    notes = [note for criterion in case.settings.criteria for note in outages.under(criterion.name).notes]
    warnings = []
    try:
        generator_curves(case)
    except InputError as error:
        warnings.append(f"The market studies need costs. {error.problems[0]} {error.problems[-1]}")
    contents = pd.DataFrame(
        [(name, len(rows), len(case.live(name))) for name, rows in case.tables.items() if len(rows)],
        columns=["table", "rows", "in_service"],
    )
    series = pd.DataFrame(
        [(name, rows.shape[1], len(rows), rows.index[0], rows.index[-1]) for name, rows in case.series.items()],
        columns=["series", "columns", "steps", "first", "last"],
    )
    live = {name: case.live(name) for name in ("buses", "branches", "generators", "loads")}
    figures = {name: len(rows) for name, rows in live.items()} | {
        "areas": live["buses"]["area"].nunique(),
        "islands": islands,
        "load_mw": live["loads"]["p_mw"].sum(),
        "capacity_mw": live["generators"]["p_max_mw"].clip(lower=0).sum(),
        "splitting_branches": outages.under("n-1").skipped_islanding,
        "criteria": [criterion.name for criterion in case.settings.criteria],
    }
    headline = (
        f"{case.name} has {counted(len(live['buses']), 'bus', 'buses')}, "
        f"{counted(len(live['branches']), 'branch', 'branches')} and {counted(len(live['generators']), 'generator')} "
        f"in service, with {figures['load_mw']:,.1f} MW of fixed load."
    )
    tables = {"contents": contents, "series": series}
    return Result("check", case.name, headline, figures, tables, [*case.notes, *notes], warnings)
