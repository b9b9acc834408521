from collections.abc import Iterator

from nminus.report.charts import axis, figure, labels
from nminus.report.loadability import breach_rows
from nminus.report.section import Chart, Section, headed
from nminus.result import Result


def sections(result: Result) -> Iterator[Section]:
    units = result.generators
    facts = {
        "Generation": f"{units['p_mw'].sum():,.2f} MW, {units['q_mvar'].sum():,.2f} Mvar",
        "Branch losses": f"{result.losses_mw:,.2f} MW",
        "Covered by the slack": f"{result.slack_mw:,.2f} MW",
        "Buses at a reactive limit": f"{result.buses['control'].str.startswith('at').sum():,}",
    }
    yield Section("The power flow", facts=facts, brief=True)
    if len(result.violations):
        yield Section("Limits passed", table=breach_rows(result.violations), brief=True)
    yield Section(
        "Buses, from the lowest voltage",
        chart=lambda: _profile(result),
        table=headed(
            result.buses.sort_values("v_pu"), bus="Bus", v_pu="Voltage, pu", angle_deg="Angle, deg", control="Units"
        ),
        brief=True,
    )
    yield Section(
        "Branches, from the most loaded",
        "The current is that of the more loaded end, as MVA at nominal voltage.",
        table=headed(
            result.branches.sort_values(["loading_pct", "current_mva"], ascending=False),
            branch="Branch",
            from_mw="Sent, MW",
            from_mvar="Sent, Mvar",
            loss_mw="Loss, MW",
            current_mva="Current, MVA",
            loading_pct="Of rating, %",
        ),
    )
    yield Section(
        "Generators",
        table=headed(
            units.sort_values("p_mw", ascending=False),
            generator="Generator",
            bus="Bus",
            p_mw="MW",
            q_mvar="Mvar",
            slack_mw="Of which slack, MW",
        ),
    )


def _profile(result: Result) -> Chart:
    buses = result.buses.dropna(subset="v_pu").sort_values("v_pu")
    dots = {"type": "scatter", "mode": "markers", "x": labels(buses["bus"]), "y": buses["v_pu"].tolist()}
    return figure([dots], axis("Bus", type="category"), axis("Voltage, pu", hoverformat=".4f"))
