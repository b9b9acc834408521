"""Where do fast-start units pay for themselves?"""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.case.series import period_hours
from nminus.case.timeline import Timeline
from nminus.checks import ignored, require_choice, require_number
from nminus.errors import InputError, suggestion
from nminus.interruptible.flows import DcModel
from nminus.interruptible.offers import OfferBook, requirement_mw
from nminus.interruptible.overloads import overload_figures
from nminus.interruptible.scenario import Scenario
from nminus.interruptible.tables import Frames, without_snapshot_time
from nminus.io.load import Source, load
from nminus.planning import wording
from nminus.planning.appraisal import Appraisal
from nminus.planning.cost_benefit import Rounds, Verdict
from nminus.planning.expansion import Expansion, Problem
from nminus.planning.unit_cost import HOURS_A_YEAR, Turbine
from nminus.progress import Progress, silent
from nminus.result import Result

METHODS = ("cost-benefit", "least-cost")
TIME_LIMIT_S = 60.0
_SWEEP = (1, 1.25, 1.5, 2, 4)  # times the unit cost: the overload prices around which building starts to pay
_LONGEST_DEFAULT_PROFILE_H = 168


def site(
    case: Source,
    criterion: str = "n-0",
    *,
    method: str = "cost-benefit",
    start: str | None = None,
    end: str | None = None,
    snapshot: bool = False,
    outage: str | Sequence[str] | None = None,
    spike: float = 0.0,
    during: str | None = None,
    schedule: str | None = None,
    pickup: str = "reference",
    relax_minimums: bool | None = None,
    reserve_requirement: float | None = None,
    candidate: str | Sequence[str] | None = None,
    units_per_bus: int = 3,
    max_capacity: float | None = None,
    overload_price: float | None = None,
    unserved_price: float = 320.0,
    unit_mw: float = Turbine.unit_mw,
    capital_cost: float = Turbine.capital_cost,
    heat_rate: float = Turbine.heat_rate,
    fuel_price: float = Turbine.fuel_price,
    fixed_upkeep: float = Turbine.fixed_upkeep,
    variable_upkeep: float = Turbine.variable_upkeep,
    life: float = Turbine.life,
    interest: float = Turbine.interest,
    escalation: float = Turbine.escalation,
    capacity_factor: float = Turbine.capacity_factor,
    time_limit: float = TIME_LIMIT_S,
    progress: Progress = silent,
) -> Result:
    """Site fast-start units over the case's load profile. An option left at None takes the case's own setting."""
    require_choice("--method", method, METHODS)
    require_number("--unserved-price", unserved_price, above=0)
    require_number("--time-limit", time_limit, above=0)
    require_number("--max-capacity", max_capacity, least=0)
    upkeep, finance = (fixed_upkeep, variable_upkeep), (life, interest, escalation)
    turbine = Turbine(unit_mw, capital_cost, heat_rate, fuel_price, *upkeep, *finance, capacity_factor)
    case = load(case).replace(settings={"relax_minimums": relax_minimums, "overload_price": overload_price})
    times, notes = _profile(case, start, end, snapshot)
    scenario, model = Scenario(case, times, outage or (), spike, during, schedule), DcModel(criterion, pickup)
    # A snapshot stands for the hours in which a unit runs, so a unit at full output costs just its unit cost there.
    years = 1 / turbine.operating_hours if times[0] is None else len(times) / HOURS_A_YEAR
    problem = Problem(
        scenario.hours,
        model,
        unit_mw,
        turbine.fixed_per_year * years,
        turbine.running_per_mwh,
        unserved_price,
        _most_units(case, candidate, units_per_bus),
        requirement_mw(case, reserve_requirement),
    )
    price, hard = case.settings.overload_price, method == "least-cost"
    progress("Siting", 0, None)
    units, figures, tables = (
        _least_cost(problem, max_capacity, time_limit) if hard else _cost_benefit(problem, price, turbine, progress)
    )

    appraisal, book = Appraisal(problem, units, price, hard), OfferBook(case, problem.requirement_mw or None)
    tables = appraisal.tables(book) | tables | {"unit_cost": _unit_cost_table(turbine)}
    figures = (
        {"method": method, "criterion": criterion, "outage": scenario.outage, "hours": len(times)}
        | _plan_figures(tables, years)
        | turbine.figures()
        | {"overload_price": price, "unserved_price": unserved_price, "reserve_requirement_mw": problem.requirement_mw}
        | model.figures(problem.hours)
        | figures
    )
    notes += model.notes(problem.hours, list(appraisal.plan.output_mw + appraisal.plan.unserved_mw))
    if (units == units_per_bus).any():
        notes.append(f"A bus takes at most {units_per_bus * unit_mw:,.0f} MW of units. --units-per-bus changes that.")
    unused = {} if hard else {"max_capacity": max_capacity, "time_limit": time_limit != TIME_LIMIT_S}
    return Result(
        "site",
        case.name,
        wording.headline(case.name, figures),
        figures,
        without_snapshot_time(tables, times[0] is None),
        [*case.notes, *scenario.notes, *notes, *book.notes(reactive=False)],
        [*ignored("it belongs to --method least-cost", **unused), *scenario.warnings(), *wording.warnings(figures)],
    )


def _profile(case: Case, start: str | None, end: str | None, snapshot: bool) -> tuple[list[Any], list[str]]:
    """The hours to plan for, and a note on how they were chosen."""
    dated = start is not None or end is not None
    if snapshot and dated:
        raise InputError("--snapshot has no dates. Drop it, or drop --from and --to.")
    if snapshot or not (dated or "load" in case.series):
        return [None], ["The snapshot stands for all the hours of the year in which a unit runs."]
    times, chosen = period_hours(case, start, end), "The hours studied"
    if not dated and len(times) > _LONGEST_DEFAULT_PROFILE_H:
        timeline = Timeline(case)
        day = str(max(times, key=lambda time: timeline.load_mw(time).sum()).date())
        times, chosen = period_hours(case, day, day), f"With no --from and --to, the hours of the peak day, {day},"
    return list(times), [f"{chosen} are taken as typical: they bear their share of a year's fixed costs."]


def _most_units(case: Case, candidate: str | Sequence[str] | None, units_per_bus: int) -> Ints:
    require_number("--units-per-bus", units_per_bus, least=1, most=1000)
    if units_per_bus % 1:
        raise InputError(f"--units-per-bus cannot be {units_per_bus}. Give a whole number.")
    buses = case.live("buses")["bus"]
    names = [candidate] if isinstance(candidate, str) and candidate else [str(name) for name in candidate or ()]
    if unknown := [name for name in names if name not in set(buses)]:
        raise InputError(
            *(f"--candidate '{name}' is not a bus in service.{suggestion(name, buses)}" for name in unknown)
        )
    return np.where(buses.isin(names) | (not names), int(units_per_bus), 0)


def _least_cost(
    problem: Problem, max_capacity: float | None, time_limit_s: float
) -> tuple[Floats, dict[str, Any], Frames]:
    most = problem.most_units.sum()
    most = most if max_capacity is None else min(most, int(max_capacity / problem.unit_mw + 1e-9))
    expansion = Expansion(problem, np.flatnonzero(problem.most_units), None)
    units, gap = expansion.whole(min(problem.units_for_reserve, most), most, time_limit_s)
    return units, {"gap": gap}, {}


def _cost_benefit(
    problem: Problem, price: float, turbine: Turbine, progress: Progress
) -> tuple[Floats, dict[str, Any], Frames]:
    everywhere, buses = Expansion(problem, np.flatnonzero(problem.most_units), price), problem.hours[0].grid.dc.buses
    rounds, sweep = {}, []
    prices = sorted({price, 2 * price, *(max(round(turbine.per_mwh * factor), 1.0) for factor in _SWEEP)})
    for done, each in enumerate(prices):
        progress("Siting at each overload price", done, len(prices))
        rounds[each] = Rounds(everywhere, each)
        units = rounds[each].units
        appraisal = Appraisal(problem, units, each, hard=False)
        built = {"sites": np.count_nonzero(units), "capacity_mw": units.sum() * problem.unit_mw}
        sweep.append({"overload_price": float(each)} | built | appraisal.outcome())
    chosen, columns = rounds[price], [column.name for column in fields(Verdict)]
    verdicts = pd.DataFrame([asdict(row) | {"bus": buses[row.bus]} for row in chosen.verdicts], columns=columns)
    tables = {"rounds": verdicts, "sweep": pd.DataFrame(sweep).drop(columns="unserved_mw")}
    return chosen.units, {"rounds": chosen.count}, tables


def _unit_cost_table(turbine: Turbine) -> pd.DataFrame:
    parts = turbine.yearly_costs
    table = pd.DataFrame({"part": [*parts, "total"], "per_year": [*parts.values(), sum(parts.values())]})
    return table.assign(per_mwh=table["per_year"] / (turbine.unit_mw * turbine.operating_hours))


def _plan_figures(tables: Frames, years: float) -> dict[str, Any]:
    sites, hours, options = (
        tables["sites"].set_index("bus"),
        tables["hours"],
        tables["alternatives"].set_index("option"),
    )
    rivals = options.drop("nothing").round(2).sort_values(["shortfall_mw", "total_cost"], kind="stable")
    return {
        "sites": sites["capacity_mw"].to_dict(),
        "ratios": sites["ratio"].to_dict(),
        "units": sites["units"].sum(),
        "capacity_mw": sites["capacity_mw"].sum(),
        "total_cost": options.loc["build", "total_cost"],
        "outlay_per_year": options.loc["build", "outlay"] / years,
        "alternatives": options.to_dict("index"),
        "cheaper": rivals.index[0] if len(rivals) > 1 and rivals["total_cost"].any() else None,
        "shortfall_after_mw": options.loc["build", "shortfall_mw"],
        **overload_figures(tables["overloads"]),
        **{name: hours[name].sum() for name in ("unserved_before_mw", "unserved_after_mw")},
        **{name: hours[name].max() for name in ("congestion_index_before", "congestion_index_after")},
    }
