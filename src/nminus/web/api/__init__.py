"""The JSON API. It takes tokens and never cookies, so no other site can make a browser call it."""

from fastapi import APIRouter

from nminus.web.api import accounts, cases, jobs, rooms
from nminus.web.site import Site


def routers(site: Site) -> list[APIRouter]:
    return [
        accounts.router,
        cases.router,
        jobs.study_router(site),
        jobs.router,
        rooms.rules_router(site),
        rooms.router,
    ]
