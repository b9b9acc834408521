"""The market under security criteria."""

from typing import Annotated

from typer import Option

import nminus
from nminus.cli.options import Blocks, CaseName, CriterionName, Format, Json, Out, RelaxMinimums
from nminus.cli.run import run

HardLimits = Annotated[
    bool | None, Option("--hard-limits/--priced-overloads", help="Refuse a case that needs an overload.")
]
Audit = Annotated[str, Option(metavar="fast|full", help="full refactorises the grid for each outage.")]


def compare(
    case: CaseName,
    criteria: Annotated[
        list[str],
        Option("--criterion", "-c", metavar="NAME", help="Repeat for each criterion. The first is the reference."),
    ] = ["n-0", "n-1-corrective", "n-1"],  # noqa: B006
    blocks: Blocks = None,
    relax_minimums: RelaxMinimums = None,
    hard_limits: HardLimits = None,
    audit: Audit = "fast",
    rank: Annotated[int, Option(metavar="N", min=0, help="Binding outages to drop in turn, for the saving.")] = 25,
    as_json: Json = False,
    out: Out = None,
    format: Format = "csv",
) -> None:
    """What does each criterion cost, and who gains or loses?"""
    options = {"blocks": blocks, "relax_minimums": relax_minimums, "hard_limits": hard_limits, "audit": audit}
    run(lambda progress: nminus.compare(case, criteria, **options, rank=rank, progress=progress), as_json, out, format)


def clear(
    case: CaseName,
    criterion: CriterionName = "n-1",
    blocks: Blocks = None,
    relax_minimums: RelaxMinimums = None,
    hard_limits: HardLimits = None,
    audit: Audit = "fast",
    as_json: Json = False,
    out: Out = None,
    format: Format = "csv",
) -> None:
    """Dispatch and prices under one criterion."""
    options = {"blocks": blocks, "relax_minimums": relax_minimums, "hard_limits": hard_limits, "audit": audit}
    run(lambda progress: nminus.clear(case, criterion, **options, progress=progress), as_json, out, format)


COMMANDS = (compare, clear)
