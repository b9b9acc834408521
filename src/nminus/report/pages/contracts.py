from collections.abc import Iterator

from nminus.report.charts import bars
from nminus.report.section import Section, headed
from nminus.result import Result

_MOST_BARS = 20


def sections(result: Result) -> Iterator[Section]:
    sellers = result.sellers.sort_values("contracted_mw", ascending=False)
    top = sellers.head(_MOST_BARS)
    parts = {"Under contract": top["contracted_mw"], "Left for the market": top["p_max_mw"] - top["contracted_mw"]}
    yield Section(
        "The largest contracts",
        table=headed(
            result.contracts.sort_values("mw", ascending=False),
            generator="Generator",
            load="Load",
            from_bus="From bus",
            to_bus="To bus",
            mw="MW",
        ),
        brief=True,
    )
    yield Section(
        "The largest sellers",
        chart=lambda: bars(top["generator"], parts, "MW", stacked=True, sideways=True),
        table=headed(sellers, generator="Generator", p_max_mw="Capacity, MW", contracted_mw="Sold, MW", share="Share"),
    )
