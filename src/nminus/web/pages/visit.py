"""One request from a browser: who it is from, whether its form is really theirs, and the page that answers it."""

import hmac
import re
import secrets
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import Depends, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException

from nminus.web.exchange import Db, holder, site_of
from nminus.web.pages.templating import TEMPLATES
from nminus.web.refusals import Refusal
from nminus.web.services import accounts
from nminus.web.site import Actor
from nminus.web.store.models import User

_COOKIE = "nminus_session"
_SECRET = re.compile(r"[\w-]{43}", re.ASCII)


class _NotSignedIn(Refusal):
    pass


@dataclass
class Visit:
    """Every browser has a secret in a cookie. It is a session once the database knows it, and proves forms before."""

    request: Request
    db: Session
    secret: str
    user: User | None
    form: FormData
    refusal: HTTPException | None = None

    @property
    def actor(self) -> Actor:
        if self.user is None:
            raise _NotSignedIn("Sign in first.", 401)
        return Actor(site_of(self.request), self.db, self.user)

    @property
    def csrf(self) -> str:
        return accounts.digest(f"form {self.secret}")

    def field(self, name: str) -> str:
        return next(iter(self.fields(name)), "")

    def fields(self, name: str) -> list[str]:
        return [value for value in self.form.getlist(name) if isinstance(value, str)]

    def page(self, template: str, **values: Any) -> Response:
        html = TEMPLATES.get_template(template).render(visit=self, site=site_of(self.request), **values)
        status, headers = (self.refusal.status_code, self.refusal.headers) if self.refusal else (200, None)
        return self._with_cookie(HTMLResponse(html, status, headers))

    def redirect(self, path: str) -> Response:
        return self._with_cookie(RedirectResponse(path, 303))

    def attempt(self, act: Callable[[], str | Response], again: Callable[[], Response]) -> Response:
        """Act, and go to the path that gives. If refused, show the form again with the reason and what was typed."""
        try:
            done = act()
        except Refusal as refusal:
            self.db.rollback()
            self.refusal = refusal
            return again()
        return self.redirect(done) if isinstance(done, str) else done

    def sign_in(self, user: User) -> None:
        """With a new secret, since the old one may have been planted."""
        accounts.forget(self.db, self.secret)
        life = timedelta(hours=site_of(self.request).limits.session_hours)
        self.secret = accounts.issue(self.db, user, "session", life)

    def _with_cookie(self, response: Response) -> Response:
        if self.secret != self.request.cookies.get(_COOKIE):
            is_https = (site_of(self.request).config.url or self.request.url.scheme).lower().startswith("https")
            response.set_cookie(_COOKIE, self.secret, secure=is_https, httponly=True, samesite="lax")
        return response


async def _arrive(request: Request, db: Db) -> Visit:
    secret = request.cookies.get(_COOKIE, "")
    if _SECRET.fullmatch(secret):
        visit = Visit(request, db, secret, await run_in_threadpool(holder, request, "session", secret), FormData())
    else:
        visit = Visit(request, db, secrets.token_urlsafe(32), None, FormData())
    request.state.visit = visit
    return visit


def _admitting(signed_in: bool = False, operator: bool = False) -> Any:
    """A body is read only once the visitor is known to be allowed here."""

    async def admit(visit: Annotated[Visit, Depends(_arrive)]) -> AsyncIterator[Visit]:
        request = visit.request
        if signed_in and (actor := visit.actor) and operator:
            actor.require_operator()
        if request.method == "GET":
            yield visit
            return
        async with request.form(max_fields=2000) as visit.form:
            from_here = request.headers.get("sec-fetch-site", "same-origin") in ("same-origin", "none")
            if not (from_here and hmac.compare_digest(visit.field("csrf").encode(), visit.csrf.encode())):
                raise Refusal("That form is out of date, or came from another site. Reload it and send it again.", 403)
            yield visit

    return Depends(admit, scope="function")


Anyone = Annotated[Visit, _admitting()]
Member = Annotated[Visit, _admitting(signed_in=True)]
Operator = Annotated[Visit, _admitting(signed_in=True, operator=True)]


def refusal_page(request: Request, refusal: HTTPException) -> Response:
    if isinstance(refusal, _NotSignedIn):
        back = f"?next={quote(request.url.path)}" if request.method == "GET" and request.url.path != "/" else ""
        return RedirectResponse(f"/sign-in{back}", 303)
    visit = getattr(request.state, "visit", None)
    html = TEMPLATES.get_template("refusal.html").render(visit=visit, refusal=refusal)
    return HTMLResponse(html, refusal.status_code, refusal.headers)
