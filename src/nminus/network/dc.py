"""The lossless DC model, by MATPOWER's conventions.

With incidence C and branch susceptances b, flows are f = b (C θ − shift), and injections are Cᵀ f. So
f = H u + f₀, where H = b C (Cᵀ b C)⁻¹ holds the shift factors and f₀ is what the phase shifters circulate.

Taking out the branches K acts like sending z MW between the ends of each, where z is just what each would then carry:
z = f_K + T_KK z, with the transfer factors T = H Cᵀ. The flows become f + (T − I)[:, K] z.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.errors import InputError
from nminus.network.factorisation import Factorisation
from nminus.network.topology import Topology

_FEW = 8  # branches, beyond which their transfers are worked out in bulk


class DcGrid:
    """Arrays run over the case's live buses and live branches, in table order. H itself is never formed."""

    def __init__(self, case: Case) -> None:
        buses, branches = case.live("buses"), case.live("branches")
        self.buses, self.branches = pd.Index(buses["bus"]), pd.Index(branches["branch"])
        self.from_bus, self.to_bus = case.bus_positions(branches["from_bus"]), case.bus_positions(branches["to_bus"])
        self.topology = Topology(len(buses), self.from_bus, self.to_bus)
        self.shunt_mw: Floats = buses["shunt_mw"].to_numpy()

        # Each island's reference takes up any imbalance: its bus of type 'reference', or else its first.
        by_preference = np.argsort((buses["type"] != "reference").to_numpy(), kind="stable")
        self.references: Ints = by_preference[np.unique(self.topology.island[by_preference], return_index=True)[1]]
        free = np.ones(len(buses))
        free[self.references] = 0

        rows = np.tile(np.arange(len(branches)), 2)
        signs = np.repeat([1.0, -1.0], len(branches))
        shape = len(branches), len(buses)
        self.incidence = sparse.csr_array((signs, (rows, np.append(self.from_bus, self.to_bus))), shape=shape)
        susceptance = 1 / (branches["x_pu"] * branches["tap"]).to_numpy()
        self._grounded = sparse.csr_array(self.incidence.multiply(free[None, :]))
        self._flow_per_angle = sparse.csr_array(self._grounded.multiply(susceptance[:, None]))
        self._angle_per_flow = self._flow_per_angle.T.tocsr()
        try:
            self._factors = Factorisation(self._grounded.T @ self._flow_per_angle + sparse.diags_array(1 - free))
        except RuntimeError:
            raise InputError(
                f"{case.name}: positive and negative reactances cancel, so the flows have no solution. Check x_pu."
            ) from None
        pushed = -susceptance * np.radians(branches["shift_deg"].to_numpy()) * case.settings.base_mva
        self.circulating_mw: Floats = pushed - self.flow_changes(self.incidence.T @ pushed)

    def flows(self, injection_mw: Floats) -> Floats:
        """Branch flows, for one vector of bus injections or for each column of a matrix."""
        return (self.flow_changes(injection_mw).T + self.circulating_mw).T

    def flow_changes(self, injection_mw: Floats | sparse.sparray) -> Floats:
        """H u: the flows of these injections alone, each taken out again at its island's reference."""
        return self._flow_per_angle @ self._factors.solve(injection_mw)

    def shift_factors(self, branch_weights: Floats | sparse.sparray) -> Floats:
        """Hᵀ v: how a weighted sum of flows changes per MW at each bus. One sum for each column of weights."""
        return self._factors.solve(self._angle_per_flow @ branch_weights)

    def transfers(self, branches: Sequence[int] | Ints) -> Floats:
        """T[:, K]: the flow on every branch per MW sent between the ends of each of these."""
        if len(branches) > _FEW:
            return self._all_transfers(np.asarray(branches, dtype=np.intp))
        sent, columns = np.zeros((len(self.buses), len(branches))), np.arange(len(branches))
        sent[self.from_bus[list(branches)], columns], sent[self.to_bus[list(branches)], columns] = 1, -1
        return self.flow_changes(sent)

    @cached_property
    def _all_transfers(self) -> Callable[[Ints], Floats]:
        return self._factors.between(self._flow_per_angle, self._grounded.T)


class Outage:
    """The grid with some branches out, as a small dense correction to the intact one.

    If they split the grid, just enough of them stay in to hold it together. Those carry nothing as long as each
    part balances, so the flows are still exact.
    """

    def __init__(self, grid: DcGrid, branches: Sequence[int]) -> None:
        self._out = list(grid.topology.removable(branches))
        moved = grid.transfers(self._out) if self._out else np.empty((len(grid.branches), 0))
        moved[self._out, np.arange(len(self._out))] -= 1
        self._factors = moved @ np.linalg.inv(-moved[self._out])

    def flows(self, intact_mw: Floats) -> Floats:
        """The flows after the outage, from those that the same injections give in the intact grid."""
        return intact_mw + self._factors @ intact_mw[self._out]

    def intact_weights(self, branch_weights: Floats) -> Floats:
        """Weights on the intact flows that give the same sums as these weights do on the flows after the outage."""
        weights = branch_weights.copy()
        weights[self._out] += self._factors.T @ branch_weights
        return weights
