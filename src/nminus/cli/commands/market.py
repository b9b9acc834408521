"""The market under security criteria."""

from typing import Annotated, Any

from typer import Option

import nminus
from nminus.cli.options import (
    Blocks,
    CaseName,
    CriterionName,
    End,
    Format,
    HardLimits,
    Json,
    Out,
    RelaxMinimums,
    Start,
    Workers,
)
from nminus.cli.run import run

Audit = Annotated[str, Option(metavar="fast|full", help="full refactorises the grid for each outage.")]
Days = Annotated[str, Option(metavar="all|representative", help="Clear every day, or a weighted few of each month.")]
ExtraDays = Annotated[
    int | None,
    Option(metavar="K", help="Representative days a month beside its highest and lowest. [default: as needed]"),
]
EnergyTolerance = Annotated[
    float | None, Option(metavar="SHARE", help="The error in a month's energy that ends the search. [default: 0.005]")
]
RealTime = Annotated[bool, Option("--real-time", help="Follow each hour with real-time markets, and settle both.")]
ForecastError = Annotated[
    float | None,
    Option(metavar="SHARE", help="With no real-time series, draw a load with this standard deviation, such as 0.02."),
]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of the forecast error. [default: 0]")]
Commit = Annotated[bool, Option("--commit", help="First choose which units run, under each criterion separately.")]
Gap = Annotated[
    float | None, Option(metavar="SHARE", help="The MILP gap at which --commit stops. [default: as for commit]")
]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="The time limit of --commit, under each criterion.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Share out the days on this Dask cluster.")]


def run_study(name: str, arguments: dict[str, Any]) -> None:
    """Hands a command's arguments to the function of the same name."""
    as_json, format = arguments.pop("as_json"), arguments.pop("format")
    run(lambda progress: getattr(nminus, name)(**arguments, progress=progress), as_json, arguments["out"], format)


def compare(
    case: CaseName,
    criteria: Annotated[
        list[str],
        Option("--criterion", "-c", metavar="NAME", help="Repeat for each criterion. The first is the reference."),
    ] = ["n-0", "n-1-corrective", "n-1"],  # noqa: B006
    start: Start = None,
    end: End = None,
    days: Days = "all",
    extra_days: ExtraDays = None,
    energy_tolerance: EnergyTolerance = None,
    real_time: RealTime = False,
    forecast_error: ForecastError = None,
    seed: Seed = None,
    commit: Commit = False,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    blocks: Blocks = None,
    relax_minimums: RelaxMinimums = None,
    hard_limits: HardLimits = None,
    audit: Audit = "fast",
    rank: Annotated[
        int | None,
        Option(metavar="N", help="Binding outages to drop in turn, for the saving. [default: 25; 0 in a long study]"),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    out: Out = None,
    format: Format = "csv",
) -> None:
    """What does each criterion cost, and who gains or loses?"""
    run_study("compare", dict(locals()))


def clear(
    case: CaseName,
    criterion: CriterionName = "n-1",
    start: Start = None,
    end: End = None,
    days: Days = "all",
    extra_days: ExtraDays = None,
    energy_tolerance: EnergyTolerance = None,
    real_time: RealTime = False,
    forecast_error: ForecastError = None,
    seed: Seed = None,
    commit: Commit = False,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    blocks: Blocks = None,
    relax_minimums: RelaxMinimums = None,
    hard_limits: HardLimits = None,
    audit: Audit = "fast",
    ac_check: Annotated[
        bool, Option("--ac-check", help="Run the dispatch and each outage through AC power flow.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    out: Out = None,
    format: Format = "csv",
) -> None:
    """Dispatch and prices under one criterion."""
    run_study("clear", dict(locals()))


COMMANDS = (compare, clear)
