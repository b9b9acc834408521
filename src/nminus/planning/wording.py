"""A siting plan in words."""

from nminus.errors import counted, listing
from nminus.interruptible.wording import Figures, amount, named_overloads
from nminus.result import money

_SEEN_MW = 0.005
_LEFT = ("unserved_mw", "overload_mw", "shortfall_mw")


def headline(case: str, figures: Figures) -> str:
    hours, sites, options = figures["hours"], figures["sites"], figures["alternatives"]
    span = "an hour" if hours == 1 else f"over {hours:,} hours"
    needs = (
        figures["overload_before_mw"] or figures["unserved_before_mw"] > _SEEN_MW or options["nothing"]["shortfall_mw"]
    )
    if not needs:
        return f"{case} has no overload or shortfall{'' if hours == 1 else ' ' + span}, so nothing is built."
    if sites:
        words = (
            f"In {case}, build {figures['capacity_mw']:,.0f} MW at {counted(len(sites), 'bus', 'buses')} "
            f"({listing(sites)}), for {money(options['build']['outlay'])} {span}."
        )
        if figures["method"] == "cost-benefit" and figures["overload_before_mw"]:
            before, after = (amount(figures[f"overload_{state}_mw"], hours) for state in ("before", "after"))
            words += f" Overloads fall from {before} to {after}."
    else:
        words = f"In {case}, no unit is worth building at {money(figures['unit_cost_per_mwh'])}/MWh."
    if figures["method"] == "least-cost" and figures["unserved_after_mw"] > _SEEN_MW:
        words += f" {amount(figures['unserved_after_mw'], hours)} goes unserved."
    if "interrupt" in options:
        buying = options["interrupt"]
        verdict = "is cheaper, at" if figures["cheaper"] == "interrupt" else "would cost"
        words += f" Interruptible load {verdict} {money(buying['outlay'])}"
        words += ", but cannot do the whole job." if max(buying[name] for name in _LEFT) > _SEEN_MW else "."
    return words


def warnings(figures: Figures) -> list[str]:
    hours, found = figures["hours"], []
    if figures["method"] == "least-cost" and figures["overload_after_mw"] > _SEEN_MW:
        left = named_overloads(figures["overloads_after"], hours)
        found.append(f"No plan keeps every limit, even with load unserved. Still overloaded: {left}.")
    if figures["shortfall_after_mw"] > _SEEN_MW:
        found.append(
            f"Reserve is still short by {amount(figures['shortfall_after_mw'], hours)}. "
            "Allow more with --max-capacity, --units-per-bus or --candidate."
        )
    if figures.get("gap"):
        found.append(f"Time ran out: the plan may be {figures['gap']:.2%} from the best. Raise --time-limit.")
    return found
