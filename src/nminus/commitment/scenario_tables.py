"""What happens in each scenario, and where load is expected to be lost."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nminus.commitment.accounts import SHED_NOISE_MW
from nminus.commitment.rolling import Period, Window

_MOVE_NOISE_MW = 1e-4


def scenario_tables(period: Period) -> dict[str, pd.DataFrame]:
    """Scenarios that respond alike share a numbered response, so its moves are listed once."""
    parts, first = [], 1
    for window in period.windows:
        parts.append((_scenarios(window, first), *_moves_and_elns(window, first)))
        first += len(window.solved.paths)
    scenarios, moves, elns = (pd.concat(part, ignore_index=True) for part in zip(*parts, strict=True))
    listed = period.request.listed
    names = pd.Index([contingency.name for contingency in listed.contingencies], dtype="str")
    by_failure = scenarios.assign(elns_mwh=scenarios["probability"] * scenarios["shed_after_mwh"]).groupby("failure")
    contingencies = pd.DataFrame(
        {
            "contingency": names,
            "mttf_h": 1 / np.where(listed.rates > 0, listed.rates, np.nan),
            "probability": by_failure["probability"].sum() / len(period.windows),
            "elns_mwh": by_failure["elns_mwh"].sum(),
            "worst_shed_mw": by_failure["worst_shed_mw"].max(),
        }
    )

    def named(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(failure=names[rows["failure"]]).rename(columns={"failure": "contingency"})

    return {
        "failures": contingencies.sort_values("elns_mwh", ascending=False, kind="stable", ignore_index=True),
        "elns": named(elns.groupby(["failure", "time", "bus"], as_index=False)["elns_mwh"].sum()),
        "scenarios": named(scenarios.sort_values(["failure", "strikes"], ignore_index=True)),
        "responses": moves,
    }


def _scenarios(window: Window, first: int) -> pd.DataFrame:
    solved, base_cost = window.solved, window.solved.energy_cost.sum(axis=1)

    def rows() -> Iterator[tuple[object, ...]]:
        for number, (path, cost) in enumerate(zip(solved.paths, solved.path_costs, strict=True), first):
            shed_mw = path.shed_mw.sum(axis=1)
            for hour in np.flatnonzero(path.strikes).tolist():
                energy_cost, odds = base_cost[:hour].sum() + cost[hour:].sum(), window.odds[path.failure, hour]
                yield path.failure, hour, odds, energy_cost, shed_mw[hour:].sum(), shed_mw[hour:].max(), number

    columns = ["failure", "strikes", "probability", "energy_cost", "shed_after_mwh", "worst_shed_mw", "response"]
    table = pd.DataFrame(rows(), columns=columns)
    return table.assign(strikes=window.times[table["strikes"]])


def _moves_and_elns(window: Window, first: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A load's move is the change in what it injects: positive for a cut or for shedding."""
    solved, fleet = window.solved, window.solved.problem.horizon.fleet
    players = fleet.market.players.table
    about = pd.concat([fleet.table, players.iloc[fleet.trader_count :].assign(kind="shed")], ignore_index=True)
    moves, elns = [], []
    for number, path in enumerate(solved.paths, first):
        move_mw = np.hstack([path.mw - solved.schedule.mw, path.shed_mw]) * path.struck[:, None]
        at = np.nonzero(np.abs(move_mw) > _MOVE_NOISE_MW)
        moves.append((np.full(len(at[0]), number), *at, move_mw[at]))
        at = np.nonzero(path.shed_mw * path.struck[:, None] > SHED_NOISE_MW)
        elns.append((np.full(len(at[0]), path.failure), *at, path.weight(window.odds)[at[0]] * path.shed_mw[at]))
    response, hour, who, move_mw = map(np.concatenate, zip(*moves, strict=True))
    mover = about[["name", "kind", "bus"]].iloc[who].rename(columns={"name": "participant"}).reset_index(drop=True)
    moved = (
        pd.DataFrame({"response": response, "time": window.times[hour]}).join(mover).assign(move_mw=move_mw.round(6))
    )
    failure, hour, load, mwh = map(np.concatenate, zip(*elns, strict=True))
    bus = fleet.market.grid.buses[fleet.load_bus[load]]
    return moved, pd.DataFrame({"failure": failure, "time": window.times[hour], "bus": bus, "elns_mwh": mwh})
