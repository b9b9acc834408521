"""An auction's outcome in words."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nminus.errors import counted, listing
from nminus.interruptible.clearing import Clearing
from nminus.interruptible.scenario import Conditions
from nminus.result import money

Figures = Mapping[str, Any]
_SEEN_MW = 0.005


def amount(mw: float, hours: int) -> str:
    return f"{mw:,.{0 if mw >= 1e4 else 1 if mw >= 1 else 2 if mw >= _SEEN_MW else 0}f} {'MW' if hours == 1 else 'MWh'}"


def when(hours: Sequence[Conditions]) -> str:
    """' at 2026-01-31 17:00, …', or nothing for a snapshot."""
    times = [f"{hour.time:%Y-%m-%d %H:%M}" for hour in hours if hour.time is not None]
    return f" at {listing(times, 3)}" if times else ""


def named_overloads(by_limit: Mapping[str, float], hours: int) -> str:
    return listing(f"{limit} by {amount(mw, hours)}" for limit, mw in by_limit.items())


def headline(case: str, figures: Figures, clearings: Sequence[Clearing]) -> str:
    hours, failed = figures["hours"], len(figures["failed_hours"])
    span = "an hour" if hours == 1 else f"over {hours:,} hours"
    before, after = (" and ".join(_troubles(figures, state)) for state in ("before", "after"))
    if any(each.base_failure for each in clearings):
        before = f"{before or 'no shortfall'}, and no AC solution without cuts"
    if figures["contracts"]:
        price = f"{money(figures['price'])}/MWh"
        price = f"{price}, set by {figures['price_setter']}," if hours == 1 else f"a mean {price}"
        words = (
            f"{case} has {before}. Interrupting {amount(figures['interrupted_mw'], hours)} under "
            f"{counted(figures['contracts'], 'contract')} at {price} "
            f"costs {money(figures['payment'])} {span}, and "
        ) + (f"leaves {after}." if after else "leaves none.")
    elif before:
        words = f"{case} has {before}, and all of it remains: {_why_nothing(figures, clearings)}."
    else:
        fine = "has the reserve that it needs" if figures["purpose"] == "reserve" else "has no overload or shortfall"
        words = f"{case} {fine}{'' if hours == 1 else ' ' + span}, so nothing is bought."
    return words + (f" No solution was found for {counted(failed, 'more hour')}." if failed else "")


def _troubles(figures: Figures, state: str) -> list[str]:
    kinds = {"reserve shortfall": figures[f"shortfall_{state}_mw"]}
    if figures["purpose"] == "congestion":
        kinds = {"overload": figures[f"overload_{state}_mw"]} | kinds
    least_mw = _SEEN_MW if state == "after" else 0
    return [f"{amount(mw, figures['hours'])} of {kind}" for kind, mw in kinds.items() if mw > least_mw]


def _why_nothing(figures: Figures, clearings: Sequence[Clearing]) -> str:
    if not len(clearings[0].offers.mw):
        return "the case has no offers"
    if all(each.offers.shut for each in clearings if each.before or each.offers.shortfall_mw):
        return "reserve is above the scarcity threshold, so the market is shut"
    return (
        "buying nothing is the least payment"
        if figures["objective"] == "payment" and figures["method"] != "dc"
        else "no offer helps"
    )


def warnings(figures: Figures, clearings: Sequence[Clearing], failures: Mapping[Conditions, str]) -> list[str]:
    hours, found = figures["hours"], []
    for why in dict.fromkeys(failures.values()):
        failed = [hour for hour, reason in failures.items() if reason == why]
        found.append(f"The totals leave out {counted(len(failed), 'hour')} that failed,{when(failed)}: {why}.")
    if figures["overload_after_mw"] > _SEEN_MW:
        lead = {
            "dc": "The offers cannot clear every overload.",
            "relief-index": "Limits are soft in this method.",
            "ac": "The reserve auction does not enforce flow limits.",
        }[figures["method"]]
        found.append(f"{lead} Still overloaded: {named_overloads(figures['overloads_after'], hours)}.")
    if short := [each.hour for each in clearings if each.shortfall_mw]:
        found.append(f"Reserve is still short by {amount(figures['shortfall_after_mw'], hours)}{when(short)}.")
    if figures["reserve_requirement_mw"] is None and figures["reserve_mw"] < 0:
        found.append(
            f"Demand passes capacity by {-figures['reserve_mw']:,.1f} MW. Give a reserve requirement to cover it."
        )
    if len(figures["pivotal"]):
        found.append(f"Market power: the operator cannot do without {listing(figures['pivotal'], 10)}, at any price.")
    for name, best in figures.get("objectives", {}).items():
        if best["gap"]:
            found.append(
                f"Time ran out: the award for '{name}' may be {best['gap']:.2%} from the best. Raise --time-limit."
            )
    return found + _ac_warnings(clearings)


def _ac_warnings(clearings: Sequence[Clearing]) -> list[str]:
    found = []
    if rescued := [each for each in clearings if each.base_failure]:
        found.append(
            "With nothing interrupted, the AC optimal power flow found no solution"
            f"{when([each.hour for each in rescued])} "
            f"({rescued[0].base_failure}). So there are no base losses, and the loss coefficients are those of the "
            "least losses with every offer available."
        )
    if surplus := [each.hour for each in clearings if _at_minimums(each)]:
        found.append(
            f"Every unit is at its minimum{when(surplus)}, so the losses only burn the surplus, and the loss "
            "coefficients mean little. Try --relax-minimums."
        )
    if moved := {each.hour: each.redispatch_mw for each in clearings if each.redispatch_mw is not None}:
        most_mw = max(np.maximum(-move_mw, 0).sum() for move_mw in moved.values())
        found.append(
            f"The AC power flow of the schedule has no solution{when(list(moved))}. The auction uses the nearest "
            f"dispatch that has one, which moves {'up to ' * (len(moved) > 1)}{most_mw:,.0f} MW between units. "
            "--keep-schedule refuses that."
        )
    return found


def _at_minimums(clearing: Clearing) -> bool:
    hour, losses_mw = clearing.hour, clearing.figures.get("base_losses_mw", np.nan)
    return bool(0 < hour.floor_mw.sum() - hour.demand_mw > losses_mw - 0.01)


def reserve_notes(clearings: Sequence[Clearing]) -> list[str]:
    extra = [each.hour for each in clearings if each.award.total_mw > each.offers.shortfall_mw + 0.01]
    why = "the AC limits need it, or it saves more in losses than it costs"
    return [f"More than the shortfall is bought{when(extra)}: {why}."] if extra else []
