import numpy as np
import pandas as pd
import pytest
from period_cases import hours, load_series, two_towns
from pytest import approx
from random_markets import random_market

import nminus
from nminus.market.real_time import drawn_load_factor


def real_time(minutes=30, **columns):
    halves = pd.DataFrame(columns, dtype=float)
    return halves.loc[halves.index.repeat(30 // minutes)].set_axis(hours(count=60 // minutes, step=f"{minutes}min"))


@pytest.mark.parametrize("minutes", [30, 15, 5])
def test_every_kind_of_player_on_paper(minutes):
    """Day-ahead both towns pay $10. In the second half hour the lines fill, and the east pays $50."""
    case = two_towns(
        {
            "load": load_series(hours(count=1), 80.0),
            "real_time/load": real_time(minutes, D=[70, 130], T=[10, 6]),
        },
        bids=[{"buyer": "B", "bus": "e", "mw": 20, "price": 30}],
        transactions=[{"transaction": "T", "from_bus": "w", "to_bus": "e", "mw": 10, "price": 8}],
        virtuals={"trader": ["S", "V"], "bus": "e", "side": ["supply", "demand"], "mw": [5, 12], "price": [2, 40]},
    )
    result = nminus.clear(case, "n-0", real_time=True)
    expected = {
        "cheap": 10 * 107 + (10 * (90 - 107) + 10 * (114 - 107)) / 2 - 10 * (90 + 114) / 2,
        "dear": 0,
        "B": 30 * 20 - 10 * 20,
        "T": 8 * (10 + 6) / 2 - (6 - 10) * 40 / 2,
        "S": 5 * (10 - 30),
        "V": 12 * (30 - 10),
        "D": 1000 * 100 - 10 * 80 - (10 * (70 - 80) + 50 * (130 - 80)) / 2,
    }
    assert result.participants.set_index("participant")["surplus"].to_dict() == approx(expected)
    assert result.surplus_by_kind["operator"] == result.congestion_rent == approx((120 - 117) * 40 / 2)
    assert result.production_cost == approx((900 + 1140 + 50 * 36) / 2)
    assert sum(result.surplus_by_kind.values()) == approx(result.welfare)
    east = result.areas.set_index("area").loc["East"]
    assert east[["day_ahead_import_mw", "real_time_import_mw", "day_ahead_price"]].tolist() == approx([117, 110, 10])
    assert east["real_time_price"] == approx((10 * 90 + 50 * 150) / 240)
    assert (result.hours, result.audit["passed"], result.audit["hours"]) == (1, True, 1 + 60 // minutes)


def random_settlements(seed):
    case, rng = random_market(seed), np.random.default_rng(seed)
    ahead, real = hours(count=2), hours(count=6, step="20min")

    def drawn(times, **sizes):
        return pd.DataFrame({name: size * rng.uniform(0.4, 1.6, len(times)) for name, size in sizes.items()}, times)

    virtuals = {"trader": ["S", "V"], "bus": ["b1", "b3"], "side": ["supply", "demand"], "mw": 15, "price": [15, 60]}
    series = {
        "load": drawn(ahead, a0=60, Db1=20),
        "availability": drawn(ahead, G0=70),
        "real_time/load": drawn(real, a1=50, Db0=15, B0=25, priced=12),
        "real_time/availability": drawn(real, G1=60),
    }
    return case.replace(virtuals=virtuals, series=series)


@pytest.mark.parametrize(
    ("seed", "criterion"), list(enumerate(["n-0", "n-1", "n-1-corrective", "all-corrective", "mixed", "n-1", "n-0"]))
)
def test_surpluses_add_up_to_real_time_welfare(seed, criterion):
    case = random_settlements(seed)
    result = nminus.clear(case, criterion, real_time=True)
    assert result.audit["passed"], result.audit
    surpluses = result.producer_surplus + result.consumer_surplus + result.transaction_surplus
    before_penalties = approx(result.real_time["welfare"] + result.real_time["penalty_cost"], rel=1e-9)
    assert surpluses + result.congestion_rent == before_penalties
    assert result.settlements["surplus"].sum() == before_penalties
    assert result.areas["welfare"].sum() + result.transaction_surplus + result.congestion_rent == before_penalties

    # That sum would hold for any prices, so each player's revenue is also worked out from its trades.
    def matrix(table, index, values):
        return result.tables[f"interval_{table}"].pivot_table(values, "time", index)

    price, mw = (
        matrix(*names).iloc[[0, 0, 0, 1, 1, 1]] for names in (("lmp", "bus", "lmp"), ("dispatch", "participant", "mw"))
    )
    price_now, mw_now = matrix("real_time_lmp", "bus", "lmp"), matrix("real_time_dispatch", "participant", "mw")
    for row in result.participants.query("kind not in ['load', 'link']").itertuples():
        sign = -1 if row.kind in ("buyer", "virtual demand") else 1
        ahead, now = (sign * (lmp[row.bus] - lmp.get(row.to_bus, 0)).to_numpy() for lmp in (price, price_now))
        sold, delivered = mw[row.participant].to_numpy(), mw_now[row.participant].to_numpy()
        assert row.revenue == approx((ahead * sold + now * (delivered - sold)).sum() / 3, abs=1e-6)
    assert mw_now[["S", "V"]].to_numpy() == approx(0)
    assert mw_now["firm"].tolist() == approx(mw["firm"].tolist())
    assert mw_now["priced"].tolist() == approx(case.series["real_time/load"]["priced"].tolist())


def test_real_time_columns_replace_only_what_they_name():
    """An area's loads keep their day-ahead proportions, and a load's own column leaves the others as they were."""
    loads = {"load": ["D", "E", "F", "G"], "bus": ["e", "e", "w", "w"], "p_mw": [10, 10, 10, 30]}
    ahead = pd.DataFrame({"D": 30, "E": 10, "West": 80}, hours(count=1))
    case = two_towns({"load": ahead, "real_time/load": real_time(East=[60, 60], F=[25, 27])}, loads=loads)
    rows = nminus.clear(case, "n-0", real_time=True).participants.set_index("participant")
    assert rows["mw"][["D", "E", "F", "G"]].tolist() == approx([45, 15, 26, 60])


def test_a_buyer_beyond_its_bids_and_beyond_the_supply():
    bids = {"buyer": "B", "bus": "w", "mw": [10, 10], "price": [80, 60]}
    case = two_towns({"real_time/load": real_time(B=[30, 350])}, bids=bids)
    result = nminus.clear(case, "n-0", real_time=True)
    assert result.audit["passed"], result.audit
    assert (result.shed_mw, result.penalty_cost) == approx((50 / 2, 10_000 * 50 / 2))
    served_mw = result.participants.set_index("participant").loc["B", "mw"]
    assert result.bid_value == approx(800 + 60 * (served_mw - 10))


def test_a_perfect_forecast_settles_as_the_day_ahead_market_did():
    case = random_market(3)
    once, twice = nminus.clear(case, "all-corrective"), nminus.clear(case, "all-corrective", real_time=True)
    assert (twice.total_cost, twice.welfare) == approx((once.total_cost, once.welfare))
    assert twice.participants["real_time_revenue"].tolist() == approx([0] * len(twice.participants), abs=1e-5)
    assert set(twice.lmp) == set(once.lmp)
    assert "no real-time series" in twice.warnings[-1]


def test_a_drawn_error_is_seeded_by_the_day_and_owned_up_to():
    case = two_towns({"load": load_series(hours("2026-03-02 22:00", 4))})

    def load_mw(criterion="n-0", **options):
        result = nminus.clear(case, criterion, real_time=True, forecast_error=0.05, **options)
        assert any("drawn with seed" in note for note in result.notes)
        return result.hourly["real_time_load_mw"].tolist()[-2:]

    assert load_mw(start="2026-03-02") == load_mw("n-1", start="2026-03-03") != load_mw(start="2026-03-03", seed=1)
    factor = drawn_load_factor(0.05, [0], 37, 1 / 12, 20_000)
    assert (factor[0].std(), factor[-1].std(), factor.mean()) == approx((0.05, 0.05, 1), rel=0.02)
    assert np.corrcoef(factor[0], factor[-1])[0, 1] == approx(np.exp(-1), abs=0.02)


def test_a_column_that_names_two_players_is_refused():
    case = two_towns({"real_time/load": real_time(D=[1, 2])}, bids=[{"buyer": "D", "bus": "e", "mw": 1, "price": 9}])
    with pytest.raises(nminus.InputError, match="'D' is the id of more than one"):
        nminus.clear(case, real_time=True)


def test_the_bundled_example_has_every_kind_of_player(cli, tmp_path):
    day = ("--from", "2026-07-08", "--to", "2026-07-08")
    summary = cli(
        "compare", "three-areas", "-c", "n-0", "-c", "n-1", *day, "--real-time", "--json", "--out", tmp_path / "out"
    ).json
    kinds = summary["criteria"]["n-1"]["surplus_by_kind"]
    assert set(kinds) == {
        *("seller", "storage", "buyer", "fixed load", "transaction", "virtual supply", "virtual demand", "operator")
    }
    assert all(kinds.values())
    assert "Day-ahead against real-time prices" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert len(pd.read_parquet(tmp_path / "out" / "intervals" / "real_time_lmp")) == 2 * 96 * 9
