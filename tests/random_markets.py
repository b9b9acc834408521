"""Small random markets with every kind of player, limit and outage."""

import numpy as np

import nminus

CRITERIA = {
    "units-preventive": {"preventive": ["branches", "generators"]},
    "all-corrective": {"corrective": ["branches", "generators", "links", "contingencies"]},
    "mixed": {"preventive": ["contingencies", "links"], "corrective": ["branches", "tie-pairs"]},
}


def random_market(seed):
    """A meshed island in three areas with one radial spur, and a small second island behind a lossy DC link."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(5, 9))
    main = [f"b{i}" for i in range(count)]
    ends = [(main[i], main[(i + 1) % count]) for i in range(count)]
    ends += [tuple(rng.choice(main, 2, replace=False)) for _ in range(rng.integers(2, 5))]
    ends += [(main[0], "spur"), ("far1", "far2"), ("far1", "far2")]
    branches = [
        {
            "branch": f"L{i}",
            "from_bus": a,
            "to_bus": b,
            "x_pu": rng.uniform(0.05, 0.3),
            "tap": rng.choice([1, 0.95]),
            "shift_deg": rng.choice([0, 0, 0, rng.uniform(-3, 3)]),
            "rating_mw": (rating := rng.choice([0, *rng.uniform(25, 120, 6)])),
            "emergency_mw": rating * rng.choice([0, 1.2]),
        }
        for i, (a, b) in enumerate(ends)
    ]
    generators, offers = [], []
    for i, bus in enumerate([*rng.choice(main, 5), "spur", "far1", "far2"]):
        high = rng.uniform(60, 160)
        generators.append({"generator": f"G{i}", "bus": bus, "p_max_mw": high, "corrective_mw": rng.uniform(8, 60)})
        offers += [{"generator": f"G{i}", "mw": high / 3, "price": price} for price in np.sort(rng.uniform(5, 70, 3))]
    buses = [*main, "spur", "far1", "far2"]
    source, sink = rng.choice(main, 2, replace=False)
    return nminus.Case.from_tables(
        f"random-{seed}",
        settings={"criteria": CRITERIA},
        buses={"bus": buses, "area": [f"a{i % 3}" for i in range(count)] + ["a0", "far", "far"]},
        branches=branches,
        generators=generators,
        offers=offers,
        loads={"load": [f"D{bus}" for bus in buses], "bus": buses, "p_mw": rng.uniform(5, 45, len(buses))},
        bids={
            "buyer": ["B0", "B0", "B1"],
            "bus": [main[1], main[1], main[-1]],
            "mw": rng.uniform(5, 25, 3),
            "price": rng.uniform(15, 90, 3),
            "corrective_mw": [0, 0, 6],
        },
        transactions={
            "transaction": ["firm", "priced"],
            "from_bus": [source, sink],
            "to_bus": [sink, main[0] if sink != main[0] else main[1]],
            "mw": rng.uniform(3, 20, 2),
            "price": [None, rng.uniform(0, 15)],
            "corrective_mw": [2, 4],
        },
        interfaces={"interface": "I", "branch": ["L0", "L2"], "direction": [1, -1], "limit_mw": rng.uniform(10, 60)},
        links=[{"link": "DC", "from_bus": main[2], "to_bus": "far1", "p_max_mw": 25, "loss_share": 0.03}],
        contingencies=[
            {"contingency": "spur", "element": f"L{len(ends) - 3}"},
            {"contingency": "line-and-unit", "element": "L1"},
            {"contingency": "line-and-unit", "element": "G0"},
            {"contingency": "surge", "element": "Db1", "load_change_mw": 9},
        ],
    )
