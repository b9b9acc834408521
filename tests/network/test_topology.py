from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

from nminus.network.factorisation import Factorisation
from nminus.network.topology import Topology


@pytest.mark.parametrize("seed", range(4))
def test_splitting_sets_equal_a_search_of_the_graph(seed):
    rng = np.random.default_rng(seed)
    start = rng.integers(0, 9, 12)
    topology = Topology(10, start, (start + rng.integers(1, 9, 12)) % 9)
    for size in (1, 2, 3):
        for lost in combinations(range(12), size):
            new_parts = topology.parts_without(lost).max() + 1 - topology.island_count
            assert len(topology.removable(lost)) == size - new_parts


@pytest.mark.parametrize("columns", [3, 80])
def test_solves_equal_dense_ones_even_with_pivoting(columns):
    rng = np.random.default_rng(1)
    links = sparse.random_array((60, 60), density=0.05, rng=rng)
    matrix = links + links.T + sparse.diags_array(rng.choice([1e-6, -2, 3], 60))
    right = rng.normal(size=(60, columns))
    assert Factorisation(matrix).solve(right) == pytest.approx(np.linalg.solve(matrix.toarray(), right), rel=1e-6)
