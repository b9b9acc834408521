"""The templates, and how figures read in them. Everything is escaped."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from nminus.errors import listing
from nminus.result import money
from nminus.version import __version__
from nminus.web.services.accounts import SHORTEST_PASSWORD
from nminus.web.store.models import UNFINISHED


def _figure(value: float | None, spec: str = ",.2f") -> str:
    return "–" if value is None else format(value, f"+z{spec[1:]}" if spec[0] == "+" else f"z{spec}")


def _typed(value: object) -> str:
    """A value as someone would type it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(_typed, value))
    return "" if value is None else str(value).removesuffix(".0" if isinstance(value, float) else "")


def _price(value: float) -> str:
    """With every digit that was bid."""
    return f"{'-' * (value < 0)}${abs(value):{',.2f' if round(value, 2) == value else ','}}"


TEMPLATES = Environment(
    loader=PackageLoader("nminus.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.filters.update(
    figure=_figure,
    typed=_typed,
    price=_price,
    listing=listing,
    money=lambda amount: "–" if amount is None else money(amount),
)
TEMPLATES.globals.update(version=__version__, UNFINISHED=UNFINISHED, SHORTEST_PASSWORD=SHORTEST_PASSWORD)
