from collections.abc import Iterator

import pandas as pd

from nminus.report.charts import bars, lines
from nminus.report.loadability import existing_sections, outage_words, per_mw_words
from nminus.report.section import Chart, Section, headed
from nminus.result import Result, money

_MOST_BARS = 12


def sections(result: Result) -> Iterator[Section]:
    steps, facts = result.tables["steps"], {}
    if result.mcp is not None:
        facts["Clearing price"] = f"{money(result.mcp)}/MWh"
    if len(steps):
        facts["First limit"] = result.limit + (f", with {result.contingency} out" if result.contingency else "")
    for method, cost in result.costs.items():
        facts[f"Cost, {method} method"] = "no secure schedule found" if cost is None else f"{money(cost)} an hour"
    yield Section("The cost of security", facts=facts, brief=True)
    yield from existing_sections(result, brief=result.ssi_before == 0)
    if len(steps):
        yield _step_section(steps) if result.method == "sensitivity" else _change_section(steps)
        yield _bill_section(result.participants)


def _step_section(steps: pd.DataFrame) -> Section:
    what = ("raise " + steps["raised"] + ", lower " + steps["lowered"]).where(
        steps["action"] == "move", "cut " + steps["lowered"]
    )

    def chart() -> Chart:
        index = {"Security index": [steps["ssi_before"].iloc[0], *steps["ssi_after"]]}
        drawn = lines([0, *steps["cost"].cumsum()], index, "Cost so far, $/h", "Security index")
        drawn["layout"]["yaxis"]["hoverformat"] = ".4f"
        return drawn

    return Section(
        "The steps",
        "Generation moves while that helps. Then the buyer that hurts most is cut, and supply falls in proportion.",
        chart=chart,
        table=headed(
            steps.assign(what=what, contingency=outage_words(steps["contingency"])),
            step="Step",
            what="Action",
            mw="MW",
            cost="Cost, $/h",
            ssi_after="Index after",
            contingency="Worst outage before",
            limit="Its limit",
        ),
        rows=30,
        brief=True,
    )


def _change_section(steps: pd.DataFrame) -> Section:
    changes = steps.assign(what=steps["action"] + " " + steps["raised"] + steps["lowered"])
    table = headed(changes.sort_values("cost", ascending=False), what="Action", mw="MW", cost="Cost, $/h")
    return Section("The cheapest secure schedule", "All the changes are made at once.", table=table, brief=True)


def _bill_section(participants: pd.DataFrame) -> Section:
    ranked = participants.sort_values(["share", "paid"], ascending=False, kind="stable")
    top = ranked[(ranked["share"] > 0) | (ranked["paid"] > 0)].head(_MOST_BARS)
    series = {"Pays": top["share"], "Is paid": top["paid"]}
    return Section(
        "Who pays",
        "A step's cost is shared among those who strain the grid, in proportion to sensitivity × accepted MW. "
        "The sensitivities shown are those before the first step, and may change sign later.",
        chart=(lambda: bars(top["participant"], series, "$/h", sideways=True)) if len(top) else None,
        table=headed(
            ranked.assign(sensitivity=per_mw_words(ranked["sensitivity"])),
            participant="Participant",
            accepted_mw="Accepted, MW",
            final_mw="Final, MW",
            sensitivity="Index per MW",
            share="Pays, $/h",
            paid="Is paid, $/h",
        ),
        brief=True,
    )
