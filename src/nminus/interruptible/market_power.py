"""Who would set the price, and who would gain, if offers were raised: all together, and each alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nminus.interruptible.clearing import Auction, Clearing
from nminus.interruptible.offers import Award

MARKUPS = (10, 20, 30, 40, 50)  # per cent


@dataclass(frozen=True)
class Gaming:
    """The awards of one hour, by markup."""

    clearing: Clearing
    together: dict[int, Award]
    alone: dict[tuple[int, int], Award]  # by offer and markup


def game(auction: Auction, clearing: Clearing) -> Gaming:
    """An offer that wins under no objective changes nothing by asking more, so only the winners are raised alone."""
    price, everyone = clearing.offers.price, np.arange(len(clearing.offers.price))
    awards = [clearing.award, *(choice.award for choice in clearing.objectives.values())]
    winners = np.unique(np.concatenate([award.winners for award in awards])).tolist()
    together = {0: clearing.award} | {markup: auction.award(price * (1 + markup / 100)) for markup in MARKUPS}
    alone = {
        (offer, markup): auction.award(price * (1 + (everyone == offer) * markup / 100))
        for offer in winners
        for markup in MARKUPS
    }
    return Gaming(clearing, together, alone)


def market_power_tables(games: Sequence[Gaming], names: Any) -> dict[str, pd.DataFrame]:
    together = [
        (
            gaming.clearing.hour.time,
            markup,
            "" if award.setter is None else names[award.setter],
            award.price,
            award.payment,
        )
        for gaming in games
        for markup, award in gaming.together.items()
    ]
    alone = []
    for gaming in games:
        honest = gaming.clearing.award
        for (offer, markup), award in gaming.alone.items():
            gain = award.price * award.mw[offer] - honest.price * honest.mw[offer]
            figures = award.mw[offer], int(award.setter == offer), gain, award.payment - honest.payment
            alone.append((names[offer], markup, *figures))
    columns = ["offer", "markup_percent", "accepted_mw", "hours_setting_price", "revenue_change", "payment_change"]
    return {
        "raised_together": pd.DataFrame(
            together, columns=["time", "markup_percent", "price_setter", "price", "payment"]
        ),
        "raised_alone": pd.DataFrame(alone, columns=columns).groupby(columns[:2], sort=False, as_index=False).sum(),
    }


def market_power_figures(tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    together, alone = tables["raised_together"].groupby("markup_percent"), tables["raised_alone"]
    gains = alone.groupby("offer")["revenue_change"].max().sort_values(ascending=False)
    return {
        "price_setters": {markup: rows["price_setter"].value_counts().to_dict() for markup, rows in together},
        "payment": together["payment"].sum().to_dict(),
        "gain_alone": gains[gains > 0.005].to_dict(),
    }
