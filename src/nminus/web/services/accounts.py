"""People, their passwords, and the secrets that stand for them: sessions, API tokens and one-time links."""

import hashlib
import secrets
import threading
import unicodedata
from collections.abc import Sequence
from datetime import timedelta
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import bindparam, delete, select
from sqlalchemy.orm import Session

from nminus.errors import InputError
from nminus.web.refusals import Refusal, conflict, missing
from nminus.web.site import Actor
from nminus.web.store.database import exclusive
from nminus.web.store.models import Attempt, Key, User, now

SHORTEST_PASSWORD = 10
LINK_LIFE = timedelta(days=7)
TOKEN_LIFE = timedelta(days=90)
_THROTTLE_WINDOW = timedelta(minutes=15)
# Wrong passwords allowed in the window. The first is the lowest, so that one stranger cannot lock a person out.
_TRIES_AT_NAME_FROM_ADDRESS, _TRIES_FROM_ADDRESS, _TRIES_AT_NAME = 5, 30, 30

_hasher = PasswordHasher()
_hashing = threading.Semaphore(2)  # each hash takes 64 MB
_LIVE_KEY = Key.digest == bindparam("digest"), Key.kind == bindparam("kind"), Key.expires > bindparam("now")
_HOLDER = select(User).join(Key).where(*_LIVE_KEY)


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def issue(db: Session, user: User | None, kind: str, life: timedelta, label: str = "") -> str:
    """A new secret. It cannot be shown again."""
    secret = secrets.token_urlsafe(32)
    db.execute(delete(Key).where(Key.expires < now()))
    db.add(Key(digest=digest(secret), kind=kind, user_id=user and user.id, label=label, expires=now() + life))
    db.commit()
    return secret


def holder(db: Session, kind: str, secret: str) -> User | None:
    return db.scalar(_HOLDER, {"digest": digest(secret), "kind": kind, "now": now()})


def forget(db: Session, secret: str) -> None:
    db.execute(delete(Key).where(Key.digest == digest(secret)))
    db.commit()


def authenticate(db: Session, name: str, password: str, address: str) -> User:
    """Unknown names are throttled and take as long as known ones, so that neither shows who has an account."""
    with _hashing:  # taken first, so that people who are only waiting their turn do not count as wrong
        _count_attempt(db, _folded(name)[:100], address)
        user = named(db, name)
        try:
            _hasher.verify((user and user.password_hash) or _decoy_hash(), password)
        except VerificationError:
            user = None
        if user is None:
            raise Refusal("That name and password do not match.", 401)
        db.execute(delete(Attempt).where(Attempt.folded_name == user.folded_name, Attempt.address == address))
        db.commit()
    return user


def _count_attempt(db: Session, folded_name: str, address: str) -> None:
    """Counted before the password is checked, so that many tries at once gain nothing."""
    exclusive(db)
    db.execute(delete(Attempt).where(Attempt.created < now() - _THROTTLE_WINDOW))
    at_name = db.scalars(select(Attempt.address).where(Attempt.folded_name == folded_name)).all()
    from_address = db.scalars(select(Attempt.id).where(Attempt.address == address)).all()
    if (
        at_name.count(address) >= _TRIES_AT_NAME_FROM_ADDRESS
        or len(from_address) >= _TRIES_FROM_ADDRESS
        or len(at_name) >= _TRIES_AT_NAME
    ):
        wait_s = _THROTTLE_WINDOW.seconds
        raise Refusal(f"Too many wrong passwords. Try again in {wait_s // 60} minutes.", 429, wait_s)
    db.add(Attempt(folded_name=folded_name, address=address))
    db.commit()


@cache
def _decoy_hash() -> str:
    return _hasher.hash(secrets.token_urlsafe())


def first_link(db: Session) -> str | None:
    """The secret that creates the operator's account, if there is none yet. It replaces any earlier one."""
    if db.scalar(select(User.id).where(User.is_operator).limit(1)):
        return None
    db.execute(delete(Key).where(Key.user_id.is_(None)))
    return issue(db, None, "link", LINK_LIFE)


def recovery_link(db: Session, name: str) -> str:
    """For whoever starts the server, when the operator's own password is lost."""
    if (user := named(db, name)) is None:
        raise InputError(f"--reset: nobody is called '{name}'. Give the name that they sign in with.")
    _shut_out(db, user)
    return issue(db, user, "link", LINK_LIFE)


def invitee(db: Session, secret: str) -> User | None:
    """Whom a link is for. None means the first operator, who has no name yet."""
    key = db.scalar(select(Key).where(*_LIVE_KEY), {"digest": digest(secret), "kind": "link", "now": now()})
    if key is None:
        raise Refusal("This link has been used or has expired. Sign in, or ask the operator for a new one.", 404)
    return db.get(User, key.user_id) if key.user_id else None


def join(db: Session, secret: str, name: str, password: str) -> User:
    """Use up a link by choosing a password. Only the first operator chooses a name too."""
    invitee(db, secret)
    password_hash = _hashed(password)
    exclusive(db)
    user = invitee(db, secret) or add_user(db, name, is_operator=True)
    user.password_hash = password_hash
    db.execute(delete(Attempt).where(Attempt.folded_name == user.folded_name))
    forget(db, secret)
    return user


def change_password(actor: Actor, old: str, new: str, address: str) -> None:
    """Ends every session and token, in case the old password was known to someone else."""
    user = authenticate(actor.db, actor.user.name, old, address)
    password_hash = _hashed(new)
    _shut_out(actor.db, user)
    user.password_hash = password_hash
    actor.db.commit()


def _hashed(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= 1000:
        raise Refusal(f"Choose a password of at least {SHORTEST_PASSWORD} characters, and at most 1,000.")
    with _hashing:
        return _hasher.hash(password)


def tokens(actor: Actor) -> Sequence[Key]:
    mine = select(Key).where(Key.user_id == actor.user.id, Key.kind == "token", Key.expires > now())
    return actor.db.scalars(mine.order_by(Key.created)).all()


def new_token(db: Session, user: User, label: str) -> str:
    return issue(db, user, "token", TOKEN_LIFE, tidy_name(label.strip() or "token"))


def revoke_token(actor: Actor, token_id: str) -> None:
    if (token := next((key for key in tokens(actor) if key.id == token_id), None)) is None:
        raise missing("token")
    actor.db.delete(token)
    actor.db.commit()


def people(actor: Actor) -> Sequence[User]:
    actor.require_operator()
    return actor.db.scalars(select(User).order_by(User.folded_name)).all()


def invite(actor: Actor, name: str, is_operator: bool) -> tuple[User, str]:
    actor.require_operator()
    exclusive(actor.db)
    user = add_user(actor.db, name, is_operator)
    return user, issue(actor.db, user, "link", LINK_LIFE)


def revoke_access(actor: Actor, user_id: str) -> User:
    """Their password, sessions, tokens and links stop working. Their bids and results stay."""
    actor.require_operator()
    if (user := actor.db.get(User, user_id)) is None:
        raise missing("person")
    if user.id == actor.user.id:
        raise conflict("That would lock you out. Change your own password from your account.")
    _shut_out(actor.db, user)
    actor.db.commit()
    return user


def new_link(actor: Actor, user_id: str) -> tuple[User, str]:
    user = revoke_access(actor, user_id)
    return user, issue(actor.db, user, "link", LINK_LIFE)


def _shut_out(db: Session, user: User) -> None:
    user.password_hash = None
    db.execute(delete(Key).where(Key.user_id == user.id))


def named(db: Session, name: str) -> User | None:
    return db.scalar(select(User).where(User.folded_name == _folded(name)))


def add_user(db: Session, name: str, is_operator: bool) -> User:
    name = tidy_name(name)
    if named(db, name):
        raise conflict(f"Someone is already called '{name}'. Choose another name.")
    user = User(name=name, folded_name=_folded(name), is_operator=is_operator)
    db.add(user)
    db.flush()
    return user


def tidy_name(name: str) -> str:
    name = " ".join(name.split())
    if not 0 < len(name) <= 80 or not name.isprintable():
        raise Refusal("Give a name of 1 to 80 printable characters.")
    return name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()
