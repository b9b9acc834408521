"""The two ways in which a study can fail, and helpers for wording them."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec


class InputError(ValueError):
    """Bad input or usage. Each problem names its place and its remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class SolverError(RuntimeError):
    """The problem has no solution, or the solver found none."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing when no known word is close."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.7)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""


def listing(names: Iterable[object], most: int = 5) -> str:
    """'a, b, c and 12 more'."""
    words = [str(name) for name in names]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return ", ".join(words)


def counted(number: int, noun: str, plural: str = "") -> str:
    """'1 outage', '2,756 outages'."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def require_extra(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"{purpose} needs the '{extra}' extra. In the nminus folder, run: pip install \".[{extra}]\"")
