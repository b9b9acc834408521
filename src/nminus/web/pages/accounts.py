"""Signing in, one's own account, people, and the list of API routes."""

import re

from fastapi import APIRouter, Response

from nminus.web.exchange import address_of, link
from nminus.web.pages.visit import Anyone, Member, Operator, Visit
from nminus.web.refusals import Refusal
from nminus.web.services import accounts
from nminus.web.store.models import User

router = APIRouter(include_in_schema=False)
_OWN_PAGE = re.compile(r"(/[\w.-]+)+", re.ASCII)


@router.get("/sign-in")
def sign_in_page(visit: Anyone) -> Response:
    return visit.page("sign_in.html")


@router.post("/sign-in")
def sign_in(visit: Anyone, next: str = "/") -> Response:
    def act() -> str:
        name, password = visit.field("name"), visit.field("password")
        visit.sign_in(accounts.authenticate(visit.db, name, password, address_of(visit.request)))
        return next if _OWN_PAGE.fullmatch(next) else "/"

    return visit.attempt(act, lambda: sign_in_page(visit))


@router.post("/sign-out")
def sign_out(visit: Member) -> Response:
    accounts.forget(visit.db, visit.secret)
    return visit.redirect("/sign-in")


@router.get("/join/{secret}")
def join_page(secret: str, visit: Anyone) -> Response:
    return visit.page("join.html", invitee=accounts.invitee(visit.db, secret))


@router.post("/join/{secret}")
def join(secret: str, visit: Anyone) -> Response:
    def act() -> str:
        visit.sign_in(accounts.join(visit.db, secret, visit.field("name"), _new_password(visit)))
        return "/"

    return visit.attempt(act, lambda: join_page(secret, visit))


def _new_password(visit: Visit) -> str:
    if visit.field("password") != visit.field("again"):
        raise Refusal("The two passwords differ. Type the same one twice.")
    return visit.field("password")


@router.get("/account")
def account(visit: Member) -> Response:
    return _account(visit)


def _account(visit: Visit, token: str | None = None, changed: bool = False) -> Response:
    return visit.page("account.html", tokens=accounts.tokens(visit.actor), token=token, changed=changed)


@router.post("/account/password")
def change_password(visit: Member) -> Response:
    def act() -> Response:
        accounts.change_password(visit.actor, visit.field("old"), _new_password(visit), address_of(visit.request))
        visit.sign_in(visit.actor.user)
        return _account(visit, changed=True)

    return visit.attempt(act, lambda: _account(visit))


@router.post("/account/tokens")
def new_token(visit: Member) -> Response:
    return visit.attempt(
        lambda: _account(visit, accounts.new_token(visit.db, visit.actor.user, visit.field("label"))),
        lambda: _account(visit),
    )


@router.post("/account/tokens/{token_id}/revoke")
def revoke_token(token_id: str, visit: Member) -> Response:
    accounts.revoke_token(visit.actor, token_id)
    return visit.redirect("/account")


@router.get("/people")
def people(visit: Operator) -> Response:
    return _people(visit)


def _people(visit: Visit, user: User | None = None, secret: str = "") -> Response:
    invitation = user and {"name": user.name, "link": link(visit.request, secret)}
    return visit.page("people.html", people=accounts.people(visit.actor), invitation=invitation)


@router.post("/people")
def invite(visit: Operator) -> Response:
    name, is_operator = visit.field("name"), visit.field("role") == "operator"
    return visit.attempt(
        lambda: _people(visit, *accounts.invite(visit.actor, name, is_operator)), lambda: _people(visit)
    )


@router.post("/people/{user_id}/link")
def new_link(user_id: str, visit: Operator) -> Response:
    return _people(visit, *accounts.new_link(visit.actor, user_id))


@router.post("/people/{user_id}/revoke")
def revoke_access(user_id: str, visit: Operator) -> Response:
    accounts.revoke_access(visit.actor, user_id)
    return visit.redirect("/people")


@router.get("/api")
def api_routes(visit: Anyone) -> Response:
    by_topic: dict[str, list[tuple[str, str, str]]] = {}
    for path, methods in visit.request.app.openapi()["paths"].items():
        for method, about in methods.items():
            by_topic.setdefault(about["tags"][0], []).append((method.upper(), path, about["description"]))
    return visit.page("api.html", by_topic=by_topic)
