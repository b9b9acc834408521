"""Opens SQLite or PostgreSQL, and brings its tables up to date."""

from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.orm import Session

from nminus.errors import InputError

_DRIVERS = {"sqlite": "sqlite", "postgres": "postgresql+psycopg", "postgresql": "postgresql+psycopg"}
_WRITE_LOCK = 0x6E6D696E  # any number will do for PostgreSQL, so long as it is always the same


def connect(address: str | None, folder: Path) -> Engine:
    try:
        url = make_url(address) if address else URL.create("sqlite", database=str(folder / "nminus.sqlite"))
        url = url.set(drivername=_DRIVERS[url.get_backend_name()])
    except (ArgumentError, KeyError, ValueError):
        raise InputError("--database needs an address such as postgresql://USER@HOST/NAME.") from None
    shared: dict[str, Any] = {"pool_size": 20, "max_overflow": 40, "hide_parameters": True}  # no bid reaches a log
    if url.drivername != "sqlite":
        return create_engine(url, pool_pre_ping=True, connect_args={"connect_timeout": 10}, **shared)
    if url.database in (None, "", ":memory:"):
        raise InputError("--database names no file, so everything would be lost. Leave it out to use the data folder.")
    engine = create_engine(url, connect_args={"timeout": 30}, **shared)
    event.listen(engine, "connect", _prepare_sqlite)
    return engine


def _prepare_sqlite(connection: Any, _: object) -> None:
    """Readers never wait for a writer, and a commit is on the disk before it is acknowledged."""
    for setting in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {setting}")


def migrate(engine: Engine) -> None:
    """In one transaction, so that a server killed half way leaves the tables as they were."""
    config = Config()
    config.set_main_option("script_location", "nminus.web.store:migrations")
    try:
        with engine.begin() as connection:
            _take_write_lock(connection)
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
    except DBAPIError as error:
        reason = str(error.orig).strip().splitlines()[0]
        raise InputError(f"{engine.url}: the database cannot be used: {reason}. Check --database and --data.") from None
    except CommandError:
        raise InputError(f"{engine.url}: the database is from a later nminus. Upgrade nminus.") from None


def exclusive(db: Session) -> None:
    """Keep other such writers out until the next commit, so that what is checked from here on stays true."""
    db.flush()
    _take_write_lock(db.connection())
    db.expire_all()


def _take_write_lock(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})")
    elif not connection.connection.in_transaction:  # SQLite's driver begins one only to write
        connection.exec_driver_sql("BEGIN IMMEDIATE")
