"""Small congested cases, and a plain DC model of them that shares nothing with the package."""

from functools import cache

import numpy as np
import pandas as pd

import nminus


def radial(offers, rating_mw=100.0, **tables):
    """A unit at bus a feeds 90 MW at b and 60 MW at c through one rated line."""
    given = {
        "buses": {"bus": list("abc"), "type": ["reference", "pq", "pq"]},
        "branches": {
            "branch": ["ab", "bc"],
            "from_bus": list("ab"),
            "to_bus": list("bc"),
            "x_pu": 0.05,
            "r_pu": 0.01,
            "rating_mw": [rating_mw, None],
        },
        "generators": {"generator": ["G"], "bus": ["a"], "p_max_mw": [200], "p_mw": [150]},
        "loads": {"load": ["B", "C"], "bus": list("bc"), "p_mw": [90, 60], "q_mvar": [20, 10]},
        "interruptible": pd.DataFrame(offers, columns=["offer", "bus", "mw", "price"]),
    }
    return nminus.Case.from_tables("radial", **given | tables)


@cache
def random_case(seed, buses=6, offers=6, tightness=0.85):
    """A ring with chords. Some ratings are cut below their flows, and prices repeat, so that there are ties."""
    rng = np.random.default_rng(seed)
    names = [f"b{bus}" for bus in range(buses)]
    pairs = [(bus, (bus + 1) % buses) for bus in range(buses)] + [(0, 2), (1, buses - 2)]
    load_mw = rng.uniform(40, 120, buses - 1).round(1)
    at = np.append(rng.permutation(buses - 1), rng.integers(buses - 1, size=offers))[:offers]
    share = rng.uniform(0.3, 0.9, offers) / np.bincount(at)[at]
    case = nminus.Case.from_tables(
        f"random-{seed}",
        buses={"bus": names, "type": ["reference"] + [""] * (buses - 1)},
        branches={
            "branch": [f"l{line}" for line in range(len(pairs))],
            "from_bus": [names[a] for a, _ in pairs],
            "to_bus": [names[b] for _, b in pairs],
            "x_pu": rng.uniform(0.02, 0.1, len(pairs)),
            "r_pu": rng.uniform(0.003, 0.015, len(pairs)),
        },
        generators={
            "generator": ["g0", "g1"],
            "bus": [names[0], names[3]],
            "p_max_mw": [load_mw.sum(), 0.4 * load_mw.sum()],
            "p_mw": [0.85 * load_mw.sum(), 0.15 * load_mw.sum()],
        },
        loads={"load": [f"d{name}" for name in names[1:]], "bus": names[1:], "p_mw": load_mw, "q_mvar": load_mw / 5},
        interruptible={
            "offer": [f"o{offer}" for offer in range(offers)],
            "bus": [names[bus + 1] for bus in at],
            "mw": (load_mw[at] * share).round(1),
            "price": rng.choice([20.0, 24, 25, 31, 40], offers),
        },
    )
    flow_mw = np.abs(plain_state(case)[0])
    rating_mw = np.where(flow_mw >= np.sort(flow_mw)[-3], flow_mw * rng.uniform(tightness, 1, len(pairs)), flow_mw + 40)
    return case.replace(branches=case.branches.assign(rating_mw=rating_mw, emergency_mw=rating_mw * 1.3 + 70))


def plain_state(case, lost=(), proportional=False, scale=1.0):
    """The flows with these elements lost, and their change per MW of relief at each bus, by a dense inverse."""
    buses, branches = case.buses["bus"].to_numpy(str), case.branches
    units = case.generators[~case.generators["generator"].isin(lost)]

    def at(names):
        return (names.to_numpy(str)[:, None] == buses) * 1.0

    incidence = at(branches["from_bus"]) - at(branches["to_bus"])
    per_angle = incidence * (~branches["branch"].isin(lost) / branches["x_pu"]).to_numpy()[:, None]
    takers = units["p_max_mw"].to_numpy() @ at(units["bus"]) if proportional else case.buses["type"] == "reference"
    takers = np.asarray(takers / takers.sum(), dtype=float)
    factors = per_angle @ np.linalg.pinv(incidence.T @ per_angle) @ (np.eye(len(buses)) - takers[:, None])
    injection = units["p_mw"].to_numpy() @ at(units["bus"]) - case.loads["p_mw"].to_numpy() @ at(case.loads["bus"])
    return factors @ injection * scale, factors


def plain_rows(case, states, proportional=False, scale=1.0):
    """Every limit in every state, as `by_bus @ relief <= room`, with the branch of each row."""
    by_bus, room, branch = [], [], []
    for lost in states:
        flow_mw, factors = plain_state(case, lost, proportional, scale)
        rating_mw = case.branches["emergency_mw" if lost else "rating_mw"].to_numpy()
        for sign in (1, -1):
            by_bus.append(sign * factors)
            room.append(rating_mw - sign * flow_mw)
            branch.append(np.arange(len(flow_mw)))
    return np.vstack(by_bus), np.concatenate(room), np.concatenate(branch)
