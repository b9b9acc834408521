"""The market's linear programme, written in injections. It starts with no flow limit at all.

    minimise    Σ step price × step MW + overload price × Σ overloads + Σ value of lost load × shed
    subject to  each island's injections = its fixed load
                a player's MW = its origin + its steps
                room up ≤ ceiling − MW, room down ≤ MW − floor, both at most the corrective range
                the cuts so far (`security.state.Cut`)

Columns for overloads, for shedding and for an outage's own remedy are added only when they could matter.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nminus.arrays import Bools, Floats, Ints
from nminus.market.cut_rows import CutRow, CutRows
from nminus.market.hours import Hour, Market
from nminus.security.state import INTACT, Cut, OperatingPoint
from nminus.solver.linear import LinearProgram

_IDLE_HOURS_KEPT = 24  # a limit that bound at this time yesterday will likely bind again
_DEVEX = 1  # cheaper pricing than steepest edge, and a warm solve takes only a few pivots


@dataclass(frozen=True)
class Optimum:
    point: OperatingPoint
    price: Floats  # by bus: the rise in cost per MW of fixed load, if none of it could be shed
    binding: list[tuple[Cut, float]]  # with the saving per MW of relief


class MarketProgram:
    def __init__(self, market: Market, hour: Hour, with_remedies: bool) -> None:
        self._market, self._hour = market, hour
        self._lp = LinearProgram(presolve="off", simplex_dual_edge_weight_strategy=_DEVEX)
        players, island, offers = market.players, market.grid.topology.island, hour.offers
        by_island = sparse.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))
        self._balance = sparse.csc_array(by_island @ players.injectors.injection)
        self._lp.add_rows(sparse.csr_array((self._balance.shape[0], 0)))

        self._cuts = CutRows(self._lp)
        self._move_columns: dict[int, Ints] = {}  # by contingency
        self._overload_column: dict[int, int] = {}  # by limit: first for the intact grid, then for outages
        self._uncovered_column: dict[tuple[int, int], int] = {}
        self._strict = self._last_resort = False
        self._column = np.full(len(players), -1)
        self._players = np.empty(0, dtype=np.intp)  # those that have a column
        self._add_players(np.flatnonzero(~players.injectors.sheds | (offers.corrective_mw > 0)))
        self._add_steps(offers.step_owner)
        self._add_room(market.book.may_move if with_remedies else np.zeros(len(players), dtype=bool))
        self._pose(hour, None)

    def set_hour(self, hour: Hour) -> None:
        """Change only bounds and costs. The basis stays, and so do the cuts that still hold and bound lately."""
        if self._last_resort:
            self.set_last_resort(False)
        for row in self._cuts.rows:
            row.idle_hours += 1
        self._cuts.drop(lambda row: not row.cut.lasting or row.idle_hours > _IDLE_HOURS_KEPT)
        self._pose(hour, self._hour)

    def set_offers(self, hour: Hour) -> None:
        """New steps within the same hour."""
        self._pose(hour, self._hour)

    def set_strict(self, strict: bool) -> None:
        """Forbid overloads and shedding, or allow them again."""
        self._strict = strict
        self._lp.set_bounds(np.array([*self._overload_column.values()], dtype=np.intp), 0, 0 if strict else np.inf)
        self._bound_players(self._players)

    def set_last_resort(self, allowed: bool) -> bool:
        """Let a contingency's loss go uncovered, at the value of lost load. Says whether that changes anything."""
        changed = allowed != self._last_resort and bool(self._uncovered_column)
        self._last_resort = allowed
        first = np.array([*self._uncovered_column.values()], dtype=np.intp)
        self._lp.set_bounds(np.append(first, first + 1), 0, np.inf if allowed else 0)
        return changed

    def allow_shedding(self, price: Floats | None = None) -> bool:
        """Add the loads whose price passes their value, or all of them. Says whether there were any."""
        fixed = self._market.players.fixed
        wanted = (self._column[fixed] < 0) & (self._hour.demand_mw[fixed] > 0) & (not self._strict)
        if price is not None:
            wanted &= price[self._market.players.bus[fixed]] > self._market.value_of_lost_load[fixed] + 1e-7
        if wanted.any():
            self._add_players(fixed[wanted])
        return bool(wanted.any())

    def add_cuts(self, cuts: list[Cut]) -> None:
        self._add_cut_rows([CutRow(cut) for cut in cuts], None)

    def has_own_remedy(self, contingency: int) -> bool:
        return contingency in self._move_columns

    def add_with_own_remedy(self, cuts: list[Cut]) -> bool:
        """Give one contingency variables for its moves, and hold these rows on them. Says whether any was new."""
        contingency, count = cuts[0].contingency, len(self._movers)
        if contingency not in self._move_columns:
            moves = self._move_columns[contingency] = self._lp.add_columns(np.zeros(count), -np.inf)
            values = np.repeat([1.0, -1.0, -1.0, -1.0], count)
            columns = np.concatenate([moves, moves, self._room_columns])
            self._lp.set_row_bounds(
                self._add_rows(values, np.tile(np.arange(2 * count), 2), columns, 2 * count), -np.inf, 0
            )
        present = {row.key for row in self._cuts.rows}
        rows = [
            CutRow(cut, (contingency, *(cut.limits.tolist() + cut.weights.tolist() or [at - len(cuts)])))
            for at, cut in enumerate(cuts)
        ]
        rows = [row for row in rows if row.key not in present]
        self._add_cut_rows(rows, self._move_columns[contingency])
        return bool(rows)

    def drop_contingency(self, contingency: int) -> None:
        self._cuts.drop(lambda row: row.cut.contingency == contingency)

    def solve(self) -> Optimum | None:
        if (solution := self._lp.solve()) is None:
            return None
        price = solution.row_duals[self._market.grid.topology.island]
        binding = self._cuts.binding(solution.row_duals)
        for cut, saving in binding:
            price -= saving * cut.on_load
        return Optimum(self._point(solution.values), price, binding)

    def _add_cut_rows(self, rows: list[CutRow], move_columns: Ints | None) -> None:
        penalties = [self._penalty_entries(row.cut) for row in rows]
        entries = np.zeros((len(rows), self._lp.column_count))
        for line, cut, penalty in zip(entries, (row.cut for row in rows), penalties, strict=True):
            line[self._column[self._players]] = cut.on_mw[self._players]
            if cut.on_room_up is not None and cut.on_room_down is not None:
                up, down = cut.on_room_up[self._movers], cut.on_room_down[self._movers]
                if move_columns is None:
                    line[self._room_columns] = -np.append(up, down)
                else:
                    line[move_columns] = down - up
            for column, value in penalty:
                line[column] += value
        self._cuts.add(rows, entries, self._hour.load_mw)

    def _point(self, values: Floats) -> OperatingPoint:
        offers, mw = self._hour.offers, np.zeros(len(self._column))
        mw[self._players] = values[self._column[self._players]]
        overload_mw = np.zeros((2, len(self._market.limits)))
        columns = np.fromiter(self._overload_column.values(), np.intp)
        overload_mw.put(np.fromiter(self._overload_column, np.intp), np.maximum(values[columns], 0))
        uncovered: dict[int, dict[int, float]] = {}
        for (contingency, bus), column in self._uncovered_column.items() if self._last_resort else ():
            if net := values[column] - values[column + 1]:
                uncovered.setdefault(contingency, {})[bus] = float(net)
        ranges = offers.floor_mw, offers.ceiling_mw, offers.corrective_mw
        return OperatingPoint(self._hour.load_mw, mw, *ranges, overload_mw[0], overload_mw[1], uncovered)

    def _add_players(self, players: Ints) -> None:
        rows = np.append(np.arange(self._balance.shape[0]), self._cuts.positions)
        in_cuts = np.array([row.cut.on_mw[players] for row in self._cuts.rows]).reshape(
            len(self._cuts.rows), len(players)
        )
        values = sparse.vstack([self._balance[:, players], sparse.csr_array(in_cuts)]).tocoo()
        entries = sparse.coo_array((values.data, (rows[values.row], values.col)), (self._lp.row_count, len(players)))
        cost = self._market.value_of_lost_load[players] * self._market.players.injectors.sheds[players]
        self._column[players] = self._lp.add_columns(cost, entries=entries)
        self._players = np.append(self._players, players)
        self._bound_players(players)

    def _add_steps(self, owner: Ints) -> None:
        """A player with one step needs no more than its own column."""
        counts = np.bincount(owner, minlength=len(self._column))
        self._stepped, self._steps = np.flatnonzero(counts > 1), np.flatnonzero(counts[owner] > 1)
        self._step_columns = self._lp.add_columns(np.zeros(len(self._steps)))
        self._price_column = self._column[owner]
        self._price_column[self._steps] = self._step_columns
        rows = np.append(np.arange(len(self._stepped)), np.searchsorted(self._stepped, owner[self._steps]))
        values = np.repeat([1.0, -1.0], [len(self._stepped), len(self._steps)])
        columns = np.append(self._column[self._stepped], self._step_columns)
        self._step_rows = self._add_rows(values, rows, columns, len(self._stepped))

    def _add_room(self, may_move: Bools) -> None:
        self._movers = np.flatnonzero(may_move)
        count = len(self._movers)
        self._room_columns = self._lp.add_columns(np.zeros(2 * count))
        columns = np.append(self._room_columns, np.tile(self._column[self._movers], 2))
        values = np.repeat([1.0, 1.0, 1.0, -1.0], count)
        self._room_rows = self._add_rows(values, np.tile(np.arange(2 * count), 2), columns, 2 * count)

    def _add_rows(self, values: Floats, rows: Ints, columns: Ints, count: int) -> Ints:
        return self._lp.add_rows(sparse.csr_array((values, (rows, columns)), shape=(count, self._lp.column_count)))

    def _penalty_entries(self, cut: Cut) -> list[tuple[int, float]]:
        settings, entries = self._market.case.settings, []
        for limit, weight in zip(cut.limits.tolist(), cut.weights.tolist(), strict=True):
            key = limit if cut.contingency == INTACT else limit + len(self._market.limits)
            if key not in self._overload_column:
                column = self._lp.add_columns([settings.overload_price], upper=0 if self._strict else np.inf)
                self._overload_column[key] = int(column[0])
            entries.append((self._overload_column[key], -abs(weight)))
        for bus, value in cut.on_uncovered.items():
            if (cut.contingency, bus) not in self._uncovered_column:
                pair = self._lp.add_columns([settings.value_of_lost_load] * 2, upper=np.inf if self._last_resort else 0)
                self._uncovered_column[cut.contingency, bus] = int(pair[0])
            short = self._uncovered_column[cut.contingency, bus]
            entries += [(short, value), (short + 1, -value)]
        return entries

    def _bound_players(self, players: Ints) -> None:
        offers, barred = self._hour.offers, self._strict & self._market.players.injectors.sheds[players]
        self._lp.set_bounds(
            self._column[players], offers.lower_mw[players], np.where(barred, 0, offers.upper_mw[players])
        )

    def _pose(self, hour: Hour, last: Hour | None) -> None:
        """Tell the solver only what changed."""
        self._hour, lp, offers = hour, self._lp, hour.offers

        def changed(*names: str) -> bool:
            return last is None or any((getattr(offers, name) != getattr(last.offers, name)).any() for name in names)

        self._bound_players(self._players)
        if changed("step_price"):
            lp.set_costs(self._price_column, offers.step_price)
        if changed("step_mw"):
            lp.set_bounds(self._step_columns, 0, offers.step_mw[self._steps])
        if changed("origin_mw"):
            lp.set_row_bounds(self._step_rows, offers.origin_mw[self._stepped], offers.origin_mw[self._stepped])
        if len(movers := self._movers):
            lp.set_bounds(self._room_columns, 0, np.tile(offers.corrective_mw[movers], 2))
            lp.set_row_bounds(self._room_rows, -np.inf, np.append(offers.ceiling_mw[movers], -offers.floor_mw[movers]))
        load_mw = np.bincount(self._market.grid.topology.island, hour.load_mw)
        lp.set_row_bounds(np.arange(len(load_mw)), load_mw, load_mw)
        self._cuts.set_load(hour.load_mw)
