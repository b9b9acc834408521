import numpy as np
import pytest
from scipy.optimize import linprog

from nminus.security.remedies import _merit_order_move


@pytest.mark.parametrize("seed", range(10))
def test_the_merit_order_moves_as_little_as_an_lp(seed):
    rng = np.random.default_rng(seed)
    effect, (up, down) = rng.uniform(-1, 1, 12), rng.uniform(0, 20, (2, 12)) * (rng.random((2, 12)) > 0.2)
    move = _merit_order_move(effect, up, down, relief_mw=15)
    both, bounds = np.append(effect, -effect), [(0, room) for room in (*up, *down)]
    least = linprog(np.ones(24), [both], [-15], [np.repeat([1, -1], 12)], [0], bounds)
    assert (effect @ move, move.sum(), np.abs(move).sum()) == pytest.approx((-15, 0, least.fun), abs=1e-7)
    assert ((-down <= move) & (move <= up)).all()
