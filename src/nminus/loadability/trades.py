"""What is fixed and what is traded: from the auction, or in a case with no bids, from growth of its operating point."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nminus.arrays import Floats, Ints
from nminus.case.curves import generator_curves
from nminus.case.model import Case
from nminus.errors import listing
from nminus.loadability.matching import match
from nminus.market.players import Players

DEFAULT_GROWTH = 0.1
_LARGE_IMBALANCE = 0.1  # as a share of the fixed load


@dataclass(frozen=True)
class Trades:
    """Arrays run over the players. A load's MW is what it takes."""

    players: Players
    base_mw: Floats
    mw: Floats  # accepted
    participants: Ints  # the players who trade, or offered to
    steps: pd.DataFrame  # player, mw, price, accepted_mw and curtail_price of each offer, bid and transaction
    bid_weights: Floats  # by row of the case's bids: its part in its buyer's power factor
    price: float  # NaN with no auction, or no trade
    growth: float | None  # None after an auction
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def table(self) -> pd.DataFrame:
        """A row for each participant, indexed by player, under a name that no other has."""
        rows = self.players.table.iloc[self.participants]
        names = rows["name"]
        for detail in (" at bus " + rows["bus"], " (" + rows["kind"] + ")", " to bus " + rows["to_bus"]):
            differs = detail.groupby(names).transform("nunique") > 1
            names = names.mask(differs, names + detail)
        return rows[["kind", "bus"]].assign(participant=names, accepted_mw=self.mw[self.participants])[
            ["participant", "kind", "bus", "accepted_mw"]
        ]


def find_trades(case: Case, growth: float | None = None) -> Trades:
    players = Players(case)
    base_mw, notes, warnings = _fixed_mw(case, players), _left_out(case), list[str]()
    units, loads = players.of("generator"), players.of("load")
    steps, bid_weights, price = _transactions(case, players), case.bids["mw"].to_numpy(), np.nan
    mw = np.zeros(len(players))
    if case.bids.empty:
        growth = DEFAULT_GROWTH if growth is None else growth
        base_mw[units] = _operating_point(case, notes)
        participants = np.concatenate([units, loads, players.of("transaction")])
        mw[units], mw[loads] = growth * base_mw[units], growth * base_mw[loads]
        notes.append(f"With no bids, the trades are {100 * growth:g}% growth of every load and scheduled output.")
    else:
        if growth is not None:
            warnings.append("--growth is not used: this case has bids, so the auction sets the trades.")
        offers, base_mw[units] = _offers(case, players)
        bids = _steps(case.bids, players, "buyer")
        found = match(*(table[column].to_numpy() for table in (offers, bids) for column in ("mw", "price")))
        steps = pd.concat([offers.assign(accepted_mw=found.sold_mw), bids.assign(accepted_mw=found.bought_mw), steps])
        accepted = pd.Series(found.bought_mw, bids.index).reindex(case.bids.index, fill_value=0.0)
        buys = accepted.groupby([case.bids["buyer"], case.bids["bus"]]).transform("sum") > 0
        bid_weights, price, growth = np.where(buys, accepted, bid_weights), found.price, None
        participants = np.concatenate([units, players.of("buyer"), players.of("transaction")])
        warnings += _imbalance(base_mw[units].sum(), base_mw[loads].sum())
    steps = steps.reset_index(drop=True)
    mw += np.bincount(steps["player"], steps["accepted_mw"], len(mw))
    return Trades(players, base_mw, mw, participants, steps, bid_weights, price, growth, (*notes,), (*warnings,))


def _fixed_mw(case: Case, players: Players) -> Floats:
    mw, links = np.zeros(len(players)), case.live("links")
    mw[players.of("load")] = case.live("loads")["p_mw"]
    mw[players.of("link")] = np.concatenate([links["p_mw"].clip(0), (-links["p_mw"]).clip(0), links["loss_mw"]])
    return mw


def _operating_point(case: Case, notes: list[str]) -> Floats:
    """Units with no scheduled output meet the rest of the load, each at the same share of its range."""
    units = case.live("generators")
    blank, low = units["p_mw"].isna(), units["p_min_mw"].clip(upper=0 if case.settings.relax_minimums else None)
    if blank.any():
        notes.append(
            f"With no p_mw, these units share the load in proportion to range: {listing(units['generator'][blank])}."
        )
    span = units["p_max_mw"] - low
    short_mw = case.live("loads")["p_mw"].sum() - units["p_mw"].fillna(low).sum()
    return units["p_mw"].fillna(low + span * np.clip(short_mw / (span[blank].sum() or 1), 0, 1)).to_numpy()


def _offers(case: Case, players: Players) -> tuple[pd.DataFrame, Floats]:
    """The steps above each unit's minimum, and those minimums."""
    curves = generator_curves(case)
    steps = {
        "player": np.repeat(players.of("generator"), [len(curve.step_mw) for curve in curves]),
        "mw": np.concatenate([np.empty(0), *(curve.step_mw for curve in curves)]),
        "price": np.concatenate([np.empty(0), *(curve.step_price for curve in curves)]),
    }
    return pd.DataFrame(steps), np.array([curve.min_mw for curve in curves])


def _steps(table: pd.DataFrame, players: Players, kind: str) -> pd.DataFrame:
    rows = table[table["time"].isna()]
    return rows.assign(player=players.owning(kind, rows)).reindex(columns=["player", "mw", "price", "curtail_price"])


def _transactions(case: Case, players: Players) -> pd.DataFrame:
    """With no network, transmission is free, so only a step that asks to be paid for it is refused."""
    steps = _steps(case.transactions, players, "transaction")
    return steps.assign(accepted_mw=steps["mw"].mask(steps["price"] < 0, 0.0))


def _left_out(case: Case) -> list[str]:
    timed = any(table["time"].notna().any() for table in (case.offers, case.bids, case.transactions))
    about = (
        (len(case.virtuals), "Virtual traders are left out: nothing physical stands behind them."),
        (len(case.live("storage")), "Storage is idle."),
        (len(case.live("links")), "DC links carry their scheduled p_mw, and draw no reactive power."),
        (
            len(case.transactions),
            "Transactions count among the trades, and are accepted unless their price is below 0.",
        ),
        (timed or len(case.series), "This is the case's own snapshot: series and rows with a time are left out."),
    )
    return [note for applies, note in about if applies]


def _imbalance(minimum_mw: float, load_mw: float) -> list[str]:
    if abs(minimum_mw - load_mw) <= _LARGE_IMBALANCE * abs(load_mw):
        return []
    return [
        f"Before any trade, minimum outputs come to {minimum_mw:,.0f} MW and fixed load to {load_mw:,.0f} MW. "
        "The slack covers the difference, past any maximum. Set p_min_mw to the output that serves the fixed load."
    ]
