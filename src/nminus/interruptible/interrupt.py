"""Which interruptible loads should be bought, to relieve congestion or to restore reserve?"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from nminus.case.series import period_hours
from nminus.errors import SolverError
from nminus.interruptible import wording
from nminus.interruptible.clearing import Clearing
from nminus.interruptible.compromise import Weights
from nminus.interruptible.market_power import Gaming, game, market_power_figures, market_power_tables
from nminus.interruptible.offers import OfferBook, requirement_mw
from nminus.interruptible.regression import regress, regression_figures
from nminus.interruptible.rules import LOSS_PRICE, TIME_LIMIT_S, Rules
from nminus.interruptible.scenario import Conditions, Scenario
from nminus.interruptible.tables import Tabulator, without_snapshot_time
from nminus.io.load import Source, load
from nminus.progress import Progress, silent
from nminus.result import Result

_MOST_OFFERS_GAMED_UNASKED = 50


def interrupt(
    case: Source,
    criterion: str = "n-0",
    *,
    purpose: str = "congestion",
    method: str = "dc",
    objective: str = "compromise",
    weights: Weights = None,
    outage: str | Sequence[str] | None = None,
    spike: float = 0.0,
    during: str | None = None,
    start: str | None = None,
    end: str | None = None,
    schedule: str | None = None,
    pickup: str = "reference",
    keep_schedule: bool = False,
    relax_minimums: bool | None = None,
    reserve_requirement: float | None = None,
    max_share: float = 1.0,
    scarcity_threshold: float | None = None,
    hold_voltage: bool = False,
    loss_price: float = LOSS_PRICE,
    market_power: bool | None = None,
    time_limit: float = TIME_LIMIT_S,
    progress: Progress = silent,
) -> Result:
    """Auction the case's `interruptible` offers, in its snapshot or in each hour from `start` to `end`.

    `purpose` is the command's `--for`. An option left at None takes the case's own setting, or the study's default.
    """
    rules = Rules(
        purpose,
        method,
        criterion,
        objective,
        weights,
        pickup,
        schedule,
        keep_schedule,
        hold_voltage,
        loss_price,
        time_limit,
    )
    case = load(case).replace(settings={"relax_minimums": relax_minimums})
    times = [None] if start is None and end is None else list(period_hours(case, start, end))
    scenario = Scenario(case, times, outage or (), spike, during, schedule, scheduled=purpose == "congestion")
    required_mw = requirement_mw(case, reserve_requirement)
    book = OfferBook(case, required_mw if required_mw or purpose == "reserve" else None, max_share, scarcity_threshold)
    if market_power is None:
        market_power = purpose == "reserve" and len(book.names) <= _MOST_OFFERS_GAMED_UNASKED
    return _result(scenario, book, rules, _run(scenario, book, rules, market_power, progress))


@dataclass
class _Run:
    clearings: list[Clearing] = field(default_factory=list)
    games: list[Gaming] = field(default_factory=list)
    failures: dict[Conditions, str] = field(default_factory=dict)


def _run(scenario: Scenario, book: OfferBook, rules: Rules, market_power: bool, progress: Progress) -> _Run:
    """An hour that fails is set aside, and the others go on."""
    run = _Run()
    for done, hour in enumerate(scenario.hours):
        progress("Clearing the auction", done, len(scenario.hours))
        try:
            auction = rules.auction(hour, book.at(hour))
            clearing = auction.clear()
            if market_power and clearing.award.contracts:
                run.games.append(game(auction, clearing))
            run.clearings.append(clearing)
        except SolverError as error:
            run.failures[hour] = str(error).rstrip(".")
    if not run.clearings:
        raise SolverError(f"{scenario.case.name}{wording.when(scenario.hours)}: {run.failures[scenario.hours[0]]}.")
    return run


def _result(scenario: Scenario, book: OfferBook, rules: Rules, run: _Run) -> Result:
    case, clearings, snapshot = scenario.case, run.clearings, scenario.times[0] is None
    tabulated = Tabulator(clearings, run.failures, book)
    figures, tables = rules.figures() | {"outage": scenario.outage} | tabulated.figures, tabulated.tables
    notes = [*case.notes, *scenario.notes, *book.notes(reactive=not rules.dc_model)]
    if rules.dc_model:
        hours = [each.hour for each in clearings]
        figures |= rules.dc_model.figures(hours)
        notes += rules.dc_model.notes(hours, [each.offers.by_bus(each.award.mw) for each in clearings])
    if rules.purpose == "reserve":
        notes += wording.reserve_notes(clearings)
    if not len(book.names):
        notes.append("The case has no offers. Add interruptible.csv, with the columns offer, bus, mw and price.")
    if run.games:
        tables |= market_power_tables(run.games, book.names)
        figures["market_power"] = market_power_figures(tables)
    if not snapshot:
        solved = tables["hours"].query("failure == ''")
        tables["regression"] = regress(solved["reserve_mw"].to_numpy(), solved["interrupted_mw"].to_numpy())
        figures["regression"] = regression_figures(tables["regression"])
        if tables["regression"].empty:
            notes.append("There is no regression on reserve: the hours are too few, or too alike.")
    warnings = [*rules.ignored(), *scenario.warnings(), *wording.warnings(figures, clearings, run.failures)]
    headline = wording.headline(case.name, figures, clearings)
    return Result("interrupt", case.name, headline, figures, without_snapshot_time(tables, snapshot), notes, warnings)
