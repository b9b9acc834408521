"""The home page, the studies' forms, and the jobs that run them."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from nminus.web.exchange import archive, attachment
from nminus.web.guard import REPORT_HEADERS
from nminus.web.pages import forms
from nminus.web.pages.visit import Member
from nminus.web.services import cases, jobs, room_views, rooms

router = APIRouter(include_in_schema=False)
_RECENT = 5


@router.get("/")
def home(visit: Member) -> Response:
    actor = visit.actor
    recent = [jobs.view(job) for job in jobs.history(actor, size=_RECENT)]
    return visit.page("home.html", jobs=recent, rooms=[room_views.heading(r) for r in rooms.listed(actor)[:_RECENT]])


@router.get("/studies")
def studies(visit: Member) -> Response:
    return visit.page("studies.html")


@router.get("/studies/{name}")
def study_form(name: str, visit: Member, case: str = "", like: str = "") -> Response:
    """`like` is an earlier job, whose case and options the form starts with."""
    actor = visit.actor
    study, own = cases.find_study(actor, name), cases.listed(actor)
    earlier = jobs.find(actor, like) if like else None
    chosen = visit.field("case") or (earlier.case_id if earlier else case) or study.example
    fields = forms.fields(visit, study, own, earlier.options if earlier else None)
    return visit.page("study.html", study=study, cases=own, chosen=chosen, fields=fields)


@router.post("/studies/{name}")
def start_study(name: str, visit: Member) -> Response:
    study = cases.find_study(visit.actor, name)
    case, values, format = visit.field("case"), forms.values(visit, study), visit.field("format")
    return visit.attempt(
        lambda: f"/jobs/{cases.start_study(visit.actor, study, case, values, format).id}",
        lambda: study_form(name, visit),
    )


@router.get("/jobs")
def history(visit: Member, page: Annotated[int, Query(ge=1, le=1_000_000)] = 1) -> Response:
    found = [jobs.view(job) for job in jobs.history(visit.actor, page)]
    return visit.page("jobs.html", jobs=found, page=page, is_full=len(found) == jobs.PAGE_SIZE)


@router.get("/jobs/{job_id}")
def show(job_id: str, visit: Member) -> Response:
    job = jobs.find(visit.actor, job_id)
    files = list(jobs.downloads(visit.actor, job))
    return visit.page("job.html", job=jobs.view(job), kind=job.kind, room_id=job.room_id, files=files)


@router.get("/jobs/{job_id}/report")
def report(job_id: str, visit: Member) -> Response:
    return HTMLResponse(jobs.report(visit.actor, job_id).read_bytes(), headers=REPORT_HEADERS)


@router.get("/jobs/{job_id}/files/{name:path}")
def download(job_id: str, name: str, visit: Member) -> Response:
    return attachment(jobs.download(visit.actor, job_id, name))


@router.get("/jobs/{job_id}/zip")
def download_all(job_id: str, visit: Member) -> Response:
    return archive(visit.actor, job_id)


@router.post("/jobs/{job_id}/cancel")
def cancel(job_id: str, visit: Member) -> Response:
    return visit.attempt(lambda: f"/jobs/{jobs.cancel(visit.actor, job_id).id}", lambda: show(job_id, visit))


@router.post("/jobs/{job_id}/delete")
def remove(job_id: str, visit: Member) -> Response:
    jobs.remove(visit.actor, job_id)
    return visit.redirect("/jobs")
