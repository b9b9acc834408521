"""The tables. A change here needs a new revision in migrations/versions."""

from __future__ import annotations

import secrets
from datetime import UTC, datetime
from typing import Any, ClassVar

from sqlalchemy import JSON, DateTime, Dialect, Double, ForeignKey, MetaData, Text, TypeDecorator, UniqueConstraint
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

UNFINISHED = ("queued", "running")


def now() -> datetime:
    return datetime.now(UTC)


def new_id() -> str:
    """Random, so that an id says nothing of what else exists."""
    return secrets.token_hex(8)


class Utc(TypeDecorator[datetime]):
    """SQLite keeps no time zone, so neither database is given one."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Row(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar = {str: Text, float: Double, datetime: Utc, dict[str, Any]: JSON, list[str]: JSON}

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id, sort_order=-2)
    created: Mapped[datetime] = mapped_column(default=now, sort_order=-1)


class User(Row):
    __tablename__ = "users"
    name: Mapped[str]
    folded_name: Mapped[str] = mapped_column(unique=True)
    is_operator: Mapped[bool]
    password_hash: Mapped[str | None]  # None until they follow their link


class Key(Row):
    """A secret that stands for a person. Only its digest is kept."""

    __tablename__ = "keys"
    digest: Mapped[str] = mapped_column(unique=True)
    kind: Mapped[str]  # session, token or link
    user_id: Mapped[str | None] = mapped_column(ForeignKey("users.id"), index=True)  # None: the first operator's link
    label: Mapped[str]
    expires: Mapped[datetime]


class Attempt(Row):
    """A recent try at a password that did not succeed."""

    __tablename__ = "attempts"
    folded_name: Mapped[str]
    address: Mapped[str]


class StoredCase(Row):
    __tablename__ = "cases"
    owner_id: Mapped[str] = mapped_column(ForeignKey("users.id"), index=True)
    name: Mapped[str]
    bundled: Mapped[bool]

    owner: Mapped[User] = relationship()


class Room(Row):
    __tablename__ = "rooms"
    name: Mapped[str]
    case_id: Mapped[str] = mapped_column(ForeignKey("cases.id"))
    is_open: Mapped[bool]
    public_book: Mapped[bool]  # whether what-ifs may use the case's own offers and bids
    options: Mapped[dict[str, Any]]

    case: Mapped[StoredCase] = relationship(lazy="joined")
    seats: Mapped[list[Seat]] = relationship(cascade="all, delete-orphan", order_by="Seat.created")


class Seat(Row):
    """A participant's place in a room."""

    __tablename__ = "seats"
    __table_args__ = (UniqueConstraint("room_id", "user_id"),)
    room_id: Mapped[str] = mapped_column(ForeignKey("rooms.id"))
    user_id: Mapped[str] = mapped_column(ForeignKey("users.id"), index=True)
    buses: Mapped[list[str]]
    submitted: Mapped[datetime | None]

    user: Mapped[User] = relationship(lazy="joined")
    bids: Mapped[list[Bid]] = relationship(cascade="all, delete-orphan", order_by="Bid.position", lazy="selectin")


class Bid(Row):
    """One step of an offer to sell from a generator, or of a bid to buy at a bus."""

    __tablename__ = "bids"
    seat_id: Mapped[str] = mapped_column(ForeignKey("seats.id"), index=True)
    position: Mapped[int]
    side: Mapped[str]  # sell or buy
    at: Mapped[str]
    mw: Mapped[float]
    price: Mapped[float]


class Job(Row):
    __tablename__ = "jobs"
    owner_id: Mapped[str] = mapped_column(ForeignKey("users.id"), index=True)
    case_id: Mapped[str] = mapped_column(ForeignKey("cases.id"), index=True)
    room_id: Mapped[str | None] = mapped_column(ForeignKey("rooms.id"), index=True)
    kind: Mapped[str]  # study, read, export, step (of a room) or trial (a participant's what-if)
    study: Mapped[str]
    options: Mapped[dict[str, Any]]
    format: Mapped[str] = mapped_column(default="csv")
    book: Mapped[dict[str, Any]] = mapped_column(default=dict, deferred=True)  # the bids of a step or trial
    state: Mapped[str] = mapped_column(default="queued", index=True)  # then running; done, failed or cancelled
    message: Mapped[str] = mapped_column(default="")  # what it is doing, then its headline or what went wrong
    progress: Mapped[float | None]
    crashes: Mapped[int] = mapped_column(default=0)
    started: Mapped[datetime | None]
    finished: Mapped[datetime | None]

    owner: Mapped[User] = relationship()
    case: Mapped[StoredCase] = relationship()
