"""Clears a case under some criteria, over its snapshot or a period. The market studies all start here."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from nminus.case.model import Case
from nminus.case.series import REAL_TIME as REAL_TIME_SERIES
from nminus.errors import listing
from nminus.market.hours import Market
from nminus.progress import Progress
from nminus.security.criteria import ContingencyList, Outages
from nminus.study.ac_hours import check_period, check_snapshot
from nminus.study.accounts import DAY_AHEAD, FINAL, Accounts
from nminus.study.commitment import add_commitment
from nminus.study.details import detail_tables
from nminus.study.options import Options
from nminus.study.outcome import Outcome, outcome_of
from nminus.study.period import Period
from nminus.study.period_tables import period_tables
from nminus.study.schedule import Schedule
from nminus.study.settlements import add_settlements
from nminus.study.snapshot import clear_snapshot, snapshot_figures
from nminus.study.store import remove_results

FOLDERS = CLEARED, BASE, CHANGED = "intervals", "intervals-base", "intervals-changed"  # within --out
_DEFAULT_RANK = 25
_MOST_RANKED_PRICES = 50_000  # buses × intervals: a larger study ranks its outages by rent alone, unless asked


def outcomes_of(
    case: Case,
    criteria: Sequence[str],
    period: Period | None,
    options: Options,
    progress: Progress,
    folder: str = CLEARED,
) -> list[Outcome]:
    outages = Outages(case)
    lists = [outages.under(name) for name in criteria]
    if period is None:
        market, rank = Market(case), _DEFAULT_RANK if options.rank is None else options.rank
        outcomes = [clear_snapshot(market, listed, options.audit, rank, progress) for listed in lists]
        if options.ac_check:
            check_snapshot(outcomes[0], market, lists[0], options, progress)
        elif options.workers or options.scheduler:
            outcomes[0].notes.append("A snapshot clears in one process. --workers and --scheduler share out a period.")
    else:
        notes = []
        if options.rank is None:
            plain, is_small = (
                not (options.commit or options.real_time),
                len(case.buses) * len(period.times) <= _MOST_RANKED_PRICES,
            )
            options = replace(options, rank=_DEFAULT_RANK * (plain and is_small))
            if plain and not is_small:
                notes.append("Outages are ranked by rent alone. --rank N adds what dropping each would save.")
        schedule = Schedule(case, lists, period, options, Path(options.out) / folder if options.out else None)
        market = schedule.desk.market.with_series(case.series if period.dated else {})
        totals = schedule.run(progress)
        outcomes = [_period_outcome(market, period, options, *pair) for pair in zip(lists, totals, strict=True)]
        if options.ac_check:
            check_period(
                outcomes[0], market.with_series(period.series(case)), lists[0], period, totals[0], options, progress
            )
        outcomes[0].notes += notes
    for name in FOLDERS if options.out else ():  # an earlier study's files must not pass for this one's
        if period is None or (name == CLEARED) != (folder == CLEARED):
            remove_results(Path(options.out or "") / name)
    return outcomes


def _period_outcome(
    market: Market, period: Period, options: Options, outages: ContingencyList, accounts: Accounts
) -> Outcome:
    outcome = outcome_of(market, outages, accounts.ledgers[FINAL], accounts.verdict, options.commit)
    outcome.notes = [*period.notes, *outcome.notes, *accounts.notes]
    outcome.warnings += [*period.warnings, *accounts.warnings]
    if period.real_time_step:
        add_settlements(outcome, market, outages, accounts.ledgers)
    elif any(name.startswith(REAL_TIME_SERIES) for name in market.case.series):
        outcome.notes.append("This is the day-ahead market alone. --real-time also settles the real-time series.")
    if options.commit:
        add_commitment(outcome, market, period, accounts)
    else:
        outcome.notes += _unused(market.case)
    _add_outages(outcome, outages, accounts, options.rank or 0)
    if not period.dated:
        ahead = accounts.ledgers.get(DAY_AHEAD, accounts.ledgers[FINAL])
        outcome.figures |= snapshot_figures(market, ahead.lmp, ahead.mwh)
        return outcome
    details = detail_tables(market, period, accounts)
    outcome.tables |= period_tables(market, period, accounts)
    outcome.tables |= {
        f"interval_{name}": rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str"))
        for name, rows in details.items()
    }
    if not details and not options.out:
        outcome.notes.append("Each interval's prices and dispatch are too many to keep. --out writes them as Parquet.")
    return outcome


def _unused(case: Case) -> list[str]:
    """What the case gives that hours cleared one by one cannot use."""
    units, notes = case.live("generators"), []
    has_ramps, has_starts = units[["ramp_up_mw", "ramp_down_mw"]].notna().any(axis=None), units["startup_cost"].any()
    if has_ramps or has_starts or len(case.startups) or len(case.reserves):
        notes.append("Each hour clears alone: ramps, starts, minimum times and reserves count only with --commit.")
    if case.settings.relax_minimums and "minimum" in case.series and (case.series["minimum"] > 0).any(axis=None):
        notes.append("Relaxing the minimums also lowers those of series/minimum to 0.")
    return notes


def _add_outages(outcome: Outcome, outages: ContingencyList, accounts: Accounts, rank: int) -> None:
    names = pd.Index([contingency.name for contingency in outages.contingencies], dtype="str")
    sums = pd.DataFrame({key: accounts.sums[key] for key in ("remedy_hours", "moved_mwh", "cut_off_mwh")})
    remedied = sums.assign(outage=names)[["outage", *sums]].query("remedy_hours > 0")
    outcome.tables["remedy_hours"] = remedied.sort_values(
        "moved_mwh", ascending=False, kind="stable", ignore_index=True
    )
    cut_off = remedied[remedied["cut_off_mwh"] > 0]
    outcome.figures["cut_off_mw"] = dict(zip(cut_off["outage"], cut_off["cut_off_mwh"], strict=True))
    if len(cut_off):
        where = (f"{mwh:,.2f} MWh after losing {name}" for name, mwh in outcome.figures["cut_off_mw"].items())
        outcome.warnings.append(f"{outages.criterion}: load is cut off, and not priced: {listing(where)}.")
    if rank:
        ranking, saved = outcome.tables["outages"], dict(zip(names, accounts.sums["saved_if_dropped"], strict=True))
        outcome.tables["outages"] = ranking.assign(saved_if_dropped=ranking["outage"].map(saved).astype(np.float64))
        if len(ranking) > rank:
            outcome.notes.append(
                f"In each hour the saving is worked out for the {rank} outages of most rent, so a sum may fall short. "
                "--rank changes that."
            )
