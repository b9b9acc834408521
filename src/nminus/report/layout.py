"""Places the buses of a grid that has no coordinates, so that distance on the page follows distance in branches.

Pivot MDS (Brandes and Pich) gives the overall shape. Stress majorisation against the same pivots and each bus's
near neighbours then opens up the clusters.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from nminus.arrays import Floats, Ints

_PIVOTS = 40
_WORK = 6e6  # pairs times sweeps


def positions(bus_count: int, from_bus: Ints, to_bus: Ints) -> Floats:
    """Bus × 2. Islands are laid out alone and set in rows, the largest first."""
    graph = sparse.csr_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(bus_count, bus_count))
    graph = ((graph + graph.T) > 0).astype(float)
    island = connected_components(graph)[1]
    placed, (x, y), row_height, page_width = np.zeros((bus_count, 2)), (0.0, 0.0), 0.0, 0.0
    for number in np.argsort(-np.bincount(island), kind="stable"):
        buses = np.flatnonzero(island == number)
        points = _one_island(graph[buses][:, buses]) if len(buses) > 1 else np.zeros((1, 2))
        width, height = np.ptp(points, axis=0) + 1.5
        page_width = page_width or max(2 * width, 8)
        if x + width > page_width:
            x, y, row_height = 0.0, y - row_height, 0.0
        placed[buses] = points - [points[:, 0].min() - x, points[:, 1].max() - y]
        x, row_height = x + width, max(row_height, height)
    return placed


def _one_island(graph: sparse.csr_array) -> Floats:
    count = graph.shape[0]
    pivots, nearest, rows = [0], np.full(count, np.inf), []
    for _ in range(min(_PIVOTS, count)):
        rows.append(shortest_path(graph, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
        pivots.append(int(nearest.argmax()))
    hops = np.array(rows).T
    squared = hops**2 - (hops**2).mean(axis=0)
    left, scale, _ = np.linalg.svd(squared - squared.mean(axis=1, keepdims=True), full_matrices=False)
    start = (left[:, :2] * np.sqrt(scale[:2])) @ np.array([1, 1j])
    points = start * hops.max() / np.ptp(start.real) + np.random.default_rng(0).normal(0, 0.1, (count, 2)) @ np.array(
        [1, 1j]
    )

    near = (graph + (graph @ graph > 0) * 0.5).tocoo()
    apart = near.row != near.col
    region = np.bincount(hops.argmin(axis=1), minlength=hops.shape[1])  # a pivot stands for the buses nearest to it
    bus = np.append(near.row[apart], np.repeat(np.arange(count), hops.shape[1]))
    other = np.append(near.col[apart], np.tile(pivots[:-1], count))
    wanted = np.append(np.where(near.data[apart] >= 1, 1.0, 2.0), hops.ravel())
    weight = np.append(np.ones(apart.sum()), np.minimum(region, hops**2).ravel()) / np.maximum(wanted, 1) ** 2
    total = np.bincount(bus, weight, count)
    for _ in range(int(np.clip(_WORK / len(bus), 5, 200))):
        offset = points[bus] - points[other]
        aim = weight * (points[other] + offset * (wanted / np.maximum(np.abs(offset), 1e-9)))
        points = (points + 3 * (np.bincount(bus, aim.real, count) + 1j * np.bincount(bus, aim.imag, count)) / total) / 4
    return np.column_stack([points.real, points.imag])
