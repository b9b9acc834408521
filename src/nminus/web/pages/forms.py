"""A study's options as the fields of a form, and back."""

import re
from dataclasses import dataclass
from typing import Any

from nminus.security.criteria import BUILT_IN
from nminus.web.catalogue import Option, Study
from nminus.web.pages.visit import Visit
from nminus.web.services.cases import CaseView
from nminus.web.site import Actor

_FIELDS_UP_FRONT = 4
_MOST_MENUS = 6


@dataclass(frozen=True)
class Field:
    option: Option
    name: str
    values: list[Any]  # one, unless the option repeats
    menu: list[str]
    up_front: bool  # or else under "More options"

    @property
    def help(self) -> str:
        return re.sub(r"\[default: (.*)\]", r"If blank: \1.", self.option.help)


def fields(visit: Visit, study: Study, cases: list[CaseView], start: dict[str, Any] | None = None) -> list[Field]:
    """Filled in as they were sent, or else as in `start`, or else with the command's defaults."""
    found = []
    dates = [position + 1 for position, option in enumerate(study.options) if option.hint == "DATE"]
    up_to = max([_FIELDS_UP_FRONT, *dates])  # commands list their main options first, and then the period
    for position, option in enumerate(study.options):
        name, value = _name(option), (start or {}).get(option.name, option.default)
        values = visit.fields(name) if visit.form else list(value or ()) if option.repeated else [value]
        menu = _menu(option, visit.actor, cases)
        if option.repeated and menu:
            values += [""] * (min(len(menu), _MOST_MENUS) - len(values))
        up_front = position < up_to or option.required or value != option.default
        found.append(Field(option, name, values or [""], menu, up_front))
    return found


def values(visit: Visit, study: Study) -> dict[str, Any]:
    """What was filled in. A repeated option has a field, or a line, for each value."""
    found = {}
    for option in study.options:
        typed = [line.strip() for text in visit.fields(_name(option)) for line in text.splitlines() if line.strip()]
        if typed:
            found[option.name] = typed if option.repeated else typed[0]
    return found


def _name(option: Option) -> str:
    return f"option.{option.name}"


def _menu(option: Option, actor: Actor, cases: list[CaseView]) -> list[str]:
    if option.flag != "--criterion":
        return ["yes", "no"] if option.type is bool else option.choices
    outlines = [actor.site.folder.facts(case.reading) for case in cases if case.state == "ready"]
    custom = [name for outline in outlines for name in outline["criteria"]]
    return list(dict.fromkeys([*(criterion.name for criterion in BUILT_IN), *custom]))
