"""Which units run, and how much reserve is worth buying."""

import time
from collections.abc import Sequence

import pandas as pd

from nminus.checks import require_choice, require_count
from nminus.commitment import options, wording
from nminus.commitment.alternatives import Alternatives
from nminus.commitment.audit.period import audit_period
from nminus.commitment.failures import list_failures
from nminus.commitment.fleet import Fleet
from nminus.commitment.rolling import Request, schedule_period
from nminus.commitment.tables import figures_of, tables_of
from nminus.io.load import Source, load
from nminus.progress import Progress, silent
from nminus.result import Result
from nminus.security.criteria import Outages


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
    place of all that has an `mttf_h`. An `elns_cap` is MWh for the system, or `BUS=MWH`. `sweep` lists other values
    of lost load to try.
    """
    require_choice("--security", security, options.SECURITIES)
    deadline = time.monotonic() + options.checked_search(gap, time_limit)
    require_count("--window", window, 1)
    require_count("--look-ahead", look_ahead, 0)
    values = None if sweep is None else options.sweep_values(sweep)
    given = {"--outage": outages, "--elns-cap": elns_cap, "--sweep": values, "--look-ahead": look_ahead or None}
    options.refuse_idle(security, given)
    settings = {"value_of_lost_load": value_of_lost_load, "blocks": blocks, "hard_limits": hard_limits}
    case = load(case).replace(settings=settings)
    fleet, (times, notes) = Fleet(case), options.chosen_hours(case, start, end)
    listed = list_failures(fleet.case, [outages] if isinstance(outages, str) else outages or (), security)
    caps, rule = options.elns_caps(fleet, elns_cap), Outages(fleet.case).under(criterion)
    request = Request(rule, listed, security, recommit, gap, None, caps, window, look_ahead)

    period = schedule_period(fleet, times, request, deadline - time.monotonic(), progress)
    progress("Auditing", 0, None)
    verdict = audit_period(period, period.market())
    figures, tables = figures_of(period) | {"audit": verdict.summary()}, tables_of(period)
    notes = [
        *case.notes,
        *notes,
        *rule.notes,
        *listed.notes,
        *wording.method_notes(period),
        *wording.odds_notes(figures),
    ]
    warnings = [*wording.search_warnings(period, verdict), *wording.penalty_warnings(figures, tables)]
    if security == "stochastic":
        others = Alternatives(period, deadline, progress)
        values = others.usual_sweep() if values is None else values
        if against_deterministic and (found := others.deterministic(1 + len(values))):
            figures["deterministic"] = found
        if rows := others.sweep(values):
            figures["sweep"], tables["by_value_of_lost_load"] = rows, pd.DataFrame(rows)
        warnings += others.warnings
    return Result("commit", case.name, wording.headline(case.name, figures), figures, tables, notes, warnings)
