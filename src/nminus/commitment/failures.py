"""The contingencies behind the scenarios: what each loses, the grid that it leaves, and how likely it is.

With rates λₖ = 1 / mttf_h, nothing fails in T hours with probability p₀ = exp(−T Σ λₖ). Contingency k alone strikes,
in hour τ = 1 … T, with probability p(k, τ) = exp(−λₖ τ) (exp(λₖ) − 1) p₀ / exp(−λₖ T).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nminus.arrays import Bools, Floats, Ints
from nminus.case.model import Case
from nminus.case.schema import TABLES
from nminus.case.settings import Criterion
from nminus.commitment.fleet import Fleet
from nminus.errors import InputError, counted, listing
from nminus.network.dc import Outage
from nminus.network.topology import Topology
from nminus.security.criteria import SETS, Contingency, Outages

_LOSABLE = ("generators", "branches", "links")


def probabilities(rates: Floats, hours: int) -> tuple[float, Floats]:
    """p₀, and contingency × hour of failure: p(k, τ)."""
    rate, others = rates[:, None], hours * (rates.sum() - rates[:, None])
    return float(np.exp(-hours * rates.sum())), -np.expm1(-rate) * np.exp(-rate * np.arange(hours) - others)


@dataclass(frozen=True)
class Listed:
    contingencies: list[Contingency]
    rates: Floats  # failures an hour; 0 where the case gives no mttf_h
    notes: list[str]
    skipped_islanding: tuple[str, ...] = ()


def list_failures(case: Case, names: Sequence[str], security: str) -> Listed:
    """Every element and contingency that has an `mttf_h`, or else those that these sets and ids name."""
    listed = _named(case, names) if names else _rated(case)
    if security == "none":
        return Listed([], listed.rates, [])
    if not listed.contingencies:
        raise InputError(
            f"{case.name}: --security {security} has no failure to guard against. Give generators, branches, links or "
            f"contingencies an mttf_h{', or name outages with --outage' * (security == 'deterministic')}."
        )
    unrated = [outage.name for outage, rate in zip(listed.contingencies, listed.rates, strict=True) if not rate]
    if unrated and security == "stochastic":
        raise InputError(f"--outage: these have no mttf_h, so they have no odds: {listing(unrated)}. Give each one.")
    if unrated:
        listed.notes.append(f"The probabilities leave out what has no mttf_h: {listing(unrated)}.")
    return listed


def _rated(case: Case) -> Listed:
    outages, named_h = Outages(case), _mttf_of_contingencies(case)
    rows = _elements(case) + [(outages.named(name), hours) for name, hours in named_h.items() if hours > 0]
    unrated = [name for name, hours in named_h.items() if not hours > 0]
    notes = [f"The scenarios leave out contingencies with no mttf_h: {listing(unrated)}."] * bool(unrated)
    return Listed([outage for outage, _ in rows], 1 / np.array([hours for _, hours in rows]), notes)


def _named(case: Case, names: Sequence[str]) -> Listed:
    outages = Outages(case)
    for name in names:
        if name not in SETS and not name.startswith("tie-pairs:"):
            outages.named(name)  # refuses an unknown one without pointing at case.toml
    listed = outages.under(Criterion("--outage", preventive=tuple(names)))
    mttf_h = {outage.name: hours for outage, hours in _elements(case)} | _mttf_of_contingencies(case)
    rates = np.nan_to_num(1 / np.array([mttf_h.get(outage.name, np.nan) for outage in listed.contingencies]))
    notes = list(listed.notes)
    if skipped := listed.skipped_islanding:
        notes.append(
            f"Built-in sets leave out {counted(len(skipped), 'outage')} that split the grid: {listing(skipped)}."
        )
    return Listed(list(listed.contingencies), rates, notes, skipped)


def _elements(case: Case) -> list[tuple[Contingency, float]]:
    branches, rows = case.live("branches"), []
    ends = case.bus_positions(branches["from_bus"]), case.bus_positions(branches["to_bus"])
    topology = Topology(len(case.live("buses")), *ends)
    for table in _LOSABLE:
        for position, (name, hours) in enumerate(case.live(table)[[TABLES[table].key, "mttf_h"]].to_numpy()):
            if hours > 0:
                lost = {other: (position,) * (other == table) for other in _LOSABLE}
                splits = topology.splits(lost["branches"])
                rows.append((Contingency(name, lost["branches"], lost["generators"], lost["links"], (), splits), hours))
    return rows


def _mttf_of_contingencies(case: Case) -> dict[str, float]:
    rows = case.contingencies
    first = rows.groupby("contingency", sort=False)["mttf_h"].first()
    if len(wrong := rows[rows["mttf_h"].notna() & (rows["mttf_h"] != rows["contingency"].map(first))]):
        raise InputError(
            *(
                f"{case.place('contingencies', row)}: '{name}' has another mttf_h in an earlier row. Give it once."
                for row, name in wrong["contingency"].items()
            )
        )
    return dict(first.items())


class Failure:
    """The grid after one contingency. Each connected part of it balances alone."""

    def __init__(self, fleet: Fleet, contingency: Contingency) -> None:
        self._fleet, self.contingency, self.name = fleet, contingency, contingency.name
        grid, injectors = fleet.market.grid, fleet.market.players.injectors
        self._outage = Outage(grid, contingency.branches)
        self._rows: dict[tuple[int, float], tuple[Floats, float]] = {}
        self.part: Ints = (
            grid.topology.parts_without(contingency.branches) if contingency.splits else grid.topology.island
        )
        self.in_part: Floats = 1.0 * (self.part == np.arange(self.part.max() + 1)[:, None])  # part × bus

        lost = np.isin(injectors.generator, contingency.generators) | np.isin(injectors.link, contingency.links)
        self.survives: Bools = np.append(~lost[: fleet.trader_count], np.ones(len(fleet.flexible), dtype=bool))
        if contingency.splits:
            self.survives &= ~self._in_the_dark()
        self._change_mw = np.zeros(len(fleet.load_bus))
        if contingency.load_changes:
            rows = fleet.case.contingencies.query("contingency == @contingency.name")
            loads = fleet.case.live("loads")["load"]
            self._change_mw[: len(loads)] = loads.map(rows.groupby("element")["load_change_mw"].sum()).fillna(0)

    def demand_mw(self, before_mw: Floats) -> Floats:
        """By load. A fall stops at zero."""
        return np.maximum(before_mw + self._change_mw, np.minimum(before_mw, 0))

    def limit_flows(self, intact_mw: Floats) -> Floats:
        """The flow on each limit, from the branch flows that the same injections give in the intact grid."""
        return self._fleet.market.limits.weights @ self._outage.flows(intact_mw)

    def limit_row(self, limit: int, sign: float) -> tuple[Floats, float]:
        """`factors · injections ≤ room` keeps this limit, in this direction."""
        if (limit, sign) not in self._rows:
            grid, limits = self._fleet.market.grid, self._fleet.market.limits
            weights = self._outage.intact_weights(limits.branch_weights(np.array([limit]), np.array([sign])))[:, 0]
            factors = grid.shift_factors(weights)
            factors[np.abs(factors) < 1e-10] = 0
            self._rows[limit, sign] = factors, float(limits.emergency_mw[limit] - grid.circulating_mw @ weights)
        return self._rows[limit, sign]

    def _in_the_dark(self) -> Bools:
        """The resources in a part that is split off with no generator, or with nobody to serve. They trip."""
        fleet, island = self._fleet, self._fleet.market.grid.topology.island
        touches = self.in_part @ sparse.csr_array(abs(fleet.injection)) > 0  # part × resource
        takes = (fleet.table["role"] == "consumer").to_numpy()
        serves = (touches & takes).any(axis=1) | self.in_part[:, fleet.load_bus].any(axis=1)
        split_off = self.in_part.sum(axis=1) < np.bincount(island)[island[self.in_part.argmax(axis=1)]]
        return touches[split_off & ~(serves & touches[:, fleet.units].any(axis=1))].any(axis=0)
