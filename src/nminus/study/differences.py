"""Sets outcomes side by side, each as a change from the first."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nminus.case.model import Case
from nminus.result import Result, money
from nminus.study.outcome import Outcome, span_words
from nminus.study.period import Period
from nminus.study.period_tables import SYSTEM, WHOLE_PERIOD, daily_statistics

_SYSTEM_CHANGES = [
    "production_cost", "penalty_cost", "welfare", "producer_surplus", "consumer_surplus", "transaction_surplus",
    "congestion_rent", "load_payment", "dispatched_load_mw",
]  # fmt: skip
_AREA_CHANGES = [
    "welfare",
    "producer_surplus",
    "consumer_surplus",
    "load_payment",
    "dispatched_load_mw",
    "net_import_mw",
]
# For each table: what identifies a row, and the figures whose change from the reference is wanted.
_CHANGES = {
    "areas": (["area"], _AREA_CHANGES),
    "participants": (["participant", "kind", "bus", "to_bus"], ["mw", "revenue", "surplus"]),
    "buses": (["bus"], ["lmp"]),
    "settlements": (["area", "kind"], ["surplus"]),
    "monthly": (["month"], ["total_cost", *_SYSTEM_CHANGES]),
    "daily": (["day"], ["total_cost", *_SYSTEM_CHANGES]),
    "hourly": (["time"], ["total_cost"]),
    "monthly_areas": (["month", "area"], _AREA_CHANGES),
    "daily_areas": (["day", "area"], _AREA_CHANGES),
}


def comparison(case: Case, outcomes: Sequence[Outcome], period: Period | None) -> Result:
    figures = {outcome.criterion: outcome.figures | _changes(outcome, outcomes[0]) for outcome in outcomes}
    stacked = {
        name: rows.rename(columns={"total_cost_change": "cost_of_security"})
        for name, rows in side_by_side(outcomes).items()
    }
    tables = {"costs": scalar_table(figures.values())} | stacked
    summary: dict[str, Any] = {"reference": outcomes[0].criterion, "criteria": figures}
    if period and period.dated:
        summary["period"] = period.figures
        tables |= {"statistics": _statistics(tables, figures)} | period.tables
    notes = [*case.notes, *(note for outcome in outcomes for note in outcome.notes)]
    warnings = [warning for outcome in outcomes for warning in outcome.warnings]
    warnings += _within_gap(figures)
    headline = _headline(case.name, tables["costs"]) + (period.caveat if period else "")
    return Result("compare", case.name, headline, summary, tables, notes, warnings)


def scalar_table(figures: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """A row for each outcome's figures."""
    return pd.DataFrame(
        {key: value for key, value in row.items() if isinstance(value, str | int | float)}
        | {"audit_passed": row["audit"]["passed"]}
        for row in figures
    )


def _statistics(tables: Mapping[str, pd.DataFrame], figures: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """Of the daily changes. Those of the system over the whole period also go into each criterion's figures."""
    daily, by_area = (dict(list(tables[name].groupby("criterion"))) for name in ("daily", "daily_areas"))
    changes = ["cost_of_security", *(f"{key}_change" for key in dict.fromkeys(_SYSTEM_CHANGES + _AREA_CHANGES))]
    parts, reference = [], daily[next(iter(figures))]
    for name, own in figures.items():
        rows = daily_statistics(daily[name], by_area[name], changes, reference)
        whole = rows[(rows["span"] == WHOLE_PERIOD) & (rows["area"] == SYSTEM)].drop(columns=["span", "area"])
        own["daily_statistics"] = whole.set_index("figure").to_dict("index")
        parts.append(rows.assign(criterion=name)[["criterion", *rows]])
    return pd.concat(parts[1:] or parts, ignore_index=True)


def side_by_side(outcomes: Sequence[Outcome]) -> dict[str, pd.DataFrame]:
    """Each table of every outcome, stacked under a `criterion` column, with `_change` columns from the first."""
    stacked, names = {}, pd.array([outcome.criterion for outcome in outcomes], dtype="str")
    for name, reference in outcomes[0].tables.items():
        parts = [outcome.tables[name] for outcome in outcomes]
        table = pd.concat(parts, ignore_index=True)
        if name in _CHANGES:
            keys, columns = _CHANGES[name]
            before = table[keys].merge(reference[keys + columns], on=keys, how="left")[columns].to_numpy()
            changes = table[columns].to_numpy() - np.nan_to_num(before)
            table = table.join(pd.DataFrame(changes, columns=[f"{column}_change" for column in columns]))
        table.insert(0, "criterion", names.repeat([len(part) for part in parts]))
        stacked[name] = table
    return stacked


def system_changes(outcome: Outcome, reference: Outcome) -> dict[str, float]:
    return {f"{key}_change": outcome.figures[key] - reference.figures[key] for key in _SYSTEM_CHANGES}


def _changes(outcome: Outcome, reference: Outcome) -> dict[str, float]:
    cost_of_security = outcome.figures["total_cost"] - reference.figures["total_cost"]
    changes = {"cost_of_security": cost_of_security} | system_changes(outcome, reference)
    if "gap_cost" in outcome.figures:  # each cost lies above its optimum by at most its own gap
        down, up = (0, 0) if outcome is reference else (outcome.figures["gap_cost"], reference.figures["gap_cost"])
        changes |= {"cost_of_security_low": cost_of_security - down, "cost_of_security_high": cost_of_security + up}
    return changes


def _within_gap(figures: Mapping[str, Mapping[str, Any]]) -> list[str]:
    spans = {
        name: (own["cost_of_security_low"], own["cost_of_security_high"])
        for name, own in figures.items()
        if "gap" in own
    }
    return [
        f"The MILP gap hides the cost of {name}: it lies between {money(low)} and {money(high)}. Lower --gap."
        for name, (low, high) in spans.items()
        if low <= 0 <= high and high - low > 0.01
    ]


def _headline(case: str, costs: pd.DataFrame) -> str:
    first, last = costs.iloc[0], costs.iloc[-1]
    span = span_words(first["hours"])
    if len(costs) == 1:
        return f"On {case}, {first['criterion']} costs {money(first['total_cost'])} {span}."
    clauses: list[str] = []
    for row in costs.iloc[:0:-1].itertuples():
        clause = (
            f"{row.criterion} {'saves' if row.cost_of_security < -0.005 else 'adds'} {money(abs(row.cost_of_security))}"
        )
        clause += "" if clauses else f" {span}"
        if abs(row.penalty_cost_change) >= 0.005:
            clause += f" (with penalties {_moved(row.penalty_cost_change, 'up', 'down')})"
        if "gap" in costs and (doubt := max(row.gap_cost, first["gap_cost"])) >= 0.005:
            clause += f" (within a MILP gap of {money(doubt)})"
        clauses.append(clause)
    joined = " and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
    words = f"On {case}, against the {money(first['total_cost'])} cost of {first['criterion']}, {joined}."
    buyers, sellers = last["consumer_surplus_change"], last["producer_surplus_change"]
    if max(abs(buyers), abs(sellers)) >= 0.005:
        words += (
            f" Under {last['criterion']}, buyers {_moved(buyers, 'gain', 'lose')} "
            f"and sellers {_moved(sellers, 'gain', 'lose')}."
        )
    return words


def _moved(change: float, up: str, down: str) -> str:
    return f"{up if change >= 0 else down} {money(abs(change))}"
