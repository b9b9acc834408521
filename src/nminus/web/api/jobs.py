"""Studies, and the jobs that run them."""

import json
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import FileResponse
from pydantic import Field, create_model

from nminus.web.api.caller import Caller
from nminus.web.catalogue import Study
from nminus.web.exchange import archive, attachment
from nminus.web.services import cases, jobs
from nminus.web.services.cases import Format
from nminus.web.services.jobs import JobView
from nminus.web.site import Site

router = APIRouter(prefix="/api/jobs", tags=["Jobs"])


class JobDetail(JobView):
    summary: dict[str, Any] | None = Field(description="Once it is done, its summary.json")
    files: list[str]


def study_router(site: Site) -> APIRouter:
    """A route for each study, so that /openapi.json describes each one's own options."""
    studies = APIRouter(prefix="/api/studies", tags=["Studies"])

    @studies.get("")
    def listed(actor: Caller) -> dict[str, str]:
        """Each study's name and question."""
        return {study.name: study.question for study in site.studies.values()}

    for study in site.studies.values():
        _add_route(studies, study)
    return studies


def _add_route(studies: APIRouter, study: Study) -> None:
    schema: Any = create_model(
        study.schema.__name__.replace("Options", "Study"),
        __base__=study.schema,
        case=(str, Field(description="A bundled name, or the id of one of your cases")),
        format=(Format, Field("csv", description="Of the tables")),
    )

    @studies.post(f"/{study.name}", status_code=202, name=study.name, description=study.question)
    def start(request: schema, actor: Caller) -> JobView:
        values = dict(request)
        case, format = values.pop("case"), values.pop("format")
        return jobs.view(cases.start_study(actor, study, case, values, format))


@router.get("")
def history(actor: Caller, page: Annotated[int, Query(ge=1, le=1_000_000)] = 1) -> list[JobView]:
    """Your jobs, the latest first, 25 to a page. The operator gets everyone's."""
    return [jobs.view(job) for job in jobs.history(actor, page)]


@router.get("/{job_id}")
def show(job_id: str, actor: Caller) -> JobDetail:
    """A job's progress, and then its summary and the names of its files."""
    job = jobs.find(actor, job_id)
    files = jobs.downloads(actor, job)
    summary = json.loads(files["summary.json"].read_bytes()) if "summary.json" in files else None
    return JobDetail(**dict(jobs.view(job)), summary=summary, files=list(files))


@router.get("/{job_id}/files/{name:path}", response_class=FileResponse)
def download(job_id: str, name: str, actor: Caller) -> Response:
    """One file: report.html, summary.json or a table."""
    return attachment(jobs.download(actor, job_id, name))


@router.get("/{job_id}/zip", response_class=FileResponse)
def download_all(job_id: str, actor: Caller) -> Response:
    """All its files, as a zip."""
    return archive(actor, job_id)


@router.post("/{job_id}/cancel")
def cancel(job_id: str, actor: Caller) -> JobView:
    """Stop a job that is queued or running."""
    return jobs.view(jobs.cancel(actor, job_id))


@router.delete("/{job_id}", status_code=204)
def remove(job_id: str, actor: Caller) -> None:
    """Delete a job and its files."""
    jobs.remove(actor, job_id)
