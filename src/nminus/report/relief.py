"""What the pages of the auctions and of siting both show."""

import pandas as pd

from nminus.report.market import energy_unit
from nminus.report.section import Section, headed
from nminus.result import Result


def overload_section(result: Result, text: str, brief: bool = True) -> Section:
    """Each limit's overload, summed over the hours."""
    rows, hours = result.tables["overloads"], result.summary["hours"]
    if rows.empty:
        return Section("Overloads", "No limit is overloaded.")
    worst_first = rows.sort_values("before_mw", ascending=False).groupby("limit", sort=False, as_index=False)
    totals = worst_first.agg(
        limit_mw=("limit_mw", "first"),
        outage=("outage_before", "first"),
        hours=("before_mw", lambda mw: int((mw > 0).sum())),
        before=("before_mw", "sum"),
        after=("after_mw", "sum"),
    )
    headings = {"limit": "Limit", "limit_mw": "Rating, MW"}
    headings |= {"outage": "Worst outage"} if (totals["outage"] != "").any() else {}
    headings |= {"hours": "Hours"} if hours > 1 else {}
    headings |= {"before": f"Over before, {energy_unit(hours)}", "after": f"Over after, {energy_unit(hours)}"}
    table = headed(totals.sort_values("before", ascending=False), **headings)
    return Section("Overloads", text, table=table, brief=brief)


def clock(times: pd.Series) -> list[str]:
    """Times for a chart's axis, on the case's own clock."""
    return times.dt.strftime("%Y-%m-%d %H:%M").tolist()
