"""Cases small enough that the right answer is plain."""

import pytest

import nminus


def two_buses(*, lines=2, load_mw=150, settings=None, **tables):
    """$10 power in the west, $50 power and all the load in the east, and 100 MW lines between."""
    base = {
        "buses": {"bus": ["west", "east"], "area": ["W", "E"]},
        "branches": [
            {"branch": f"L{n}", "from_bus": "west", "to_bus": "east", "x_pu": 0.1, "rating_mw": 100}
            for n in range(1, lines + 1)
        ],
        "generators": {
            "generator": ["cheap", "dear"],
            "bus": ["west", "east"],
            "p_max_mw": 200,
            "cost_linear": [10, 50],
        },
        "loads": [{"load": "town", "bus": "east", "p_mw": load_mw}],
    }
    return nminus.Case.from_tables(settings=settings, **base | tables)


def units(**columns):
    return {"generator": ["cheap", "dear"], "bus": ["west", "east"], "p_max_mw": 200, "cost_linear": [10, 50]} | columns


def only_cheap(**columns):
    return [{"generator": "cheap", "bus": "west", "p_max_mw": 200, "cost_linear": 10} | columns]


def rule(action, *outages):
    return {"criteria": {"rule": {action: list(outages)}}}


def cleared(case, criterion, **options):
    result = nminus.clear(case, criterion, **options)
    assert result.audit["passed"], result.audit
    return result


def test_who_pays_for_security():
    result = nminus.compare(two_buses())
    assert result.costs["cost_of_security"].tolist() == pytest.approx([0, 30 * 40, 50 * 40], abs=1e-3)
    strict = result.criteria["n-1"]
    assert strict["lmp"] == pytest.approx({"west": 10, "east": 50})
    assert strict["consumer_surplus_change"] == pytest.approx(-150 * 40)
    assert strict["congestion_rent"] == pytest.approx(100 * 40)
    assert result.areas.query("criterion == 'n-1'")["net_import_mw"].tolist() == pytest.approx([-100, 100])


def test_a_corrective_outage_reports_its_remedy():
    result = cleared(two_buses(), "n-1-corrective")
    assert sorted(result.remedied_outages["outage"]) == ["L1", "L2"]
    moves = result.remedies.groupby("participant")["move_mw"].first().to_dict()
    assert moves == pytest.approx({"cheap": -20, "dear": 20}, abs=1e-5)


def test_a_load_that_agrees_to_drop_is_a_remedy():
    loads = [{"load": "town", "bus": "east", "p_mw": 115, "corrective_mw": 15}]
    result = cleared(two_buses(generators=only_cheap(), loads=loads), "n-1-corrective")
    assert result.total_cost == pytest.approx(1150)
    assert result.remedies.query("kind == 'load'")["move_mw"].iloc[0] == pytest.approx(-15, abs=1e-5)


def test_a_grid_that_cannot_be_secured_clears_and_says_where():
    result = cleared(two_buses(generators=only_cheap()), "n-1")
    assert result.penalty_cost == pytest.approx(2 * 50 * 2000)
    assert set(map(tuple, result.overloads[["limit", "outage"]].to_numpy())) == {("L1", "L2"), ("L2", "L1")}
    assert "L1 by 50.00 MW after losing L2" in result.warnings[0]


def test_hard_limits_refuse_and_name_the_limits():
    with pytest.raises(nminus.SolverError, match=r"L1 by 50\.00 MW"):
        nminus.clear(two_buses(generators=only_cheap()), "n-1", hard_limits=True)


def test_hard_limits_take_a_dear_dispatch_over_a_cheaper_overload():
    case = two_buses(generators=units(cost_linear=[10, 5000]))
    assert cleared(case, "n-1").overload_mw == pytest.approx(100)
    assert cleared(case, "n-1", hard_limits=True).total_cost == pytest.approx(100 * 10 + 50 * 5000)


def test_a_shortage_sheds_load_at_its_value():
    result = cleared(two_buses(load_mw=450), "n-0")
    assert (result.shed_mw, result.lmp["east"]) == pytest.approx((50, 10_000))
    assert result.welfare == pytest.approx(400 * 1000 - 200 * 60 - 50 * 10_000)


def test_minimums_above_demand_name_the_surplus_and_the_remedy():
    case = two_buses(generators=units(p_min_mw=100))
    with pytest.raises(nminus.InputError, match=r"by 50\.00 MW.*--relax-minimums"):
        nminus.clear(case, "n-0")
    assert cleared(case, "n-0", relax_minimums=True).total_cost == pytest.approx(1500)


def test_relaxed_step_offers_take_the_envelope_from_zero():
    unit = [{"generator": "G", "bus": "west", "p_min_mw": 50, "p_max_mw": 150, "cost_at_min": 1500}]
    case = two_buses(load_mw=40, generators=unit, offers={"generator": "G", "mw": [50, 50], "price": [10, 40]})
    assert cleared(case, "n-0", relax_minimums=True).lmp["east"] == pytest.approx((1500 + 500) / 100)


def test_a_generator_with_a_negative_range_is_a_buyer():
    result = cleared(two_buses(generators=units(p_min_mw=[0, -30], p_max_mw=[200, 0])), "n-0")
    assert (result.production_cost, result.total_cost) == pytest.approx((1800, 1800 - 30 * 50))
    assert result.consumer_surplus == pytest.approx(150 * 990 + 30 * 40)


def test_built_in_sets_skip_a_splitting_outage_but_a_named_one_holds():
    case = two_buses(lines=1, settings=rule("corrective", "L1"))
    assert cleared(case, "n-1").skipped_islanding == ["L1"]
    # The east can replace only 20 MW; the west, left with no load, goes dark.
    assert cleared(case, "rule").dispatch == pytest.approx({"cheap": 20, "dear": 130}, abs=1e-5)


@pytest.mark.parametrize("action", ["preventive", "corrective"])
@pytest.mark.parametrize(("local_mw", "cut_off_mw"), [(0, 60), (25, 35)])
def test_load_that_a_split_off_part_cannot_carry_is_reported(action, local_mw, cut_off_mw):
    case = two_buses(
        lines=1,
        settings=rule(action, "L1"),
        generators=units(p_max_mw=[200, local_mw], corrective_mw=100),
        loads={"load": ["mill", "town"], "bus": ["west", "east"], "p_mw": [30, 60]},
    )
    result = cleared(case, "rule")
    assert result.cut_off_mw == pytest.approx({"L1": cut_off_mw})
    assert result.total_cost == pytest.approx(900)
    assert result.lmp == pytest.approx({"west": 10, "east": 10})


def test_a_loss_that_no_dispatch_can_cover_is_named():
    result = cleared(two_buses(generators=units(p_min_mw=[100, 0]), settings=rule("corrective", "cheap")), "rule")
    assert result.uncovered_mw == pytest.approx(100 - 20, abs=1e-5)
    assert any("80.00 MW after losing cheap" in warning for warning in result.warnings)


def test_pairs_of_ties_into_a_named_group():
    groups = [{"group": "city", "bus": "east"}]
    case = two_buses(
        lines=3, buses={"bus": ["west", "east"]}, groups=groups, settings=rule("preventive", "tie-pairs:city")
    )
    assert cleared(case, "n-2-ties").dispatch["cheap"] == pytest.approx(150)
    assert cleared(case, "rule").dispatch["cheap"] == pytest.approx(100)


def test_an_unknown_outage_or_criterion_gets_a_suggestion():
    with pytest.raises(nminus.InputError, match=r"criteria\.rule.*'tie-pair'.*Did you mean 'tie-pairs'"):
        nminus.clear(two_buses(settings=rule("preventive", "tie-pair")), "rule")
    with pytest.raises(nminus.InputError, match="Did you mean 'n-1-corrective'"):
        nminus.clear(two_buses(), "n-1-corective")


def test_one_bus_is_a_market_too():
    case = nminus.Case.from_tables(
        buses={"bus": ["west"]}, generators=only_cheap(), loads=[{"load": "D", "bus": "west", "p_mw": 5}]
    )
    assert nminus.compare(case).costs["total_cost"].tolist() == pytest.approx([50] * 3)
