"""The options that choose an auction and tune it."""

from dataclasses import dataclass
from typing import Any

from nminus.checks import ignored, require_choice, require_number
from nminus.errors import InputError
from nminus.interruptible import relief_index, search
from nminus.interruptible.clearing import Auction
from nminus.interruptible.compromise import Weights, read_weights
from nminus.interruptible.congestion import CongestionAuction
from nminus.interruptible.flows import PICKUPS, DcModel
from nminus.interruptible.offers import Offers
from nminus.interruptible.optimal_flow import AcModel
from nminus.interruptible.reserve import ReserveAuction
from nminus.interruptible.scenario import Conditions
from nminus.solver.nonlinear import require_ipopt

PURPOSES = ("congestion", "reserve")
METHODS = {"dc": search.OBJECTIVES, "relief-index": relief_index.OBJECTIVES}
LOSS_PRICE = 30.0
TIME_LIMIT_S = 25.0


@dataclass
class Rules:
    purpose: str
    method: str
    criterion: str
    objective: str
    weights: Weights
    pickup: str
    schedule: str | None
    keep_schedule: bool
    hold_voltage: bool
    loss_price: float
    time_limit: float

    def __post_init__(self) -> None:
        require_choice("--for", self.purpose, PURPOSES)
        require_choice("--method", self.method, METHODS)
        require_choice(f"With --method {self.method}, --objective", self.objective, METHODS[self.method])
        require_choice("--pickup", self.pickup, PICKUPS)
        require_number("--loss-price", self.loss_price, least=0)
        require_number("--time-limit", self.time_limit, above=0)
        is_dc = self.purpose == "congestion" and self.method == "dc"
        if self.criterion != "n-0" and not is_dc:
            raise InputError("Only the DC auction for congestion covers a criterion. Drop -c, and name an --outage.")
        if self.purpose == "reserve":
            require_ipopt("The reserve auction")
        self.dc_model = DcModel(self.criterion, self.pickup) if is_dc else None
        self._ac_model, self._weights = (
            AcModel(self.hold_voltage),
            read_weights(self.weights, METHODS[self.method][:-1]),
        )

    def auction(self, hour: Conditions, offers: Offers) -> Auction:
        if self.purpose == "reserve":
            return ReserveAuction(hour, offers, self._ac_model, self.loss_price)
        aim = self.objective, self._weights
        if self.dc_model:
            return CongestionAuction(hour, offers, self.dc_model.flows(hour), *aim, self.time_limit)
        return relief_index.ReliefIndexAuction(hour, offers, self._ac_model, *aim, self.pickup, self.keep_schedule)

    def figures(self) -> dict[str, Any]:
        if self.purpose == "reserve":
            return {"purpose": "reserve", "method": "ac", "objective": "net-cost", "loss_price": self.loss_price}
        return {name: getattr(self, name) for name in ("purpose", "method", "objective", "criterion")}

    def ignored(self) -> list[str]:
        """A warning for each option that was given and that this auction does not use."""
        timed, priced = self.time_limit != TIME_LIMIT_S, self.loss_price != LOSS_PRICE
        if self.purpose == "reserve":
            return ignored(
                "it belongs to the auctions for congestion",
                method=self.method != "dc",
                objective=self.objective != "compromise",
                weights=bool(self.weights),
                pickup=self.pickup != "reference",
                schedule=self.schedule,
                keep_schedule=self.keep_schedule,
                time_limit=timed,
            )
        if self.dc_model:
            unused = {"hold_voltage": self.hold_voltage, "keep_schedule": self.keep_schedule, "loss_price": priced}
            return ignored("the DC method has no voltages or losses", **unused)
        return ignored("the relief-index method does not use it", loss_price=priced, time_limit=timed)
