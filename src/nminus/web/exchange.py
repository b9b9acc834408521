"""What the pages and the API both need from a request, and the files that both send back."""

import tempfile
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated

from fastapi import Depends, Request
from fastapi.responses import FileResponse, StreamingResponse
from sqlalchemy.orm import Session
from starlette.background import BackgroundTask
from starlette.datastructures import FormData, UploadFile

from nminus.web.config import MB
from nminus.web.guard import REPORT_HEADERS
from nminus.web.services import accounts, cases, jobs
from nminus.web.site import Actor, Site
from nminus.web.store.models import User


def site_of(request: Request) -> Site:
    return request.app.state.site


async def _session(request: Request) -> AsyncIterator[Session]:
    """It takes a connection when first used, and whatever was not committed is undone at the end."""
    with site_of(request).session() as db:
        yield db


Db = Annotated[Session, Depends(_session, scope="function")]


def holder(request: Request, kind: str, secret: str) -> User | None:
    """In a session of its own, so that no request holds a connection while it waits for a thread."""
    with site_of(request).session() as db:
        return accounts.holder(db, kind, secret)


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


def link(request: Request, secret: str) -> str:
    return f"{(site_of(request).config.url or str(request.base_url)).rstrip('/')}/join/{secret}"


def uploads(form: FormData) -> list[cases.Upload]:
    return [(f.filename, f.file) for f in form.getlist("files") if isinstance(f, UploadFile) and f.filename]


def attachment(path: Path) -> FileResponse:
    return FileResponse(path, filename=path.name, headers=REPORT_HEADERS)


def archive(actor: Actor, job_id: str) -> StreamingResponse:
    job = jobs.find(actor, job_id)
    file = tempfile.TemporaryFile(dir=actor.site.folder.root / "work")  # noqa: SIM115
    jobs.write_archive(actor, job, file)
    headers = {
        "Content-Disposition": f'attachment; filename="{job.study}-{job.id}.zip"',
        "Content-Length": str(file.tell()),
    }
    file.seek(0)
    return StreamingResponse(
        iter(lambda: file.read(MB), b""), 200, headers, "application/zip", BackgroundTask(file.close)
    )
