"""Unit commitment and reserves."""

from typing import Annotated, Any

from typer import Option

import nminus
from nminus.cli.options import Blocks, CaseName, CriterionName, End, Format, HardLimits, Json, Out, Start
from nminus.cli.run import run


def commit(
    case: CaseName,
    security: Annotated[
        str,
        Option(
            metavar="none|deterministic|stochastic",
            help="Least cost; or reserve for every failure in full; or reserve by the odds of each failure.",
        ),
    ] = "none",
    criterion: CriterionName = "n-0",
    recommit: Annotated[
        bool | None,
        Option("--recommit/--no-recommit", help="Let units start and stop after a failure. [default: on small cases]"),
    ] = None,
    start: Start = None,
    end: End = None,
    gap: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="Stop this close to the best. [default: 0 on small cases, else 0.005, or 0.01 with scenarios]",
        ),
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop after this long, with the best schedule so far.")
    ] = None,
    outages: Annotated[
        list[str] | None,
        Option("--outage", metavar="NAME", help="A set or id that may fail; repeat it. [default: all with an mttf_h]"),
    ] = None,
    value_of_lost_load: Annotated[
        float | None, Option(metavar="PRICE", help="In $/MWh, for loads with none of their own. [default: the case's]")
    ] = None,
    elns_cap: Annotated[
        list[str] | None,
        Option(metavar="[BUS=]MWH", help="The most expected load not served, in the system or at a bus; repeat it."),
    ] = None,
    sweep: Annotated[
        str | None,
        Option(
            metavar="PRICES", help="Values of lost load to try too, as 500,5000, or none. [default: five on tiny cases]"
        ),
    ] = None,
    against_deterministic: Annotated[
        bool, Option("--against-deterministic/--alone", help="Set a stochastic schedule beside the deterministic one.")
    ] = True,
    window: Annotated[
        int | None, Option(metavar="HOURS", help="Hours committed at a time. [default: up to two days whole, else 24]")
    ] = None,
    look_ahead: Annotated[
        int | None, Option(metavar="HOURS", help="Hours that each window sees beyond its own. [default: 12]")
    ] = None,
    blocks: Blocks = None,
    hard_limits: HardLimits = None,
    as_json: Json = False,
    out: Out = None,
    format: Format = "csv",
) -> None:
    """Which units run, and how much reserve is worth buying?"""
    scenarios = {"security": security, "recommit": recommit, "outages": outages, "elns_cap": elns_cap, "sweep": sweep}
    hours = {"start": start, "end": end, "window": window, "look_ahead": look_ahead}
    search = {"gap": gap, "time_limit": time_limit, "against_deterministic": against_deterministic}
    settings = {"value_of_lost_load": value_of_lost_load, "blocks": blocks, "hard_limits": hard_limits}
    options: dict[str, Any] = scenarios | hours | search | settings
    run(lambda progress: nminus.commit(case, criterion, **options, progress=progress), as_json, out, format)


COMMANDS = (commit,)
