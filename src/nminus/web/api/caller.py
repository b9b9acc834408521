"""Who is calling."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel, ConfigDict

from nminus.web.exchange import Db, holder, site_of
from nminus.web.site import Actor

_Token = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


def _caller(request: Request, db: Db, token: _Token) -> Actor:
    if token is None or (user := holder(request, "token", token.credentials)) is None:
        advice = "Send a live token as 'Authorization: Bearer TOKEN'. POST /api/tokens makes one."
        raise HTTPException(401, advice, {"WWW-Authenticate": "Bearer"})
    return Actor(site_of(request), db, user)


Caller = Annotated[Actor, Depends(_caller)]


async def _operator(actor: Caller) -> Actor:
    actor.require_operator()
    return actor


Operator = Annotated[Actor, Depends(_operator)]


class Body(BaseModel):
    """A misspelt field is refused, not ignored."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)
