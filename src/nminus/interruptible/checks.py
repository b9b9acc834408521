"""Checks on the options that a caller gives."""

import math
from numbers import Real

from nminus.errors import InputError


def require_number(
    option: str, value: object, least: float = -math.inf, most: float = math.inf, above: float = -math.inf
) -> None:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and least <= number <= most and number > above):
        bounds = (("above", above), ("of at least", least), ("at most", most))
        wanted = " and ".join(f"{words} {bound:g}" for words, bound in bounds if math.isfinite(bound))
        raise InputError(f"--{option.replace('_', '-')} cannot be {value!r}. Give a number {wanted}.")


def ignored(reason: str, **given: object) -> list[str]:
    """A warning for each of these options that was given: one whose value here is neither None nor False."""
    names = [name.replace("_", "-") for name, value in given.items() if value is not None and value is not False]
    return [f"--{name} is ignored: {reason}." for name in names]
