"""Puts the pages and the API together, and turns every refusal into a page or JSON."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import resources
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from sqlalchemy.exc import DataError, OperationalError
from starlette.exceptions import HTTPException

from nminus.version import __version__
from nminus.web import api, pages
from nminus.web.guard import Guard
from nminus.web.pages.visit import refusal_page
from nminus.web.refusals import Refusal, invalid
from nminus.web.site import Site
from nminus.web.worker.dispatcher import Dispatcher


def create_app(site: Site) -> FastAPI:
    @asynccontextmanager
    async def with_dispatcher(app: FastAPI) -> AsyncIterator[None]:
        dispatcher = Dispatcher(site)
        dispatcher.start()
        try:
            yield
        finally:
            dispatcher.stop()

    # FastAPI's own documentation pages load scripts from the internet, so /api is drawn here instead.
    app = FastAPI(
        title="nminus",
        version=__version__,
        description='Send a token as `Authorization: Bearer TOKEN`. A refusal is `{"detail": "why"}`.',
        docs_url=None,
        redoc_url=None,
        lifespan=with_dispatcher,
    )
    app.state.site = site
    for router in (*pages.ROUTERS, *api.routers(site)):
        app.include_router(router)
    app.add_api_route("/static/plotly.min.js", _plotly, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    app.add_middleware(Guard, limits=site.limits)
    for kind in (HTTPException, RequestValidationError, DataError, UnicodeError, Exception):  # the last is also logged
        app.add_exception_handler(kind, _refuse)
    return app


def _plotly() -> FileResponse:
    path = resources.files("plotly") / "package_data" / "plotly.min.js"
    return FileResponse(str(path), headers={"Cache-Control": "max-age=86400"})


def _refuse(request: Request, error: Exception) -> Response:
    refusal = _as_refusal(error)
    if request.url.path.startswith("/api/"):
        return JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
    return refusal_page(request, refusal)


def _as_refusal(error: Exception) -> HTTPException:
    if isinstance(error, HTTPException):
        return error
    if isinstance(error, RequestValidationError):
        return invalid(error.errors())
    if isinstance(error, DataError | UnicodeError):
        return Refusal("The request holds characters that cannot be stored. Remove them.")
    if isinstance(error, OperationalError | OSError):
        return Refusal("The server cannot use its database or disk just now. Try again, or tell the operator.", 503, 10)
    return Refusal("The server failed unexpectedly. Its log has the details.", 500)
