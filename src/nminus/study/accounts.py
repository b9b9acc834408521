"""What the days of a period come to under one criterion, as arrays that can be added up and stored."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from nminus.arrays import Floats
from nminus.market.engine import Clearing
from nminus.market.hours import Market
from nminus.market.ledger import Ledger
from nminus.market.tables import area_accounts
from nminus.security.audit.claim import Verdict
from nminus.security.criteria import ContingencyList

FINAL, DAY_AHEAD, REAL_TIME = "final", "day_ahead", "real_time"
SYSTEM_FIGURES = (
    "total_cost", "production_cost", "penalty_cost", "bid_value", "welfare", "producer_surplus", "consumer_surplus",
    "transaction_surplus", "congestion_rent", "load_payment", "dispatched_load_mw", "shed_mw", "overload_mw",
)  # fmt: skip
AREA_FIGURES = (
    "welfare", "producer_surplus", "consumer_surplus", "load_payment", "dispatched_load_mw", "net_import_mw",
    "paid_for_mw",
)  # fmt: skip
_NOISE_MW = 1e-6
Term = TypeVar("Term", Ledger, Floats)


@dataclass
class Accounts:
    """`ledgers` has the FINAL one and, with two settlements, each market's at its own prices.

    `ledgers` and `sums` carry the days' weights. `rows` has a row for each interval, with no weight: "system", each
    ledger's "<name>/areas", and perhaps the details, which are each market's "<name>/lmp" and "<name>/dispatch".
    """

    verdict: Verdict
    ledgers: dict[str, Ledger] = field(default_factory=dict)
    sums: dict[str, Floats] = field(default_factory=dict)
    rows: dict[str, list[Floats]] = field(default_factory=dict)  # in blocks
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, later: Accounts) -> None:
        self.verdict += later.verdict
        add_into(self.ledgers, later.ledgers)
        add_into(self.sums, later.sums)
        for name, blocks in later.rows.items():
            self.rows.setdefault(name, []).extend(blocks)
        self.notes += later.notes
        self.warnings += later.warnings

    def whole(self, rows: str) -> Floats:
        return np.concatenate(self.rows[rows])


def add_into(totals: dict[str, Term], terms: Mapping[str, Term]) -> None:
    for name, term in terms.items():
        totals[name] = totals[name] + term if name in totals else term


class Books:
    """Enters one interval after another. A ledger comes in as rates per hour."""

    def __init__(self, market: Market, outages: ContingencyList, audit: str, step_h: float, with_details: bool) -> None:
        self._market, self._step_h, self._with_details = market, step_h, with_details
        self._traders = np.flatnonzero(~market.players.injectors.sheds)
        self._rows: dict[str, list[Floats]] = defaultdict(list)
        by_outage = ("saved_if_dropped", "remedy_hours", "moved_mwh", "cut_off_mwh")
        self.accounts = Accounts(Verdict(audit), sums={key: np.zeros(len(outages.contingencies)) for key in by_outage})

    def enter(self, ledgers: Mapping[str, Ledger], weight: float, totals: Mapping[str, float] | None = None) -> None:
        """`totals` are those of the final ledger, if they are at hand."""
        totals, hours = totals or ledgers[FINAL].totals(self._market), weight * self._step_h
        self._rows["system"].append(np.array([totals[key] for key in SYSTEM_FIGURES]) * self._step_h)
        for name, ledger in ledgers.items():
            by_area = area_accounts(self._market, ledger)
            self._rows[f"{name}/areas"].append(np.array([by_area[key] for key in AREA_FIGURES]) * self._step_h)
        add_into(self.accounts.ledgers, {name: it if hours == 1 else it * hours for name, it in ledgers.items()})

    def enter_details(self, name: str, clearing: Clearing) -> None:
        if self._with_details:
            self._rows[f"{name}/lmp"].append(clearing.lmp)
            self._rows[f"{name}/dispatch"].append(clearing.point.mw[self._traders])

    def enter_remedies(self, clearing: Clearing, hours: float) -> None:
        sums = self.accounts.sums
        for remedy in clearing.remedies:
            moved_mw, cut_off_mw = np.abs(remedy.move_mw).sum(), sum(remedy.cut_off_mw.values())
            if moved_mw + cut_off_mw > _NOISE_MW:
                for key, value in (("remedy_hours", 1), ("moved_mwh", moved_mw), ("cut_off_mwh", cut_off_mw)):
                    sums[key][remedy.contingencies] += value * hours

    def closed(self) -> Accounts:
        return replace(self.accounts, rows={name: [np.array(rows)] for name, rows in self._rows.items()})
