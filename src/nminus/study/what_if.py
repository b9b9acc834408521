"""What a change to the grid or the market is worth: two cases side by side, under the same criteria."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from nminus.case.model import Case
from nminus.case.series import Day
from nminus.checks import require_number, require_share
from nminus.errors import InputError
from nminus.io.load import Source
from nminus.progress import Progress, silent
from nminus.result import Result, money
from nminus.security.criteria import find_criterion
from nminus.study.changes import Changes
from nminus.study.differences import scalar_table, side_by_side, system_changes
from nminus.study.options import Folder, Options, as_list, criterion_names
from nminus.study.outcome import Outcome, span_words
from nminus.study.outcomes import BASE, CHANGED, outcomes_of
from nminus.study.period import Period, period_of
from nminus.study.responsive import ResponsiveDemand

_YEAR_H, _LEAP_YEAR_H = 8760, 8784
_TABLES = ("areas", "participants", "buses", "branches", "outages", "binding", "overloads", "monthly", "daily")
Words = str | Sequence[str] | None


def what_if(
    case: Source,
    criteria: Sequence[str] = ("n-1",),
    *,
    add_branch: Words = None,
    uprate: Words = None,
    take_out: Words = None,
    corrective: Words = None,
    scale_offers: Words = None,
    responsive_share: float | None = None,
    bid_price: float | Sequence[float] | None = None,
    changed: Source | None = None,
    yearly_cost: float | None = None,
    blocks: int | str | None = None,
    relax_minimums: bool | None = None,
    hard_limits: bool | None = None,
    audit: str = "fast",
    start: Day = None,
    end: Day = None,
    days: str = "all",
    extra_days: int | None = None,
    energy_tolerance: float | None = None,
    real_time: bool = False,
    forecast_error: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Folder = None,
    progress: Progress = silent,
) -> Result:
    """Clear the case as it is and as changed. The changes apply to `changed`, if that names a second case.

    With several criteria, the result also shows what the change does to the cost of security over the first.
    """
    options, names = Options.among(locals()), criterion_names(criteria)
    prices = _bid_prices(responsive_share, bid_price, forecast_error)
    require_number("--yearly-cost", yearly_cost, above=0)
    base = options.loaded(case)
    period = period_of(base, options)
    other = base if changed is None else _second_case(options.loaded(changed), period, options)
    changes = Changes(other)
    changes.words += [] if changed is None else [f"changing it to {other.name}"]
    for change, texts in (
        (changes.add_branch, add_branch),
        (changes.uprate, uprate),
        (changes.take_out, take_out),
        (changes.set_corrective, corrective),
        (changes.scale_offers, scale_offers),
    ):
        for text in as_list(texts):
            change(text)
    notes = [*base.notes, *other.notes, *changes.notes]
    other, responsive = other.replace(**changes.tables), None
    if responsive_share is not None:
        responsive = ResponsiveDemand(other, period, responsive_share, prices)
        other = responsive.case
        changes.words.append(f"bidding {100 * responsive_share:g}% of fixed demand at {'/'.join(map(money, prices))}")
        notes.append("Demand that turns into bids keeps its value in welfare, and each MWh given up costs its bid.")
    if not changes.words:
        raise InputError(
            "Name a change: --add-branch, --uprate, --take-out, --corrective, --scale-offers, --responsive-share, "
            "or a second case with --changed."
        )
    if corrective and not any(find_criterion(base, name).corrective for name in names):
        raise InputError("--corrective has no effect under a preventive criterion. Add -c n-1-corrective.")

    before = outcomes_of(base, names, period, options, _half(progress, 0), BASE)
    after = outcomes_of(other, names, period, options, _half(progress, 1), CHANGED)
    if responsive:
        for outcome in after:
            responsive.revalue(outcome)
    return _result(base.name, changes.words, before, after, period, yearly_cost, notes)


def _half(progress: Progress, which: int) -> Progress:
    """So that the time left covers both cases."""
    return lambda message, done, total: progress(message, done + which * (total or 0), total and 2 * total)


def _bid_prices(
    share: float | None, prices: float | Sequence[float] | None, forecast_error: float | None
) -> list[float]:
    require_share("--responsive-share", share)
    listed = [prices] if isinstance(prices, int | float | str) else list(prices or ())
    if (share is None) == bool(listed):
        raise InputError(
            "--responsive-share and --bid-price go together, as in --responsive-share 0.05 --bid-price 60."
        )
    if not all(isinstance(price, int | float) and math.isfinite(price) for price in listed):
        raise InputError(f"--bid-price cannot be {prices!r}. Give a number in $/MWh.")
    if listed and forecast_error is not None:
        raise InputError("--forecast-error would draw different loads for the two cases. Use real-time series instead.")
    return [float(price) for price in listed]


def _second_case(case: Case, period: Period | None, options: Options) -> Case:
    if period and period.dated:
        own = period_of(case, replace(options, days="all", extra_days=None, energy_tolerance=None))
        same_steps = own and (own.step, own.real_time_step) == (period.step, period.real_time_step)
        if not (own and same_steps and period.times.isin(own.times).all()):
            raise InputError(
                f"{case.name}: its series differ in times or steps from the first case's. Give both the same."
            )
    return case


def _result(
    case: str,
    words: list[str],
    before: list[Outcome],
    after: list[Outcome],
    period: Period | None,
    yearly_cost: float | None,
    notes: list[str],
) -> Result:
    criteria, stacked, warnings = {}, [], []
    for old, new in zip(before, after, strict=True):
        for outcome, reference, label in ((old, before[0], "base"), (new, after[0], "changed")):
            cost_of_security = outcome.figures["total_cost"] - reference.figures["total_cost"]
            outcome.figures |= {"case": label, "cost_of_security": cost_of_security}
            shared = set(old.warnings) & set(new.warnings)
            warnings += [text if text in shared else f"In the {label} case: {text}" for text in outcome.warnings]
            notes += outcome.notes
        criteria[old.criterion] = _worth(old, new, yearly_cost) | {"base": old.figures, "changed": new.figures}
        stacked.append(_tables(old, new))
    name, last = before[-1].criterion, _worth(before[-1], after[-1], yearly_cost)
    figures = {"changes": words, "criterion": name, "hours": before[0].figures["hours"], "yearly_cost": yearly_cost}
    figures |= last | {"criteria": criteria}
    benefits = [
        {"criterion": old.criterion} | _worth(old, new, yearly_cost) for old, new in zip(before, after, strict=True)
    ]
    tables = {
        "benefits": pd.DataFrame(benefits),
        "costs": scalar_table(outcome.figures for pair in zip(before, after, strict=True) for outcome in pair),
    } | {key: pd.concat([part[key] for part in stacked], ignore_index=True) for key in stacked[0]}
    if period and period.dated:
        figures["period"] = period.figures
        tables |= period.tables
    if yearly_cost and not _YEAR_H <= figures["hours"] <= _LEAP_YEAR_H:
        notes.append(f"The yearly benefit takes the {figures['hours']:,} h studied as typical of all {_YEAR_H:,}.")
    headline = _headline(case, figures) + (period.caveat if period else "")
    return Result("what_if", case, headline, figures, tables, notes, warnings)


def _worth(old: Outcome, new: Outcome, yearly_cost: float | None) -> dict[str, float]:
    changes, hours = system_changes(new, old), old.figures["hours"]
    benefit, penalty_saving = old.figures["total_cost"] - new.figures["total_cost"], -changes["penalty_cost_change"]
    a_year = 1 if hours == _LEAP_YEAR_H else _YEAR_H / hours
    worth = {"benefit": benefit, "penalty_saving": penalty_saving, "yearly_benefit": benefit * a_year}
    if yearly_cost:
        worth["benefit_to_cost"] = benefit * a_year / yearly_cost
        worth["benefit_to_cost_without_penalties"] = (benefit - penalty_saving) * a_year / yearly_cost
    return (
        worth | {"cost_of_security_change": new.figures["cost_of_security"] - old.figures["cost_of_security"]} | changes
    )


def _tables(old: Outcome, new: Outcome) -> dict[str, pd.DataFrame]:
    """A participant that is taken out stays in the changed case's table, with nothing."""
    keys = ["participant", "kind", "bus", "to_bus"]
    was, now = (outcome.tables["participants"].set_index(keys) for outcome in (old, new))
    gone = was[~was.index.isin(now.index)]
    gone = gone.assign(**dict.fromkeys(gone.select_dtypes("number"), 0.0))
    new.tables["participants"] = pd.concat([now, gone]).reset_index()[old.tables["participants"].columns]
    pair = [
        Outcome(label, {}, {name: outcome.tables[name] for name in _TABLES if name in outcome.tables})
        for label, outcome in (("base", old), ("changed", new))
    ]
    tables = {name: rows.rename(columns={"criterion": "case"}) for name, rows in side_by_side(pair).items()}
    return {name: rows.assign(criterion=old.criterion)[["criterion", *rows]] for name, rows in tables.items()}


def _headline(case: str, figures: dict[str, Any]) -> str:
    name, benefit, first = figures["criterion"], figures["benefit"], next(iter(figures["criteria"]))
    words = f"On {case} under {name}, {' and '.join(figures['changes'])} {'costs' if benefit < -0.005 else 'saves'} "
    words += f"{money(abs(benefit))} {span_words(figures['hours'])}"
    if abs(penalties := figures["penalty_saving"]) >= 0.005:
        words += f", with penalties {'down' if penalties > 0 else 'up'} {money(abs(penalties))}"
    words += "."
    if figures["yearly_cost"]:
        ratio, real_ratio = figures["benefit_to_cost"], figures["benefit_to_cost_without_penalties"]
        words += f" Against {money(figures['yearly_cost'])} a year, the benefit-to-cost ratio is {ratio:.2f}"
        words += f", or {real_ratio:.2f} without penalties." if abs(penalties) >= 0.005 else "."
    if first != name:
        old, new = (figures["criteria"][name][label]["cost_of_security"] for label in ("base", "changed"))
        words += f" The cost of {name} over {first} goes from {money(old)} to {money(new)}."
    return words
