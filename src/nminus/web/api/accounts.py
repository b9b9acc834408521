"""Tokens and people."""

from datetime import datetime

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from nminus.web.api.caller import Body, Caller, Operator
from nminus.web.exchange import Db, address_of, link
from nminus.web.services import accounts
from nminus.web.store.models import User

router = APIRouter(prefix="/api", tags=["Accounts"])


class SignIn(Body):
    name: str
    password: str
    label: str = Field("", description="What the token is for")


class Joining(Body):
    link: str = Field(description="The one-time link, or its last part")
    password: str
    name: str = Field("", description="Only the first operator chooses one")


class NewPassword(Body):
    old: str
    new: str


class Invitation(Body):
    name: str
    is_operator: bool = False


class NewToken(BaseModel):
    token: str


class Token(BaseModel):
    id: str
    label: str
    expires: datetime


class Person(BaseModel):
    id: str
    name: str
    is_operator: bool
    has_password: bool


class Invited(Person):
    link: str


def _person(user: User) -> Person:
    return Person(id=user.id, name=user.name, is_operator=user.is_operator, has_password=bool(user.password_hash))


def _invited(request: Request, user: User, secret: str) -> Invited:
    return Invited(**dict(_person(user)), link=link(request, secret))


@router.post("/join", status_code=201)
def join(joining: Joining, db: Db) -> NewToken:
    """Use a one-time link to choose a password, and get a first token."""
    user = accounts.join(db, joining.link.rsplit("/", 1)[-1], joining.name, joining.password)
    return NewToken(token=accounts.new_token(db, user, ""))


@router.post("/tokens", status_code=201)
def new_token(sign_in: SignIn, request: Request, db: Db) -> NewToken:
    """Exchange a name and password for a token that lasts 90 days."""
    user = accounts.authenticate(db, sign_in.name, sign_in.password, address_of(request))
    return NewToken(token=accounts.new_token(db, user, sign_in.label))


@router.get("/tokens")
def tokens(actor: Caller) -> list[Token]:
    """Your live tokens."""
    return [Token(id=key.id, label=key.label, expires=key.expires) for key in accounts.tokens(actor)]


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(token_id: str, actor: Caller) -> None:
    """Revoke one of your tokens."""
    accounts.revoke_token(actor, token_id)


@router.get("/me")
def me(actor: Caller) -> Person:
    """Whose token this is."""
    return _person(actor.user)


@router.put("/me/password", status_code=204)
def change_password(passwords: NewPassword, request: Request, actor: Caller) -> None:
    """Change your password, which ends all your sessions and tokens."""
    accounts.change_password(actor, passwords.old, passwords.new, address_of(request))


@router.get("/people")
def people(actor: Operator) -> list[Person]:
    """Operator: everyone with an account."""
    return [_person(user) for user in accounts.people(actor)]


@router.post("/people", status_code=201)
def invite(invitation: Invitation, request: Request, actor: Operator) -> Invited:
    """Operator: add a person, and get their one-time link."""
    return _invited(request, *accounts.invite(actor, invitation.name, invitation.is_operator))


@router.post("/people/{user_id}/link")
def new_link(user_id: str, request: Request, actor: Operator) -> Invited:
    """Operator: replace a person's password with a new one-time link."""
    return _invited(request, *accounts.new_link(actor, user_id))


@router.post("/people/{user_id}/revoke")
def revoke_access(user_id: str, actor: Operator) -> Person:
    """Operator: end a person's password, sessions and tokens."""
    return _person(accounts.revoke_access(actor, user_id))
