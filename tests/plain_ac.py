"""A slow, dense AC power flow that shares no code with the product, and small cases for the AC tests."""

from functools import cache

import numpy as np
from public_data import public_file
from scipy.optimize import fsolve

import nminus


@cache
def public(name):
    return nminus.load(public_file(f"{name}.m"))


def edited(case, table, where, **values):
    """The case with these values in the rows whose id is among `where`."""
    rows = case.tables[table].copy()
    for column, value in values.items():
        rows.loc[rows.iloc[:, 0].isin([where] if isinstance(where, str) else where), column] = value
    return case.replace(**{table: rows})


def two_bus(load_mw=100, load_mvar=0, x_pu=0.1, lines=1, **tables):
    """A lossless line from one unit to one load."""
    return nminus.Case.from_tables(
        **{
            "buses": {"bus": ["a", "b"], "type": ["reference", "pq"]},
            "branches": [{"branch": f"L{n}", "from_bus": "a", "to_bus": "b", "x_pu": x_pu} for n in range(lines)],
            "generators": [{"generator": "G", "bus": "a", "p_max_mw": 2000, "p_mw": load_mw, "cost_linear": 20}],
            "loads": [{"load": "D", "bus": "b", "p_mw": load_mw, "q_mvar": load_mvar}],
        }
        | tables
    )


class PlainGrid:
    """One connected grid, with its units' `p_mw` and its loads both scaled by a factor."""

    def __init__(self, case, distributed=False, limited=False):
        self.case, self.buses, self.units = case, case.live("buses"), case.live("generators")
        self.at = {bus: position for position, bus in enumerate(self.buses["bus"])}
        self.base, self.reference = case.settings.base_mva, list(self.buses["type"]).index("reference")
        self.admittance = np.diag((self.buses["shunt_mw"] + 1j * self.buses["shunt_mvar"]).to_numpy() / self.base)
        self.lines = {}
        for line in case.live("branches").itertuples():
            y, tap = 1 / complex(line.r_pu, line.x_pu), line.tap * np.exp(1j * np.radians(line.shift_deg))
            ends, own = [self.at[line.from_bus], self.at[line.to_bus]], y + 0.5j * line.b_pu
            self.lines[line.branch] = ends, np.array([[own / abs(tap) ** 2, -y / np.conj(tap)], [-y / tap, own]])
            self.admittance[np.ix_(ends, ends)] += self.lines[line.branch][1]
        loads = case.live("loads")
        self.supply = self.by_bus(self.units, "p_mw")
        self.demand = self.by_bus(loads, "p_mw") + 1j * self.by_bus(loads, "q_mvar")
        self.share = self.supply if distributed else np.eye(len(self.at))[self.reference]
        self.v_set = {self.at[unit.bus]: unit.v_set_pu for unit in self.units.itertuples()}
        self.q_range = np.array([self.by_bus(self.units, column) for column in ("q_min_mvar", "q_max_mvar")]).T
        self.limited = [bus for bus in self.v_set if limited and (distributed or bus != self.reference)]

    def by_bus(self, rows, column):
        return np.bincount([self.at[bus] for bus in rows["bus"]], rows[column], len(self.at)) / self.base

    def solve(self, scale=1.0, start=None, fixed=None):
        """The voltages, and the reactive outputs that are fixed at a limit. None if there is no solution."""
        count, fixed = len(self.at), dict(fixed or {})
        voltage = np.ones(count, dtype=complex) if start is None else start

        def surplus(voltage):
            return voltage * np.conj(self.admittance @ voltage) - scale * (self.supply - self.demand)

        def equations(x):
            power = surplus(x[:count] + 1j * x[count:-1])
            reactive = power.imag.copy()
            for bus, v_set in self.v_set.items():
                reactive[bus] = reactive[bus] - fixed[bus] if bus in fixed else np.hypot(x[bus], x[count + bus]) - v_set
            return np.concatenate([power.real - x[-1] * self.share, reactive, [x[count + self.reference]]])

        while True:
            x = fsolve(equations, np.concatenate([voltage.real, voltage.imag, [0]]), xtol=1e-13, full_output=True)[0]
            if np.abs(equations(x)).max() > 1e-8:
                return None
            voltage = x[:count] + 1j * x[count:-1]
            needed = surplus(voltage).imag
            allowed = {bus: np.clip(needed[bus], *self.q_range[bus]) for bus in self.limited if bus not in fixed}
            if not (beyond := {bus: q for bus, q in allowed.items() if abs(q - needed[bus]) > 1e-9}):
                return voltage, fixed
            fixed |= beyond

    def currents_mva(self, voltage):
        return {name: np.abs(block @ voltage[ends]).max() * self.base for name, (ends, block) in self.lines.items()}

    def wrong_side_pu(self, voltage, fixed):
        """The most by which a bus at its greatest reactive output stands above its set point."""
        return max((abs(voltage[bus]) - self.v_set[bus] for bus in fixed if fixed[bus] > 0), default=-1)

    def margin(self, is_safe=lambda voltage, fixed: True, step=0.05):
        """The growth that the grid can take, by repeated power flows in ever shorter steps."""
        growth, solution = 0, self.solve()
        while step > 1e-7:
            trial = self.solve(1 + growth + step, *solution)
            if trial is not None and is_safe(*trial):
                growth, solution = growth + step, trial
            else:
                step /= 2
        return growth
