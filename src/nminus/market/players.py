"""Everyone in the market, in one list. Arrays over players follow its order."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np
import pandas as pd
from scipy import sparse

from nminus.arrays import Floats, Ints
from nminus.case.model import Case
from nminus.security.state import Injectors

ROLES = ("producer", "consumer", "transaction", "network")
_COLUMNS = ["kind", "name", "side", "bus", "to_bus", "owner"]


class Players:
    """A player's MW is its output, its purchase, or what it sends. For fixed load it is the MW shed.

    `kind` is the table that it comes from: generator, storage, buyer, transaction, virtual, link, load or shunt.
    `role` is where its surplus counts: producer, consumer, transaction, or network (the rent).
    """

    def __init__(self, case: Case) -> None:
        units, links, buses = case.live("generators"), case.live("links"), case.live("buses")
        shunts = buses[buses["shunt_mw"] != 0]
        sources = [
            ("generator", units),
            ("storage", case.live("storage")),
            ("buyer", case.bids),
            ("transaction", case.transactions),
            ("virtual", case.virtuals),
            *(("link", links.assign(side=side)) for side in ("forward", "backward", "standing loss") if len(links)),
            ("load", case.live("loads")),
            ("shunt", shunts[["bus"]].assign(shunt="shunt " + shunts["bus"])),
        ]
        keys = dict.fromkeys(key for kind, rows in sources for key in _keys(kind, rows))
        self._position = {key: position for position, key in enumerate(keys)}
        table = pd.DataFrame(list(self._position), columns=_COLUMNS, dtype="str")
        kind, side = table["kind"].to_numpy(dtype=str), table["side"].to_numpy(dtype=str)
        self._of_kind = {name: np.flatnonzero(kind == name) for name, _ in sources}
        self.fixed: Ints = np.append(self.of("load"), self.of("shunt"))
        self.bus: Ints = case.bus_positions(table["bus"])
        self.to_bus: Ints = case.bus_positions(table["to_bus"])  # -1 for those at one bus

        buys = (kind == "buyer") | (side == "demand")
        role = np.where(buys | np.isin(kind, ["load", "shunt"]), "consumer", "producer").astype("U11")
        role[self.of("generator")[(units["p_max_mw"] <= 0) & (units["p_min_mw"] < 0)]] = "consumer"
        role[kind == "transaction"], role[kind == "link"] = "transaction", "network"
        self.in_role = {name: np.flatnonzero(role == name) for name in ROLES}
        # The MW that it takes from the grid at its bus for each MW in the accounts, where fixed load counts as served.
        self.withdrawal: Floats = np.where(buys | np.isin(kind, ["load", "shunt"]), 1.0, -1.0)
        self.table = table.assign(role=role, area=buses["area"].to_numpy()[self.bus])

        # MW into the first bus and into the second, for each MW of the player.
        first: Floats = np.where(buys, -1.0, 1.0)
        second: Floats = np.where(kind == "transaction", -1.0, 0.0)
        delivered, none = 1 - links["loss_share"].to_numpy(), np.zeros(len(links))
        first[self.of("link")] = np.concatenate([none - 1, delivered, none])
        second[self.of("link")] = np.concatenate([delivered, none - 1, none - 1])
        values, rows = np.append(first, second), np.append(self.bus, self.to_bus)
        used, columns = values != 0, np.tile(np.arange(len(table)), 2)
        injection = sparse.csr_array((values[used], (rows[used], columns[used])), shape=(len(buses), len(table)))

        generator, link = np.full((2, len(table)), -1)
        generator[self.of("generator")] = np.arange(len(units))
        link[self.of("link")] = np.tile(np.arange(len(links)), 3)
        self.injectors = Injectors(injection, generator, link, np.isin(kind, ["load", "shunt"]))

    def __len__(self) -> int:
        return len(self.bus)

    def of(self, kind: str) -> Ints:
        return self._of_kind.get(kind, np.empty(0, dtype=np.intp))

    def owning(self, kind: str, rows: pd.DataFrame) -> Ints:
        """The player behind each row of the table of that kind."""
        return np.array([self._position[key] for key in _keys(kind, rows)], dtype=np.intp)


def _keys(kind: str, rows: pd.DataFrame) -> Iterator[tuple[str, ...]]:
    """What makes each row one player, in the order of `_COLUMNS`."""
    if rows.empty:
        return iter(())
    names = ["trader" if kind == "virtual" else kind, "side", "bus" if "bus" in rows else "from_bus", "to_bus", "owner"]
    return zip(repeat(kind), *(rows[name].tolist() if name in rows else repeat("") for name in names))
