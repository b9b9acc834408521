"""Between a market room and the studies: participants' steps into a case's tables, and results into plain facts."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nminus.case.model import Case
from nminus.case.validation import POLYNOMIAL
from nminus.progress import Progress
from nminus.result import Result, Tables
from nminus.security.criteria import BUILT_IN
from nminus.web.config import Config
from nminus.web.worker.studies import run_study

Steps = list[dict[str, Any]]  # each with side, at, mw and price
Facts = dict[str, Any]

_SIDES = {"generator": "sell", "buyer": "buy"}
# Where each study keeps what a room shows: its figures, and the columns of its table of participants.
_FIGURES = {
    "auction": {"price": "mcp"},
    "margin": {"ssi": "ssi"},
    "reschedule": {"security_cost": "security_cost"},
}
_COLUMNS = {
    "auction": {"accepted_mw": "accepted_mw"},
    "margin": {"sensitivity": "sensitivity"},
    "reschedule": {"final_mw": "final_mw", "compensation": "paid", "share": "share"},
}


def outline(case: Case) -> Facts:
    """What the server must know of a case to check seats and bids, since it never reads the case itself."""
    units = case.live("generators")
    offers = case.offers[case.offers["time"].isna()].merge(units[["generator", "bus"]])
    bids = case.bids[case.bids["time"].isna()]
    steps = pd.concat([offers.assign(side="sell", at=offers["generator"]), bids.assign(side="buy", at=bids["bus"])])
    return {
        "buses": case.live("buses")["bus"],
        "generators": units[["generator", "bus"]].assign(spare_mw=_spare_mw(units)).to_dict("records"),
        "steps": steps.loc[steps["mw"] > 0, ["side", "at", "bus", "mw", "price"]].to_dict("records"),
        "criteria": [criterion.name for criterion in (*BUILT_IN, *case.settings.criteria)],
    }


def _spare_mw(units: pd.DataFrame) -> pd.Series:
    return (units["p_max_mw"] - units["p_min_mw"]).round(6)


def with_bids(case: Case, buses: Collection[str], steps: Steps) -> Case:
    """At these buses, the steps take the place of all the case's own offers, costs and bids."""
    given = pd.DataFrame(steps, columns=["side", "at", "mw", "price"]).sort_values("price", kind="stable")
    units, bids = case.generators, case.bids
    theirs = units["bus"].isin(buses)
    units.loc[theirs, [*POLYNOMIAL, "cost_at_min"]] = np.nan
    offers = given[given["side"] == "sell"].rename(columns={"at": "generator"}).drop(columns="side")
    silent = units.loc[theirs & ~units["generator"].isin(offers["generator"]), ["generator"]].assign(mw=0.0, price=0.0)
    terms = bids.drop_duplicates("bus")[["bus", "buyer", "power_factor", "curtail_price"]]  # these are the operator's
    bought = given[given["side"] == "buy"].rename(columns={"at": "bus"}).drop(columns="side").astype({"bus": "str"})
    bought = bought.merge(terms, how="left")
    bought["buyer"] = bought["buyer"].fillna("B" + bought["bus"])
    bids = pd.concat([bids[~bids["bus"].isin(buses) & bids["time"].isna()], bought])
    if bids.empty:  # which the studies would take for a case with no market, and study its growth
        bids = pd.DataFrame({"buyer": "nobody", "bus": case.live("buses")["bus"][:1], "mw": 0.0, "price": 0.0})
    return _snapshot(case).replace(
        settings={"relax_minimums": False},  # an offer is above the unit's minimum
        generators=units,
        offers=pd.concat([case.offers[~case.offers["generator"].isin(units["generator"][theirs])], offers, silent]),
        bids=bids,
    )


def _snapshot(case: Case) -> Case:
    """A room has no period, and a series may name a buyer that is no longer there."""
    return replace(case, series=Tables())


def facts(result: Result) -> Facts:
    if result.study == "power_flow":
        return {"figures": {"voltages": result.buses.set_index("bus")["v_pu"].to_dict()}, "traders": []}
    rows = result.participants
    sides = rows["kind"].map(_SIDES)
    # A transaction is nobody's, even if it starts at their bus.
    traders = {
        "trader": rows["participant"],
        "side": sides.fillna(rows["kind"]),
        "bus": rows["bus"].mask(sides.isna(), ""),
    }
    traders |= {name: rows[column] for name, column in _COLUMNS[result.study].items()}
    figures = {name: result.summary[key] for name, key in _FIGURES[result.study].items()}
    return {"figures": figures, "traders": pd.DataFrame(traders).to_dict("records")}


def try_out(case: Case, book: dict[str, Any], config: Config, progress: Progress) -> tuple[str, Facts]:
    """A participant's steps against the case's own book if that is public, or else alone at a price that they chose."""
    price, studies = book["expected_price"], dict(book["options"])
    if price is None:
        case, words = with_bids(case, book["buses"], book["steps"]), "This is against the case's own offers and bids."
    else:
        case = _alone(case, book["buses"], book["steps"], price)
        words = "This is your trade alone, with its other side spread over the grid. Its cost needs the others' prices."
        del studies["reschedule"]
    found: Facts = {"figures": {}, "traders": []}
    for study, options in studies.items():
        step = facts(run_study(study, case, options, progress, config.workers))
        found["figures"] |= step["figures"]
        found["traders"] += [row for row in step["traders"] if row["bus"] in book["buses"]]
        if found["figures"]["price"] is None:
            return f"Nothing would trade. {words}", found | {"traders": []}
    found["figures"] |= {} if price is None else {"price": price}
    return f"{words} The real outcome depends on what the others submit.", found


def _alone(case: Case, buses: Collection[str], steps: Steps, price: float) -> Case:
    """The steps that the price accepts, met by the other loads in proportion to size or units to spare capacity.

    Nothing of the case's own book is left in it, so nothing can be learnt of that.
    """
    sign = {"sell": 1, "buy": -1}
    taken = [step | {"mw": step["mw"] * (sign[step["side"]] * (price - step["price"]) >= 0)} for step in steps]
    sold_mw = sum(sign[step["side"]] * step["mw"] for step in taken)
    units, loads = (rows[~rows["bus"].isin(buses)] for rows in (case.live("generators"), case.live("loads")))
    sizes = loads.groupby("bus")["p_mw"].sum() if sold_mw >= 0 else _spare_mw(units).set_axis(units["generator"])
    sizes, side = sizes[sizes > 0], "buy" if sold_mw >= 0 else "sell"
    others = [
        {"side": side, "at": at, "mw": abs(sold_mw) * size / sizes.sum(), "price": price} for at, size in sizes.items()
    ]
    bare = _snapshot(case).replace(bids=case.bids[case.bids["bus"].isin(buses)], transactions=[], virtuals=[])
    return with_bids(bare, case.buses["bus"], [*taken, *others])
