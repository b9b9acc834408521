"""A programme with quadratic rows, solved to a local optimum by Ipopt, with CasADi's exact derivatives.

    minimise    cost · x + ½ Σ curvature x²
    subject to  row_lower ≤ A x + Σ (B x) ∘ (C x) ≤ row_upper,   lower ≤ x ≤ upper

The AC equations have this form in rectangular voltages. The matrices are set once, and all else may change by solve.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from nminus.arrays import Floats
from nminus.errors import SolverError, require_extra

_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-6,
    "max_iter": 500,
    "mu_strategy": "adaptive",
    "honor_original_bounds": "yes",
}


@dataclass(frozen=True)
class LocalOptimum:
    values: Floats
    row_duals: Floats  # the rise in the objective per unit rise of the row's bound


def require_ipopt(purpose: str) -> None:
    require_extra("casadi", "ac", purpose)


class QuadraticProgram:
    def __init__(self, linear: sparse.sparray, products: Sequence[tuple[sparse.sparray, sparse.sparray]]) -> None:
        require_ipopt("AC optimisation")
        import casadi

        size = linear.shape[1]
        x, cost, curvature = (casadi.MX.sym(name, size) for name in ("x", "cost", "curvature"))

        def times_x(matrix: sparse.sparray) -> Any:
            packed = sparse.csc_matrix(matrix)
            packed.sum_duplicates()
            return casadi.mtimes(casadi.DM(packed), x)

        problem = {
            "x": x,
            "p": casadi.vertcat(cost, curvature),
            "f": casadi.dot(cost, x) + casadi.dot(curvature, x * x) / 2,
            "g": casadi.densify(times_x(linear) + sum(times_x(left) * times_x(right) for left, right in products)),
        }
        options: dict[str, Any] = {"ipopt": _IPOPT, "print_time": False, "show_eval_warnings": False, "expand": True}
        self._solver = casadi.nlpsol("programme", "ipopt", problem, options)

    def solve(
        self,
        start: Floats,
        cost: Floats,
        curvature: Floats,
        bounds: tuple[Floats, Floats],
        row_bounds: tuple[Floats, Floats],
    ) -> LocalOptimum:
        """Raises `SolverError` with Ipopt's verdict unless it converged. Its last iterate is never an answer."""
        found = self._solver(
            x0=start, p=np.append(cost, curvature), lbx=bounds[0], ubx=bounds[1], lbg=row_bounds[0], ubg=row_bounds[1]
        )
        stats = self._solver.stats()
        if not stats["success"]:
            raise SolverError(f"Ipopt: {stats['return_status'].replace('_', ' ').lower()}")
        return LocalOptimum(found["x"].full().ravel(), -found["lam_g"].full().ravel())
