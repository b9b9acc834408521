"""The contents of `case.toml`: defaults for options and prices, and custom criteria."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from nminus.errors import InputError, suggestion

FORMAT_VERSION = 1
MOST_BLOCKS = 1000
SPELLING = ("date_order", "decimal_mark", "encoding")  # these say how the files are written, not what the case is
_CHOICES = {"date_order": ("day-first", "month-first"), "decimal_mark": (".", ",")}


@dataclass(frozen=True)
class Criterion:
    """Sets of outages by action. A set is a built-in one or an id."""

    name: str
    preventive: tuple[str, ...] = ()
    corrective: tuple[str, ...] = ()


def _setting(default: Any, meaning: str) -> Any:
    return field(default=default, metadata={"meaning": meaning})


@dataclass(frozen=True)
class Settings:
    title: str = _setting("", "One line about the case")
    credit: str = _setting("", "Who made the data, and its licence")
    notes: tuple[str, ...] = _setting((), "Caveats, repeated in every result")
    base_mva: float = _setting(100.0, "The base of per-unit values")
    timezone: str = _setting("", "The zone of times that state no offset, such as `America/Chicago`")
    date_order: str = _setting("", "`day-first` or `month-first`, for dates such as 03/04/2026")
    decimal_mark: str = _setting("", "`.` or `,`, for numbers such as 1,234 in text files")
    encoding: str = _setting("", "The code page of text files that are not Unicode, such as `cp1250`")
    fixed_demand_value: float = _setting(1000.0, "What fixed demand is worth in reported welfare, $/MWh")
    value_of_lost_load: float = _setting(10_000.0, "The cost of shedding fixed load, $/MWh")
    overload_price: float = _setting(2000.0, "The penalty on a flow above its limit, $/MWh")
    blocks: int | str = _setting(10, "Steps for each polynomial cost, or `exact`")
    relax_minimums: bool = _setting(False, "Lower every positive minimum output to 0")
    hard_limits: bool = _setting(False, "Refuse a case that cannot be cleared without an overload")
    margin_limits: tuple[str, ...] = _setting(("voltage", "thermal", "reactive"), "The limits of the AC security index")
    reserve_requirement_mw: float = _setting(0.0, "The reserve that `interrupt` and `site` must keep, MW")
    criteria: tuple[Criterion, ...] = _setting((), "`[criteria.NAME]` tables with `preventive` and `corrective` lists")

    def updated(self, values: Mapping[str, Any], place: str = "") -> Settings:
        """A copy with these values, checked. A value of None changes nothing."""
        known = [setting.name for setting in fields(self)]
        changes, problems = {}, []
        for key, value in values.items():
            where = f"{place}, {key}" if place else key
            if key not in known:
                problems.append(f"{where}: no such setting. Remove or rename it.{suggestion(str(key), known)}")
            elif value is not None:
                try:
                    changes[key] = _checked(key, value)
                except InputError as error:
                    problems.append(f"{where}: {error}")
        if problems:
            raise InputError(*problems)
        return replace(self, **changes)


def _checked(key: str, value: Any) -> Any:
    default = getattr(Settings, key)
    if key == "criteria":
        return _criteria(value)
    if key == "blocks":
        if value != "exact" and not (str(value).isdecimal() and 1 <= int(value) <= MOST_BLOCKS):
            raise InputError(f"'{value}' will not do. Give a whole number from 1 to {MOST_BLOCKS}, or 'exact'.")
        return value if value == "exact" else int(value)
    if isinstance(default, tuple):
        return _words(value)
    if isinstance(default, float):
        may_be_zero = key in ("fixed_demand_value", "reserve_requirement_mw")
        is_number = isinstance(value, Real) and not isinstance(value, bool) and value < 1e15
        if not is_number or value < 0 or (value == 0 and not may_be_zero):
            raise InputError(f"{value!r} will not do. Give a number {'of 0 or more' if may_be_zero else 'above 0'}.")
        return float(value)
    if not isinstance(value, type(default)):
        raise InputError(f"{value!r} will not do. Give {'true or false' if default is False else 'text in quotes'}.")
    if value and value not in _CHOICES.get(key, (value,)):
        raise InputError(f"'{value}' will not do. Give {' or '.join(map(repr, _CHOICES[key]))}.")
    if key == "encoding" and value:
        try:
            "a".encode(value)
        except (LookupError, ValueError):
            raise InputError(f"'{value}' is not an encoding. Use a name such as 'cp1252'.") from None
    if key == "timezone" and value:
        try:
            ZoneInfo(value)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(f"'{value}' is not a time zone. Use a name such as 'America/Chicago'.") from None
    return value


def _words(value: Any) -> tuple[str, ...]:
    words = [value] if isinstance(value, str) else value
    if not isinstance(words, list | tuple) or not all(isinstance(word, str) for word in words):
        raise InputError(f'{value!r} will not do. Give a list of text in quotes, such as ["a", "b"].')
    return tuple(words)


def _criteria(value: Any) -> tuple[Criterion, ...]:
    if not isinstance(value, Mapping) or not all(isinstance(actions, Mapping) for actions in value.values()):
        raise InputError("write each criterion as a [criteria.NAME] table with preventive and corrective lists.")
    known = ("preventive", "corrective")
    for name, actions in value.items():
        for action in actions:
            if action not in known:
                hint = suggestion(action, known)
                raise InputError(f"'{name}' has the unknown action '{action}'. Use preventive or corrective.{hint}")
    return tuple(
        Criterion(name, *(_words(actions.get(action, ())) for action in known)) for name, actions in value.items()
    )
