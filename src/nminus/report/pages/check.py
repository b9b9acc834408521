from collections.abc import Iterator

from nminus.report.section import Section, headed
from nminus.result import Result


def sections(result: Result) -> Iterator[Section]:
    facts = {
        "Areas": f"{result.areas:,}",
        "Islands": f"{result.islands:,}",
        "Fixed load": f"{result.load_mw:,.1f} MW",
        "Capacity": f"{result.capacity_mw:,.1f} MW",
        "Branches with no rating": f"{result.unlimited_branches:,}",
        "Branches whose loss splits the grid": f"{len(result.splitting_branches):,}",
    }
    if result.criteria:
        facts["Its own criteria"] = ", ".join(result.criteria)
    contents = headed(result.contents, table="Table", rows="Rows", in_service="In service")
    yield Section("What was read", facts=facts, table=contents, rows=20, brief=True)
    if len(result.series):
        series = headed(result.series, series="Series", columns="Columns", steps="Steps", first="From", last="To")
        yield Section("Series", table=series, brief=True)
    if result.islands > 1:
        columns = {"first_bus": "First bus", "buses": "Buses", "load_mw": "Load, MW", "capacity_mw": "Capacity, MW"}
        yield Section("Islands", table=headed(result.island_sizes, **columns), brief=True)
