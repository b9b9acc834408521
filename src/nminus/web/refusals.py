"""Why a request is turned down, in words for the person who made it."""

from collections.abc import Iterable, Mapping
from typing import Any

from starlette.exceptions import HTTPException


class Refusal(HTTPException):
    def __init__(self, message: str, status: int = 422, retry_after_s: int | None = None) -> None:
        super().__init__(status, message, {"Retry-After": str(retry_after_s)} if retry_after_s else None)


def missing(what: str) -> Refusal:
    """The same answer whether the thing does not exist or is someone else's."""
    return Refusal(f"There is no such {what}, or it is not yours to see.", 404)


def conflict(message: str) -> Refusal:
    return Refusal(message, 409)


def invalid(problems: Iterable[Mapping[str, Any]], labels: Mapping[str, str] | None = None) -> Refusal:
    """Pydantic's findings, a line each."""

    def place(path: Iterable[object]) -> str:
        parts = [f"row {part + 1}" if isinstance(part, int) else str(part) for part in path if part != "body"]
        return ", ".join((labels or {}).get(part, part) for part in parts) or "The request"

    return Refusal("\n".join(f"{place(problem['loc'])}: {problem['msg']}." for problem in problems))
