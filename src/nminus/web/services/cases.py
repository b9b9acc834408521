"""Bundled and uploaded cases, and studies of them. The server only stores an upload: a job reads it."""

import re
import shutil
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import IO, Any, Literal, get_args

from pydantic import BaseModel, Field
from sqlalchemy import func, select
from sqlalchemy.orm import joinedload

from nminus.web.catalogue import Study
from nminus.web.refusals import Refusal, conflict, missing
from nminus.web.services import jobs
from nminus.web.services.accounts import tidy_name
from nminus.web.site import Actor
from nminus.web.store.database import exclusive
from nminus.web.store.files import discard, keep
from nminus.web.store.models import UNFINISHED, Job, Room, StoredCase

Format = Literal["csv", "parquet", "xlsx"]
Upload = tuple[str, IO[bytes]]  # a file's name and contents


class CaseView(BaseModel):
    id: str
    name: str
    owner: str
    bundled: bool
    created: datetime
    state: str = Field(description="reading, ready or refused")
    message: str = Field(description="What it holds, or every problem found")
    reading: str = Field(description="The job that read it, whose report says what was read and assumed")


def view(reading: Job) -> CaseView:
    case = reading.case
    return CaseView(
        id=case.id,
        name=case.name,
        owner=case.owner.name,
        bundled=case.bundled,
        created=case.created,
        state="reading" if reading.state in UNFINISHED else "ready" if reading.state == "done" else "refused",
        message=reading.message,
        reading=reading.id,
    )


def listed(actor: Actor) -> list[CaseView]:
    query = select(Job).where(Job.kind == "read").options(joinedload(Job.case).joinedload(StoredCase.owner))
    if not actor.user.is_operator:
        query = query.where(Job.owner_id == actor.user.id)
    return [view(job) for job in actor.db.scalars(query.order_by(Job.created.desc()))]


def find(actor: Actor, case_id: str) -> StoredCase:
    case = actor.db.get(StoredCase, case_id)
    if case is None or not actor.owns(case.owner_id):
        raise missing("case")
    return case


def reading(actor: Actor, case: StoredCase) -> Job:
    return actor.db.scalars(select(Job).where(Job.case_id == case.id, Job.kind == "read")).one()


def pick(actor: Actor, name_or_id: str) -> StoredCase:
    """One of the actor's cases. A bundled one joins them when first named, once the caller commits."""
    if name_or_id not in actor.site.bundled:
        return find(actor, name_or_id)
    exclusive(actor.db)
    mine = select(StoredCase).where(StoredCase.owner_id == actor.user.id, StoredCase.bundled)
    return actor.db.scalar(mine.where(StoredCase.name == name_or_id)) or _add(actor, name_or_id, bundled=True)


def add_bundled(actor: Actor, name: str) -> StoredCase:
    if name not in actor.site.bundled:
        raise Refusal(f"No bundled case is called '{name}'. Use one of: {', '.join(actor.site.bundled)}.")
    case = pick(actor, name)
    actor.db.commit()
    return case


def upload(actor: Actor, files: Sequence[Upload], name: str = "") -> StoredCase:
    """One file, a zip, or the files of a case folder."""
    names = [_file_name(given) for given, _ in files]
    if not names or len({name.casefold() for name in names}) < len(names):
        raise Refusal("Choose a file, or several with different names. Put a folder with subfolders in a zip.")
    name = tidy_name(name.strip() or (Path(names[0]).stem[:80] if len(names) == 1 else "case"))
    with actor.site.folder.scratch() as scratch:
        for file_name, (_, contents) in zip(names, files, strict=True):
            with (scratch / file_name).open("wb") as target:
                shutil.copyfileobj(contents, target)
        exclusive(actor.db)
        _require_room_for_upload(actor)
        case = _add(actor, name, bundled=False)
        keep(scratch, actor.site.folder.case(case.id))
    actor.db.commit()
    return case


def _require_room_for_upload(actor: Actor) -> None:
    jobs.require_room_in_queue(actor)
    most = actor.site.limits.cases_each
    if (actor.db.scalar(select(func.count()).where(StoredCase.owner_id == actor.user.id)) or 0) >= most:
        raise conflict(f"You have {most} cases, the limit. Delete one first.")


def _file_name(given: str) -> str:
    """The last part only, and nothing that a path gives a meaning to."""
    name = "".join(filter(str.isprintable, re.split(r"[/\\]", given)[-1])).lstrip(".~ ")
    if not 0 < len(name.encode()) <= 200:
        raise Refusal("A file's name is empty or longer than 200 bytes. Rename it.")
    return name


def _add(actor: Actor, name: str, bundled: bool) -> StoredCase:
    case = StoredCase(owner_id=actor.user.id, name=name, bundled=bundled)
    actor.db.add(case)
    actor.db.flush()
    jobs.enqueue(actor, kind="read", study="check", case_id=case.id, options={})
    return case


def remove(actor: Actor, case_id: str) -> None:
    """With all its results."""
    exclusive(actor.db)
    case = find(actor, case_id)
    if actor.db.scalar(select(Room.id).where(Room.case_id == case.id).limit(1)):
        raise conflict("A market room uses this case, so it cannot be deleted before the room is.")
    jobs.remove_with(actor, Job.case_id == case.id, parent=case)
    discard(actor.site.folder.case(case_id))


def find_study(actor: Actor, name: str) -> Study:
    if name not in actor.site.studies:
        raise missing("study")
    return actor.site.studies[name]


def start_study(actor: Actor, study: Study, case: str, values: Mapping[str, Any], format: str) -> Job:
    options = study.checked(values)
    for option in study.options:
        if option.names_case and option.name in options:
            options[option.name] = pick(actor, options[option.name]).id
    return _start(actor, case, kind="study", study=study.name, options=options, format=format)


def start_export(actor: Actor, case_id: str, format: str) -> Job:
    return _start(actor, case_id, kind="export", study="export", options={}, format=format)


def _start(actor: Actor, name_or_id: str, format: str, **fields: Any) -> Job:
    if format not in get_args(Format):
        raise Refusal(f"Choose a format for the tables: {', '.join(get_args(Format))}.")
    exclusive(actor.db)
    jobs.require_room_in_queue(actor)
    case = pick(actor, name_or_id)
    if reading(actor, case).state in ("failed", "cancelled"):
        raise conflict(f"'{case.name}' could not be read. Its page says why.")
    job = jobs.enqueue(actor, case_id=case.id, format=format, **fields)
    actor.db.commit()
    return job
