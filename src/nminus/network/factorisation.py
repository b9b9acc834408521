"""Solves a sparse system for many right-hand sides at once.

SuperLU's own solve pays its overhead for every small supernode, and a grid's factors have little else. Here the rows
of each factor are grouped into levels that do not depend on each other. A level is then one sparse-times-dense
product, vectorised across the right-hand sides. The last levels hold a row or two each, so they go as one dense block.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from nminus.arrays import Floats

_FEW = 16  # up to this many right-hand sides, SuperLU is quicker


class Factorisation:
    def __init__(self, matrix: sparse.sparray) -> None:
        self._lu = splu(
            sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
        )

    def solve(self, right: Floats | sparse.sparray) -> Floats:
        if right.ndim == 1 or right.shape[1] <= _FEW:
            return self._lu.solve(right if isinstance(right, np.ndarray) else right.toarray())
        levels = self._levels
        return levels.backward(levels.forward @ right)[levels.position]

    def between(self, left: sparse.sparray, right: sparse.sparray) -> Callable[[Any], Floats]:
        """Gives any columns of left · A⁻¹ · right. With sparse columns, the forward sweep is almost free."""
        levels = self._levels
        swept = sparse.csc_array(levels.forward @ right)
        reordered = sparse.csr_array(sparse.csc_array(left)[:, np.argsort(levels.position)])
        return lambda columns: reordered @ levels.backward(swept[:, columns])

    @cached_property
    def _levels(self) -> "_Levels":
        return _Levels(self._lu)


class _Levels:
    """With the rows in order of level, A = (I + lower) · pivots · (I + upper)."""

    def __init__(self, lu: Any) -> None:
        pivots = lu.U.diagonal()
        count = len(pivots)
        lower = sparse.csr_array(sparse.tril(lu.L, -1))
        upper = sparse.csr_array(sparse.diags_array(1 / pivots) @ sparse.triu(lu.U, 1))
        needs = sparse.csr_array(abs(lower) + abs(upper.T))  # one order of levels then serves both sweeps
        starts, columns, depth = needs.indptr.tolist(), needs.indices.tolist(), [0] * count
        for row in np.flatnonzero(np.diff(needs.indptr)).tolist():
            depth[row] = 1 + max(map(depth.__getitem__, columns[starts[row] : starts[row + 1]]))
        order = np.argsort(depth, kind="stable")
        lower, upper, pivots = lower[order][:, order], upper[order][:, order], pivots[order]
        self.position = np.argsort(order)[lu.perm_c]

        edges = np.append(0, np.cumsum(np.bincount(depth)))
        edges = edges[: np.searchsorted(edges, count - 3 * count**0.5) + 1]
        self._top = top = slice(edges[-1], count)
        self._sweep = [(slice(start, stop), upper[start:stop]) for start, stop in reversed(list(pairwise(edges)))]
        unit = np.eye(count - edges[-1])
        block = (unit + lower[top, top].toarray()) @ (pivots[top, None] * (unit + upper[top, top].toarray()))
        self._top_inverse = np.linalg.inv(block)

        # (I + N)⁻¹ = (I − N)(I + N²)(I + N⁴)…, which ends because N is strictly triangular.
        below_top = np.arange(count) < edges[-1]
        power = sparse.csr_array(-lower @ sparse.diags_array(below_top * 1.0))
        forward = sparse.eye_array(count, format="csr")[np.argsort(lu.perm_r)[order]]
        while power.nnz:
            forward, power = forward + power @ forward, power @ power
        self.forward = sparse.csr_array(sparse.diags_array(np.where(below_top, 1 / pivots, 1)) @ forward)

    def backward(self, swept: Floats | sparse.sparray) -> Floats:
        work = np.ascontiguousarray(swept) if isinstance(swept, np.ndarray) else swept.toarray(order="C")
        work[self._top] = self._top_inverse @ work[self._top]
        for rows, block in self._sweep:
            work[rows] -= block @ work
        return work
