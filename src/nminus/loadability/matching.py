"""The high-low auction: the highest bids meet the lowest offers, with no network."""

from dataclasses import dataclass

import numpy as np

from nminus.arrays import Floats

NOISE_MW = 1e-9


@dataclass(frozen=True)
class Match:
    sold_mw: Floats  # by step, like the next
    bought_mw: Floats
    price: float  # NaN when nothing trades


def match(offer_mw: Floats, offer_price: Floats, bid_mw: Floats, bid_price: Floats) -> Match:
    """A step that is partly accepted sets the price. If none is, the midpoint of the last accepted pair does."""
    prices = np.unique(np.append(offer_price, bid_price))
    supply_mw, demand_mw = _up_to(offer_mw, offer_price, prices), _up_to(bid_mw, -bid_price, -prices)
    traded_mw = float(np.minimum(supply_mw, demand_mw).max(initial=0))
    sold, bought = fill(offer_mw, offer_price, traded_mw), fill(bid_mw, -bid_price, traded_mw)
    if traded_mw <= NOISE_MW:
        return Match(sold, bought, np.nan)
    taken, offered, price = np.append(sold, bought), np.append(offer_mw, bid_mw), np.append(offer_price, bid_price)
    partly = (taken > 0) & (taken < offered)
    midpoint = (offer_price[sold > 0].max() + bid_price[bought > 0].min()) / 2
    return Match(sold, bought, float(price[partly][0] if partly.any() else midpoint))


def fill(mw: Floats, price: Floats, total_mw: float) -> Floats:
    """The MW taken from each step, cheapest first. Steps at the same price share in proportion to their size."""
    level = np.unique(price, return_inverse=True)[1]
    level_mw = np.bincount(level, mw)
    left_mw = total_mw - (np.cumsum(level_mw) - level_mw)
    share = np.where(left_mw >= level_mw - NOISE_MW, 1.0, left_mw / np.maximum(level_mw, NOISE_MW))
    return mw * np.where(left_mw > NOISE_MW, share, 0)[level]


def _up_to(mw: Floats, price: Floats, prices: Floats) -> Floats:
    order = np.argsort(price)
    return np.append(0, np.cumsum(mw[order]))[np.searchsorted(price[order], prices, side="right")]
