"""Changes to a case: what they are worth, and drawn contracts."""

from typing import Annotated, Any

from typer import Option

import nminus
from nminus.cli.commands.market import (
    Audit,
    Days,
    EnergyTolerance,
    ExtraDays,
    ForecastError,
    RealTime,
    Scheduler,
    Seed,
    run_study,
)
from nminus.cli.options import Blocks, CaseName, End, Format, HardLimits, Json, Out, RelaxMinimums, Start, Workers
from nminus.cli.run import run

Words = list[str] | None


def what_if(
    case: CaseName,
    criteria: Annotated[
        list[str],
        Option("--criterion", "-c", metavar="NAME", help="Repeat to see the change in the cost of security too."),
    ] = ["n-1"],  # noqa: B006
    add_branch: Annotated[
        Words, Option(metavar="TEXT", help="A branch's id, for a twin of it, or FROM,TO,X_PU,RATING_MW.")
    ] = None,
    uprate: Annotated[Words, Option(metavar="BRANCH=MW", help="A new rating, in MW or as 120% of the old.")] = None,
    take_out: Annotated[Words, Option(metavar="ID", help="A branch, generator or link to switch off.")] = None,
    corrective: Annotated[
        Words, Option(metavar="WHO=MW", help="A corrective range, such as G1=50, all=20% or fuel:gas=30%.")
    ] = None,
    scale_offers: Annotated[
        Words, Option(metavar="WHO=FACTOR", help="Multiply offers, such as all=1.1, owner:NAME=1.2 or area:NAME=0.9.")
    ] = None,
    responsive_share: Annotated[
        float | None, Option(metavar="SHARE", help="Turn this share of fixed demand into bids, such as 0.05.")
    ] = None,
    bid_price: Annotated[
        list[float] | None, Option(metavar="PRICE", help="What those bids pay, $/MWh. Repeat for equal steps.")
    ] = None,
    changed: Annotated[str | None, Option(metavar="CASE", help="A second case to set against the first.")] = None,
    yearly_cost: Annotated[
        float | None, Option(metavar="DOLLARS", help="What the change costs a year, for a benefit-to-cost ratio.")
    ] = None,
    start: Start = None,
    end: End = None,
    days: Days = "all",
    extra_days: ExtraDays = None,
    energy_tolerance: EnergyTolerance = None,
    real_time: RealTime = False,
    forecast_error: ForecastError = None,
    seed: Seed = None,
    blocks: Blocks = None,
    relax_minimums: RelaxMinimums = None,
    hard_limits: HardLimits = None,
    audit: Audit = "fast",
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    out: Out = None,
    format: Format = "csv",
) -> None:
    """What is a new line, or another change to the case, worth?"""
    run_study("what_if", dict(locals()))


def contracts(
    case: CaseName,
    share: Annotated[float, Option("--share", metavar="SHARE", help="The share of each load under contract.")] = 0.6,
    band_low: Annotated[
        float, Option(metavar="SHARE", help="The least share of its capacity that a unit sells.")
    ] = 0.1,
    band_high: Annotated[float, Option(metavar="SHARE", help="The most.")] = 0.9,
    pieces: Annotated[int, Option(metavar="N", help="Into how many purchases each load splits its share.")] = 3,
    seed: Annotated[int, Option(metavar="N", help="The same seed draws the same contracts.")] = 0,
    as_json: Json = False,
    out: Out = None,
    format: Format = "csv",
) -> None:
    """Draw bilateral contracts from generators to loads."""
    options: dict[str, Any] = {
        "share": share,
        "band_low": band_low,
        "band_high": band_high,
        "pieces": pieces,
        "seed": seed,
    }
    run(lambda progress: nminus.contracts(case, **options, progress=progress), as_json, out, format)


COMMANDS = (what_if, contracts)
