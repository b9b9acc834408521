import sqlite3
from contextlib import closing

import pytest
from web_server import PASSWORD, Person


def stored(server, statement, *values):
    with closing(sqlite3.connect(server.data / "nminus.sqlite", timeout=30)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def is_signed_in(person):
    return person.pages.get("/account").status_code == 200


def test_the_first_link_works_once(server, operator):
    assert operator.get("/me")["is_operator"]
    late = Person(server.url)
    assert late.pages.get(server.link).status_code == 404
    assert late.api.post("/join", json={"link": server.link, "name": "Eve", "password": PASSWORD}).status_code == 404


def test_an_invitation_survives_a_weak_password_and_gives_only_its_own_name(server, operator):
    link, guest = operator.call("POST", "/people", name="Cleo")["link"], Person(server.url)
    assert "at least 10 characters" in guest.post(link, password="short", again="short").text
    assert "passwords differ" in guest.post(link, password=PASSWORD, again="another password").text
    assert guest.post(link, name="Olga", password=PASSWORD, again=PASSWORD).status_code == 303
    assert "Cleo" in guest.pages.get("/").text
    assert guest.pages.get("/people").status_code == 403
    assert operator.api.post("/people", json={"name": " CLEO "}).status_code == 409


def test_only_hashes_of_secrets_are_stored(server, alice):
    [(password_hash,)] = stored(server, "SELECT password_hash FROM users WHERE name = 'Alice'")
    assert password_hash.startswith("$argon2id$")
    everything = b"".join(path.read_bytes() for path in server.data.glob("nminus.sqlite*"))
    for secret in (PASSWORD, alice.api.headers["Authorization"].split()[1], alice.pages.cookies["nminus_session"]):
        assert secret.encode() not in everything


def test_signing_in_replaces_the_cookie_and_signing_out_ends_it(server, alice):
    person = Person(server.url)
    person.csrf()
    before = person.pages.cookies["nminus_session"]
    reply = person.post("/sign-in", name="alice", password=PASSWORD)
    after = person.pages.cookies["nminus_session"]
    assert after != before
    assert "HttpOnly" in reply.headers["set-cookie"] and "SameSite=lax" in reply.headers["set-cookie"]
    person.post("/sign-out")
    assert Person(server.url).pages.get("/account", headers={"Cookie": f"nminus_session={after}"}).status_code == 303


def test_sessions_and_tokens_expire(server, operator):
    person = operator.invite("Dora")
    theirs = "user_id = (SELECT id FROM users WHERE name = 'Dora')"
    lives = stored(
        server, f"SELECT kind, round(24 * (julianday(expires) - julianday(created))) FROM keys WHERE {theirs}"
    )
    assert dict(lives) == {"session": 12, "token": 90 * 24}
    assert is_signed_in(person)
    stored(server, f"UPDATE keys SET expires = created WHERE {theirs}")
    assert not is_signed_in(person)
    assert person.api.get("/me").status_code == 401


def test_one_kind_of_secret_does_not_stand_for_another(server, operator, alice):
    link = operator.call("POST", "/people", name="Finn")["link"].rsplit("/", 1)[1]
    session, token = alice.pages.cookies["nminus_session"], alice.api.headers["Authorization"].split()[1]
    stranger = Person(server.url)
    for secret in (link, session):
        assert stranger.api.get("/me", headers={"Authorization": f"Bearer {secret}"}).status_code == 401
    for secret in (link, token):
        assert stranger.pages.get("/account", headers={"Cookie": f"nminus_session={secret}"}).status_code == 303
    assert alice.pages.get("/api/me").status_code == 401


def test_sign_in_is_throttled_alike_for_known_and_unknown_names(server, operator):
    operator.invite("Gita")
    stranger = Person(server.url)
    for name in ("Gita", "Nobody"):
        tries = [{"name": name, "password": "a wrong guess"}] * 5 + [{"name": name, "password": PASSWORD}]
        forwarded = ({"X-Forwarded-For": f"192.0.2.{number}"} for number in range(6))  # not believed without --url
        replies = [stranger.api.post("/tokens", json=body, headers=next(forwarded)) for body in tries]
        assert [reply.status_code for reply in replies] == [401] * 5 + [429]
        assert replies[-1].headers["Retry-After"] == "900"
    assert stranger.post("/sign-in", name="Gita", password=PASSWORD).status_code == 429
    stored(server, "UPDATE attempts SET created = datetime(created, '-16 minutes')")
    assert stranger.post("/sign-in", name="Gita", password=PASSWORD).status_code == 303


@pytest.mark.parametrize(("target", "goes_to"), [("/cases", "/cases"), ("//a.invalid", "/"), ("/\\a.invalid", "/")])
def test_sign_in_leads_only_to_this_site(server, alice, target, goes_to):
    assert (
        Person(server.url).post(f"/sign-in?next={target}", name="Alice", password=PASSWORD).headers["location"]
        == goes_to
    )


def test_a_new_password_ends_other_sessions_and_tokens(server, operator):
    person, elsewhere, new = operator.invite("Hugo"), Person(server.url), "a newer password"
    elsewhere.post("/sign-in", name="Hugo", password=PASSWORD)
    assert person.post("/account/password", old="not the old one", password=new, again=new).status_code == 401
    assert is_signed_in(elsewhere)
    assert person.post("/account/password", old=PASSWORD, password=new, again=new).status_code == 200
    assert is_signed_in(person) and not is_signed_in(elsewhere)
    assert person.api.get("/me").status_code == 401
    assert person.call("POST", "/tokens", name="Hugo", password=new)["token"]


def test_the_operator_can_revoke_access_and_give_it_back(operator):
    person = operator.invite("Ines")
    path = f"/people/{person.get('/me')['id']}"
    operator.call("POST", f"{path}/revoke")
    assert not is_signed_in(person) and person.api.get("/me").status_code == 401
    assert person.post("/sign-in", name="Ines", password=PASSWORD).status_code == 401
    person.join(operator.call("POST", f"{path}/link")["link"])
    [token] = person.get("/tokens")
    person.call("DELETE", f"/tokens/{token['id']}")
    assert person.api.get("/me").status_code == 401
    assert operator.api.post(f"/people/{operator.get('/me')['id']}/revoke").status_code == 409
