"""The sections that the AC studies share."""

from collections.abc import Iterator

import pandas as pd

from nminus.errors import counted
from nminus.report.section import Section, headed
from nminus.result import Result

_UNITS = "A current is given as MVA at nominal voltage."


def outage_words(names: pd.Series) -> pd.Series:
    return names.replace("", "none")


def per_mw_words(values: pd.Series) -> pd.Series:
    """Sensitivities span many orders of size, so they get more decimals than a table would give them."""
    return values.map(lambda value: "" if pd.isna(value) else f"{round(value, 7) + 0.0:+.7f}")


def breach_rows(table: pd.DataFrame, **more: str) -> pd.DataFrame:
    """Limits that are passed, with these other columns after them."""
    shown = table.assign(limit_passed=table["kind"] + table["kind"].map(_preposition) + table["element"])
    if "outage" in table:
        shown["outage"] = outage_words(table["outage"])
    for column in ("value", "limit"):  # two units share these columns, so no one number of decimals suits them
        shown[column] = [_figure(value, kind) for value, kind in zip(table[column], table["kind"], strict=True)]
    return headed(shown, limit_passed="Limit", value="Reached", limit="Allowed", excess_pct="Excess, %", **more)


def existing_sections(result: Result, brief: bool) -> Iterator[Section]:
    if result.existing_violations:
        yield Section(
            "Passed before any trade",
            f"Each limit is listed once, with its worst outage. {_UNITS}",
            table=breach_rows(pd.DataFrame(result.existing_violations), outage="Worst outage", cases="Cases"),
            brief=brief,
        )


def ac_check_sections(result: Result) -> Iterator[Section]:
    """For a result with the figure `ac_check` and the table `ac_violations`. Nothing if it has none."""
    if "ac_violations" not in result.tables:
        return
    figures, table = result.ac_check, result.ac_violations
    hours = f", in {counted(figures['hours'], 'hour')}" if figures["hours"] > 1 else ""
    text = (
        f"The dispatch was solved in AC for the intact grid and {counted(figures['contingencies'], 'outage')}{hours}."
    )
    if figures["passed"]:
        yield Section("What the DC model missed", f"Nothing. {text}", brief=True)
        return
    facts = {
        "Power flows with no solution": f"{figures['no_solution']:,}",
        "Voltage limits passed": f"{figures['voltage']:,}",
        "Branches overloaded": f"{figures['thermal']:,}",
    }
    when = {"time": "Hour"} if table["time"].notna().any() else {}
    if when:
        facts["Hours that fail"] = f"{figures['hours_failed']:,} of {figures['hours']:,}"
    yield Section(
        "What the DC model missed",
        f"{text} Each limit is listed with its worst outage. {_UNITS}",
        facts,
        table=breach_rows(table, dc_flow_mw="DC flow, MW", outage="Worst outage", cases="Cases", **when),
        brief=True,
    )


def _preposition(kind: str) -> str:
    return {"thermal": " on ", "no solution": ""}.get(kind, " at bus ")


def _figure(value: float | None, kind: str) -> str:
    return "" if value is None or pd.isna(value) else f"{value:,.1f} MVA" if kind == "thermal" else f"{value:.4f} pu"
