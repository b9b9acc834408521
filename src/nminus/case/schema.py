"""Every input table and column, with its unit and default. Reading, validation, export and the docs follow it."""

from dataclasses import dataclass
from math import inf
from typing import Literal

Kind = Literal["text", "number", "flag", "time"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    unit: str = ""
    required: bool = False
    default: float | str | bool | None = None  # None leaves a blank cell blank: NaN, NaT or ""
    least: float = -inf
    most: float = inf
    positive: bool = False
    may_be_infinite: bool = False
    choices: tuple[str, ...] = ()
    refers_to: str = ""  # the table whose ids this column holds


@dataclass(frozen=True, eq=False)
class Table:
    """The first column is the id. Unless ids are `unique`, several rows may share one."""

    name: str
    meaning: str
    unique: bool
    columns: tuple[Column, ...]

    @property
    def key(self) -> str:
        return self.columns[0].name

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, name: str) -> Column:
        return self.columns[self.names.index(name)]


def _id(name: str, meaning: str = "Its id", refers_to: str = "") -> Column:
    return Column(name, "text", meaning, required=True, refers_to=refers_to)


def _bus(name: str = "bus", meaning: str = "Where it connects") -> Column:
    return _id(name, meaning, "buses")


def _number(name: str, unit: str, meaning: str, default: float | None = None) -> Column:
    return Column(name, "number", meaning, unit, default=default)


def _amount(name: str, unit: str, meaning: str, default: float | None = None, most: float = inf) -> Column:
    return Column(name, "number", meaning, unit, default=default, least=0, most=most)


def _limit(name: str, unit: str, meaning: str, least: float = 0) -> Column:
    return Column(name, "number", meaning, unit, least=least, may_be_infinite=True)


def _needed(name: str, unit: str, meaning: str, least: float = -inf) -> Column:
    return Column(name, "number", meaning, unit, required=True, least=least)


_IN_SERVICE = Column("in_service", "flag", "Whether it is switched on", default=True)
_MTTF = Column("mttf_h", "number", "Mean time to failure; blank never fails", "h", positive=True)
_TIME = Column("time", "time", "The hour for which the row replaces this id's untimed rows")
_POWER_FACTOR = Column("power_factor", "number", "Lagging power factor", positive=True, most=1)
_CORRECTIVE = _amount("corrective_mw", "MW", "How far it may move after an outage", 0)
_NAME = Column("name", "text", "A longer name")
_OWNER = Column("owner", "text", "The company behind it")

# fmt: off
_TABLES = (
    Table("buses", "The nodes of the grid", True, (
        _id("bus"),
        Column("area", "text", "Its market or control area", default="1"),
        Column("type", "text", "Its role in AC power flow; blank is pv at a generator, else pq",
               choices=("pq", "pv", "reference", "isolated")),
        _amount("base_kv", "kV", "Nominal voltage"),
        _amount("v_min_pu", "pu", "Lowest allowed voltage", 0.9),
        _amount("v_max_pu", "pu", "Highest allowed voltage", 1.1),
        _number("shunt_mw", "MW", "Shunt conductance: drawn at 1 pu", 0),
        _number("shunt_mvar", "Mvar", "Shunt susceptance: injected at 1 pu", 0),
        _number("compensation_min_mvar", "Mvar", "Least injection of adjustable compensation", 0),
        _number("compensation_max_mvar", "Mvar", "Most injection of adjustable compensation", 0),
        _amount("v_pu", "pu", "Solved voltage, where AC power flow starts"),
        _number("angle_deg", "deg", "Solved angle, where AC power flow starts"),
        Column("latitude", "number", "For the drawing", "deg", least=-90, most=90),
        Column("longitude", "number", "For the drawing", "deg", least=-180, most=360),
        _NAME,
    )),
    Table("branches", "Lines and transformers", True, (
        _id("branch"),
        _bus("from_bus", "The end with the tap; flow from it is positive"),
        _bus("to_bus", "The other end"),
        _needed("x_pu", "pu", "Series reactance; not zero"),
        _number("r_pu", "pu", "Series resistance", 0),
        _number("b_pu", "pu", "Total charging susceptance", 0),
        _amount("tap", "", "Turns ratio; 0 means 1", 1),
        _number("shift_deg", "deg", "Phase shift", 0),
        _limit("rating_mw", "MW", "Limit in the intact grid; blank or 0 is unlimited"),
        _limit("emergency_mw", "MW", "Limit after an outage; blank or 0 is `rating_mw`"),
        _MTTF, _IN_SERVICE, _NAME,
    )),
    Table("generators", "Generating units; one with a negative range is a buyer", True, (
        _id("generator"), _bus(),
        _needed("p_max_mw", "MW", "Maximum output"),
        _number("p_min_mw", "MW", "Minimum output while running", 0),
        _number("p_mw", "MW", "Scheduled output, for the studies that take a schedule"),
        _number("cost_at_min", "$/h", "Cost of running at minimum, beside its `offers`"),
        _number("cost_quadratic", "$/MW²h", "Polynomial cost, used when it has no `offers`"),
        _number("cost_linear", "$/MWh", "Polynomial cost"),
        _number("cost_constant", "$/h", "Polynomial cost"),
        _limit("corrective_mw", "MW", "How far it may move after an outage; blank is 10% of its maximum"),
        _number("q_mvar", "Mvar", "Reactive output where it holds no voltage", 0),
        _limit("q_min_mvar", "Mvar", "Least reactive output; blank is unlimited", -inf),
        _limit("q_max_mvar", "Mvar", "Most reactive output; blank is unlimited", -inf),
        _amount("v_set_pu", "pu", "Voltage set point", 1),
        _OWNER,
        _NAME,
        Column("fuel", "text", "Its fuel or technology"),
        _IN_SERVICE, _MTTF,
        Column("must_run", "flag", "Whether commitment must keep it on", default=False),
        _amount("startup_cost", "$", "Cost of a start, unless `startups` gives it by time off", 0),
        _amount("shutdown_cost", "$", "Cost of a stop", 0),
        _amount("min_up_h", "h", "Least time on", 1),
        _amount("min_down_h", "h", "Least time off", 1),
        _limit("ramp_up_mw", "MW/h", "Most rise between running hours; blank is unlimited"),
        _limit("ramp_down_mw", "MW/h", "Most fall between running hours; blank is unlimited"),
        _limit("startup_ramp_mw", "MW", "Most output in its first hour; blank is unlimited"),
        _limit("shutdown_ramp_mw", "MW", "Most output in its last hour; blank is unlimited"),
        _number("initial_h", "h", "Time on (positive) or off (negative) before the first hour"),
        _number("initial_mw", "MW", "Output in the hour before the first"),
        _amount("reserve_up_mw", "MW", "Spinning reserve offered, up"),
        _amount("reserve_up_price", "$/MWh", "Its price"),
        _amount("reserve_down_mw", "MW", "Spinning reserve offered, down"),
        _amount("reserve_down_price", "$/MWh", "Its price"),
        _amount("nonspin_up_mw", "MW", "Non-spinning reserve offered, by starting"),
        _amount("nonspin_up_price", "$/MWh", "Its price"),
        _amount("nonspin_down_mw", "MW", "Non-spinning reserve offered, by stopping"),
        _amount("nonspin_down_price", "$/MWh", "Its price"),
    )),
    Table("offers", "Steps of supply above `p_min_mw`, in rising order of price", False, (
        _id("generator", "The unit that offers", "generators"),
        _needed("mw", "MW", "Width of the step", 0),
        _needed("price", "$/MWh", "Its price"),
        _TIME,
    )),
    Table("startups", "Start-up costs that depend on the time off", False, (
        _id("generator", "The unit", "generators"),
        _needed("off_h", "h", "The cost applies after at least this long off", 0),
        _needed("cost", "$", "Cost of the start", 0),
    )),
    Table("loads", "Fixed demand", True, (
        _id("load"), _bus(),
        _needed("p_mw", "MW", "Demand"),
        _number("q_mvar", "Mvar", "Reactive demand", 0),
        Column("value_of_lost_load", "number", "Cost of shedding it; blank is the setting", "$/MWh", positive=True),
        _amount("corrective_mw", "MW", "How much it agrees to drop after an outage", 0),
        _amount("reserve_up_share", "", "Share that it offers to cut as reserve", 0, most=1),
        _amount("reserve_up_price", "$/MWh", "Its price", 0),
        _amount("reserve_down_share", "", "Share that it offers to add as reserve", 0),
        _amount("reserve_down_price", "$/MWh", "Its price", 0),
        _amount("deploy_price", "$/MWh", "Paid for a cut that is called on", 0),
        _OWNER, _IN_SERVICE,
    )),
    Table("bids", "Steps of price-responsive demand", False, (
        _id("buyer"), _bus(),
        _needed("mw", "MW", "Width of the step", 0),
        _needed("price", "$/MWh", "The most that it pays"),
        _POWER_FACTOR,
        _amount("curtail_price", "$/MWh", "Paid when rescheduling cuts it; blank is its bid less the clearing price"),
        _CORRECTIVE, _TIME,
    )),
    Table("transactions", "Bilateral trades, in steps", False, (
        _id("transaction"), _bus("from_bus", "The source"), _bus("to_bus", "The sink"),
        _needed("mw", "MW", "Width of the step", 0),
        _number("price", "$/MWh", "The most that it pays for transmission; blank is firm"),
        _CORRECTIVE, _TIME,
    )),
    Table("virtuals", "Day-ahead positions with nothing physical behind them", False, (
        _id("trader"), _bus(),
        Column("side", "text", "Whether it sells or buys", required=True, choices=("supply", "demand")),
        _needed("mw", "MW", "Width of the step", 0),
        _needed("price", "$/MWh", "Its offer or bid"),
        _TIME,
    )),
    Table("interfaces", "One-way limits on a signed sum of flows; a row for each branch", False, (
        _id("interface"),
        _id("branch", "A branch in the sum", "branches"),
        _needed("direction", "", "1 counts flow from its `from_bus`, -1 the reverse"),
        _needed("limit_mw", "MW", "Limit in the intact grid; the same in each row"),
        _number("emergency_mw", "MW", "Limit after an outage; blank is `limit_mw`"),
    )),
    Table("links", "Controllable DC links", True, (
        _id("link"), _bus("from_bus", "Flow from it is positive"), _bus("to_bus", "The other end"),
        _needed("p_max_mw", "MW", "Most flow, at the sending end"),
        _number("p_min_mw", "MW", "Least flow; blank is `-p_max_mw`"),
        _number("p_mw", "MW", "Scheduled flow, for the studies that take a schedule", 0),
        _amount("loss_share", "", "Share of what is sent that is lost, either way", 0, most=1),
        _amount("loss_mw", "MW", "Standing loss, drawn at `to_bus`", 0),
        _MTTF, _IN_SERVICE,
    )),
    Table("storage", "Stores of energy, scheduled by commitment", True, (
        _id("storage"), _bus(),
        _needed("power_mw", "MW", "Most charge or discharge", 0),
        _needed("energy_mwh", "MWh", "Capacity", 0),
        Column("efficiency", "number", "Round-trip efficiency", default=1, positive=True, most=1),
        _amount("initial_mwh", "MWh", "Stored at the start; blank is half full"),
        _OWNER, _IN_SERVICE,
    )),
    Table("reserves", "Spinning reserve requirements, for commitment", True, (
        _id("reserve"),
        _needed("mw", "MW", "The requirement, unless a series gives it", 0),
        Column("area", "text", "The area whose units must hold it; blank is the whole system"),
    )),
    Table("contingencies", "Named outages; a row for each element", False, (
        _id("contingency"),
        _id("element", "A branch, generator or link that is lost, or a load that changes"),
        _number("load_change_mw", "MW", "The rise in that load"),
        _MTTF,
    )),
    Table("groups", "Named groups of buses, which may nest or overlap, for sets of tie pairs", False, (
        _id("group"), _bus("bus", "A bus in the group"),
    )),
    Table("interruptible", "Offers to cut load", True, (
        _id("offer"), _bus(),
        _needed("mw", "MW", "The most that it cuts", 0),
        _needed("price", "$/MWh", "Its price", 0),
        Column("class", "text", "The kind of customer, which sets the default power factor",
               choices=("industrial", "commercial", "agricultural")),
        _POWER_FACTOR,
    )),
)
# fmt: on
TABLES = {table.name: table for table in _TABLES}


@dataclass(frozen=True)
class Series:
    """A table indexed by time, with a column for each id. Whatever has no column keeps its value from the tables."""

    meaning: str
    unit: str
    ids_from: tuple[str, ...]  # tables, or "areas"


SERIES = {
    "load": Series("Fixed demand; an area's column scales its loads in proportion", "MW", ("loads", "areas")),
    "availability": Series("Most output, up to `p_max_mw`", "MW", ("generators",)),
    "minimum": Series("Least output while running, where above `p_min_mw`", "MW", ("generators",)),
    "commitment": Series("1 when the unit is on, 0 when it is off", "", ("generators",)),
    "storage": Series("Scheduled output; negative is charging", "MW", ("storage",)),
    "reserve": Series("Reserve requirement", "MW", ("reserves",)),
    "real_time/load": Series(
        "Real-time demand of a load, area, buyer or transaction", "MW", ("loads", "areas", "bids", "transactions")
    ),
    "real_time/availability": Series("Real-time most output", "MW", ("generators",)),
    "real_time/minimum": Series("Real-time least output", "MW", ("generators",)),
    "real_time/commitment": Series("Real-time commitment", "", ("generators",)),
}
