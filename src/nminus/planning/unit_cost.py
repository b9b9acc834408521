"""What a fast-start unit costs, levelised over its life.

With interest r, escalation a and a life of n years, the capital recovery factor is CRF = r (1+r)ⁿ / ((1+r)ⁿ − 1), and
costs that escalate are levelised by CRF (1 − ((1+a)/(1+r))ⁿ) / (r − a). Both come from the present value of n yearly
payments that grow by g, which is (1 − ((1+g)/(1+r))ⁿ) / (r − g), and n / (1+r) where r = g.
"""

import math
from dataclasses import asdict, dataclass

from nminus.checks import flag, require_number

HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class Turbine:
    """The defaults are the diesel-fired gas turbine of Tuan's thesis, tables 7-1 and 7-2."""

    unit_mw: float = 100.0
    capital_cost: float = 395.0  # $/kW
    heat_rate: float = 11_785.0  # Btu/kWh
    fuel_price: float = 6.0  # $/MMBtu
    fixed_upkeep: float = 11.17  # $/kW a year
    variable_upkeep: float = 5.0  # $/MWh
    life: float = 15.0  # years
    interest: float = 0.10
    escalation: float = 0.06
    capacity_factor: float = 0.30

    def __post_init__(self) -> None:
        for name in ("capital_cost", "heat_rate", "fuel_price", "fixed_upkeep", "variable_upkeep"):
            require_number(flag(name), getattr(self, name), least=0)
        require_number("--unit-mw", self.unit_mw, above=0)
        require_number("--life", self.life, least=1, most=200)
        require_number("--interest", self.interest, least=0, most=1)
        require_number("--escalation", self.escalation, above=-1, most=1)
        require_number("--capacity-factor", self.capacity_factor, above=0, most=1)

    @property
    def recovery_factor(self) -> float:
        return 1 / self._present_value(0.0)

    @property
    def levelising_factor(self) -> float:
        return self.recovery_factor * self._present_value(self.escalation)

    @property
    def operating_hours(self) -> float:
        return HOURS_A_YEAR * self.capacity_factor

    @property
    def yearly_costs(self) -> dict[str, float]:
        """Of one unit, at its capacity factor."""
        kw, mwh, level = 1000 * self.unit_mw, self.unit_mw * self.operating_hours, self.levelising_factor
        return {
            "capital": kw * self.capital_cost * self.recovery_factor,
            "fixed_upkeep": kw * self.fixed_upkeep * level,
            "fuel": mwh * self.heat_rate / 1000 * self.fuel_price * level,
            "variable_upkeep": mwh * self.variable_upkeep * level,
        }

    @property
    def fixed_per_year(self) -> float:
        return self.yearly_costs["capital"] + self.yearly_costs["fixed_upkeep"]

    @property
    def running_per_mwh(self) -> float:
        return (self.heat_rate / 1000 * self.fuel_price + self.variable_upkeep) * self.levelising_factor

    @property
    def per_mwh(self) -> float:
        return self.fixed_per_year / (self.unit_mw * self.operating_hours) + self.running_per_mwh

    def figures(self) -> dict[str, object]:
        return {
            "unit_cost_per_mwh": self.per_mwh,
            "unit_cost_per_year": sum(self.yearly_costs.values()),
            "unit": asdict(self)
            | {
                "capital_recovery_factor": self.recovery_factor,
                "levelising_factor": self.levelising_factor,
                "fixed_per_year": self.fixed_per_year,
                "running_per_mwh": self.running_per_mwh,
            },
        }

    def _present_value(self, growth: float) -> float:
        if abs(self.interest - growth) < 1e-12:
            return self.life / (1 + self.interest)
        log_ratio = math.log1p((growth - self.interest) / (1 + self.interest))
        return -math.expm1(self.life * log_ratio) / (self.interest - growth)
