"""Tables of the limits that power flows pass."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from nminus.loadability.watch import Breach

_TYPES = {"outage": "str", "kind": "str", "element": "str", "value": float, "limit": float, "excess_pct": float}


def breach_table(found: Iterable[tuple[str, Breach]]) -> pd.DataFrame:
    """From each outage's name and a breach. Those with no solution come first, and then the worst."""
    rows = [(outage, *breach, breach.excess_pct) for outage, breach in found]
    table = pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)
    return table.sort_values("excess_pct", ascending=False, na_position="first", kind="stable", ignore_index=True)


def worst_by_limit(table: pd.DataFrame) -> pd.DataFrame:
    """Each limit once, after its worst outage, with the number of `cases` (the intact grid is one) that pass it."""
    limit = table["kind"] + " " + table["element"].where(table["kind"] != "no solution", table["outage"])
    counts = limit.map(limit.value_counts()).astype(np.int64)
    return table.assign(cases=counts)[~limit.duplicated()].reset_index(drop=True)
