"""Can the AC grid carry the trades, and who strains it?"""

from collections.abc import Sequence

import pandas as pd

from nminus.checks import require_choice, require_count
from nminus.io.load import Source
from nminus.loadability import explanation as explain
from nminus.loadability.breaches import worst_by_limit
from nminus.loadability.continuation import FARTHEST
from nminus.loadability.curves import curve_tables
from nminus.loadability.search import Index, Rules, security_index
from nminus.loadability.setup import AT_LIMIT, Setup, set_up
from nminus.progress import Progress, silent
from nminus.result import Result
from nminus.security.criteria import Outages
from nminus.workers import check_workers


def margin(
    case: Source,
    criterion: str = "n-1",
    *,
    limits: str | Sequence[str] | None = None,
    slack: str = "distributed",
    growth: float | None = None,
    ignore_existing: bool = False,
    at_limit: str = "continue",
    rank: int = 5,
    trace_all: bool = False,
    workers: int | None = None,
    progress: Progress = silent,
) -> Result:
    """The system security index: the share of the trades that the grid can carry after any outage of the criterion."""
    require_choice("--at-limit", at_limit, AT_LIMIT)
    check_workers(workers)
    require_count("--rank", rank, 1)
    setup = set_up(case, limits, slack, growth)
    case, outages = setup.case, Outages(setup.case).under(criterion)
    rules = Rules(outages.contingencies, setup.limits, ignore_existing, None if trace_all else rank, at_limit == "stop")
    index = security_index(setup.dispatch, rules, workers=workers, progress=progress)

    progress("Tracing the curves", 0, None)
    participants = explain.participant_table(setup.trades, index).reset_index(drop=True)
    existing = explain.existing_table(rules, index)
    figures = {
        "criterion": outages.criterion,
        "ssi": index.value,
        "ssi_strict": index.strict_value,
        "secure": index.value >= explain.SECURE,
        **explain.binding_figures(rules, index, setup.trades),
        "sensitivity": dict(zip(participants["participant"], participants["sensitivity"], strict=True)),
        "mcp": setup.trades.price,
        "traded_mw": participants.loc[participants["kind"] != "generator", "accepted_mw"].sum(),
        "limits": setup.limits,
        "slack": slack,
        "contingencies": len(outages.contingencies),
        "traced": sum(finding.traced for finding in index.findings[1:]),
        "skipped_islanding": outages.skipped_islanding,
        "existing_violations": worst_by_limit(existing).to_dict("records"),
    }
    tables = {"participants": participants, "outages": _outages(rules, index), "buses": _buses(setup, index)}
    tables |= {"existing": existing, **curve_tables(setup.dispatch, rules, index)}
    headline = f"Under {outages.criterion}, {_verdict(setup, rules, index, existing)}"
    notes = [*setup.notes, *explain.search_notes(outages)]
    warnings = [*setup.trades.warnings, *explain.search_warnings(rules, index, existing)]
    warnings += explain.collapse_warnings(rules, index, setup.dispatch.connections.grid.buses)
    return Result("margin", case.name, headline, figures, tables, notes, warnings)


def _verdict(setup: Setup, rules: Rules, index: Index, existing: pd.DataFrame) -> str:
    name = setup.case.name
    if explain.is_insecure_already(index):
        return (
            f"{name} is insecure before any trade, so its security index is 0: {explain.existing_words(existing)}. "
            "--ignore-existing sets them aside."
        )
    if not setup.trades.mw.any():
        return f"{name} has no security index, because nothing is traded."
    if not index.margins:
        return f"the trades of {name} are secure: no limit is met even at {FARTHEST:,.0f} times their size."
    verdict = "secure" if index.value >= explain.SECURE else "not secure"
    return (
        f"the trades of {name} are {verdict}: the security index is {index.value:.4f}, set by "
        f"{explain.cause(rules, index.margins[0])}."
    )


def _outages(rules: Rules, index: Index) -> pd.DataFrame:
    rows = [
        (rules.outage(m.position).name, m.loading, explain.limit_words(m), m.kind, m.element) for m in index.margins
    ]
    columns = ["outage", "margin", "limit", "limit_kind", "limit_element"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns, "str") | {"margin": "float"})


def _buses(setup: Setup, index: Index) -> pd.DataFrame:
    """The change in the index for each MW or Mvar more before any trade."""
    found = index.margins[0].sensitivity if index.margins else None
    columns = ["per_mw_generation", "per_mw_load", "per_mvar_injected"]
    values = (found.generation, found.load, found.reactive) if found else (float("nan"),) * 3
    return pd.DataFrame({"bus": setup.dispatch.connections.grid.buses, **dict(zip(columns, values, strict=True))})
