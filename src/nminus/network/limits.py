"""The flow limits of a grid. Rated branches and interfaces are treated alike, as limits on a weighted sum of flows."""

import numpy as np
import pandas as pd
from scipy import sparse

from nminus.arrays import Bools, Floats, Ints
from nminus.case.model import Case


def branch_ratings(branches: pd.DataFrame) -> tuple[Floats, Floats]:
    """The normal and the emergency rating of each, infinite where it has none."""
    normal = np.where(branches["rating_mw"] > 0, branches["rating_mw"], np.inf)
    return normal, np.where(branches["emergency_mw"] > 0, branches["emergency_mw"], normal)


class Limits:
    """Arrays run over the rated live branches, and then the interfaces."""

    def __init__(self, case: Case) -> None:
        branches, members = case.live("branches"), case.interfaces
        normal, emergency = branch_ratings(branches)
        self.branch: Ints = np.flatnonzero(np.isfinite(normal) | np.isfinite(emergency))
        interfaces = members.groupby("interface", sort=False)[["limit_mw", "emergency_mw"]].first()

        self.names: list[str] = [*branches["branch"].iloc[self.branch], *interfaces.index]
        self.normal_mw: Floats = np.append(normal[self.branch], interfaces["limit_mw"])
        self.emergency_mw: Floats = np.append(
            emergency[self.branch], interfaces["emergency_mw"].fillna(interfaces["limit_mw"])
        )
        self.two_way: Bools = np.arange(len(self.names)) < len(self.branch)

        member = pd.Index(branches["branch"]).get_indexer(members["branch"])
        live = member >= 0
        rows = np.append(
            np.arange(len(self.branch)), len(self.branch) + interfaces.index.get_indexer(members["interface"])[live]
        )
        values = np.append(np.ones(len(self.branch)), members["direction"][live])
        self.weights = sparse.csr_array(
            (values, (rows, np.append(self.branch, member[live]))), shape=(len(self.names), len(branches))
        )

    def __len__(self) -> int:
        return len(self.names)

    def loading(self, sums_mw: Floats) -> Floats:
        """What counts against each limit: the size of a branch's flow, but an interface's signed sum."""
        return np.where(self.two_way, np.abs(sums_mw), sums_mw)

    def direction(self, limits: Ints, sums_mw: Floats) -> Floats:
        """1 or -1: the side on which these sums press against these limits."""
        return np.where(self.two_way[limits] & (sums_mw < 0), -1.0, 1.0)

    def branch_weights(self, limits: Ints, signs: Floats) -> Floats:
        """A column of weights on the branch flows for each of these limits."""
        columns = np.zeros((self.weights.shape[1], len(limits)))
        for column, (limit, sign) in enumerate(zip(limits, signs, strict=True)):
            entries = slice(*self.weights.indptr[limit : limit + 2])
            columns[self.weights.indices[entries], column] = sign * self.weights.data[entries]
        return columns
