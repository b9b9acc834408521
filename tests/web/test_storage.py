"""The tables and the services on them, on SQLite and on PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta, timezone

import pytest
from alembic import op
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import func, inspect, select, text
from sqlalchemy.exc import IntegrityError

from nminus import InputError
from nminus.cli.commands.serve import studies
from nminus.web.config import Config, Limits
from nminus.web.refusals import Refusal
from nminus.web.services import accounts, cases, rooms
from nminus.web.site import Actor, Site
from nminus.web.store.database import connect, migrate
from nminus.web.store.models import Bid, Job, Room, Row, Seat, StoredCase, User

STUDIES = studies()
ODD = "'); DROP TABLE bids; -- ünï 电 %s :name"


@pytest.fixture
def site(tmp_path, database):
    with closing(Site(Config(tmp_path, database, limits=Limits(queued_jobs=6, queued_jobs_each=4)), STUDIES)) as site:
        yield site


def add_user(site, name, is_operator=False):
    with site.session() as db:
        user = accounts.add_user(db, name, is_operator)
        db.commit()
        return user


def count(site, table):
    with site.session() as db:
        return db.scalar(select(func.count()).select_from(table))


def add_room(site, user):
    with site.session() as db:
        case = StoredCase(owner_id=user.id, name=ODD, bundled=False)
        seat = Seat(
            user_id=user.id, buses=["1", ODD], bids=[Bid(position=0, side="sell", at=ODD, mw=0.1 + 0.2, price=1 / 3)]
        )
        seat.submitted = datetime(2025, 3, 9, 2, 30, 0, 123456, timezone(timedelta(hours=-6)))
        room = Room(name=ODD, case=case, is_open=True, public_book=False, options={"step": 2.5}, seats=[seat])
        db.add(room)
        db.commit()
        return room.id


def test_the_migration_makes_exactly_the_models_tables(site):
    with site.engine.connect() as connection:
        assert set(inspect(connection).get_table_names()) == {*Row.metadata.tables, "alembic_version"}
        assert compare_metadata(MigrationContext.configure(connection), Row.metadata) == []


def test_a_migration_that_stops_half_way_leaves_nothing(tmp_path, database, monkeypatch):
    engine = connect(database, tmp_path)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(op, "create_index", lambda *_: 1 / 0)
        migrate(engine)
    assert inspect(engine).get_table_names() == []
    migrate(engine)
    assert "jobs" in inspect(engine).get_table_names()
    engine.dispose()


def test_a_database_from_a_later_version_is_refused(site):
    with site.engine.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="later nminus"):
        migrate(site.engine)


def test_values_come_back_exactly_after_migrating_again(site):
    room_id = add_room(site, add_user(site, ODD))
    migrate(site.engine)
    with site.session() as db:
        room = db.get(Room, room_id)
        [seat] = room.seats
        assert (room.name, room.options, seat.user.name, seat.buses) == (ODD, {"step": 2.5}, ODD, ["1", ODD])
        assert seat.submitted == datetime(2025, 3, 9, 8, 30, 0, 123456, UTC)
        assert [(bid.at, bid.mw, bid.price) for bid in seat.bids] == [(ODD, 0.1 + 0.2, 1 / 3)]


def test_a_row_cannot_refer_to_nothing(site):
    with site.session() as db, pytest.raises(IntegrityError):
        db.add(StoredCase(owner_id="nobody", name="x", bundled=True))
        db.commit()


def test_deleting_a_room_and_then_its_case_leaves_nothing_behind(site):
    operator = add_user(site, "Olga", is_operator=True)
    room_id = add_room(site, operator)
    with site.session() as db:
        actor, case_id = Actor(site, db, operator), db.get(Room, room_id).case_id
        db.add(Job(owner_id=operator.id, case_id=case_id, room_id=room_id, kind="step", study="auction", options={}))
        db.commit()
        with pytest.raises(Refusal, match="room uses this case"):
            cases.remove(actor, case_id)
        rooms.remove(actor, room_id)
        cases.remove(actor, case_id)
    assert [count(site, table) for table in (Room, Seat, Bid, Job, StoredCase, User)] == [0, 0, 0, 0, 0, 1]


def test_the_limits_on_the_queue_hold_against_requests_at_once(site):
    def start(user):
        with site.session() as db, suppress(Refusal):
            cases.start_study(Actor(site, db, user), site.studies["clear"], "three-bus", {}, "csv")

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(start, [add_user(site, "First")] * 12))
        assert (count(site, Job), count(site, StoredCase)) == (4, 1)
        list(threads.map(start, [add_user(site, "Second")] * 12))
        assert (count(site, Job), count(site, StoredCase)) == (6, 2)


def test_a_link_makes_one_operator_however_many_use_it_at_once(site):
    with site.session() as db:
        secret = accounts.first_link(db)

    def join(name):
        with site.session() as db, suppress(Refusal):
            accounts.join(db, secret, name, "a long password")

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(join, "abc"))
    assert count(site, User) == 1
    with site.session() as db:
        assert accounts.first_link(db) is None


def test_right_passwords_at_once_all_pass_and_wrong_ones_gain_no_extra_tries(site):
    with site.session() as db:
        accounts.join(db, accounts.first_link(db), "Olga", "a long password")

    def status(password):
        with site.session() as db:
            try:
                return accounts.authenticate(db, "Olga", password, "127.0.0.1") and 200
            except Refusal as refusal:
                return refusal.status_code

    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(status, ["a long password"] * 7)) == [200] * 7
        assert sorted(threads.map(status, ["a wrong guess"] * 8)) == [401] * 5 + [429] * 3
