"""A siting plan in words."""

from nminus.errors import counted, listing
from nminus.interruptible.wording import Figures, amount, named_overloads
from nminus.result import money

_SEEN_MW = 0.005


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
    return f"{words} {_comparison(options, figures['cheaper'])}" if "interrupt" in options else words


def _comparison(options: Figures, cheaper: str | None) -> str:
    building, buying = options["build"], options["interrupt"]
    if abs(building["shortfall_mw"] - buying["shortfall_mw"]) > _SEEN_MW:
        more_or_less = "less" if cheaper == "interrupt" else "more"
        return f"Interruptible load would cost {money(buying['outlay'])}, and leave {more_or_less} reserve short."
    verdict = "cheaper" if cheaper == "interrupt" else "no cheaper"
    undone = any(option["total_cost"] > option["outlay"] + 0.5 for option in (building, buying))
    return f"Interruptible load is {verdict}, at {money(buying['total_cost'])}" + (
        f" against {money(building['total_cost'])} with what each leaves undone." if undone else "."
    )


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
