"""The web app."""

from __future__ import annotations

import sys
from pathlib import Path
from types import NoneType
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin, get_type_hints

from typer import Option

from nminus.cli.options import Workers
from nminus.errors import InputError, require_extra
from nminus.web.config import Config, Limits

if TYPE_CHECKING:
    from nminus.web import catalogue

_EVERY_STUDY_HAS = {"case", "as_json", "out", "format"}
_THE_SERVERS_TO_SET = {"workers", "scheduler"}
_WEB_MODULES = ("fastapi", "uvicorn", "sqlalchemy", "alembic", "argon2", "python_multipart")


def _limit(help: str, metavar: str = "N", least: float = 1) -> Any:
    return Option(metavar=metavar, min=least, help=help)


def serve(
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 8000,
    data: Annotated[Path, Option(metavar="DIR", help="Where cases, results and SQLite live.")] = Path("nminus-data"),
    host: Annotated[str, Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    url: Annotated[
        str | None, Option("--url", metavar="URL", help="The address that people use, behind a proxy.")
    ] = None,
    database: Annotated[
        str | None, Option(metavar="URL", envvar="NMINUS_DATABASE", help="Use PostgreSQL: postgresql://USER@HOST/NAME.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Send studies to this Dask scheduler.")] = None,
    workers: Workers = None,
    jobs: Annotated[int, _limit("Studies to run at a time.")] = 1,
    max_upload_mb: Annotated[float, _limit("The largest upload.", "MB", 0.001)] = Limits.upload_mb,
    max_unpacked_mb: Annotated[float, _limit("The most that one unpacks to.", "MB", 0.001)] = Limits.unpacked_mb,
    max_queued: Annotated[int, _limit("The most unfinished jobs.")] = Limits.queued_jobs,
    max_queued_each: Annotated[int, _limit("The most of them for one person.")] = Limits.queued_jobs_each,
    max_minutes: Annotated[float, _limit("The longest that a job may run.", least=0.001)] = Limits.run_minutes,
    max_memory_mb: Annotated[int, _limit("The most memory for a job's process.", "MB", 500)] = Limits.memory_mb,
    session_hours: Annotated[
        float, Option(metavar="N", min=0.001, max=8760, help="How long a sign-in lasts.")
    ] = Limits.session_hours,
    reset: Annotated[
        str | None, Option(metavar="NAME", help="Print a link for a new password for this person.")
    ] = None,
) -> None:
    """Run the web app."""
    if sys.platform == "win32":
        raise InputError("The server needs Linux or macOS. On Windows, run it under WSL.")
    for module in _WEB_MODULES:
        require_extra(module, "web", "nminus serve")
    if scheduler:
        require_extra("distributed", "cluster", "--scheduler")
    from nminus.web.server import run_server

    limits = Limits(
        upload_mb=max_upload_mb,
        unpacked_mb=max_unpacked_mb,
        queued_jobs=max_queued,
        queued_jobs_each=max_queued_each,
        run_minutes=max_minutes,
        memory_mb=max_memory_mb,
        session_hours=session_hours,
    )
    run_server(Config(data, database, url, scheduler, workers, jobs, limits), studies(), host, port, reset)


def studies() -> list[catalogue.Study]:
    """Every command that studies a case, with each option that is safe to take from a browser."""
    from typer.main import get_command

    from nminus.cli.main import app
    from nminus.web import catalogue

    group: Any = get_command(app)
    found = []
    for name, command in group.commands.items():
        hints = get_type_hints(command.callback)
        if hints.keys() >= _EVERY_STUDY_HAS:
            options = [_described(parameter, hints[parameter.name]) for parameter in command.params]
            offered = tuple(option for option in options if _is_offered(option))
            found.append(catalogue.Study(name, command.help.split("\n\n")[0], offered))
    return found


def _described(parameter: Any, annotation: Any) -> catalogue.Option:
    from nminus.web import catalogue

    repeated = False
    while inner := [kind for kind in get_args(annotation) if kind is not NoneType]:
        repeated, annotation = repeated or get_origin(annotation) is list, inner[0]
    return catalogue.Option(
        name=parameter.name,
        flag=max(parameter.opts, key=len),
        help=parameter.help or "",
        type=annotation,
        default=parameter.default,
        required=parameter.required,
        repeated=repeated,
        hint=parameter.metavar or "",
        least=parameter.min,
        most=parameter.max,
    )


def _is_offered(option: catalogue.Option) -> bool:
    names_a_place = option.type is Path or any(
        word in option.hint for word in ("DIR", "FILE", "PATH", "ADDRESS", "URL")
    )
    return not names_a_place and option.name not in _EVERY_STUDY_HAS | _THE_SERVERS_TO_SET


COMMANDS = (serve,)
