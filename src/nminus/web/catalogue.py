"""The studies on offer, as the command line describes them. Forms, API schemas and checks all follow from this."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

import nminus
from nminus.web.refusals import invalid

_MOST_TEXT = 500
_MOST_VALUES = 200
# The bundled case that a form starts with.
_EXAMPLES = {"commit": "three-bus", "interrupt": "nordic32", "site": "nordic32"}
_EXAMPLES |= dict.fromkeys(("compare", "clear", "what-if"), "texas2000")


@dataclass(frozen=True)
class Option:
    name: str  # the function's argument
    flag: str  # the command's option, such as --from
    help: str
    type: type  # str, int, float or bool
    default: Any = None
    required: bool = False
    repeated: bool = False
    hint: str = ""  # what the command's help shows for a value, such as DATE or fast|full
    least: float | None = None
    most: float | None = None

    @property
    def label(self) -> str:
        words = self.flag.lstrip("-").replace("-", " ").capitalize()
        return re.sub(r"(?i)\b(ac|dc|mw)\b", lambda found: found[0].upper(), words)

    @property
    def choices(self) -> list[str]:
        words = self.hint.split("|")
        return words if len(words) > 1 and self.hint.islower() and "," not in self.hint else []

    @property
    def unit(self) -> str:
        if not self.is_number or len(self.hint) < 2 or self.hint.lower() in self.label.lower():
            return ""
        return self.hint.lower() if re.fullmatch("[A-Z]{4,}", self.hint) else self.hint

    @property
    def is_number(self) -> bool:
        return self.type in (int, float)

    @property
    def names_case(self) -> bool:
        """Such a value is looked up among the user's cases. It never reaches a study as a path."""
        return self.hint == "CASE"

    def field(self) -> tuple[Any, Any]:
        kind: Any
        if self.choices:
            kind = Literal[tuple(self.choices)]
        elif self.type is str:
            kind = Annotated[str, Field(max_length=_MOST_TEXT)]
        elif self.type is bool:
            kind = bool
        else:
            kind = Annotated[self.type, Field(ge=self.least, le=self.most)]
        if self.repeated:
            kind = Annotated[list[kind], Field(max_length=_MOST_VALUES)]
        if self.required:
            return kind, Field(description=self.help)
        return kind | None if self.default is None else kind, Field(self.default, description=self.help)


@dataclass(frozen=True)
class Study:
    name: str  # the command's
    question: str
    options: tuple[Option, ...]

    @property
    def title(self) -> str:
        return self.name.replace("-", " ").capitalize()

    @property
    def example(self) -> str:
        return _EXAMPLES.get(self.name, "six-bus")

    @cached_property
    def schema(self) -> type[BaseModel]:
        fields: dict[str, Any] = {option.name: option.field() for option in self.options}
        rules = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
        return create_model(f"{self.title.title().replace(' ', '')}Options", __config__=rules, **fields)

    def checked(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The function's keyword arguments, with the command's defaults for those not given."""
        try:
            return self.schema.model_validate(values).model_dump(exclude_none=True)
        except ValidationError as error:
            raise invalid(error.errors(), {option.name: option.label for option in self.options}) from None


def in_menu(study: Study) -> tuple[bool, bool, int]:
    """The main study first and the check last, with the rest as the package lists them."""
    return study.name != "compare", study.name == "check", nminus.__all__.index(study.name.replace("-", "_"))
