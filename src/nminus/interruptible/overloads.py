"""Overloads before and after a remedy, as a table and as JSON figures."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from nminus.interruptible.flows import Overload, worst_by_limit

_TYPES = {"limit": "str", "limit_mw": float, "before_mw": float, "outage_before": "str"}
_TYPES |= {"after_mw": float, "outage_after": "str"}


def overload_table(hours: Iterable[tuple[pd.Timestamp | None, list[Overload], list[Overload]]]) -> pd.DataFrame:
    """A row for each hour and limit: its worst overload, and the criterion's outage that causes it, if any."""
    rows = []
    for time, *states in hours:
        before, after = map(worst_by_limit, states)
        for name, overload in reversed((after | before).items()):
            cells = [
                (0.0, "") if over is None else (over.excess_mw, over.outage_name)
                for over in (before.get(name), after.get(name))
            ]
            rows.append((time, name, overload.limit_mw, *cells[0], *cells[1]))
    return pd.DataFrame(rows, columns=["time", *_TYPES]).astype(_TYPES)


def overload_figures(table: pd.DataFrame) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for when in ("before", "after"):
        by_limit = table.groupby("limit")[f"{when}_mw"].sum().sort_values(ascending=False)
        figures |= {f"overload_{when}_mw": by_limit.sum(), f"overloads_{when}": by_limit[by_limit > 0].to_dict()}
    return figures
