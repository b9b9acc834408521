"""Cases."""

from fastapi import APIRouter, Request
from starlette.concurrency import run_in_threadpool

from nminus.web.api.caller import Body, Caller
from nminus.web.exchange import uploads
from nminus.web.services import cases, jobs
from nminus.web.services.cases import CaseView, Format
from nminus.web.services.jobs import JobView

router = APIRouter(prefix="/api", tags=["Cases"])

# The upload is read by hand, once the caller is known, so FastAPI must be told its shape.
_FIELDS = {"files": {"type": "array", "items": {"type": "string", "format": "binary"}}, "name": {"type": "string"}}
_FORM = {"multipart/form-data": {"schema": {"type": "object", "required": ["files"], "properties": _FIELDS}}}


class Bundled(Body):
    name: str


class Export(Body):
    format: Format = "csv"


@router.get("/bundled")
def bundled(actor: Caller) -> list[dict[str, str]]:
    """The bundled cases. A study or room can name one directly."""
    return list(actor.site.bundled.values())


@router.get("/cases")
def listed(actor: Caller) -> list[CaseView]:
    """Your cases. The operator gets everyone's."""
    return cases.listed(actor)


@router.post("/cases", status_code=202)
def add_bundled(choice: Bundled, actor: Caller) -> CaseView:
    """Add a bundled case to yours."""
    return cases.view(cases.reading(actor, cases.add_bundled(actor, choice.name)))


@router.post("/cases/upload", status_code=202, openapi_extra={"requestBody": {"required": True, "content": _FORM}})
async def upload(request: Request, actor: Caller) -> CaseView:
    """Upload a network file, a workbook, a zip, or the files of a case folder. It is read in the background."""
    async with request.form() as form:
        files, name = uploads(form), str(form.get("name", ""))
        return await run_in_threadpool(lambda: cases.view(cases.reading(actor, cases.upload(actor, files, name))))


@router.get("/cases/{case_id}")
def show(case_id: str, actor: Caller) -> CaseView:
    """Whether a case has been read, and what it holds or what is wrong with it."""
    return cases.view(cases.reading(actor, cases.find(actor, case_id)))


@router.post("/cases/{case_id}/export", status_code=202)
def export(case_id: str, export: Export, actor: Caller) -> JobView:
    """Start a job that writes the case as tables that you can edit."""
    return jobs.view(cases.start_export(actor, case_id, export.format))


@router.delete("/cases/{case_id}", status_code=204)
def remove(case_id: str, actor: Caller) -> None:
    """Delete a case and its results."""
    cases.remove(actor, case_id)
