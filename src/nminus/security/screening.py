"""Finds every overload after a list of branch outages, without holding the matrix of outage factors.

After an outage a limit's flow changes by Σ G[limit, k] z[k] over the lost branches k (see `network.dc`). For each limit
the screen keeps the few large entries of G, and a bound on all the others. Together they bound the change from above.
Only where that bound can pass the limit is the limit's whole row of G worked out. No factor is ever ignored.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nminus.arrays import Bools, Floats, Ints
from nminus.errors import InputError
from nminus.network.dc import DcGrid
from nminus.network.limits import Limits

TOLERANCE_MW = 1e-6
_LARGE = 0.08  # an entry is kept if a typical flow through it moves the limit by this share of its rating
_BLOCK = 128  # rows of G worked out at a time
_BLOCK_BYTES = 4e6  # small enough to stay in the processor's cache
_CACHE_BYTES = 128e6


@dataclass(frozen=True)
class Overloads:
    """The worst outage of each overloaded limit, and the worst overload of each outage."""

    limit: Ints
    outage: Ints
    flow_mw: Floats
    excess_mw: Floats
    worst_by_outage_mw: Floats  # at most 0 where the outage overloads nothing


class OutageScreen:
    """For outages that lose only branches and do not split the grid."""

    def __init__(self, grid: DcGrid, limits: Limits, outages: Sequence[Sequence[int]]) -> None:
        self._count = len(outages)
        sizes = np.array([len(outage) for outage in outages])
        self._groups = []
        for size in np.unique(sizes):
            members = np.flatnonzero(sizes == size)
            self._groups.append((members, _SameSize(grid, limits, np.array([outages[i] for i in members.tolist()]))))

    def overloads(self, flow_mw: Floats, allowed_mw: Floats, among: Bools | None = None) -> Overloads:
        """Screen the intact branch flows against what each limit may carry after an outage."""
        excess = np.zeros(len(allowed_mw))
        outage, flow = np.full(len(allowed_mw), -1), np.zeros(len(allowed_mw))
        by_outage = np.full(self._count, -np.inf)
        for members, group in self._groups:
            chosen = None if among is None else np.flatnonzero(among[members])
            outages = members if chosen is None else members[chosen]
            if not len(outages):
                continue
            chosen = None if len(outages) == len(members) else chosen
            for limits, after, over in group.overloaded(flow_mw, allowed_mw, chosen):
                # Among equals, such as twin circuits, take the first whatever the rounding.
                worst = (over > over.max(axis=1, keepdims=True) - 1e-9).argmax(axis=1)
                rows = np.flatnonzero(over[np.arange(len(limits)), worst] > excess[limits] + 1e-9)
                if len(rows):
                    at = rows, worst[rows]
                    excess[limits[rows]], flow[limits[rows]], outage[limits[rows]] = over[at], after[at], outages[at[1]]
                by_outage[outages] = np.maximum(by_outage[outages], over.max(axis=0))
        found = np.flatnonzero(outage >= 0)
        return Overloads(found, outage[found], flow[found], excess[found], by_outage - TOLERANCE_MW)


class _SameSize:
    """Outages that each lose the same number of branches, so that arrays can hold them all."""

    def __init__(self, grid: DcGrid, limits: Limits, outages: Ints) -> None:
        self._grid, self._limits, self._outages = grid, limits, outages
        self._lost, self._slot = np.unique(outages, return_inverse=True)  # G has a column for each lost branch
        self._slot = self._slot.reshape(outages.shape)
        self._in_order = np.array_equal(outages.T, [self._lost])
        self._block = int(np.clip(_BLOCK_BYTES / 8 / len(grid.branches), 32, _BLOCK))
        self._cache: dict[int, Floats] = {}
        self._typical_mw: Floats | None = None

    def overloaded(
        self, flow_mw: Floats, allowed_mw: Floats, chosen: Ints | None
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Blocks of the overloaded limits, with their flow and excess after each chosen outage."""
        typical_mw = self._prepare(flow_mw) if self._typical_mw is None else self._typical_mw
        slot, inverse, outages = self._slot, self._inverse, self._outages
        if chosen is not None:
            slot, inverse, outages = slot[chosen], inverse[chosen], outages[chosen]
        size = slot.shape[1]
        sent = inverse[:, 0] * flow_mw[outages] if size == 1 else np.einsum("cij,cj->ci", inverse, flow_mw[outages])
        most_sent = np.zeros(len(self._lost))
        np.maximum.at(most_sent, slot.ravel(), np.abs(sent).ravel())

        change = self._small_bound * (most_sent / typical_mw).max()
        if len(self._large):
            large = np.maximum.reduceat(self._large * most_sent.take(self._large_column), self._large_start)
            change[self._large_limit] = np.maximum(change[self._large_limit], large)
        before = self._limits.weights @ flow_mw
        suspects = np.flatnonzero(self._limits.loading(before) + size * change > allowed_mw + TOLERANCE_MW)

        for start in range(0, len(suspects), _BLOCK):
            limits = suspects[start : start + _BLOCK]
            rows = self._rows(limits)
            after = rows if chosen is None and self._in_order else rows.take(slot[:, 0], axis=1)
            after *= sent[:, 0]
            for position in range(1, size):
                after += rows.take(slot[:, position], axis=1) * sent[:, position]
            two_way, allowed = self._limits.two_way[limits], allowed_mw[limits] + TOLERANCE_MW
            over = (before[limits] + after.max(axis=1) > allowed) | two_way & (
                before[limits] + after.min(axis=1) < -allowed
            )
            if over.any():
                after = after[over] + before[limits[over], None]
                yield (
                    limits[over],
                    after,
                    np.where(two_way[over, None], np.abs(after), after) - allowed_mw[limits[over], None],
                )

    def _rows(self, limits: Ints) -> Floats:
        missing = [limit for limit in limits.tolist() if limit not in self._cache]
        if missing:
            if (len(self._cache) + len(missing)) * len(self._lost) * 8 > _CACHE_BYTES:
                self._cache, missing = {}, limits.tolist()
            weights = self._limits.weights[missing]
            per_bus = self._grid.shift_factors(weights.T)
            rows = per_bus[self._grid.from_bus[self._lost]] - per_bus[self._grid.to_bus[self._lost]]
            self._cache.update(zip(missing, rows.T - weights[:, self._lost].toarray(), strict=True))
        return np.array([self._cache[limit] for limit in limits.tolist()])

    def _prepare(self, flow_mw: Floats) -> Floats:
        """One pass over G, a block of columns at a time. Any typical flows give a true bound; good ones a tight one."""
        limits, outages, rated = self._limits, self._outages, self._limits.branch
        rating = np.full(len(flow_mw), np.inf)
        rating[rated] = limits.normal_mw[: len(rated)]
        typical = np.minimum(np.maximum(rating, np.abs(flow_mw)), max(np.abs(flow_mw).max(), 1.0))[self._lost]
        threshold = _LARGE * np.maximum(np.abs(limits.emergency_mw), 1.0)
        interfaces = limits.weights[len(rated) :]

        among_lost = np.zeros((*outages.shape, outages.shape[1]))
        self._small_bound = np.zeros(len(limits))
        kept: list[tuple[Ints, Ints, Floats]] = []
        for start in range(0, len(self._lost), self._block):
            block = slice(start, start + self._block)
            branches = self._lost[block]
            own = branches, np.arange(len(branches))
            effect = self._grid.transfers(branches)
            effect[own] -= 1
            outage, position = np.nonzero((self._slot >= block.start) & (self._slot < block.stop))
            among_lost[outage, :, position] = effect[outages[outage], self._slot[outage, position, None] - start]
            typical[block] /= np.maximum(np.abs(effect[own]), 1e-12)
            on_interfaces = np.abs(interfaces @ effect) * typical[block]
            effect[own] = 0  # a branch that is out is not overloaded
            np.abs(effect, out=effect)

            # A row's sum is quick to find, and bounds its largest entry. Most rows are far below their threshold.
            bound = np.append((effect @ typical[block])[rated], on_interfaces.max(axis=1))
            near = np.flatnonzero(bound > threshold)
            nearby = np.vstack(
                [
                    effect[rated[near[near < len(rated)]]] * typical[block],
                    on_interfaces[near[near >= len(rated)] - len(rated)],
                ]
            )
            row, column = np.divmod(np.flatnonzero(nearby > threshold[near, None]), len(branches))
            kept.append((near[row], start + column, nearby[row, column] / typical[start + column]))
            np.maximum(self._small_bound, np.minimum(bound, threshold), out=self._small_bound)

        try:
            self._inverse = np.linalg.inv(-among_lost)
        except np.linalg.LinAlgError:
            raise InputError("After an outage, positive and negative reactances cancel. Check x_pu.") from None
        limit, column, value = (np.concatenate(part) for part in zip(*kept, strict=True))
        order = np.argsort(limit, kind="stable")
        self._large_limit, self._large_start = np.unique(limit[order], return_index=True)
        self._large_column, self._large = column[order], value[order]
        self._typical_mw = typical
        return typical
