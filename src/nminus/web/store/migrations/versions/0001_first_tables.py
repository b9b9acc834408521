"""Accounts, cases, rooms and jobs."""

from typing import Any

from alembic import op
from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKeyConstraint,
    Integer,
    PrimaryKeyConstraint,
    Text,
    UniqueConstraint,
)

revision = "0001"
down_revision = None


def _table(
    name: str,
    needed: dict[str, Any],
    optional: dict[str, Any] | None = None,
    refers: dict[str, str] | None = None,
    unique: tuple[str, ...] = (),
    indexed: tuple[str, ...] = (),
) -> None:
    needed = {"id": Text, "created": DateTime} | needed
    op.create_table(
        name,
        *(Column(column, kind, nullable=column not in needed) for column, kind in (needed | (optional or {})).items()),
        PrimaryKeyConstraint("id", name=f"pk_{name}"),
        *(ForeignKeyConstraint([key], [f"{to}.id"], name=f"fk_{name}_{key}") for key, to in (refers or {}).items()),
        *([UniqueConstraint(*unique, name=f"uq_{name}_{unique[0]}")] if unique else []),
    )
    for column in indexed:
        op.create_index(f"ix_{name}_{column}", name, [column])


def upgrade() -> None:
    _table(
        "users",
        {"name": Text, "folded_name": Text, "is_operator": Boolean},
        {"password_hash": Text},
        unique=("folded_name",),
    )
    _table(
        "keys",
        {"digest": Text, "kind": Text, "label": Text, "expires": DateTime},
        {"user_id": Text},
        refers={"user_id": "users"},
        unique=("digest",),
        indexed=("user_id",),
    )
    _table("attempts", {"folded_name": Text, "address": Text})
    _table(
        "cases",
        {"owner_id": Text, "name": Text, "bundled": Boolean},
        refers={"owner_id": "users"},
        indexed=("owner_id",),
    )
    _table(
        "rooms",
        {"name": Text, "case_id": Text, "is_open": Boolean, "public_book": Boolean, "options": JSON},
        refers={"case_id": "cases"},
    )
    _table(
        "seats",
        {"room_id": Text, "user_id": Text, "buses": JSON},
        {"submitted": DateTime},
        refers={"room_id": "rooms", "user_id": "users"},
        unique=("room_id", "user_id"),
        indexed=("user_id",),
    )
    _table(
        "bids",
        {"seat_id": Text, "position": Integer, "side": Text, "at": Text, "mw": Double, "price": Double},
        refers={"seat_id": "seats"},
        indexed=("seat_id",),
    )
    _table(
        "jobs",
        {"owner_id": Text, "case_id": Text, "kind": Text, "study": Text, "options": JSON, "format": Text}
        | {"book": JSON, "state": Text, "message": Text, "crashes": Integer},
        {"room_id": Text, "progress": Double, "started": DateTime, "finished": DateTime},
        refers={"owner_id": "users", "case_id": "cases", "room_id": "rooms"},
        indexed=("owner_id", "case_id", "room_id", "state"),
    )
