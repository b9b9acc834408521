"""Picking, uploading and looking at cases."""

from fastapi import APIRouter, Response

from nminus.web.exchange import uploads
from nminus.web.pages.visit import Member
from nminus.web.services import cases, jobs

router = APIRouter(prefix="/cases", include_in_schema=False)


@router.get("")
def listed(visit: Member) -> Response:
    return visit.page("cases.html", cases=cases.listed(visit.actor))


@router.post("")
def add_bundled(visit: Member) -> Response:
    return visit.redirect(f"/cases/{cases.add_bundled(visit.actor, visit.field('bundled')).id}")


@router.post("/upload")
def upload(visit: Member) -> Response:
    files, name = uploads(visit.form), visit.field("name")
    return visit.attempt(lambda: f"/cases/{cases.upload(visit.actor, files, name).id}", lambda: listed(visit))


@router.get("/{case_id}")
def show(case_id: str, visit: Member) -> Response:
    actor = visit.actor
    case = cases.view(cases.reading(actor, cases.find(actor, case_id)))
    return visit.page("case.html", case=case, jobs=[jobs.view(job) for job in jobs.history(actor, case_id=case.id)])


@router.post("/{case_id}/export")
def export(case_id: str, visit: Member) -> Response:
    job = cases.start_export(visit.actor, case_id, visit.field("format"))
    return visit.redirect(f"/jobs/{job.id}")


@router.post("/{case_id}/delete")
def remove(case_id: str, visit: Member) -> Response:
    cases.remove(visit.actor, case_id)
    return visit.redirect("/cases")
