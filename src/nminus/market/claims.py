"""Hands a cleared hour to the audit."""

import numpy as np

from nminus.market.engine import Clearing
from nminus.market.hours import Market
from nminus.market.ledger import Ledger
from nminus.security.audit.auditor import Auditor
from nminus.security.audit.claim import Claim
from nminus.security.criteria import ContingencyList

AUDIT_MODES = ("fast", "full")


def auditor_of(market: Market, outages: ContingencyList, mode: str) -> Auditor:
    return Auditor(market.case, market.players.table, outages.contingencies, mode)


def claim_of(market: Market, clearing: Clearing, ledger: Ledger) -> Claim:
    rated, branch_count = market.limits.branch, len(market.grid.branches)
    overloads = [
        (
            state,
            rated[limit] if limit < len(rated) else branch_count + limit - len(rated),
            ledger.overload_mwh[state, limit],
        )
        for state, limit in np.argwhere(ledger.overload_mwh).tolist()
    ]
    point, totals = clearing.point, ledger.totals(market)
    return Claim(
        clearing.hour.time,
        point.mw,
        clearing.lmp,
        clearing.flow_mw,
        overloads,
        point.uncovered_mw,
        clearing.remedies,
        totals,
        clearing.hour.offered,
    )
