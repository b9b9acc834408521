"""One criterion in the case's own snapshot, with every price and remedy explained."""

from collections import Counter

import numpy as np
import pandas as pd

from nminus.arrays import Floats
from nminus.errors import listing
from nminus.market.claims import auditor_of, claim_of
from nminus.market.engine import Clearing, Engine
from nminus.market.hours import Hour, Market
from nminus.market.ledger import Ledger
from nminus.market.prices import split_prices
from nminus.progress import Progress
from nminus.security.criteria import ContingencyList
from nminus.security.state import INTACT
from nminus.study.outcome import Outcome, outcome_of

_NOISE_MW = 1e-6


def clear_snapshot(market: Market, outages: ContingencyList, audit: str, rank: int, progress: Progress) -> Outcome:
    """`rank` is how many of the binding outages, by rent, to drop in turn for what that saves."""
    progress(f"Clearing {outages.criterion}", 0, None)
    engine = Engine(market, outages)
    clearing = engine.clear(market.hour())
    ledger = Ledger.of(market, clearing)
    saved = _savings(engine, ledger, rank, progress)
    del engine  # the audit needs the room
    verdict = auditor_of(market, outages, audit).check([claim_of(market, clearing, ledger)])

    outcome = outcome_of(market, outages, ledger, verdict)
    outcome.clearing = clearing
    outcome.figures |= snapshot_figures(market, clearing.lmp, clearing.point.mw)
    parts, terms = split_prices(market, outages, clearing)
    outcome.tables |= {"buses": outcome.tables["buses"].join(parts), "price_terms": terms}
    ranking = outcome.tables["outages"]
    if rank:
        outcome.tables["outages"] = ranking.assign(saved_if_dropped=ranking["outage"].map(saved).astype(float))
    outcome.tables |= _remedy_tables(market, outages, clearing)

    handled = outcome.tables["remedied_outages"]
    outcome.figures["cut_off_mw"] = dict(handled.query("cut_off_mw > @_NOISE_MW")[["outage", "cut_off_mw"]].to_numpy())
    for column, what in (("cut_off_mw", "load is cut off, and not priced"), ("uncovered_mw", "a loss is uncovered")):
        if len(rows := handled[handled[column] > _NOISE_MW]):
            where = (f"{mw:,.2f} MW after losing {name}" for name, mw in rows[["outage", column]].to_numpy())
            outcome.warnings.append(f"{outages.criterion}: {what}: {listing(where)}.")
    if 0 < rank < len(ranking):
        outcome.notes.append(f"The saving is worked out for the {rank} outages of most rent. --rank changes that.")
    if market.book.times or market.case.series:
        left_out = ["the series"] * bool(market.case.series) + ["offers and bids that carry a time"] * bool(
            market.book.times
        )
        outcome.notes.append(f"The snapshot leaves out {', and '.join(left_out)}. --from and --to bring them in.")
    return outcome


def snapshot_figures(market: Market, lmp: Floats, mw: Floats) -> dict[str, dict[str, float]]:
    units, idle = market.players.of("generator"), dict.fromkeys(market.case.generators["generator"].tolist(), 0.0)
    return {
        "lmp": dict(zip(market.grid.buses.tolist(), lmp.tolist(), strict=True)),
        "dispatch": idle | dict(zip(market.players.table["name"].iloc[units], mw[units], strict=True)),
    }


def costliest_outages(ledger: Ledger) -> list[int]:
    """The binding outages, in falling order of rent."""
    rents = Counter[int]()
    for (outage, _), (_, rent, _) in ledger.binding.items():
        if outage != INTACT:
            rents[outage] += rent
    return [outage for outage, _ in rents.most_common()]


def saving(engine: Engine, hour: Hour, outage: int, cost: float) -> float:
    """What dropping an outage from the list takes off the hour's cost, by a warm solve."""
    without = Ledger.of(engine.market, engine.clear(hour, without=outage))
    return max(cost - without.totals(engine.market)["total_cost"], 0)


def _savings(engine: Engine, ledger: Ledger, rank: int, progress: Progress) -> dict[str, float]:
    cost, outages, saved = (
        ledger.totals(engine.market)["total_cost"],
        costliest_outages(ledger)[:rank],
        dict[str, float](),
    )
    for done, outage in enumerate(outages):
        progress(f"Pricing each outage of {engine.outages.criterion}", done, len(outages))
        saved[engine.outages.contingencies[outage].name] = saving(engine, engine.market.hour(), outage, cost)
    return saved


def _remedy_tables(market: Market, outages: ContingencyList, clearing: Clearing) -> dict[str, pd.DataFrame]:
    """Many outages share a remedy, so its moves are listed once, under its number."""
    players = market.players.table
    sign = np.where(market.players.injectors.sheds, -1, 1)  # a load that drops more takes less
    handled = []
    moves: list[list[tuple[int, int, float]]] = []
    for remedy in clearing.remedies:
        seen = np.abs(remedy.move_mw) > _NOISE_MW
        cut_off_mw, who = sum(remedy.cut_off_mw.values()), remedy.injectors[seen]
        uncovered_mw = sum(map(abs, clearing.point.uncovered_mw.get(remedy.contingencies[0], {}).values()))
        if seen.any() or cut_off_mw or uncovered_mw:
            number = len(moves) + 1
            moves.append([(number, *row) for row in zip(who, remedy.move_mw[seen] * sign[who], strict=True)])
            for contingency in (outages.contingencies[position] for position in remedy.contingencies):
                action = "corrective" if contingency.corrective else "preventive"
                handled.append(
                    (contingency.name, action, number, np.abs(remedy.move_mw).sum(), cut_off_mw, uncovered_mw)
                )
    table = pd.DataFrame([row for rows in moves for row in rows], columns=["remedy", "player", "move_mw"])
    table = table.astype({"remedy": int, "player": int, "move_mw": float})
    about = players.iloc[table["player"]][["name", "kind", "bus"]].rename(columns={"name": "participant"})
    types = {
        "outage": "str",
        "action": "str",
        "remedy": int,
        "moved_mw": float,
        "cut_off_mw": float,
        "uncovered_mw": float,
    }
    return {
        "remedied_outages": pd.DataFrame(handled, columns=list(types)).astype(types),
        "remedies": pd.concat([table[["remedy"]], about.reset_index(drop=True), table[["move_mw"]]], axis=1),
    }
