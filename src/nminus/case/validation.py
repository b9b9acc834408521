"""The rules that a case must keep, across its cells, rows and tables."""

import numpy as np
import pandas as pd

from nminus.case.cells import typed
from nminus.case.draft import Draft
from nminus.case.findings import Findings
from nminus.case.references import ELEMENT_TABLES, check_references, with_known_columns
from nminus.case.schema import TABLES
from nminus.case.series import checked_series
from nminus.case.size import require_shape, require_within
from nminus.errors import counted, listing

Frames = dict[str, pd.DataFrame]
POLYNOMIAL = ["cost_quadratic", "cost_linear", "cost_constant"]


def validate(draft: Draft) -> tuple[Frames, Frames, list[str]]:
    """The typed tables, the series, and notes on what was assumed."""
    findings = Findings(list(draft.problems))
    given = {name: draft.tables.get(name, pd.DataFrame()) for name in TABLES}
    require_within("buses", len(given["buses"]), draft.name)
    for name, rows in (given | draft.series).items():
        require_shape(len(rows), rows.shape[1], rows.attrs.get("place", name))
    tables = {name: typed(rows, TABLES[name], draft.settings, findings) for name, rows in given.items()}
    if tables["buses"].empty and "buses" not in draft.unreadable:
        findings.problems.append(f"{draft.name}: the case has no buses. Add buses.csv or a network file.")
    # Where a table's ids are not known, every mention of one would only add a false problem.
    unknown = draft.unreadable | {name for name, rows in tables.items() if _lacks_ids(rows, name)}
    check_references(tables, unknown, findings)
    for rule in (_ids, _isolated_buses, _ranges, _branches, _offers, _interfaces, _contingencies, _interruptible):
        rule(tables, findings)
    series = {} if unknown else checked_series(with_known_columns(draft, tables, findings), tables, findings)
    findings.raise_problems()
    return tables, series, findings.notes


def _lacks_ids(rows: pd.DataFrame, name: str) -> bool:
    return bool((rows[TABLES[name].key] == "").all()) if len(rows) else name == "buses"


def _ids(tables: Frames, findings: Findings) -> None:
    for name, table in TABLES.items():
        rows = tables[name]
        if table.unique and not rows[table.key].is_unique:
            repeated = rows[rows[table.key].duplicated() & (rows[table.key] != "")]
            findings.refuse(repeated, f"{table.key} '{{{table.key}}}' is given twice. Give each row its own id.")


def _isolated_buses(tables: Frames, findings: Findings) -> None:
    """As in MATPOWER, an isolated bus takes everything at it out of service."""
    isolated = tables["buses"].loc[tables["buses"]["type"] == "isolated", "bus"]
    if isolated.empty:
        return
    if len(isolated) == len(tables["buses"]):
        findings.problems.append(f"{isolated.index[0]}: every bus is isolated. Change their type.")
    findings.notes.append(f"Left out {counted(len(isolated), 'isolated bus', 'isolated buses')}: {listing(isolated)}.")
    for name, table in TABLES.items():
        rows = tables[name]
        touches = rows[[c.name for c in table.columns if c.refers_to == "buses"]].isin(set(isolated)).any(axis=1)
        if "in_service" in rows:
            lost = rows[touches & rows["in_service"]]
            if len(lost):
                size = f" ({lost['p_mw'].sum():,.2f} MW)" if name == "loads" else ""
                findings.notes.append(f"Switched off the {name} at isolated buses{size}: {listing(lost[table.key])}.")
            tables[name] = rows.assign(in_service=rows["in_service"] & ~touches)
        elif name != "groups":
            findings.refuse(
                rows[touches], f"'{{{table.key}}}' is at an isolated bus. Move it, or change the bus's type."
            )


def _ranges(tables: Frames, findings: Findings) -> None:
    for name, low, high in (
        ("buses", "v_min_pu", "v_max_pu"),
        ("buses", "compensation_min_mvar", "compensation_max_mvar"),
        ("generators", "p_min_mw", "p_max_mw"),
        ("generators", "q_min_mvar", "q_max_mvar"),
        ("links", "p_min_mw", "p_max_mw"),
        ("storage", "initial_mwh", "energy_mwh"),
    ):
        rows = tables[name]
        if not (reversed_ := rows[low].to_numpy() > rows[high].to_numpy()).any():
            continue
        findings.refuse(
            rows[reversed_ & rows.get("in_service", True)],
            f"'{{{TABLES[name].key}}}' has {low} {{{low}:g}}, above its {high} {{{high}:g}}. "
            "Lower the one or raise the other.",
        )
    links = tables["links"]
    findings.refuse(
        links[links["p_min_mw"].isna() & (links["p_max_mw"] < 0)],
        "'{link}' has a negative p_max_mw. Give its p_min_mw.",
    )


def _branches(tables: Frames, findings: Findings) -> None:
    rows = tables["branches"]
    live = rows[rows["in_service"]]
    findings.refuse(
        live[live["x_pu"].abs() < 1e-12],
        "branch '{branch}' has zero reactance. Give it a small x_pu such as 0.0001, or merge its two buses.",
    )
    findings.refuse(
        live[(live["from_bus"] == live["to_bus"]) & (live["from_bus"] != "")],
        "branch '{branch}' joins bus '{from_bus}' to itself. Correct one end, or remove it.",
    )
    tighter = live[(live["emergency_mw"] > 0) & (live["emergency_mw"] < live["rating_mw"])]
    findings.note("Emergency ratings below the normal ones are used as given:", tighter["branch"])
    tables["branches"] = rows.assign(tap=rows["tap"].replace(0, 1.0))


def _offers(tables: Frames, findings: Findings) -> None:
    offers, units = tables["offers"], tables["generators"]
    previous = offers.groupby(["generator", "time"], dropna=False)["price"].shift() if len(offers) else offers["price"]
    findings.refuse(
        offers.assign(previous=previous.to_numpy())[offers["price"] < previous],
        "'{generator}' offers {price:g} $/MWh after {previous:g}. List its steps in rising order of price.",
    )
    polynomial = units[POLYNOMIAL].notna().any(axis=1)
    untimed = offers[offers["time"].isna()]
    offered = untimed.groupby("generator")["mw"].sum().reindex(units["generator"]).set_axis(units.index)
    spare = (units["p_max_mw"] - units["p_min_mw"] - offered).where(units["in_service"])
    findings.refuse(
        units[polynomial & units["cost_at_min"].notna() & ~units["generator"].isin(offers["generator"])],
        "'{generator}' has both cost_at_min and a polynomial cost. Keep one, or add its offers.",
    )
    for which, note in (
        (polynomial & offered.notna(), "Offers replace the polynomial cost of"),
        (spare > 1e-6, "Offers stop short of p_max_mw, and only what is offered is dispatched, for"),
        (spare < -1e-6, "Offers beyond p_max_mw are not dispatched, for"),
        (
            ~polynomial & spare.notna() & units["cost_at_min"].isna() & (units["p_min_mw"] > 0),
            "With no cost_at_min, running at minimum costs nothing for",
        ),
        (
            offered.isna() & (units["cost_quadratic"] < 0),
            "A concave cost is replaced by its convex envelope, a straight line, for",
        ),
    ):
        findings.note(note, units["generator"][which])


def _interfaces(tables: Frames, findings: Findings) -> None:
    rows = tables["interfaces"]
    if rows.empty:
        return
    findings.refuse(rows[np.abs(rows["direction"].fillna(1)) != 1], "direction is {direction:g}. Give 1 or -1.")
    findings.refuse(rows[rows.duplicated(["interface", "branch"])], "'{interface}' lists '{branch}' twice. Remove one.")
    for column in ("limit_mw", "emergency_mw"):
        first = rows.groupby("interface")[column].transform("first")
        findings.refuse(
            rows[rows[column].notna() & (rows[column] != first)],
            f"'{{interface}}' has another {column} in an earlier row. Give the same in each.",
        )


def _contingencies(tables: Frames, findings: Findings) -> None:
    rows = tables["contingencies"]
    if rows.empty:
        return
    ids = {name: tables[name][TABLES[name].key] for name in ELEMENT_TABLES}
    is_load = rows["element"].isin(ids["loads"])
    kinds = sum(rows["element"].isin(ids[name]).astype(int) for name in ELEMENT_TABLES[:3])
    changes = rows["load_change_mw"].fillna(0) != 0
    findings.refuse(rows[kinds > 1], "'{element}' is the id of more than one kind of element. Rename one of them.")
    findings.refuse(
        rows[is_load & (kinds == 0) & ~changes], "'{element}' is a load. Give its load_change_mw, negative for a loss."
    )
    findings.refuse(
        rows[~is_load & (kinds > 0) & changes],
        "load_change_mw stands beside '{element}', which is not a load. Put it in a row whose element is the load.",
    )


def _interruptible(tables: Frames, findings: Findings) -> None:
    rows, loads = tables["interruptible"], tables["loads"]
    if rows.empty:
        return
    rows = rows[rows["bus"].isin(tables["buses"]["bus"])]
    load_mw = loads[loads["in_service"]].groupby("bus")["p_mw"].sum().reindex(rows["bus"], fill_value=0).to_numpy()
    rows = rows.assign(load=load_mw, total=rows.groupby("bus")["mw"].transform("sum").to_numpy())
    alone = rows["mw"] > rows["load"] + 1e-6
    findings.refuse(
        rows[alone], "offer '{offer}' is for {mw:g} MW, but bus '{bus}' has only {load:g} MW of load. Lower its mw."
    )
    findings.refuse(
        rows[(rows["total"] > rows["load"] + 1e-6) & ~rows["bus"].isin(rows["bus"][alone])].drop_duplicates("bus"),
        "offer '{offer}' and the others at bus '{bus}' come to {total:g} MW, but it has only {load:g} MW of load. "
        "Lower their mw.",
    )
