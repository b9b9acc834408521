from collections.abc import Iterator

import pandas as pd

from nminus.report.charts import bars
from nminus.report.market import energy_unit, money_unit
from nminus.report.offer_charts import load_curve, offer_stack, regression_chart, trade_off
from nminus.report.relief import overload_section
from nminus.report.section import Section, headed
from nminus.result import Result, money

_OVERLOAD_TEXT = {
    "dc": "Each limit's worst overload in the DC model.",
    "relief-index": "From AC power flows, before and after the award.",
    "ac": "In the AC optimal power flow. This auction does not enforce flow limits.",
}
_MOST_BARS = 25


def sections(result: Result) -> Iterator[Section]:
    figures, tables = result.summary, result.tables
    for_reserve, hours = figures["purpose"] == "reserve", figures["hours"]
    if for_reserve:
        yield _reserve_section(result)
    if not for_reserve or len(tables["overloads"]):
        yield overload_section(result, _OVERLOAD_TEXT[figures["method"]])
    if len(tables["stack"]):
        yield _winners_section(result)
    if "objectives" in tables and len(tables["trade_off"]):
        yield from _objective_sections(result)
    if "time" in tables["hours"]:
        yield _load_section(tables["hours"])
    if len(tables.get("regression", ())):
        yield _regression_section(tables["hours"], tables["regression"])
    if figures["contracts"]:
        yield from _market_power_sections(result, hours)
    if for_reserve:
        yield _coefficient_section(figures["loss_coefficients"], hours)
    if "relief_indices" in tables:
        yield _index_section(tables["relief_indices"], tables["offers"])


def _reserve_section(result: Result) -> Section:
    figures = result.summary
    unit, lowest = energy_unit(figures["hours"]), "Reserve" if figures["hours"] == 1 else "Lowest reserve"
    base_mw = figures["base_losses_mw"]
    facts = {
        lowest: f"{figures['reserve_mw']:,.1f} MW",
        "Required": f"{figures['reserve_requirement_mw']:,.1f} MW",
        "Least losses before": "no solution" if base_mw is None else f"{base_mw:,.2f} {unit}",
        "Least losses after": f"{figures['losses_mw']:,.2f} {unit}",
        "Credit for losses": money(figures["loss_credit"]),
        "Payment less credit": money(figures["net_cost"]),
    }
    text = f"The credit values each MW cut by its bus's loss coefficient, at {money(figures['loss_price'])}/MWh."
    return Section("Reserve and losses", text, facts, brief=True)


def _winners_section(result: Result) -> Section:
    offers, stack, hours = result.tables["offers"], result.tables["stack"], result.summary["hours"]
    winners, unit = offers[offers["accepted_mw"] > 0].sort_values("price"), energy_unit(hours)
    text = "Every accepted offer is paid the highest price accepted." if len(winners) else "No offer is accepted."
    if hours > 1 and len(winners):
        text += f" The chart shows the costliest hour, {stack['time'].iloc[0]:%Y-%m-%d %H:%M}."
    setter = {"hours_setting_price": "Hours setting price"} if hours > 1 else {"sets": "Sets the price"}
    table = headed(
        winners.assign(sets=winners["hours_setting_price"].map({0: "", 1: "yes"})),
        offer="Offer",
        bus="Bus",
        price="Asks, $/MWh",
        offered_mw=f"Offered, {unit}",
        accepted_mw=f"Accepted, {unit}",
        payment=f"Paid, {money_unit(hours)}",
        **setter,
    )
    chart = (lambda: offer_stack(stack)) if stack["offered_mw"].any() else None
    return Section("The offers and the winners", text, chart=chart, table=table, rows=25, brief=len(winners) > 0)


def _objective_sections(result: Result) -> Iterator[Section]:
    figures, objectives, points = result.summary, result.tables["objectives"], result.tables["trade_off"]
    hours, soft = figures["hours"], figures["method"] == "relief-index"
    unit, chosen = energy_unit(hours), objectives["objective"] == figures["objective"]
    measures = {"contracts": "Contracts", "interrupted_mw": f"Interrupted, {unit}"}
    measures |= {"price": "Price, $/MWh", "payment": f"Payment, {money_unit(hours)}"}
    measures |= {"overload_mw": f"Overload left, {unit}"} if objectives["overload_mw"].any() else {}
    largest = objectives[list(measures)].max().where(lambda most: most > 0, 1)
    shares = {row["objective"]: 100 * row[list(measures)] / largest for _, row in objectives.iterrows()}
    yield Section(
        "The objectives side by side",
        "The best award under each." + " The overload left is as the relief indices predict it." * soft,
        chart=lambda: bars([name.split(",")[0] for name in measures.values()], shares, "% of the largest"),
        table=headed(
            objectives.assign(objective=objectives["objective"].mask(chosen, objectives["objective"] + " (chosen)")),
            objective="Minimising",
            **measures,
        ),
        brief=True,
    )
    if len(points) > 1:
        across, title = ("overload_mw", "Overload left, MW") if soft else ("interrupted_mw", "Interrupted, MW")
        text = "Awards that no other beats on every count" + ", in the costliest hour" * (hours > 1)
        yield Section("The trade-off", f"{text}.", chart=lambda: trade_off(points, across, title))


def _load_section(hours: pd.DataFrame) -> Section:
    active = hours[(hours["interrupted_mw"] > 0) | (hours["failure"] != "")]
    table = headed(
        active.assign(price_setter=active["price_setter"].mask(active["failure"] != "", "FAILED")),
        time="Hour",
        demand_mw="Demand, MW",
        reserve_mw="Reserve, MW",
        interrupted_mw="Interrupted, MW",
        price="Price, $/MWh",
        payment="Payment, $",
        price_setter="Price setter",
    )
    text = "The table lists the hours in which load is bought."
    return Section("The load before and after", text, chart=lambda: load_curve(hours), table=table, rows=24)


def _regression_section(hours: pd.DataFrame, terms: pd.DataFrame) -> Section:
    shown = terms.assign(
        coefficient=terms["coefficient"].map("{:.5g}".format), term=terms["term"].str.replace("_", " ")
    )
    return Section(
        "Interruption against reserve",
        f"Least squares over {terms['hours'].iloc[0]:,} hours, in MW. A t-statistic is blank where the fit is perfect.",
        chart=lambda: regression_chart(hours, terms),
        table=headed(shown, model="Model", term="Term", coefficient="Coefficient", t_statistic="t", r_squared="R²"),
        brief=True,
    )


def _market_power_sections(result: Result, hours: int) -> Iterator[Section]:
    pivotal, tables = result.summary["pivotal"], result.tables
    text = (
        f"The operator cannot do without {', '.join(pivotal)}."
        if pivotal
        else "The operator can do without any one offer."
    )
    if "raised_together" not in tables:
        yield Section("Market power", f"{text} --market-power shows what raising the offers would do.")
        return
    together = tables["raised_together"]
    together = together.assign(markup="+" + together["markup_percent"].astype(str) + "%")
    if "time" in together:
        table = together.pivot(index="time", columns="markup", values="price_setter").rename_axis("Hour").reset_index()
    else:
        table = headed(
            together, markup="Raised by", price_setter="Price setter", price="Price, $/MWh", payment="Payment, $/h"
        )
    yield Section("Market power: who sets the price when all offers are raised", text, table=table, rows=24)

    best = tables["raised_alone"].sort_values("revenue_change", ascending=False, kind="stable").drop_duplicates("offer")
    gainers = best[best["revenue_change"] > 0.005]
    yield Section(
        "Market power: who gains by raising an offer alone",
        "Each one's most profitable markup, from 10% to 50%." if len(gainers) else "Nobody, at markups of 10% to 50%.",
        table=headed(
            gainers,
            offer="Offer",
            markup_percent="Markup, %",
            revenue_change=f"Its gain, {money_unit(hours)}",
            payment_change=f"Rise in the payment, {money_unit(hours)}",
        ),
        brief=True,
    )


def _coefficient_section(coefficients: dict[str, float | None], hours: int) -> Section:
    top = pd.Series(coefficients, dtype=float).nlargest(_MOST_BARS)
    return Section(
        "Marginal loss coefficients",
        f"The losses that a MW less of load saves{' on average' * (hours > 1)}, at the buses where that is most.",
        chart=lambda: bars(top.index, {"Loss coefficient": top}, "MW per MW"),
    )


def _index_section(indices: pd.DataFrame, offers: pd.DataFrame) -> Section:
    at_offers = indices[indices["bus"].isin(offers["bus"])]
    mean = at_offers.groupby(["limit", "bus"], as_index=False)["relief_index"].mean().sort_values("relief_index")
    return Section(
        "Congestion relief indices",
        "The change in each overloaded flow per MW cut at a bus with an offer. The most negative help most.",
        table=headed(mean, limit="Limit", bus="Bus", relief_index="MW per MW"),
    )
