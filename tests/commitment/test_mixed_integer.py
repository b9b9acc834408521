from itertools import product

import numpy as np
import pytest

from nminus.solver.mixed_integer import ABSENT, MixedIntegerProgram, values_of


def knapsack(count, rows, seed=0):
    rng = np.random.default_rng(seed)
    weights = rng.integers(10, 99, (rows, count))
    worth, program = weights.mean(axis=0) + rng.random(count), MixedIntegerProgram()
    take = program.binaries(-worth)
    program.rows([(weights, take)], upper=weights.sum(axis=1) // 2, where=np.ones(rows))
    return program, take, worth, weights


def test_search_equals_enumeration_and_solve_relaxes():
    program, take, worth, weights = knapsack(10, 2)
    best = max(worth @ x for x in product((0, 1), repeat=10) if (weights @ x <= weights.sum(axis=1) // 2).all())
    found = program.search()
    assert found.finished and found.objective == pytest.approx(-best) and found.bound == pytest.approx(-best)
    with program.fixed(take, found.values.round()):
        assert program.solve_afresh().objective == pytest.approx(-best)
    assert program.solve().objective < -best - 1e-6


def test_each_search_has_its_own_time_limit_and_keeps_its_start():
    program, take, *_ = knapsack(120, 25)
    for _ in range(3):
        seen = []
        found = program.search(0, 0.3, (take, np.zeros(120)), lambda *pair, seen=seen: seen.append(pair))
        assert not found.finished and found.bound < found.objective <= 0 and seen


def test_absent_columns_count_as_zero_and_no_point_gives_none():
    program = MixedIntegerProgram()
    x = program.binaries(1.0, where=[True, False, True])
    rows = program.rows([(1, x)], lower=1, where=[True, False, False])
    assert x[1] == rows[1] == ABSENT
    assert values_of(x, program.search().values).tolist() == [1, 0, 0]
    program.rows([(1, x)], lower=3, where=True)
    assert program.search() is None
