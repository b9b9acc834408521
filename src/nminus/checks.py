"""Checks on the options that a caller gives. None, an option left out, passes every check on a number."""

import math
from collections.abc import Iterable
from numbers import Integral, Real

from nminus.errors import InputError, suggestion


def require_choice(option: str, value: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if value not in known:
        raise InputError(
            f"{option} cannot be '{value}'. Use one of: {', '.join(known)}.{suggestion(str(value), known)}"
        )


def require_number(
    option: str, value: object, least: float = -math.inf, most: float = math.inf, above: float = -math.inf
) -> None:
    if value is not None and not (
        math.isfinite(number := _number(value)) and least <= number <= most and number > above
    ):
        bounds = ((f"above {above:g}", above), (f"of at least {least:g}", least), (f"at most {most:g}", most))
        wanted = " and ".join(words for words, bound in bounds if math.isfinite(bound))
        raise InputError(f"{option} cannot be {value!r}. Give a number {wanted}.")


def require_count(option: str, value: object, least: int = 0, most: float = math.inf) -> None:
    if value is not None and not (isinstance(value, Integral) and least <= _number(value) <= min(most, 2**63)):
        span = f"from {least} to {most:,.0f}" if math.isfinite(most) else f"of {least} or more"
        raise InputError(f"{option} cannot be {value!r}. Give a whole number {span}.")


def require_share(option: str, value: object) -> None:
    if value is not None and not 0 <= (number := _number(value)) <= 1:
        percent = number if 1 < number <= 100 else 2
        raise InputError(
            f"{option} cannot be {value!r}. Give a share from 0 to 1, such as {percent / 100:g} for {percent:g}%."
        )


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def ignored(reason: str, **given: object) -> list[str]:
    """A warning for each of these options that was given: one whose value here is neither None nor False."""
    return [
        f"{flag(name)} is ignored: {reason}."
        for name, value in given.items()
        if value is not None and value is not False
    ]


def _number(value: object) -> float:
    try:
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        return math.nan
