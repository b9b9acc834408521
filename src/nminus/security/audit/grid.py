"""The audit's own DC power flow, built straight from the case's tables, with nothing screened out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.network.factorisation import Factorisation

_BLOCK_ENTRIES = 500_000
_KEPT_ENTRIES = 12e6


@dataclass(frozen=True)
class OutageBlock:
    """Losing branches acts like sending, between the ends of each, `inverse` times the flows that they had."""

    rows: slice
    effect: Floats  # branch × lost branch: the change in flow for each MW so sent
    slot: Ints  # outage × its branches: their columns in `effect`
    inverse: Floats


class AuditGrid:
    """Matrices of flows have a row for each live branch and a column for each state."""

    def __init__(self, case: Case) -> None:
        lines, interfaces = case.live("branches"), case.interfaces
        self._bus_count = len(case.live("buses"))
        self.ends = case.bus_positions(lines["from_bus"]), case.bus_positions(lines["to_bus"])
        self._mw_per_radian = case.settings.base_mva / (lines["x_pu"] * lines["tap"]).to_numpy()
        self._shift = np.radians(lines["shift_deg"].to_numpy())
        self._intact = self._factorised(())
        self._kept: dict[int, list[OutageBlock]] = {}
        self.keeps_blocks = False

        # Every branch and then every interface is watched, whether it has a limit or not.
        names = interfaces["interface"].drop_duplicates()
        members = sparse.lil_array((len(names), len(lines)))
        rows, columns = (
            pd.Index(names).get_indexer(interfaces["interface"]),
            pd.Index(lines["branch"]).get_indexer(interfaces["branch"]),
        )
        members[rows[columns >= 0], columns[columns >= 0]] = interfaces["direction"][columns >= 0].to_numpy()
        self._members = members.tocsr()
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

    def outage_blocks(self, outages: Ints) -> Iterator[OutageBlock]:
        """A row of `outages` lists the branches lost together. Small grids keep the blocks for the next hours."""
        size, count = outages.shape[1], len(self._shift)
        if size in self._kept:
            yield from self._kept[size]
            return
        factors, incidence, susceptance, _ = self._intact
        transfers = factors.between(sparse.diags_array(susceptance) @ incidence, incidence.T)
        step, blocks, entries = int(np.clip(_BLOCK_ENTRIES / count, 32, 128)) * (1 if size == 1 else 4), [], 0
        for start in range(0, len(outages), step):
            rows = slice(start, start + step)
            lost, slot = np.unique(outages[rows], return_inverse=True)
            slot = slot.reshape(outages[rows].shape)
            effect = transfers(lost)
            effect[lost, np.arange(len(lost))] -= 1
            inverse = np.linalg.inv(-effect[outages[rows, :, None], slot[:, None, :]]).astype(float)
            yield (block := OutageBlock(rows, effect, slot, inverse))
            entries += effect.size
            if self.keeps_blocks and entries <= _KEPT_ENTRIES:
                blocks.append(block)
        if self.keeps_blocks and entries <= _KEPT_ENTRIES:
            self._kept[size] = blocks

    def flows_at_risk(
        self, block: OutageBlock, outages: Ints, states_mw: Floats, state: Ints, spare_mw: Floats
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Pairs of limit and outage, with the limit's loading after the outage in each hour.

        `state` is outage × hour: the column of `states_mw` that the outage starts from. A pair is left out only if its
        largest change in any hour is within the limit's least spare room in any state.
        """
        sent_mw = block.inverse @ states_mw[outages[:, :, None], state[:, None, :]]
        most_mw = np.abs(sent_mw).max(axis=2)
        by_column = np.zeros(block.effect.shape[1])
        np.maximum.at(by_column, block.slot, most_mw)
        count = len(states_mw)
        near = np.flatnonzero(np.abs(block.effect) @ by_column > spare_mw[:count])
        watched: list[tuple[Ints, Floats, Floats, np.ufunc]] = [(near, block.effect[near], states_mw[near], np.abs)]
        if self._members.shape[0]:
            interfaces = np.arange(count, len(spare_mw))
            watched.append((interfaces, self._members @ block.effect, self._members @ states_mw, np.positive))
        for limits, effect, before_mw, loading in watched:
            worst_mw = sum(
                np.abs(effect).take(slot, axis=1) * mw for slot, mw in zip(block.slot.T, most_mw.T, strict=True)
            )
            row, outage = np.divmod(np.flatnonzero(worst_mw > spare_mw[limits, None]), len(outages))
            for pairs in np.array_split(np.arange(len(row)), 1 + len(row) * state.shape[1] // _BLOCK_ENTRIES):
                r, o = row[pairs], outage[pairs]
                after_mw = before_mw.ravel().take(state[o] + r[:, None] * before_mw.shape[1])
                for lost in range(outages.shape[1]):
                    after_mw += effect[r, block.slot[o, lost], None] * sent_mw[o, lost]
                yield limits[r], o, loading(after_mw)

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
