"""What holds for every request: a bound on its size, and headers that keep the browser to this server."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from nminus.web.config import MB, Limits
from nminus.web.refusals import Refusal

_UPLOAD_PATHS = ("/cases/upload", "/api/cases/upload")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# A report has scripts of its own, so it runs as a stranger to the site: no cookies, no forms and no requests.
REPORT_HEADERS = {
    "Content-Security-Policy": "sandbox allow-scripts allow-downloads; default-src 'none'; frame-ancestors 'self'; "
    "script-src 'self' 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
}


class Guard:
    def __init__(self, app: ASGIApp, limits: Limits) -> None:
        self._app, self._limits = app, limits

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        most_mb = self._limits.upload_mb if scope["path"] in _UPLOAD_PATHS else self._limits.form_mb
        stated, received = Headers(scope=scope).get("content-length", ""), 0

        async def bounded() -> Message:
            """A stated size is refused before a byte is read, and any other once it passes the limit."""
            nonlocal received
            if not (stated.isdecimal() and int(stated) > most_mb * MB):
                message = await receive()
                received += len(message.get("body", b""))
                if received <= most_mb * MB:
                    return message
            raise Refusal(f"That is larger than the limit of {most_mb:g} MB. Send less.", 413)

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    if not (name == "Cache-Control" and scope["path"].startswith("/static/")):
                        headers.setdefault(name, value)
            await send(message)

        return await self._app(scope, bounded, with_headers)
