"""The AC security index, step by step."""

from typing import Annotated, Any

from typer import Option

import nminus
from nminus.cli.options import CaseName, CriterionName, Format, Json, Out, Workers
from nminus.cli.run import run

Limits = Annotated[
    str | None,
    Option(metavar="LIST|none", help="Any of voltage,thermal,reactive. [default: the case's margin_limits, or all]"),
]
Slack = Annotated[
    str, Option(metavar="distributed|reference", help="Who covers the losses: the accepted supply, or one bus.")
]
Growth = Annotated[
    float | None, Option(metavar="SHARE", help="With no bids, the trades are this share of the load. [default: 0.1]")
]
IgnoreExisting = Annotated[
    bool, Option("--ignore-existing", help="Set aside limits passed, and outages unsolved, before any trade.")
]
AtLimit = Annotated[
    str,
    Option(metavar="continue|stop", help="At a collapse at a reactive limit: go on where MATPOWER does, or stop."),
]


def power_flow(
    case: CaseName,
    loading: Annotated[float, Option(metavar="SHARE", help="How much of the trades to add: 1 is all.")] = 0.0,
    outage: Annotated[str | None, Option(metavar="ID", help="A branch, generator, link or contingency.")] = None,
    limits: Limits = None,
    slack: Slack = "distributed",
    growth: Growth = None,
    as_json: Json = False,
    out: Out = None,
    format: Format = "csv",
) -> None:
    """AC voltages, flows and losses."""
    options: dict[str, Any] = {"loading": loading, "outage": outage, "limits": limits, "slack": slack, "growth": growth}
    run(lambda progress: nminus.power_flow(case, **options, progress=progress), as_json, out, format)


def auction(case: CaseName, as_json: Json = False, out: Out = None, format: Format = "csv") -> None:
    """Who trades, and at what price, if the network is ignored?"""
    run(lambda progress: nminus.auction(case, progress=progress), as_json, out, format)


def margin(
    case: CaseName,
    criterion: CriterionName = "n-1",
    limits: Limits = None,
    slack: Slack = "distributed",
    growth: Growth = None,
    ignore_existing: IgnoreExisting = False,
    at_limit: AtLimit = "continue",
    rank: Annotated[int, Option(metavar="N", min=1, help="How many of the worst outages to list.")] = 5,
    trace_all: Annotated[bool, Option("--trace-all", help="Trace every outage, for a full ranking.")] = False,
    workers: Workers = None,
    as_json: Json = False,
    out: Out = None,
    format: Format = "csv",
) -> None:
    """Can the AC grid carry the trades, and who strains it?"""
    options: dict[str, Any] = {"limits": limits, "slack": slack, "growth": growth, "ignore_existing": ignore_existing}
    options |= {"at_limit": at_limit, "rank": rank, "trace_all": trace_all, "workers": workers}
    run(lambda progress: nminus.margin(case, criterion, **options, progress=progress), as_json, out, format)


def reschedule(
    case: CaseName,
    criterion: CriterionName = "n-1",
    method: Annotated[
        str, Option(metavar="sensitivity|least-cost", help="least-cost shows the cost of both.")
    ] = "sensitivity",
    step: Annotated[float, Option(metavar="MW", help="The most that one step moves or cuts.")] = 10.0,
    limits: Limits = None,
    slack: Slack = "distributed",
    growth: Growth = None,
    ignore_existing: IgnoreExisting = False,
    at_limit: AtLimit = "continue",
    workers: Workers = None,
    as_json: Json = False,
    out: Out = None,
    format: Format = "csv",
) -> None:
    """What does making the trades secure cost, and who pays?"""
    options: dict[str, Any] = {"limits": limits, "slack": slack, "growth": growth, "ignore_existing": ignore_existing}
    options |= {"at_limit": at_limit, "method": method, "step": step, "workers": workers}
    run(lambda progress: nminus.reschedule(case, criterion, **options, progress=progress), as_json, out, format)


COMMANDS = (power_flow, auction, margin, reschedule)
