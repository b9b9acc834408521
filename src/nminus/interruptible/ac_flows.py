"""Overloads in an AC power flow, and the congestion relief indices that extend it to a linear model.

By the π model (`network.ac`), the power into a branch at its end i, with j the other end, is
S_i = |V_i|² Y_ii* + V_i (Y_ij V_j)*. Only the second term T turns with the angles, so

    ∂P_i/∂θ_i = −Im T = −∂P_i/∂θ_j.

With voltage magnitudes held, a change of injections moves the angles by J Δθ = ΔP − w k, where J is the P-θ block of
the Jacobian, and k is what the takers cover by their shares w, losses included. A flow with the gradient g then changes
by gᵀ Δθ, and one solve with the transposed matrix gives its index at every bus.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from nminus.arrays import Bools, Complexes, Floats
from nminus.errors import SolverError
from nminus.interruptible.flows import Overload, overloads_of
from nminus.network.ac import AcGrid
from nminus.network.ac_equations import Equations
from nminus.network.limits import Limits


def sending_ends(ac: AcGrid, voltage: Complexes) -> tuple[Floats, Bools]:
    """Each branch's MW at the end where it is larger, positive from its from bus, and whether that is the from end."""
    at_from, at_to = ac.flows_mva(voltage).real
    is_from = np.abs(at_from) >= np.abs(at_to)
    return np.where(is_from, at_from, -at_to), is_from


def ac_overloads(ac: AcGrid, limits: Limits, voltage: Complexes, emergency: bool) -> list[Overload]:
    return overloads_of(limits, sending_ends(ac, voltage)[0], emergency)


class IndexFlows:
    """The flows of one AC solution, plus the relief indices times the relief."""

    def __init__(self, equations: Equations, limits: Limits, voltage: Complexes, emergency: bool) -> None:
        self._equations, self._ac, self._limits = equations, equations.grid, limits
        self._voltage, self._emergency = voltage, emergency
        self._flow_mw, self._is_from = sending_ends(self._ac, voltage * equations.lit)

    def overloads(self, relief_mw: Floats) -> list[Overload]:
        change_mw = self._flow_per_angle @ self._factors.solve(self._padded(relief_mw)) if relief_mw.any() else 0
        return overloads_of(self._limits, self._flow_mw + change_mw, self._emergency)

    def factors(self, overload: Overload) -> Floats:
        weights = self._limits.branch_weights(np.array([overload.limit]), np.array([overload.sign]))[:, 0]
        return self._factors.solve(self._flow_per_angle.T @ weights, trans="T")[: len(self._voltage)]

    def _padded(self, by_bus: Floats) -> Floats:
        return np.append(by_bus, np.zeros(len(self._equations.references)))

    @cached_property
    def _flow_per_angle(self) -> sparse.csr_array:
        ac, voltage = self._ac, self._voltage
        at_from = voltage[ac.from_bus] * (ac.two_port[0, 1] * voltage[ac.to_bus]).conj()
        at_to = voltage[ac.to_bus] * (ac.two_port[1, 0] * voltage[ac.from_bus]).conj()
        slope = -np.where(self._is_from, at_from, at_to).imag  # at the to end, both the flow and the angle swap sign
        entries = np.append(slope, -slope), (np.tile(np.arange(len(slope)), 2), ac.ends.ravel())
        return sparse.csr_array(entries, shape=(len(slope), len(self._padded(voltage.real))))

    @cached_property
    def _factors(self) -> SuperLU:
        equations, ac, count = self._equations, self._ac, len(self._voltage)
        by_angle = ac.power_derivatives(equations.admittance, self._voltage)[0].real
        parts = len(equations.references)
        jacobian = sparse.csr_array((by_angle, (ac.rows, ac.columns)))
        takers = sparse.csr_array((equations.share, (np.arange(count), equations.part)))
        pinned = sparse.csr_array((np.ones(parts), (np.arange(parts), equations.references)), shape=(parts, count))
        try:
            return splu(sparse.block_array([[jacobian, takers], [pinned, None]], format="csc"))
        except RuntimeError:
            raise SolverError("the P-θ block of the Jacobian is singular, so there are no relief indices") from None
