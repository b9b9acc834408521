"""The AC model of a grid, by MATPOWER's conventions.

A branch is a π line behind an ideal transformer of complex ratio t at its from end. With y = 1 / (r + jx):

    I_from = (y + jb/2) / |t|² V_from − y / t* V_to
    I_to   = −y / t V_from + (y + jb/2) V_to

Summed by bus, with the shunts, these give I = Y V. The power into the grid is S = V I*. Writing each of its terms as
T_ij = V_i (Y_ij V_j)*, its derivatives are ∂S/∂θ = j (diag S − T) and ∂S/∂|V| = (diag S + T) / |V_j|.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from nminus.arrays import Bools, Complexes, Floats, Ints
from nminus.case.model import Case
from nminus.network.topology import Topology

_UNLIMITED_PU = 1e6  # stands for a missing reactive limit when a bus's output is shared by range


class AcGrid:
    """Arrays run over the case's live buses, branches and generators, in table order. Values are per unit."""

    def __init__(self, case: Case) -> None:
        buses, branches, units = case.live("buses"), case.live("branches"), case.live("generators")
        self.base_mva = case.settings.base_mva
        self.buses, self.branches = pd.Index(buses["bus"]), pd.Index(branches["branch"])
        self.from_bus, self.to_bus = case.bus_positions(branches["from_bus"]), case.bus_positions(branches["to_bus"])
        self.topology = Topology(len(buses), self.from_bus, self.to_bus)
        self.is_reference: Bools = (buses["type"] == "reference").to_numpy()
        self.v_min: Floats = buses["v_min_pu"].to_numpy()
        self.v_max: Floats = buses["v_max_pu"].to_numpy()
        self.start_v: Floats = buses["v_pu"].where(buses["v_pu"] > 0, 1.0).to_numpy()
        self.start_angle: Floats = np.radians(buses["angle_deg"].fillna(0).to_numpy())

        self.unit_bus = case.bus_positions(units["bus"])
        self.unit_regulates: Bools = (buses["type"] != "pq").to_numpy()[self.unit_bus]
        self.unit_v_set: Floats = units["v_set_pu"].to_numpy()
        self.unit_capacity: Floats = units["p_max_mw"].clip(lower=0).to_numpy() / self.base_mva
        self.unit_q: Floats = units["q_mvar"].to_numpy() / self.base_mva
        self.unit_q_min: Floats = units["q_min_mvar"].fillna(-np.inf).to_numpy() / self.base_mva
        self.unit_q_max: Floats = units["q_max_mvar"].fillna(np.inf).to_numpy() / self.base_mva

        self.two_port = _two_ports(branches)  # end × end × branch, with the from end first
        self.ends: Ints = np.array([self.from_bus, self.to_bus])
        self._assemble((buses["shunt_mw"] + 1j * buses["shunt_mvar"]).to_numpy() / self.base_mva)

    def _assemble(self, shunts: Complexes) -> None:
        """Y keeps a slot for every branch and every diagonal, so that an outage changes only its values."""
        count = len(shunts)
        keys = np.append(np.arange(count) * (count + 1), self.ends[:, None] * count + self.ends[None, :])
        used, slots = np.unique(keys, return_inverse=True)
        values = np.zeros(len(used), dtype=complex)
        np.add.at(values, slots, np.append(shunts, self.two_port))
        self.rows, self.columns = np.divmod(used, count)
        self.diagonal, self._branch_slots = slots[:count], slots[count:].reshape(self.two_port.shape)
        starts = np.searchsorted(self.rows, np.arange(count + 1))
        self.admittance = sparse.csr_array((values, self.columns, starts), shape=(count, count))

    def admittance_without(self, branches: Sequence[int]) -> sparse.csr_array:
        admittance, out = self.admittance.copy(), list(branches)
        np.subtract.at(admittance.data, self._branch_slots[..., out], self.two_port[..., out])
        return admittance

    def currents(self, voltage: Complexes) -> Complexes:
        """End × branch: the current into each branch, as if it were in service."""
        return self.two_port[:, 0] * voltage[self.from_bus] + self.two_port[:, 1] * voltage[self.to_bus]

    def flows_mva(self, voltage: Complexes) -> Complexes:
        """End × branch: MW + j Mvar into each branch."""
        return voltage[self.ends] * self.currents(voltage).conj() * self.base_mva

    def power_derivatives(self, admittance: sparse.csr_array, voltage: Complexes) -> tuple[Complexes, Complexes]:
        """∂S/∂θ and ∂S/∂|V|, as values at Y's own `rows` and `columns`."""
        terms = voltage[self.rows] * (admittance.data * voltage[self.columns]).conj()
        power = np.add.reduceat(terms, admittance.indptr[:-1])
        by_angle = -1j * terms
        by_angle[self.diagonal] += 1j * power
        terms[self.diagonal] += power
        return by_angle, terms * (1 / np.abs(voltage))[self.columns]

    def by_bus(self, by_unit: Floats, units: Bools) -> Floats:
        return np.bincount(self.unit_bus[units], by_unit[units], len(self.buses)).astype(float, copy=False)

    def shared_by_range(self, bus_q: Floats, units: Bools) -> Floats:
        """Each bus's reactive output, split so that its `units` all stand at the same share of their range."""
        low, high = np.clip([self.unit_q_min, self.unit_q_max], -_UNLIMITED_PU, _UNLIMITED_PU)
        rigid = self.by_bus(high - low, units)[self.unit_bus] <= 0
        span = np.where(rigid, 1.0, high - low)
        share = np.divide(span, self.by_bus(span, units)[self.unit_bus], out=np.zeros(len(span)), where=units)
        return np.where(units, low + (bus_q - self.by_bus(low, units))[self.unit_bus] * share, 0.0)

    @cached_property
    def elimination_order(self) -> Ints:
        """An order of the buses that keeps the factors of any Jacobian sparse."""
        links = sparse.csc_array((np.full(len(self.rows), -1.0), (self.rows, self.columns)))
        dominant = sparse.csc_array(links + sparse.diags_array(np.diff(links.indptr) + 1.0))
        return np.argsort(splu(dominant, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c)


def _two_ports(branches: pd.DataFrame) -> Complexes:
    series = 1 / (branches["r_pu"].to_numpy() + 1j * branches["x_pu"].to_numpy())
    ratio = branches["tap"].to_numpy() * np.exp(1j * np.radians(branches["shift_deg"].to_numpy()))
    own = series + 0.5j * branches["b_pu"].to_numpy()
    return np.array([[own / np.abs(ratio) ** 2, -series / ratio.conj()], [-series / ratio, own]])
