"""The pages, drawn on the server. They work without scripts, but for charts and live progress."""

from nminus.web.pages import accounts, cases, jobs, rooms

ROUTERS = (rooms.router, jobs.router, cases.router, accounts.router)
