"""Draws bilateral contracts for a case: a matrix from generators to loads with given row and column sums.

Each generator draws a share of its capacity from the band. All the shares then move by one amount, stopping at the
band's ends, until they add up to what the loads contract. Each load's amount is cut into random pieces. The pieces and
the generators are laid end to end in random order, and each overlap is a contract, so both sets of sums are exact.
"""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.checks import require_count, require_share
from nminus.errors import InputError, counted
from nminus.io.load import Source, load
from nminus.network.topology import Topology
from nminus.progress import Progress, silent
from nminus.result import Result

_NOISE_MW = 1e-9
_LARGEST_MATRIX = 1_000_000


def contracts(
    case: Source,
    *,
    share: float = 0.6,
    band_low: float = 0.1,
    band_high: float = 0.9,
    pieces: int = 3,
    seed: int = 0,
    progress: Progress = silent,
) -> Result:
    """Cover `share` of each fixed load, with each generator's total from `band_low` to `band_high` of its capacity.

    A load buys its share in so many `pieces`, from generators in its own island.
    """
    for option, value in (("--share", share), ("--band-low", band_low), ("--band-high", band_high)):
        require_share(option, value)
    require_count("--pieces", pieces, 1, 1000)
    require_count("--seed", seed)
    if band_low > band_high:
        raise InputError(f"--band-low {band_low:g} is above --band-high {band_high:g}. Swap them.")
    case, rng = load(case), np.random.default_rng(seed)
    units = case.live("generators").query("p_max_mw > 0")[["generator", "bus", "p_max_mw"]].reset_index(drop=True)
    loads = case.live("loads").query("p_mw > 0")[["load", "bus", "p_mw"]].reset_index(drop=True)
    if loads.empty:
        raise InputError(f"{case.name}: has no fixed load to contract. Add loads.csv.")
    unit_island, load_island = _islands(case, units["bus"], loads["bus"])
    drawn = []
    for island in np.unique(load_island):
        sellers, buyers = np.flatnonzero(unit_island == island), np.flatnonzero(load_island == island)
        bought_mw, capacity_mw = share * loads["p_mw"].to_numpy()[buyers], units["p_max_mw"].to_numpy()[sellers]
        where = case.name if np.ptp(load_island) == 0 else f"{case.name}, the island of bus {loads['bus'][buyers[0]]}"
        sold_mw = _totals(rng, capacity_mw, bought_mw.sum(), band_low, band_high, where)
        seller, buyer, mw = _matched(rng, sold_mw, bought_mw, pieces)
        drawn.append(pd.DataFrame({"seller": sellers[seller], "buyer": buyers[buyer], "mw": mw}))
    tables = _tables(pd.concat(drawn).groupby(["seller", "buyer"], as_index=False).sum(), units, loads)

    notes = [*case.notes, "The contracts are drawn at random for the case's snapshot. They are not data."]
    if idle := int(np.count_nonzero(~np.isin(unit_island, load_island))):
        notes.append(f"No contract goes to {counted(idle, 'generator')} in islands with no load.")
    count, total_mw = len(tables["contracts"]), tables["contracts"]["mw"].sum()
    figures = {"contract_count": count, "contracted_mw": total_mw, "share": share, "seed": seed}
    figures |= {"band_low": band_low, "band_high": band_high}
    headline = (
        f"On {case.name}, {counted(count, 'contract')} cover {total_mw:,.2f} MW: {100 * share:g}% of each load, "
        f"and {100 * band_low:g}% to {100 * band_high:g}% of each generator's capacity."
    )
    return Result("contracts", case.name, headline, figures, tables, notes)


def _islands(case: Case, *buses: pd.Series) -> list[Ints]:
    branches = case.live("branches")
    ends = case.bus_positions(branches["from_bus"]), case.bus_positions(branches["to_bus"])
    island = Topology(len(case.live("buses")), *ends).island
    return [island[case.bus_positions(ids)] for ids in buses]


def _totals(rng: np.random.Generator, capacity_mw: Floats, mw: float, low: float, high: float, where: str) -> Floats:
    if not low * capacity_mw.sum() - _NOISE_MW <= mw <= high * capacity_mw.sum() + _NOISE_MW:
        raise InputError(
            f"{where}: the loads contract {mw:,.2f} MW, but the band allows {low * capacity_mw.sum():,.2f} to "
            f"{high * capacity_mw.sum():,.2f} MW. Change --share, --band-low or --band-high."
        )
    shares = rng.uniform(low, high, len(capacity_mw))

    def sold_mw(shift: float) -> Floats:
        return np.clip(shares + shift, low, high) * capacity_mw

    wanted_mw = np.clip(mw, sold_mw(-1).sum(), sold_mw(1).sum())
    return sold_mw(brentq(lambda shift: sold_mw(shift).sum() - wanted_mw, -1, 1, xtol=1e-15))


def _matched(rng: np.random.Generator, sold_mw: Floats, bought_mw: Floats, pieces: int) -> tuple[Ints, Ints, Floats]:
    piece_mw = (bought_mw[:, None] * rng.dirichlet(np.full(pieces, 2.0), len(bought_mw))).ravel()
    seller_order, piece_order = rng.permutation(len(sold_mw)), rng.permutation(len(piece_mw))
    seller_ends, piece_ends = np.cumsum(sold_mw[seller_order]), np.cumsum(piece_mw[piece_order])
    cuts = np.sort(np.concatenate([[0], seller_ends[:-1], piece_ends]))
    kept = np.diff(cuts) > _NOISE_MW
    middles = (cuts[1:] + cuts[:-1])[kept] / 2
    seller, piece = (np.searchsorted(ends[:-1], middles) for ends in (seller_ends, piece_ends))
    return seller_order[seller], piece_order[piece] // pieces, np.diff(cuts)[kept]


def _tables(drawn: pd.DataFrame, units: pd.DataFrame, loads: pd.DataFrame) -> dict[str, pd.DataFrame]:
    seller, buyer = units.iloc[drawn["seller"]].reset_index(), loads.iloc[drawn["buyer"]].reset_index()
    listed = {
        "generator": seller["generator"],
        "load": buyer["load"],
        "from_bus": seller["bus"],
        "to_bus": buyer["bus"],
    }
    tables = {"contracts": pd.DataFrame(listed | {"mw": drawn["mw"]})}
    for name, rows, side, size in (("sellers", units, "seller", "p_max_mw"), ("buyers", loads, "buyer", "p_mw")):
        mw = np.bincount(drawn[side], drawn["mw"], len(rows))
        tables[name] = rows.assign(contracted_mw=mw, share=mw / rows[size])
    if len(units) * len(loads) <= _LARGEST_MATRIX:
        matrix = np.zeros((len(units), len(loads)))
        matrix[drawn["seller"], drawn["buyer"]] = drawn["mw"]
        columns = loads["load"].replace("generator", "generator (load)").to_numpy()
        tables["matrix"] = pd.DataFrame(matrix, units["generator"], columns).reset_index()
    return tables
