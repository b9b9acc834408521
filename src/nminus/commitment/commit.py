"""Which units run, and how much reserve is worth buying."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from nminus.commitment import options, wording
from nminus.commitment.audit.period import audit_period
from nminus.commitment.failures import list_failures
from nminus.commitment.fleet import Fleet
from nminus.commitment.rolling import Period, Request, schedule_period
from nminus.commitment.tables import figures_of, tables_of
from nminus.errors import InputError, SolverError, require_choice
from nminus.io.load import Source, load
from nminus.progress import Progress, silent
from nminus.result import Result
from nminus.security.criteria import Outages

_SWEEP_SIZE = 300  # unit-hours in the full model, up to which a sweep is made unasked
_SWEEP_FACTORS = (0.1, 0.3, 1, 3, 10)
_COMPARED = ("expected_cost", "energy_cost", "reserve_cost", "elns_mwh", "lolp", "gap")


def commit(
    case: Source,
    criterion: str = "n-0",
    *,
    security: str = "none",
    recommit: bool | None = None,
    start: str | None = None,
    end: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    outages: Sequence[str] | None = None,
    value_of_lost_load: float | None = None,
    elns_cap: float | str | Sequence[float | str] | None = None,
    sweep: str | Sequence[float | str] | None = None,
    against_deterministic: bool = True,
    window: int | None = None,
    look_ahead: int | None = None,
    blocks: int | str | None = None,
    hard_limits: bool | None = None,
    progress: Progress = silent,
) -> Result:
    """Commit and dispatch the units hour by hour, and buy reserve.

    `security` is `none` (least cost), `deterministic` (every failure is survived in full) or `stochastic` (least
    expected cost, lost load included). `gap` is a share and `time_limit` is in seconds. `outages` are sets or ids, in
    place of all that has an `mttf_h`. An `elns_cap` is MWh for the system, or `BUS=MWH`. `sweep` lists values of lost load.
    """
    require_choice("--security", security, options.SECURITIES)
    deadline = time.monotonic() + options.checked_search(gap, time_limit)
    options.check_hours("--window", window, 1)
    options.check_hours("--look-ahead", look_ahead, 0)
    values = None if sweep is None else options.sweep_values(sweep)
    _refuse_idle(security, {"--outage": outages}, {"--elns-cap": elns_cap, "--sweep": values}, look_ahead)
    settings = {"value_of_lost_load": value_of_lost_load, "blocks": blocks, "hard_limits": hard_limits}
    case = load(case).replace(settings=settings)
    fleet, (times, notes) = Fleet(case), options.chosen_hours(case, start, end)
    listed = list_failures(fleet.case, [outages] if isinstance(outages, str) else outages or (), security)
    caps, rule = options.elns_caps(fleet, elns_cap), Outages(fleet.case).under(criterion)
    request = Request(rule, listed, security, recommit, gap, None, caps, window, look_ahead)

    def solve(request: Request, title: str = "", shares: int = 1) -> Period:
        return schedule_period(fleet, times, request, (deadline - time.monotonic()) / shares, progress, title)

    period = solve(request)
    progress("Auditing", 0, None)
    verdict = audit_period(period, period.market())
    found = _Findings(figures_of(period) | {"audit": verdict.summary()}, tables_of(period))
    found.notes += [*case.notes, *notes, *rule.notes, *listed.notes, *wording.method_notes(period)]
    found.warnings += [
        *wording.search_warnings(period, verdict),
        *wording.penalty_warnings(found.figures, found.tables),
    ]
    if security == "none":
        found.notes.append("--security none has no scenarios: it recommits nothing, and assesses no ELNS.")
    if security == "stochastic":
        if values is None:
            small = sum(window.solved.problem.size for window in period.windows) <= _SWEEP_SIZE
            values = [factor * case.settings.value_of_lost_load for factor in _SWEEP_FACTORS] if small else []
        _add_alternatives(found, period, solve, against_deterministic, values, deadline)
    headline = wording.headline(case.name, found.figures)
    return Result("commit", case.name, headline, found.figures, found.tables, found.notes, found.warnings)


@dataclass
class _Findings:
    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _refuse_idle(security: str, scenarios: dict[str, Any], odds: dict[str, Any], look_ahead: int | None) -> None:
    """An option that would change nothing is a misunderstanding."""
    needs = (
        {"deterministic or stochastic": scenarios}
        if security == "none"
        else {"none": {"--look-ahead": look_ahead or None}}
    )
    if security != "stochastic":
        needs["stochastic"] = odds
    problems = [
        f"{option} has no use with --security {security}. Drop it, or use --security {wanted}."
        for wanted, given in needs.items()
        for option, value in given.items()
        if value not in (None, [], ())
    ]
    if problems:
        raise InputError(*problems)


def _add_alternatives(
    found: _Findings,
    period: Period,
    solve: Callable[[Request, str, int], Period],
    deterministic: bool,
    values: list[float],
    deadline: float,
) -> None:
    """The deterministic schedule under the same probabilities, and the stochastic one at other values of lost load."""
    request, own = period.request, set(period.fleet.value_of_lost_load.tolist())
    wanted = (
        {"the deterministic schedule": replace(request, security="deterministic", elns_caps=())}
        if deterministic
        else {}
    )
    wanted |= {f"lost load at ${value:,g}/MWh": replace(request, lost_load=value) for value in values}
    rows = []
    for done, (name, other) in enumerate(wanted.items()):
        try:
            if own != {other.lost_load} and time.monotonic() >= deadline:
                raise SolverError("The time limit left no time for it.")
            solved = period if own == {other.lost_load} else solve(other, f"For {name}: ", len(wanted) - done)
        except SolverError as error:
            found.warnings.append(f"The result leaves out {name}. {error}")
            continue
        figures = figures_of(solved)
        verdict = audit_period(solved, solved.market())
        found.warnings += [f"For {name}: {warning}" for warning in wording.search_warnings(solved, verdict)] * (
            solved is not period
        )
        row = {key: figures[key] for key in _COMPARED}
        if other.lost_load is not None:
            rows.append(
                {"value_of_lost_load": other.lost_load} | row | {"reserve_mwh": sum(figures["reserve_mwh"].values())}
            )
            continue
        saving = figures["expected_cost"] - found.figures["expected_cost"]
        kept = {key: figures[key] for key in ("objective", "expected_costs", "reserve_mwh")}
        found.figures["deterministic"] = row | kept | {"saving": saving}
    if rows:
        found.figures["sweep"], found.tables["by_value_of_lost_load"] = rows, pd.DataFrame(rows)
