"""How a long study tells its caller where it is."""

from collections.abc import Callable

# Called with what is being done, how much is done, and the total (None when unknown).
Progress = Callable[[str, float, float | None], None]


def silent(message: str, done: float, total: float | None) -> None:
    """The default: tell no one."""
