"""How the loading at which a trace stops depends on everyone's MW. One solve gives it all.

The point solves G(x, p) = 0: the power flow, bordered by the limit's equation. So dλ/dp = −wᵀ ∂G/∂p, where
(∂G/∂x)ᵀ w is the unit vector of λ. At a nose, the border only holds a moving unknown. Its entry of w is then 0, and
the rest of w is the Jacobian's left null vector.

Injections enter G with a minus sign, so w is what a unit of power at each bus is worth in λ. A MW of trade injects
λ MW, and a MW of supply that shares the slack injects λ + k.
"""

from dataclasses import dataclass

import numpy as np

from nminus.arrays import Floats
from nminus.loadability.continuation import Stop
from nminus.loadability.dispatch import Dispatch
from nminus.network.ac_equations import LOADING, Equations
from nminus.network.ac_newton import Factors, unit_vector
from nminus.security.criteria import Contingency


@dataclass(frozen=True)
class Sensitivity:
    """Each is the change in λ for one more MW or Mvar."""

    trade: Floats  # by player
    generation: Floats  # by bus, like the next two: before any trade
    load: Floats  # at the power factor of the bus's load
    reactive: Floats  # injected


def sensitivity(dispatch: Dispatch, outage: Contingency, equations: Equations, stop: Stop) -> Sensitivity | None:
    """None where λ has no derivative, as when two parts of the grid collapse at once."""
    links, state, count = dispatch.connections, stop.state, equations.bus_count
    try:
        weights = Factors(equations, state, stop.border).solve(unit_vector(len(state.x), LOADING), transposed=True)
    except RuntimeError:
        return None
    per_mw = weights[:count] * equations.lit / equations.grid.base_mva
    per_mvar = weights[count : 2 * count] * ~equations.holding(state.at_limit) / equations.grid.base_mva
    reach = np.full(len(links.players), state.loading)
    total = equations.slack_total
    k = np.divide(equations.covered(state), total, out=np.zeros(len(total)), where=total > 0)
    reach[links.players.of("generator")] += k[equations.part[equations.grid.unit_bus]]
    by_player = (links.mva_per_mw.T @ (per_mw - 1j * per_mvar)).real
    trade = by_player * reach * dispatch.connected(outage, equations.lit)
    return Sensitivity(trade, per_mw, -per_mw - per_mvar * links.mvar_per_mw, per_mvar)
