"""The queue and the history of jobs, and what a finished one has to download."""

import zipfile
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, delete, select, update
from sqlalchemy.orm import joinedload

from nminus.web.refusals import Refusal, conflict, missing
from nminus.web.site import Actor
from nminus.web.store.database import exclusive
from nminus.web.store.files import discard
from nminus.web.store.models import UNFINISHED, Job, now

PAGE_SIZE = 25
_WITH_NAMES = joinedload(Job.case), joinedload(Job.owner)


class JobView(BaseModel):
    id: str
    study: str
    case: str
    case_id: str
    owner: str
    options: dict[str, Any]
    state: str = Field(description="queued, running, done, failed or cancelled")
    message: str = Field(description="What it is doing; then its headline, or what went wrong")
    progress: float | None = Field(description="From 0 to 1 within what it is doing, if known")
    created: datetime
    started: datetime | None
    finished: datetime | None


def view(job: Job) -> JobView:
    own = {name: getattr(job, name) for name in JobView.model_fields}
    return JobView.model_validate(own | {"case": job.case.name, "owner": job.owner.name})


def require_room_in_queue(actor: Actor) -> None:
    limits = actor.site.limits
    owners = actor.db.scalars(select(Job.owner_id).where(Job.state.in_(UNFINISHED))).all()
    if owners.count(actor.user.id) >= limits.queued_jobs_each:
        raise Refusal(f"You have {limits.queued_jobs_each} unfinished jobs, the limit. Wait, or cancel one.", 429, 30)
    if len(owners) >= limits.queued_jobs:
        raise Refusal(f"The queue is full, at {limits.queued_jobs} jobs. Try again when some have finished.", 429, 30)


def enqueue(actor: Actor, **fields: Any) -> Job:
    """Add a job. It starts once the caller commits."""
    job = Job(owner_id=actor.user.id, **fields)
    actor.db.add(job)
    actor.db.flush()
    return job


def history(actor: Actor, page: int = 1, case_id: str | None = None, size: int = PAGE_SIZE) -> Sequence[Job]:
    """The latest first. The operator sees everyone's."""
    query = select(Job).options(*_WITH_NAMES).where(Job.kind.not_in(("read", "trial")))
    if not actor.user.is_operator:
        query = query.where(Job.owner_id == actor.user.id)
    if case_id:
        query = query.where(Job.case_id == case_id)
    return actor.db.scalars(query.order_by(Job.created.desc()).offset((page - 1) * size).limit(size)).all()


def find(actor: Actor, job_id: str) -> Job:
    job = actor.db.get(Job, job_id, options=_WITH_NAMES)
    if job is None or not actor.owns(job.owner_id) or job.kind == "trial":  # what-ifs are seen through their room
        raise missing("job")
    return job


def cancel(actor: Actor, job_id: str) -> Job:
    job = find(actor, job_id)
    exclusive(actor.db)
    if job.state not in UNFINISHED:
        raise conflict("That job has already ended.")
    cancel_where(actor, Job.id == job.id)
    actor.db.commit()
    return job


def cancel_where(actor: Actor, *conditions: ColumnElement[bool]) -> None:
    """The dispatcher sees the change, and stops the job's processes."""
    ended = {"state": "cancelled", "message": "It was cancelled.", "progress": None, "finished": now()}
    actor.db.execute(update(Job).where(Job.state.in_(UNFINISHED), *conditions).values(ended))


def remove(actor: Actor, job_id: str) -> None:
    job = find(actor, job_id)
    if job.kind == "read" or job.room_id:
        raise conflict("That job belongs to a case or a room. Delete that instead.")
    remove_with(actor, Job.id == job.id)


def remove_with(actor: Actor, *conditions: ColumnElement[bool], parent: object = None) -> None:
    """Delete these jobs and the row that they hang from, commit, and only then delete their results."""
    job_ids = actor.db.scalars(delete(Job).where(*conditions).returning(Job.id)).all()
    if parent is not None:
        actor.db.delete(parent)
    actor.db.commit()
    for job_id in job_ids:
        discard(actor.site.folder.result(job_id))


def downloads(actor: Actor, job: Job) -> dict[str, Path]:
    folder = actor.site.folder.result(job.id) / "downloads"
    paths = sorted(folder.rglob("*"), key=lambda path: (len(path.parts), path)) if job.state == "done" else []
    return {path.relative_to(folder).as_posix(): path for path in paths if path.is_file()}


def download(actor: Actor, job_id: str, name: str) -> Path:
    if (path := downloads(actor, find(actor, job_id)).get(name)) is None:
        raise missing("file")
    return path


def write_archive(actor: Actor, job: Job, target: IO[bytes]) -> None:
    if not (files := downloads(actor, job)):
        raise conflict("That job has nothing to download.")
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, path in files.items():
            archive.write(path, name)


def report(actor: Actor, job_id: str) -> Path:
    job = find(actor, job_id)
    path = actor.site.folder.result(job.id) / "page.html"
    if job.state != "done" or not path.is_file():
        raise missing("report")
    return path
