"""The audit's own DC power flow, built straight from the case's tables, with nothing screened out."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.network.factorisation import Factorisation

_BLOCK = 128
_CACHE_ENTRIES = 10e6


class AuditGrid:
    """Matrices of flows have a row for each live branch and a column for each state."""

    def __init__(self, case: Case) -> None:
        lines, interfaces = case.live("branches"), case.interfaces
        self._bus_count = len(case.live("buses"))
        self.ends = case.bus_positions(lines["from_bus"]), case.bus_positions(lines["to_bus"])
        self._mw_per_radian = case.settings.base_mva / (lines["x_pu"] * lines["tap"]).to_numpy()
        self._shift = np.radians(lines["shift_deg"].to_numpy())
        self._intact = self._factorised(())
        self._cache: dict[tuple[int, int], Floats] = {}

        # Every branch and then every interface is watched, whether it has a limit or not.
        names = interfaces["interface"].drop_duplicates()
        members = sparse.lil_array((len(names), len(lines)))
        rows, columns = (
            pd.Index(names).get_indexer(interfaces["interface"]),
            pd.Index(lines["branch"]).get_indexer(interfaces["branch"]),
        )
        members[rows[columns >= 0], columns[columns >= 0]] = interfaces["direction"][columns >= 0].to_numpy()
        self._members = members.tocsr()
        self.members = [self._members[[row]] for row in range(len(names))]
        limits = interfaces.groupby("interface", sort=False)[["limit_mw", "emergency_mw"]].max()
        normal = lines["rating_mw"].replace(0, np.nan).fillna(np.inf)
        self.names = [*lines["branch"], *names]
        self.normal_mw = np.append(normal, limits["limit_mw"])
        self.emergency_mw = np.append(
            lines["emergency_mw"].replace(0, np.nan).fillna(normal), limits["emergency_mw"].fillna(limits["limit_mw"])
        )

    def power_flow(self, injection_mw: Floats, out: Sequence[int] = ()) -> tuple[Floats, Floats]:
        """The flows with these branches out, from a factorisation of that very grid, and each part's imbalance."""
        factors, incidence, susceptance, part = self._factorised(out) if out else self._intact
        pushed = (susceptance * self._shift)[:, None]
        angles = factors.solve(injection_mw + incidence.T @ pushed)
        parts = sparse.csr_array((np.ones(len(part)), (part, np.arange(len(part)))))
        return susceptance[:, None] * (incidence @ angles) - pushed, parts @ injection_mw

    def parts(self, out: Sequence[int]) -> Ints:
        return self._factorised(out)[3] if out else self._intact[3]

    def loading(self, flow_mw: Floats) -> Floats:
        return np.vstack([np.abs(flow_mw), self._members @ flow_mw])

    def outage_factors(self, outages: Ints) -> Iterator[tuple[slice, Floats]]:
        """In blocks, branch × outage × lost branch: the share of a lost branch's flow that lands on each branch.

        A row of `outages` lists the branches lost together. Small grids keep the blocks for the next hours.
        """
        factors, incidence, susceptance, _ = self._intact
        size, step = outages.shape[1], max(_BLOCK // outages.shape[1], 1)
        for start in range(0, len(outages), step):
            block = outages[start : start + step]
            shares = self._cache.get(key := (size, hash(block.tobytes())))
            if shares is None:
                lost, slot = np.unique(block, return_inverse=True)
                sent = sparse.diags_array(susceptance) @ incidence @ factors.solve(incidence[lost].T)
                sent[lost, np.arange(len(lost))] -= 1
                slot = slot.reshape(block.shape)
                inverse = np.linalg.inv(-sent[block[:, :, None], slot[:, None, :]])
                shares = sent.take(slot[:, 0], axis=1)[:, :, None] * inverse[:, 0]
                for at in range(1, size):
                    shares += sent.take(slot[:, at], axis=1)[:, :, None] * inverse[:, at]
                if len(susceptance) * outages.size <= _CACHE_ENTRIES:
                    self._cache[key] = shares
            yield slice(start, start + step), shares

    def _factorised(self, out: Sequence[int]) -> tuple[Factorisation, sparse.csr_array, Floats, Ints]:
        count = len(self._shift)
        susceptance = self._mw_per_radian.copy()
        susceptance[list(out)] = 0
        on = susceptance != 0
        graph = sparse.coo_array(
            (np.ones(on.sum()), (self.ends[0][on], self.ends[1][on])), shape=(self._bus_count,) * 2
        )
        part = connected_components(graph, directed=False)[1]
        grounded = np.zeros(self._bus_count)
        grounded[np.unique(part, return_index=True)[1]] = 1
        at_from, at_to = (
            sparse.csr_array((1 - grounded[end], (np.arange(count), end)), shape=(count, self._bus_count))
            for end in self.ends
        )
        incidence = at_from - at_to
        matrix = incidence.T @ sparse.diags_array(susceptance) @ incidence + sparse.diags_array(grounded)
        return Factorisation(matrix), incidence, susceptance, part
