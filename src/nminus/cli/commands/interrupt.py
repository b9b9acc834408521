"""Buying security from customers, or building it."""

from typing import Annotated

from typer import Option

import nminus
from nminus.cli.options import CaseName, CriterionName, End, Format, Json, Out, RelaxMinimums, Start
from nminus.cli.run import run

Outage = Annotated[
    list[str] | None,
    Option(metavar="ID", help="A branch, generator, link or contingency that is out. May be repeated."),
]
Spike = Annotated[float, Option(metavar="PERCENT", help="An unscheduled rise in every load.")]
During = Annotated[
    str | None, Option(metavar="H-H", help="The hours of each day with the outage and spike, such as 17-21.")
]
Schedule = Annotated[
    str | None,
    Option(metavar="given|auction", help="The units' p_mw, or an auction with no network. [default: p_mw if complete]"),
]
Pickup = Annotated[str, Option(metavar="reference|proportional", help="Who takes up relief, spikes and lost units.")]
Requirement = Annotated[float | None, Option(metavar="MW", help="The reserve to keep. [default: the case's setting]")]
_OUTPUT = ("as_json", "out", "format")


def interrupt(
    case: CaseName,
    purpose: Annotated[str, Option("--for", metavar="congestion|reserve", help="What to buy it for.")] = "congestion",
    method: Annotated[
        str, Option(metavar="dc|relief-index", help="For congestion: exact with hard limits, or AC with soft ones.")
    ] = "dc",
    objective: Annotated[
        str,
        Option(
            metavar="count|mw|payment|compromise|overload",
            help="What to minimise for congestion. relief-index has overload in place of count and mw.",
        ),
    ] = "compromise",
    weights: Annotated[
        str | None, Option(metavar="NAME=W,...", help="Of the compromise, such as count=2,mw=0.5. [default: all 1]")
    ] = None,
    criterion: CriterionName = "n-0",
    outage: Outage = None,
    spike: Spike = 0.0,
    during: During = None,
    start: Start = None,
    end: End = None,
    schedule: Schedule = None,
    pickup: Pickup = "reference",
    keep_schedule: Annotated[
        bool, Option("--keep-schedule", help="For relief-index: fail rather than move a schedule with no AC solution.")
    ] = False,
    relax_minimums: RelaxMinimums = None,
    reserve_requirement: Requirement = None,
    max_share: Annotated[float, Option(metavar="SHARE", help="The most of a bus's load that may be cut.")] = 1.0,
    scarcity_threshold: Annotated[
        float | None, Option(metavar="MW", help="Scale prices by 1 - reserve / this, and shut the market above it.")
    ] = None,
    hold_voltage: Annotated[
        bool, Option("--hold-voltage", help="Pin units to their set points in the AC optimal power flow.")
    ] = False,
    loss_price: Annotated[float, Option(metavar="$/MWh", help="For reserve: what a saved loss is worth.")] = 30.0,
    market_power: Annotated[
        bool | None,
        Option(
            "--market-power/--no-market-power",
            help="Clear again with offers raised 10% to 50%. [default: for reserve, up to 50 offers]",
        ),
    ] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For each hour's DC auction.")] = 25.0,
    as_json: Json = False,
    out: Out = None,
    format: Format = "csv",
) -> None:
    """Which interruptible loads should be bought?"""
    options = {name: value for name, value in locals().items() if name not in _OUTPUT}
    run(lambda progress: nminus.interrupt(**options, progress=progress), as_json, out, format)


def site(
    case: CaseName,
    method: Annotated[
        str, Option(metavar="cost-benefit|least-cost", help="Rounds with priced overloads, or a MILP with hard limits.")
    ] = "cost-benefit",
    criterion: CriterionName = "n-0",
    start: Start = None,
    end: End = None,
    snapshot: Annotated[bool, Option("--snapshot", help="Plan for the snapshot, not the load profile.")] = False,
    outage: Outage = None,
    spike: Spike = 0.0,
    during: During = None,
    schedule: Schedule = None,
    pickup: Pickup = "reference",
    relax_minimums: RelaxMinimums = None,
    reserve_requirement: Requirement = None,
    candidate: Annotated[
        list[str] | None, Option(metavar="BUS", help="A bus where units may stand. May be repeated. [default: all]")
    ] = None,
    units_per_bus: Annotated[int, Option(metavar="N", help="The most units at one bus.")] = 3,
    max_capacity: Annotated[float | None, Option(metavar="MW", help="For least-cost: a cap on all units.")] = None,
    overload_price: Annotated[
        float | None, Option(metavar="$/MWh", help="The price on overloads. [default: the case's setting]")
    ] = None,
    unserved_price: Annotated[float, Option(metavar="$/MWh", help="The cost of unserved energy.")] = 320.0,
    unit_mw: Annotated[float, Option(metavar="MW", help="The size of one unit.")] = 100.0,
    capital_cost: Annotated[float, Option(metavar="$/kW", help="Its cost to build.")] = 395.0,
    heat_rate: Annotated[float, Option(metavar="Btu/kWh", help="Its net heat rate.")] = 11_785.0,
    fuel_price: Annotated[float, Option(metavar="$/MMBtu", help="The price of its fuel.")] = 6.0,
    fixed_upkeep: Annotated[float, Option(metavar="$/kW", help="Its fixed upkeep, a year.")] = 11.17,
    variable_upkeep: Annotated[float, Option(metavar="$/MWh", help="Its variable upkeep.")] = 5.0,
    life: Annotated[float, Option(metavar="YEARS", help="Its economic life.")] = 15.0,
    interest: Annotated[float, Option(metavar="RATE", help="Yearly interest: 0.1 is 10%.")] = 0.10,
    escalation: Annotated[float, Option(metavar="RATE", help="The yearly rise in fuel and upkeep.")] = 0.06,
    capacity_factor: Annotated[float, Option(metavar="SHARE", help="The share of the year that it runs.")] = 0.30,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For least-cost.")] = 60.0,
    as_json: Json = False,
    out: Out = None,
    format: Format = "csv",
) -> None:
    """Where do fast-start units pay for themselves?"""
    options = {name: value for name, value in locals().items() if name not in _OUTPUT}
    run(lambda progress: nminus.site(**options, progress=progress), as_json, out, format)


COMMANDS = (interrupt, site)
