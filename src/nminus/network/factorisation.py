"""Solves a sparse system for many right-hand sides at once.

SuperLU's own solve pays its overhead for every small supernode, and a grid's factors have little else. Here the rows
of each factor are grouped into levels that do not depend on each other. A level is then one sparse-times-dense
product, vectorised across the right-hand sides.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from nminus.arrays import Floats, Ints

_FEW = 24  # up to this many right-hand sides, SuperLU is quicker


class Factorisation:
    def __init__(self, matrix: sparse.sparray) -> None:
        self._lu = splu(
            sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
        )

    def solve(self, right: Floats | sparse.sparray) -> Floats:
        if right.ndim == 1 or right.shape[1] <= _FEW:
            return self._lu.solve(right if isinstance(right, np.ndarray) else right.toarray())
        entry, forward, pivots, backward, exit_ = self._levels
        work = right[entry] if isinstance(right, np.ndarray) else sparse.csr_array(right)[entry].toarray()
        for rows, block in forward:
            work[rows] -= block @ work
        work /= pivots[:, None]
        for rows, block in backward:
            work[rows] -= block @ work
        return work[exit_]

    @cached_property
    def _levels(
        self,
    ) -> tuple[Ints, list[tuple[slice, sparse.csr_array]], Floats, list[tuple[slice, sparse.csr_array]], Ints]:
        pivots = self._lu.U.diagonal()
        lower = sparse.csr_array(sparse.tril(self._lu.L, -1))
        upper = sparse.csr_array(sparse.diags_array(1 / pivots) @ sparse.triu(self._lu.U, 1))
        needs = sparse.csr_array(abs(lower) + abs(upper.T))  # one order of levels then serves both sweeps
        starts, columns, depth = needs.indptr.tolist(), needs.indices.tolist(), [0] * len(pivots)
        for row in range(len(pivots)):
            depth[row] = max([depth[column] + 1 for column in columns[starts[row] : starts[row + 1]]], default=0)
        order = np.argsort(depth, kind="stable")
        edges = np.append(0, np.cumsum(np.bincount(depth)))
        levels = [slice(start, stop) for start, stop in pairwise(edges)]
        lower, upper = lower[order][:, order], upper[order][:, order]
        return (
            np.argsort(self._lu.perm_r)[order],
            [(rows, lower[rows]) for rows in levels[1:]],
            pivots[order],
            [(rows, upper[rows]) for rows in reversed(levels[:-1])],
            np.argsort(order)[self._lu.perm_c],
        )
