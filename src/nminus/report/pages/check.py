from collections.abc import Iterator

from nminus.report.section import Section, headed
from nminus.result import Result


def sections(result: Result) -> Iterator[Section]:
    facts = {
        "Areas": f"{result.areas:,}",
        "Islands": f"{result.islands:,}",
        "Fixed load": f"{result.load_mw:,.1f} MW",
        "Capacity": f"{result.capacity_mw:,.1f} MW",
        "Branches whose loss splits the grid": f"{len(result.splitting_branches):,}",
    }
    contents = headed(result.contents, table="Table", rows="Rows", in_service="In service")
    yield Section("What was read", facts=facts, table=contents, rows=20, brief=True)
    if len(result.series):
        series = headed(result.series, series="Series", columns="Columns", steps="Steps", first="From", last="To")
        yield Section("Series", table=series, brief=True)
