"""The AC auction for reserve.

A least-loss optimal power flow gives each bus's marginal loss coefficient. The award then minimises
Σ (ρ − loss price × coefficient) × MW, under the AC equations and the reserve requirement.

Without the AC equations, the best award at a price ρ fills the shortfall in order of coefficient. That bounds the true
one from below, and it is the true one if the AC grid can carry it. So prices are tried in the order of their bounds,
and the nonlinear programme is solved only where the plain award fails.
"""

from contextlib import suppress

import numpy as np

from nminus.arrays import Bools, Floats
from nminus.errors import SolverError
from nminus.interruptible.ac_flows import ac_overloads
from nminus.interruptible.clearing import Clearing
from nminus.interruptible.flows import Overload
from nminus.interruptible.offers import NOISE_MW, Award, Offers
from nminus.interruptible.optimal_flow import AcModel, AcPoint
from nminus.interruptible.scenario import Conditions


class ReserveAuction:
    """If the grid has no solution until load is cut, the coefficients are those of least losses with cuts allowed."""

    def __init__(self, hour: Conditions, offers: Offers, model: AcModel, loss_price: float) -> None:
        self._hour, self._offers, self._model, self._loss_price = hour, offers, model, loss_price
        self._flow, self._nothing = model.optimal_flow(hour, offers), np.zeros(len(offers.mw))
        self._least_mw, self._base_failure = offers.required_mw, ""  # no award that the grid can carry is smaller
        try:
            self._base = self._flow.least_losses(self._nothing, self._nothing)
        except SolverError as error:
            self._base_failure, self._base = str(error), self._rescued(error)
            self._least_mw = self._flow.least_cost(1.0, offers.mw, offers.required_mw, self._base).interrupted_mw.sum()
        self._credit = loss_price * np.nan_to_num(self._base.loss_coefficients[offers.bus])
        self._carried: dict[bytes, AcPoint | None] = {}
        self._too_few: list[Bools] = []  # sets of offers with which the AC grid has no solution

    def clear(self) -> Clearing:
        offers, base, solved = self._offers, self._base, not self._base_failure
        point = self._best(offers.price)
        award = Award.of(point.interrupted_mw, offers.price)
        figures = {
            "base_losses_mw": base.losses_mw if solved else np.nan,
            "losses_mw": point.losses_mw,
            "loss_credit": float(self._credit @ award.mw),
            "net_cost": self._net_cost(award),
        }
        return Clearing(
            self._hour,
            offers,
            award,
            self._overloads(base) if solved else [],
            self._overloads(point),
            [offer for offer in award.winners.tolist() if self._is_pivotal(offer)],
            figures=figures,
            loss_coefficients=base.loss_coefficients,
            base_failure=self._base_failure,
        )

    def award(self, price: Floats) -> Award:
        return Award.of(self._best(price).interrupted_mw, price)

    def _rescued(self, error: SolverError) -> AcPoint:
        if self._offers.mw.any():
            with suppress(SolverError):
                return self._flow.least_losses(self._nothing, self._offers.mw)
        hour, spare_mw = self._hour, self._hour.reserve_mw + self._offers.mw.sum()
        advice = "Check the voltage and reactive limits, or add compensation"
        if spare_mw < 0:
            advice = f"Demand would still pass capacity by {-spare_mw:,.2f} MW"
        elif (surplus_mw := hour.floor_mw.sum() - hour.demand_mw) > 0:
            advice = f"Minimum outputs pass demand by {surplus_mw:,.2f} MW: try --relax-minimums"
        raise SolverError(f"the AC optimal power flow found no solution, even with the offers ({error}). {advice}")

    def _best(self, price: Floats) -> AcPoint:
        offers = self._offers
        if not (self._base_failure or offers.required_mw):
            return self._base
        plain = [(level, self._filled(price <= level, level)) for level in np.unique(price[offers.mw > 0]).tolist()]
        bounds = sorted((float((level - self._credit) @ mw), level, mw) for level, mw in plain if mw is not None)
        best, best_cost = None, np.inf
        for bound, level, mw in bounds:
            if bound >= best_cost - 1e-6:
                break
            point = self._carrying(mw) or self._cheapest(price <= level, level - self._credit)
            if point and (cost := self._net_cost(Award.of(point.interrupted_mw, price))) < best_cost:
                best, best_cost = point, cost
        return best or self._most()

    def _filled(self, eligible: Bools, level: float) -> Floats | None:
        """The best award at this price with no AC equations. It takes any offer that saves more than it costs."""
        order = np.argsort(-self._credit, kind="stable")
        offered_mw, mw = (self._offers.mw * eligible)[order], np.zeros(len(order))
        if offered_mw.sum() < self._least_mw - NOISE_MW:
            return None
        needed_mw = np.clip(self._least_mw - (np.cumsum(offered_mw) - offered_mw), 0, offered_mw)
        mw[order] = np.where(self._credit[order] > level, offered_mw, needed_mw)
        return mw

    def _carrying(self, mw: Floats) -> AcPoint | None:
        """The point of least losses with just this interrupted, if there is one."""
        if self._least_mw > self._offers.required_mw + 1e-3:
            return None  # the grid sets the amount, so the award lies on a limit that only the full programme finds
        if (key := mw.tobytes()) not in self._carried:
            self._carried[key] = None
            with suppress(SolverError):
                self._carried[key] = self._flow.least_losses(mw, mw, self._base)
        return self._carried[key]

    def _cheapest(self, eligible: Bools, per_mw: Floats | float) -> AcPoint | None:
        offers = self._offers
        enough = offers.mw @ eligible >= self._least_mw - 1e-3
        if enough and not any((eligible <= failed).all() for failed in self._too_few):
            with suppress(SolverError):
                return self._flow.least_cost(per_mw, offers.mw * eligible, offers.required_mw, self._base)
            self._too_few.append(eligible)
        return None

    def _most(self) -> AcPoint:
        """The AC limits let too little be cut, so as much as they allow."""
        point = self._flow.least_cost(-1.0, self._offers.mw, 0.0, self._base)
        if point.interrupted_mw.sum() > self._least_mw + 0.01:
            raise SolverError("the AC optimal power flow found no solution at any price, though the offers suffice")
        return point

    def _is_pivotal(self, offer: int) -> bool:
        others = np.arange(len(self._offers.mw)) != offer
        if self._offers.mw @ others < self._offers.required_mw - NOISE_MW:
            return True
        return bool(self._base_failure) and self._cheapest(others, 1.0) is None

    def _net_cost(self, award: Award) -> float:
        return award.payment - float(self._credit @ award.mw)

    def _overloads(self, point: AcPoint) -> list[Overload]:
        grid = self._hour.grid
        return ac_overloads(self._model.grid(grid), self._model.limits(grid), point.voltage, grid.after_outage)
