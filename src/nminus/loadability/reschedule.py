"""What does making the trades secure cost, and who pays?"""

from collections.abc import Sequence

import pandas as pd

from nminus.checks import require_choice, require_number
from nminus.errors import counted
from nminus.io.load import Source
from nminus.loadability import explanation as explain
from nminus.loadability.bills import Bill, Biller
from nminus.loadability.breaches import worst_by_limit
from nminus.loadability.judge import Judge, Trial
from nminus.loadability.ladders import Ladders
from nminus.loadability.least_cost import cheapest_schedule
from nminus.loadability.search import Rules
from nminus.loadability.setup import AT_LIMIT, Setup, set_up
from nminus.loadability.stepwise import MOST_STEPS, reschedule_by_steps
from nminus.progress import Progress, silent
from nminus.result import Result, money
from nminus.security.criteria import Outages
from nminus.workers import check_workers

METHODS = ("sensitivity", "least-cost")
_RANK = 3  # each trial gives the least-cost method a row for this many outages


def reschedule(
    case: Source,
    criterion: str = "n-1",
    *,
    method: str = "sensitivity",
    step: float = 10.0,
    limits: str | Sequence[str] | None = None,
    slack: str = "distributed",
    growth: float | None = None,
    ignore_existing: bool = False,
    at_limit: str = "continue",
    workers: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Change the trades until the security index is 1, and share the cost. `least-cost` runs both methods."""
    require_choice("--method", method, METHODS)
    require_number("--step", step, above=0)
    require_choice("--at-limit", at_limit, AT_LIMIT)
    check_workers(workers)
    setup = set_up(case, limits, slack, growth)
    outages, ladders = Outages(setup.case).under(criterion), Ladders(setup.case, setup.trades)
    rules = Rules(outages.contingencies, setup.limits, ignore_existing, _RANK, at_limit == "stop")
    judge = Judge(setup, rules, workers, progress)
    start = judge.first
    who, existing = explain.participant_table(setup.trades, start.index), explain.existing_table(rules, start.index)

    biller = Biller(ladders, rules, who["participant"], start)
    bills = {"sensitivity": biller.by_steps(reschedule_by_steps(judge, ladders, step))}
    if method == "least-cost":
        may_help = not start.secure and start.sensitivity is not None
        cheapest = cheapest_schedule(judge, ladders, bills["sensitivity"].end) if may_help else None
        bills[method] = biller.at_once(cheapest) if cheapest else biller.by_steps([])
    bill = bills[method]

    at = who.index
    participants = who.assign(final_mw=bill.end.mw[at], paid=bill.paid[at], share=bill.shares[at])
    reason = _reason(setup, rules, start, bill, existing)
    figures = {
        "criterion": outages.criterion,
        "method": method,
        "mcp": ladders.price,
        "ssi_before": start.ssi,
        "ssi_after": bill.end.ssi,
        "ssi_after_strict": bill.end.index.strict_value,
        "secure": bill.end.secure,
        "reason": reason,
        "security_cost": bill.cost,
        "costs": {name: other.cost if other.end.secure else None for name, other in bills.items()},
        "shares": dict(zip(who["participant"], participants["share"], strict=True)),
        "schedule": dict(zip(who["participant"], participants["final_mw"], strict=True)),
        "steps": bill.steps.to_dict("records"),
        **explain.binding_figures(rules, start.index, setup.trades),
        "contingencies": len(outages.contingencies),
        "skipped_islanding": outages.skipped_islanding,
        "existing_violations": worst_by_limit(existing).to_dict("records"),
    }
    tables = {"participants": participants.reset_index(drop=True), "steps": bill.steps, "existing": existing}
    notes = [*setup.notes, *explain.search_notes(outages), *_price_notes(setup, bill)]
    warnings = [*setup.trades.warnings, *explain.search_warnings(rules, start.index, existing)]
    warnings += explain.collapse_warnings(rules, bill.end.index, setup.dispatch.connections.grid.buses)
    if not bill.end.secure:
        warnings.append("The trades are still insecure, so the cost is not the cost of security.")
    headline = f"Under {outages.criterion}, {_verdict(setup.case.name, start, bill, reason)}"
    return Result("reschedule", setup.case.name, headline, figures, tables, notes, warnings)


def _reason(setup: Setup, rules: Rules, start: Trial, bill: Bill, existing: pd.DataFrame) -> str:
    """Why the rescheduling stopped."""
    if explain.is_insecure_already(start.index):
        words = explain.existing_words(existing)
        return f"the grid is insecure before any trade, where {words}. --ignore-existing sets them aside"
    if start.secure:
        return "the trades are secure as they stand" if setup.trades.mw.any() else "nothing is traded"
    if bill.end.secure:
        return "the trades are secure" if bill.end.mw.any() else "every trade is cut"
    if len(bill.steps) >= MOST_STEPS:
        return f"{MOST_STEPS:,} steps were not enough. Try a larger --step, or --method least-cost"
    return f"no move or cut relieves {explain.cause(rules, bill.end.index.margins[0])}"


def _verdict(case: str, start: Trial, bill: Bill, reason: str) -> str:
    if start.secure:
        index = f", with a security index of {start.ssi:.4f}" if start.index.margins else ""
        return f"{case} needs no rescheduling: {reason}{index}."
    if not bill.end.secure:
        return f"rescheduling cannot secure the trades of {case}, and the index ends at {bill.end.ssi:.4f}: {reason}."
    steps = counted(int(bill.steps["step"].max()), "step")
    end = f"the index rises from {start.ssi:.4f} to {bill.end.ssi:.4f}" if bill.end.index.margins else reason
    return f"making the trades of {case} secure costs {money(bill.cost)} an hour: in {steps}, {end}."


def _price_notes(setup: Setup, bill: Bill) -> list[str]:
    about = (
        (
            setup.trades.growth is not None,
            "With no bids, the clearing price is that of the last offer needed in merit order, and a load bids its "
            "value of lost load.",
        ),
        (bill.raised_below_price, "A change priced below the clearing price costs nothing, and earns no refund."),
    )
    return [note for applies, note in about if applies]
