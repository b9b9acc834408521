"""The market room on six-bus: its figures, its rules, and what a participant can learn of another's bids."""

import re

import pytest
from web_server import case_files, step, zipped

import nminus
from nminus.web.worker import market

SELLS = [step("sell", "G1", 20, 9.7), step("sell", "G2", 25, 8.8), step("sell", "G3", 20, 7.0)]
BUYS = [step("buy", "4", 25, 12.0), step("buy", "5", 10, 10.5), step("buy", "6", 20, 9.5)]


@pytest.fixture(scope="module")
def sam(operator):
    return operator.invite("Samira")


@pytest.fixture(scope="module")
def bea(operator):
    return operator.invite("Beatriz")


def figures(awards, name):
    return {award["trader"]: award[name] for award in awards}


def test_the_five_steps_give_the_published_figures(operator, sam, bea):
    room = operator.open_room({sam: [1, 2, 3], bea: [4, 5, 6]})
    sam.call("PUT", f"{room}/bids", steps=SELLS)
    bea.call("PUT", f"{room}/bids", steps=BUYS)
    whole = operator.clear(room)
    assert [stage["state"] for stage in whole["stages"]] == ["done"] * 5
    assert (whole["price"], whole["ssi"]) == (9.5, pytest.approx(0.902336, rel=1e-5))

    sold, bought = (person.get(room)["seat"]["awards"] for person in (sam, bea))
    assert figures(sold, "accepted_mw") == {"G1": 0, "G2": 25, "G3": 20}
    assert figures(bought, "accepted_mw") == {"B4": 25, "B5": 10, "B6": 10}
    published = {"B4": -0.0337758, "B5": -0.0049900, "B6": -0.0008040}
    assert figures(bought, "sensitivity") == pytest.approx(published, abs=1e-6)
    direct = nminus.reschedule("six-bus")
    assert figures(sold + bought, "share") == pytest.approx(direct.shares)
    assert figures(sold + bought, "final_mw") == pytest.approx(direct.schedule)
    assert whole["security_cost"] == pytest.approx(sum(figures(sold + bought, "compensation").values()))
    assert whole["security_cost"] > 0
    assert bea.get(room)["voltages"]["4"] == pytest.approx(nminus.power_flow("six-bus").v_pu["4"], abs=1e-3)


def test_submitted_steps_replace_the_cases_own_and_silence_trades_nothing(operator, sam, bea):
    room = operator.open_room({sam: [2, 3], bea: [4]}, criterion="n-0")
    sam.call("PUT", f"{room}/bids", steps=[step("sell", "G2", 25, 1)])
    sam.call("PUT", f"{room}/bids", steps=[step("sell", "G3", 15, 9), step("sell", "G3", 5, 2)])
    whole = operator.clear(room)
    # Only B5 (10 MW at 10.5) and B6 (20 MW at 9.5) buy. G3 asks less than 9.5 and G1 more, so B6 sets the price.
    assert whole["price"] == 9.5
    assert figures(sam.get(room)["seat"]["awards"], "accepted_mw") == {"G2": 0, "G3": 20}
    assert figures(whole["unseated"], "accepted_mw") == {"G1": 0, "B5": 10, "B6": 10}
    assert bea.get(room)["seat"]["awards"] == []
    assert whole["ssi"] > 1 and whole["security_cost"] == 0


def test_the_rules_can_be_mended_without_losing_the_bids(operator, sam):
    room = operator.open_room({sam: [3]}, limits="volts")
    assert "volts" in operator.get(room)["stages"][0]["message"]
    sam.call("PUT", f"{room}/bids", steps=[SELLS[2]])
    assert "has no criterion" in operator.post(f"{room}/rules", **{"option.criterion": "n-9"}).text
    assert operator.post(f"{room}/rules", **{"option.criterion": "n-0", "option.limits": "none"}).status_code == 303
    whole = operator.clear(room)
    assert [stage["state"] for stage in whole["stages"]] == ["done"] * 5
    assert whole["ssi"] == pytest.approx(nminus.margin("six-bus", "n-0", limits="none").ssi)


def test_a_market_in_which_nothing_trades(operator, sam, bea):
    room = operator.open_room({sam: [1, 2, 3], bea: [4, 5, 6]})
    assert "Nobody has bid" in operator.api.post(f"{room}/close").json()["detail"]
    bea.call("PUT", f"{room}/bids", steps=BUYS)
    assert operator.clear(room)["price"] is None
    assert set(figures(bea.get(room)["seat"]["awards"], "accepted_mw").values()) == {0}
    assert [person.pages.get(room).status_code for person in (operator, sam, bea)] == [200] * 3


@pytest.fixture(scope="module")
def open_room(operator, sam, bea):
    room = operator.open_room({sam: [3], bea: [4]})
    sam.call("PUT", f"{room}/bids", steps=[SELLS[2]])
    return room


@pytest.mark.parametrize(
    ("steps", "says"),
    [
        ([step("sell", "G1", 1, 5)], "'G1' is not among your generators (G3)"),
        ([step("buy", "4", 1, 5)], "'4' is not among your buses (3)"),
        ([step("sell", "G3", 15, 5), step("sell", "G3", 6, 6)], "only 20 MW above its minimum"),
        ([step("sell", "G3", -1, 5)], "row 1, mw"),
        ([step("sell", "G3", 1, "nan")], "row 1, price"),
        ([step("lend", "G3", 1, 5)], "row 1, side"),
        ([step("sell", "G3", 0.01, 5)] * 201, "at most 200"),
    ],
)
def test_bad_steps_are_refused_and_the_earlier_ones_stand(sam, open_room, steps, says):
    reply = sam.api.put(f"{open_room}/bids", json={"steps": steps})
    assert reply.status_code == 422 and says in reply.json()["detail"]
    assert sam.get(open_room)["seat"]["steps"] == [SELLS[2]]


@pytest.mark.parametrize(
    ("name", "buses", "says"),
    [
        ("Newcomer", ["9"], "no live bus 9"),
        ("Newcomer", ["3", "5"], "Bus 3 is Samira's"),
        ("Newcomer", [], "at least one bus"),
        ("samira", ["5"], "has a seat already"),
        ("Olga", ["5"], "cannot trade"),
    ],
)
def test_a_bad_seat_is_refused(operator, open_room, name, buses, says):
    assert says in operator.api.post(f"{open_room}/seats", json={"name": name, "buses": buses}).json()["detail"]
    assert "Newcomer" not in [person["name"] for person in operator.get("/people")]


def test_a_closed_room_takes_no_bids_until_it_is_reopened(operator, sam):
    room = operator.open_room({sam: [3]}, criterion="n-0")
    first = operator.clear(room)
    assert sam.api.put(f"{room}/bids", json={"steps": [SELLS[2]]}).status_code == 409
    assert operator.call("POST", f"{room}/reopen")["price"] is None
    assert operator.get(f"/jobs/{first['stages'][1]['job']}")["summary"]["mcp"] == first["price"] == 9.7
    sam.call("PUT", f"{room}/bids", steps=[SELLS[2]])
    assert operator.clear(room)["price"] == 9.5
    operator.call("POST", f"{room}/reopen")
    operator.call("DELETE", f"{room}/seats/{first['seats'][0]['id']}")
    assert sam.api.get(room).status_code == 404
    operator.call("DELETE", room)
    assert operator.api.get(room).status_code == 404


def test_a_what_if_on_a_public_book_is_the_whole_market_and_submits_nothing(operator, bea):
    room = operator.open_room({bea: [4]}, public_book=True)
    assert bea.get(room)["suggested"] == [BUYS[0]]
    tried, direct = bea.what_if(room, BUYS[0]), nminus.reschedule("six-bus")
    assert (tried["price"], tried["ssi"]) == (9.5, pytest.approx(0.902336, rel=1e-5))
    assert figures(tried["awards"], "share") == {"B4": pytest.approx(direct.shares["B4"])}
    assert figures(bea.what_if(room, step("buy", "4", 10, 12))["awards"], "accepted_mw") == {"B4": 10}
    assert bea.get(room)["seat"]["steps"] == []


def test_a_what_if_at_a_chosen_price_is_the_trade_alone(sam, bea, open_room):
    assert bea.api.post(f"{open_room}/what-ifs", json={"steps": [BUYS[0]]}).status_code == 422
    tried = bea.what_if(open_room, step("buy", "4", 26, 12), step("buy", "4", 9, 8), expected_price=10)
    # The units have 20, 25 and 20 MW to spare, so they give 8, 10 and 8 MW.
    offers = {"generator": ["G1", "G2", "G3"], "mw": [8, 10, 8], "price": 10}
    alone = nminus.load("six-bus").replace(offers=offers, bids={"buyer": ["B4"], "bus": "4", "mw": 26, "price": 12})
    assert (tried["price"], tried["ssi"]) == (10, pytest.approx(nminus.margin(alone).ssi))
    assert figures(tried["awards"], "accepted_mw") == {"B4": pytest.approx(26)}
    assert figures(sam.what_if(open_room, SELLS[2], expected_price=8)["awards"], "accepted_mw") == {
        "G3": pytest.approx(20)
    }
    assert "Nothing would trade" in sam.what_if(open_room, SELLS[2], expected_price=6)["message"]


def all_seen_by(person, room, *more):
    """Every page and reply that a participant has, less ids and times."""
    paths = ["/", "/cases", "/jobs", "/rooms", "/rooms/new", "/studies/compare", room, *more]
    paths += [f"/api{path}" for path in ("/cases", "/jobs", "/rooms", room)]
    text = "\n".join(person.pages.get(path, headers=person.api.headers).text for path in paths)
    return re.sub(r"\b[0-9a-f]{16}\b|\d{4}-\d\d-\d\d[T ][\d:.+Z]+", "", text)


@pytest.mark.parametrize("public_book", [True, False])
def test_nothing_that_a_participant_sees_while_bidding_depends_on_anothers_bids(operator, sam, bea, public_book):
    room, seen = operator.open_room({sam: [1, 2, 3], bea: [4]}, public_book=public_book), []
    for steps in ([], SELLS, [step("sell", "G2", 3, 11)]):
        sam.call("PUT", f"{room}/bids", steps=steps)
        tried = bea.what_if(room, BUYS[0], expected_price=None if public_book else 9)
        assert tried["state"] == "done"
        seen.append(all_seen_by(bea, room, f"{room}?what-if={tried['id']}", f"/api{room}/what-ifs/{tried['id']}"))
    assert seen[0] == seen[1] == seen[2]
    assert "Samira" not in seen[0]


def test_a_secret_book_in_the_case_cannot_be_learnt_either(operator, bea):
    seen = []
    for offers, bids in ((b"G2,25,8.8\nG3,20,7", b"B5,5,10,10.5"), (b"G2,3,11.5\nG3,9,2", b"X,6,44,30")):
        book = {"offers.csv": b"generator,mw,price\nG1,1,1\n" + offers, "bids.csv": b"buyer,bus,mw,price\n" + bids}
        room = operator.open_room({bea: [4]}, operator.upload({"a.zip": zipped(case_files("six-bus") | book)})["id"])
        tried = bea.what_if(room, BUYS[0], expected_price=9)
        assert tried["ssi"]
        seen.append(all_seen_by(bea, room, f"{room}?what-if={tried['id']}", f"/api{room}/what-ifs/{tried['id']}"))
        operator.call("DELETE", room)
    assert seen[0] == seen[1]


def test_after_clearing_a_participant_learns_only_the_price_and_their_own_outcome(operator, sam, bea):
    room, seen = operator.open_room({sam: [1, 2, 3], bea: [4, 5, 6]}), []
    bea.call("PUT", f"{room}/bids", steps=BUYS)
    for steps in (
        SELLS,
        [SELLS[0], step("sell", "G2", 25, 8.8), step("sell", "G3", 5, 1.5), step("sell", "G3", 15, 6)],
    ):
        sam.call("PUT", f"{room}/bids", steps=steps)
        whole = operator.clear(room)
        seen.append(all_seen_by(bea, room))
        for stage in whole["stages"]:
            for path in ("", "/zip", "/report", "/files/summary.json"):
                assert bea.pages.get(f"/jobs/{stage['job']}{path}").status_code == 404
        operator.call("POST", f"{room}/reopen")
    assert seen[0] == seen[1]
    for word in ("G1", "G2", "G3", "Samira", "0.902", "security_cost", f"{whole['security_cost']:.2f}"):
        assert word not in seen[0]


def test_only_the_operator_is_told_why_a_step_failed(operator, bea):
    tables = case_files("six-bus") | {"offers.csv": b"generator,mw,price\nG2,25,8.8\nG3,20,7\n"}
    room = operator.open_room({bea: [4]}, operator.upload(tables)["id"])
    assert "G1" in operator.clear(room)["stages"][1]["message"]
    seen = all_seen_by(bea, room)
    assert "A step did not finish" in seen and "G1" not in seen


def test_a_room_cannot_be_opened_on_a_case_that_a_participant_can_read(operator, bea):
    case = bea.upload(case_files("six-bus"))
    assert "Beatriz can see" in operator.api.post("/rooms", json={"name": "x", "case": case["id"]}).json()["detail"]


def test_steps_replace_polynomial_costs_and_a_transaction_is_nobodys():
    case = nminus.load("six-bus")
    case = case.replace(
        generators=case.generators.assign(cost_linear=1.0),
        offers=[],
        transactions={"transaction": ["T"], "from_bus": "3", "to_bus": "4", "mw": 5},
        settings={"relax_minimums": True},
    )
    result = nminus.auction(market.with_bids(case, ["1", "2", "3"], [step("sell", "G3", 10, 4)]))
    assert result.accepted == {"G1": 0, "G2": 0, "G3": 10, "B4": 10, "B5": 0, "B6": 0, "T": 5}
    assert [row["bus"] for row in market.facts(result)["traders"] if row["trader"] == "T"] == [""]
