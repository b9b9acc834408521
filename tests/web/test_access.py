"""Every route, as a stranger and as the wrong participant. The list comes from the app, so a new route is on it."""

import re
from types import SimpleNamespace

import pytest
from web_server import Person, case_files, step, zipped

from nminus.cli.commands.serve import studies
from nminus.web import api, pages
from nminus.web.app import create_app
from nminus.web.config import Limits

SITE = SimpleNamespace(studies={study.name: study for study in studies()}, limits=Limits())
ROUTES = [
    (method, route.path)
    for router in (*pages.ROUTERS, *api.routers(SITE))
    for route in router.routes
    for method in route.methods
]
PUBLIC = {
    *(("GET", path) for path in ("/sign-in", "/join/{secret}", "/api")),
    *(("POST", path) for path in ("/sign-in", "/join/{secret}", "/api/join", "/api/tokens")),
}
OPERATORS = re.compile(
    r"/people|/rooms/new|/rules|/seats|/close|/reopen|POST /api/rooms$|(DELETE /api|POST )/rooms/[^/]+(/delete)?$"
)
SOMEONES = re.compile(r"\{(case|job|room|token|user)_id\}")
PRIVATE = [route for route in ROUTES if route not in PUBLIC]
SECRETS = ("7.4321", "Alice", "Confidential")
BODIES = {
    "/api/rooms/{room_id}/bids": {"steps": [step("sell", "G3", 1, 1)]},
    "/api/rooms/{room_id}/what-ifs": {"steps": [step("sell", "G3", 1, 1)], "expected_price": 9},
}


def named(route):
    return " ".join(route)


@pytest.fixture(scope="module")
def world(operator, alice, bob):
    """Alice has one of everything. Bob shares her room, and Mallory does not."""
    room = operator.open_room({alice: [3], bob: [4]})
    alice.call("PUT", f"{room}/bids", steps=[step("sell", "G3", 20, 7.4321)])
    case = alice.upload({"Confidential.zip": zipped(case_files("three-bus"))})
    ids = {
        "room_id": room.rsplit("/", 1)[1],
        "seat_id": alice.get(room)["seat"]["id"],
        "trial_id": alice.what_if(room, step("sell", "G3", 20, 7.4321), expected_price=9)["id"],
        "case_id": case["id"],
        "job_id": alice.study("clear", case["id"])["id"],
        "token_id": alice.get("/tokens")[0]["id"],
        "user_id": alice.get("/me")["id"],
        "secret": "x" * 43,
    }

    def state():
        own = [alice.get(path) for path in ("/cases", "/jobs", "/tokens", f"{room}/what-ifs/{ids['trial_id']}")]
        return [operator.get(path) for path in (room, "/rooms", "/people")], own

    return SimpleNamespace(ids=ids, room=room, state=state, mallory=operator.invite("Mallory"))


def send(person, route, ids, csrf=None, headers=None):
    method, pattern = route
    path = pattern.replace("{name:path}", "summary.json").format(**ids, name="clear")
    if path.startswith("/api/"):
        return person.api.request(method, path.removeprefix("/api"), json=BODIES.get(pattern, {}))
    form = {"csrf": person.csrf() if csrf is None else csrf, "at": "sell G3", "mw": 1, "price": 1}
    form |= {"expected_price": 9, "format": "csv"}
    return person.pages.request(method, path, data=form if method == "POST" else None, headers=headers)


def test_the_list_holds_every_route_of_the_api():
    described = create_app(SITE).openapi()["paths"]
    in_api = {(method, path.replace(":path", "")) for method, path in ROUTES if path.startswith("/api/")}
    assert {(method.upper(), path) for path, methods in described.items() for method in methods} == in_api
    assert set(ROUTES) > PUBLIC
    for path, methods in described.items():
        for method, about in methods.items():
            assert ("security" in about) == ((method.upper(), path) not in PUBLIC)


@pytest.mark.parametrize("route", PRIVATE, ids=named)
def test_a_stranger_is_turned_away(server, world, route):
    reply = send(Person(server.url), route, world.ids)
    if route[1].startswith("/api/"):
        assert reply.status_code == 401
    else:
        assert reply.status_code == 303 and reply.headers["location"].startswith("/sign-in")


@pytest.mark.parametrize("route", sorted(PUBLIC), ids=named)
def test_a_public_route_gives_a_stranger_nothing(server, world, route):
    stranger = Person(server.url)
    reply = send(stranger, route, world.ids)
    assert reply.status_code in ((200, 404) if route[0] == "GET" else (401, 404, 422))
    assert not any(secret in reply.text for secret in SECRETS)
    assert stranger.pages.get("/").status_code == 303


@pytest.mark.parametrize("route", [route for route in PRIVATE if route[1] != "/sign-out"], ids=named)
def test_the_wrong_participant_gets_nothing_and_changes_nothing(world, bob, route):
    before = world.state()
    for person in (world.mallory, bob):
        reply = send(person, route, world.ids)
        assert not any(secret in reply.text for secret in SECRETS)
        if OPERATORS.search(named(route)):
            assert reply.status_code == 403
        elif person is bob and re.search(r"\{room_id\}(/bids|/what-ifs)?$", route[1]):
            assert reply.status_code == (200 if route[0] == "GET" else 422)  # he may come in, but G3 is not his
        elif SOMEONES.search(route[1]):
            assert reply.status_code == 404
        else:
            assert reply.status_code in (200, 401, 404, 422)
    assert world.state() == before


@pytest.mark.parametrize("route", [route for route in PRIVATE if route[0] == "GET"], ids=named)
def test_the_right_person_is_let_in(world, operator, alice, route):
    assert send(operator if OPERATORS.search(named(route)) else alice, route, world.ids).status_code == 200


def test_a_form_needs_its_own_token_and_must_come_from_this_site(world, operator, bob):
    forms = [route for route in ROUTES if route[0] == "POST" and not route[1].startswith("/api/")]
    before = world.state()
    for route in forms:
        replies = [send(operator, route, world.ids, csrf=token) for token in ("", bob.csrf())]
        replies.append(send(operator, route, world.ids, headers={"Sec-Fetch-Site": "same-site"}))
        assert [reply.status_code for reply in replies] == [403] * 3, route
    assert len(forms) > 20 and world.state() == before


def test_another_persons_ids_do_not_work_as_values_either(world, bob):
    ids = world.ids
    assert bob.api.post("/studies/clear", json={"case": ids["case_id"]}).status_code == 404
    assert bob.post("/studies/clear", case=ids["case_id"], format="csv").status_code == 404
    assert bob.pages.get(f"/studies/clear?like={ids['job_id']}").status_code == 404
    assert bob.pages.get(f"{world.room}?what-if={ids['trial_id']}").status_code == 404
    assert "Confidential" not in bob.pages.get(f"/studies/clear?case={ids['case_id']}").text


def test_a_download_stays_inside_its_job(world, alice):
    for name in ("..%2Ffacts.json", "..%2Fpage.html", "..%2F..%2F..%2Fnminus.sqlite"):
        assert alice.api.get(f"/jobs/{world.ids['job_id']}/files/{name}").status_code == 404


def test_no_page_of_the_framework_loads_from_the_internet(server):
    stranger = Person(server.url)
    assert [stranger.pages.get(path).status_code for path in ("/docs", "/redoc", "/openapi.json")] == [404, 404, 200]
    assert stranger.pages.get("/sign-in").headers["Content-Security-Policy"].startswith("default-src 'self'")
