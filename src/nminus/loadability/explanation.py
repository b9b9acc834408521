"""An index in words, figures and tables."""

import numpy as np
import pandas as pd

from nminus.errors import counted, listing
from nminus.loadability.breaches import breach_table
from nminus.loadability.search import Index, Margin, Rules
from nminus.loadability.trades import Trades
from nminus.security.criteria import ContingencyList
from nminus.security.state import INTACT

SECURE = 1 - 1e-9
_WORDS = {
    "voltage": "voltage at bus {}",
    "thermal": "thermal limit of branch {}",
    "nose": "nose of the curve (led by bus {})",
    "reactive": "collapse at the reactive limit of bus {}",
    "stalled": "end of the solutions found",
    "existing": "insecure before any trade",
    "no solution": "no solution before any trade",
}


def limit_words(margin: Margin) -> str:
    return _WORDS[margin.kind].format(margin.element)


def outage_name(rules: Rules, margin: Margin) -> str | None:
    return None if margin.position == INTACT else rules.outages[margin.position].name


def cause(rules: Rules, margin: Margin) -> str:
    """'the voltage at bus 4 with 2-4 out'."""
    name = outage_name(rules, margin)
    return f"the {limit_words(margin)} {'in the intact grid' if name is None else f'with {name} out'}"


def is_insecure_already(index: Index) -> bool:
    return bool(index.margins) and index.margins[0].before_any_trade


def binding_figures(rules: Rules, index: Index, trades: Trades) -> dict[str, str | None]:
    if not index.margins:
        words = "no limit" if trades.mw.any() else "no trade"
        return {"contingency": None, "limit": words, "limit_kind": words, "limit_element": None}
    worst = index.margins[0]
    return {
        "contingency": outage_name(rules, worst),
        "limit": limit_words(worst),
        "limit_kind": worst.kind,
        "limit_element": worst.element or None,
    }


def participant_table(trades: Trades, index: Index) -> pd.DataFrame:
    """Where no limit is met, or one is passed before any trade, nobody's next MW moves the index."""
    found = index.margins[0].sensitivity if index.margins else None
    unknown = bool(index.margins) and not is_insecure_already(index)
    per_mw = found.trade[trades.participants] if found else np.nan if unknown else 0.0
    return trades.table().assign(sensitivity=per_mw)


def existing_table(rules: Rules, index: Index) -> pd.DataFrame:
    return breach_table(
        (rules.outage(finding.position).name, breach) for finding in index.findings for breach in finding.breaches
    )


def existing_words(existing: pd.DataFrame) -> str:
    """'3 limits are passed and 1 outage has no solution'."""
    unsolved = int((existing["kind"] == "no solution").sum())
    passed = len(existing[existing["kind"] != "no solution"].drop_duplicates(["kind", "element"]))
    parts = [f"{counted(passed, 'limit is', 'limits are')} passed"] * (passed > 0)
    return " and ".join(parts + [f"{counted(unsolved, 'outage has', 'outages have')} no solution"] * (unsolved > 0))


def search_notes(outages: ContingencyList) -> list[str]:
    notes = list(outages.notes)
    if outages.skipped_islanding:
        count = counted(len(outages.skipped_islanding), "outage")
        notes.append(
            f"{outages.criterion} leaves out {count} that would split the grid: {listing(outages.skipped_islanding)}."
        )
    if any(outage.corrective for outage in outages.contingencies):
        notes.append("The AC index allows no redispatch after an outage, so corrective outages count as preventive.")
    return notes


def search_warnings(rules: Rules, index: Index, existing: pd.DataFrame) -> list[str]:
    warnings = []
    if rules.ignore_existing and len(existing):
        warnings.append(f"Set aside by --ignore-existing: before any trade, {existing_words(existing)}.")
    always_mw = index.findings[0].dark_load_mw
    dark = [
        f"{found.dark_load_mw - always_mw:,.2f} MW after losing {rules.outage(found.position).name}"
        for found in index.findings
        if found.dark_load_mw > always_mw + 1e-9
    ]
    if dark:
        warnings.append(f"Fixed load is cut off, which the index does not count as a limit: {listing(dark)}.")
    if stalled := [rules.outage(m.position).name or "the intact grid" for m in index.margins if m.kind == "stalled"]:
        warnings.append(
            f"The trace lost the curve before any limit, so its margin is only a floor: {listing(stalled)}."
        )
    return warnings


def collapse_warnings(rules: Rules, index: Index, buses: pd.Index) -> list[str]:
    passed = [(found.collapse, found.position) for found in index.findings if found.collapse]
    if not passed or index.strict_value >= index.value:
        return []
    (loading, bus), position = min(passed)
    where = cause(rules, Margin(position, loading, "reactive", buses[bus]))
    return [
        f"At a loading of {loading:.6f}, the trace goes on through {where}, as MATPOWER does. Beyond it that bus is on "
        "the wrong side of its voltage set point, which no real unit allows. --at-limit stop makes it the index."
    ]
