"""Islands, and which outages make more of them. All from the graph, never from a near-zero pivot."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nminus.arrays import Ints


class Topology:
    def __init__(self, bus_count: int, from_bus: Ints, to_bus: Ints) -> None:
        self.bus_count, self.from_bus, self.to_bus = bus_count, from_bus, to_bus
        self.island = self.parts_without(())
        self.island_count = int(self.island.max()) + 1

    def parts_without(self, branches: Sequence[int]) -> Ints:
        """For each bus, the number of the connected part that it is in once these branches are out."""
        ends = np.delete(self.from_bus, list(branches)), np.delete(self.to_bus, list(branches))
        graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(self.bus_count,) * 2)
        return csgraph.connected_components(graph, directed=False)[1].astype(np.intp)

    def bridges(self) -> list[bool]:
        """For each branch, whether its loss alone splits an island."""
        return [not signature for signature in self._cycle_signatures]

    def splits(self, branches: Sequence[int]) -> bool:
        return len(self.removable(branches)) < len(branches)

    def removable(self, branches: Sequence[int]) -> tuple[int, ...]:
        """As many of these branches as can go without splitting an island."""
        kept, basis = [], list[int]()
        for branch in branches:
            signature = self._cycle_signatures[branch]
            for vector in basis:  # Gaussian elimination over GF(2)
                signature = min(signature, signature ^ vector)
            if signature:
                kept.append(branch)
                basis.append(signature)
        return tuple(kept)

    @cached_property
    def _cycle_signatures(self) -> list[int]:
        """For each branch, the XOR of random 128-bit labels of the fundamental cycles through it.

        Every cycle crosses a cut an even number of times, so the signatures of a cut cancel. Those of any other
        set cancel with a chance of 2^-128 (Pritchard and Thurimella's cycle-space sampling).
        """
        ends = list(zip(self.from_bus.tolist(), self.to_bus.tolist(), strict=True))
        neighbours: list[list[tuple[int, int]]] = [[] for _ in range(self.bus_count)]
        for branch, (a, b) in enumerate(ends):
            neighbours[a].append((b, branch))
            neighbours[b].append((a, branch))
        order = np.unique(self.island, return_index=True)[1].tolist()
        seen, tree = set(order), {}
        for bus in order:  # breadth first: the list grows as it is read
            for other, branch in neighbours[bus]:
                if other not in seen:
                    seen.add(other)
                    order.append(other)
                    tree[branch] = other, bus
        noise = np.random.default_rng(0).bytes(16 * len(ends))
        signatures, at_bus = [0] * len(ends), [0] * self.bus_count
        for branch, (a, b) in enumerate(ends):
            if branch not in tree:
                signatures[branch] = label = int.from_bytes(noise[16 * branch : 16 * branch + 16])
                at_bus[a] ^= label
                at_bus[b] ^= label
        for branch, (child, parent) in reversed(tree.items()):
            signatures[branch] = at_bus[child]
            at_bus[parent] ^= at_bus[child]
        return signatures
