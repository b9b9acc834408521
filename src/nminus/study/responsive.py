"""Turns a share of fixed demand into bids, and values the result on the same footing as before.

Each load's bid at each price is a generator with a negative range that follows the `minimum` series: a year of timed
bids would take a row for each load and hour.

Fixed demand counts in welfare at the case's `fixed_demand_value` and not at all in total cost, but a bid counts in both
at its price. Relabelling alone would thus move both. So the demand that is turned keeps its old value, and each MWh of
it that is given up costs its bid.
"""

from collections.abc import Sequence
from statistics import fmean

import numpy as np
import pandas as pd

from nminus.case.model import Case
from nminus.case.series import REAL_TIME
from nminus.case.timeline import Timeline
from nminus.case.zones import local_days
from nminus.study.outcome import Outcome
from nminus.study.period import Period

_RESPONSIVE = "responsive demand"  # as their fuel


class ResponsiveDemand:
    """The share is bid in equal steps, one at each price."""

    def __init__(self, case: Case, period: Period | None, share: float, prices: Sequence[float]) -> None:
        loads, self._period = case.live("loads"), period if period and period.dated else None
        self._area = loads["bus"].map(case.buses.set_index("bus")["area"]).set_axis(loads["load"])
        self._mean_price, self._fixed_value = fmean(prices), case.settings.fixed_demand_value
        series = self._period.series(case) if self._period else {}
        if self._period:
            timeline, times = Timeline(case.replace(series=series)), self._period.times
            load_mw = pd.DataFrame([timeline.load_mw(time) for time in times], times, self._area.index)
        else:
            load_mw = pd.DataFrame([loads["p_mw"].to_numpy()], columns=self._area.index)
        self._bid_mw = share * load_mw.clip(lower=0)

        bidders = loads.assign(p_min_mw=-self._bid_mw.max().to_numpy() / len(prices)).query("p_min_mw < 0")
        steps = bidders[["load", "bus", "owner", "p_min_mw"]].merge(pd.DataFrame({"cost_linear": prices}), how="cross")
        names = steps["load"] + " bid " + (steps.groupby("load").cumcount() + 1).astype("str")
        self._load_of = steps.pop("load").set_axis(names)
        steps = steps.assign(generator=names, p_max_mw=0.0, corrective_mw=0.0, fuel=_RESPONSIVE)
        if self._period:
            least_mw = (-self._bid_mw[self._load_of] / len(prices)).set_axis(names, axis=1)
            series |= {"load": load_mw - self._bid_mw, "minimum": pd.concat([series.get("minimum"), least_mw], axis=1)}
            if (name := f"{REAL_TIME}load") in series:
                series[name] = self._less_bids(series[name], self._period.real_time_count)
        self.case = case.replace(
            generators=pd.concat([case.generators, steps]),
            loads=case.loads.assign(p_mw=case.loads["p_mw"] - share * case.loads["p_mw"].clip(lower=0)),
            series=series,
        )

    def _less_bids(self, real_time_mw: pd.DataFrame, count: int) -> pd.DataFrame:
        by_area = self._bid_mw.T.groupby(self._area).sum().T
        bid_mw = self._bid_mw.join(by_area.drop(columns=self._area.index, errors="ignore"))
        return real_time_mw - bid_mw.reindex(columns=real_time_mw.columns, fill_value=0).to_numpy().repeat(
            count, axis=0
        )

    def revalue(self, outcome: Outcome) -> None:
        """Also folds each load's bids back into its row among the participants."""
        period, tables = self._period, outcome.tables
        bid_mwh = self._bid_mw * (period.step_h if period else 1)
        weighted_mwh = bid_mwh.mul(period.weights, axis=0) if period else bid_mwh
        by_load = weighted_mwh.sum()
        gain = self._fixed_value - self._mean_price
        rates = {
            "total_cost": self._mean_price,
            "bid_value": -self._mean_price,
            "welfare": gain,
            "consumer_surplus": gain,
        }
        outcome.figures |= {key: outcome.figures[key] + rate * by_load.sum() for key, rate in rates.items()}
        amounts = {"areas": tables["areas"]["area"].map(by_load.groupby(self._area).sum()).fillna(0).to_numpy()}
        if period:
            days = local_days(period.times)
            amounts["daily"] = bid_mwh.sum(axis=1).groupby(days).sum().to_numpy()
            amounts["monthly"] = weighted_mwh.sum(axis=1).groupby(days.to_period("M")).sum().to_numpy()
        for name, mwh in amounts.items():
            rows = tables[name]
            tables[name] = rows.assign(**{key: rows[key] + rate * mwh for key, rate in rates.items() if key in rows})

        rows = tables["participants"]
        is_bid = (rows["kind"] == "generator") & rows["participant"].isin(self._load_of.index)
        numbers = rows.select_dtypes("number").columns
        bids = rows[is_bid][numbers].groupby(rows["participant"].map(self._load_of)).sum()
        bids = bids * np.where(numbers.isin(["mw", "day_ahead_mw"]), -1, 1)  # a unit's MW is its output
        bids = bids.assign(cost=bids["cost"] - gain * by_load, surplus=bids["surplus"] + gain * by_load)
        rows = rows[~is_bid].reset_index(drop=True)
        rows[numbers] += bids.reindex(rows["participant"].where(rows["kind"] == "load")).fillna(0).to_numpy()
        tables["participants"] = rows
        outcome.figures["given_up_mw"] = by_load.sum() - bids["mw"].sum()
        for key in ("dispatch", "surplus_by_kind", "day_ahead", "real_time"):  # these would tell the bids apart again
            outcome.figures.pop(key, None)
