"""A case's settings as `case.toml`, or as the `settings` sheet of a workbook."""

import json
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from nminus.case.cells import FLAGS
from nminus.case.draft import Draft
from nminus.case.names import compact
from nminus.case.settings import FORMAT_VERSION, SPELLING, Settings
from nminus.errors import InputError
from nminus.io.tables.sheet import Sheet, as_text, framed
from nminus.io.text import read_text

_ACTIONS = ("preventive", "corrective")


def read_settings(source: Path | Sheet, draft: Draft) -> None:
    """Every setting that will do is kept, so that the tables can still be read and checked."""
    place = source.place if isinstance(source, Sheet) else str(source)
    values = _sheet_values(source, draft) if isinstance(source, Sheet) else _toml_values(source, draft)
    if values.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{place}: this nminus reads format_version {FORMAT_VERSION}. Upgrade nminus.")
    for key, value in values.items():
        with draft.findings.catching():
            draft.settings = draft.settings.updated({key: value}, place)


def _toml_values(path: Path, draft: Draft) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, notes=draft.notes))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: {error}. Mend the TOML there: text goes in straight quotes, and numbers are written as 1000.5."
        ) from None


def _sheet_values(sheet: Sheet, draft: Draft) -> dict[str, Any]:
    """A list has a row for each item, and a criterion's are named criteria.NAME.preventive."""
    rows = framed(sheet, lambda heading: compact(heading) in ("setting", "value"), draft.findings)
    if rows.shape[1] and [compact(heading) for heading in rows] != ["setting", "value"]:
        raise InputError(f"{sheet.place}: needs just the two columns 'setting' and 'value'. Name them so.")
    values: dict[str, Any] = {}
    for place, cell, value in rows.itertuples():
        key, text = as_text(cell), as_text(value)
        default = getattr(Settings, key, None)
        if key.startswith("criteria."):
            name, _, action = key.removeprefix("criteria.").rpartition(".")
            values.setdefault("criteria", {}).setdefault(name, {}).setdefault(action, []).extend([text] if text else [])
        elif isinstance(default, tuple) and key != "criteria":
            values.setdefault(key, []).extend([text] if text else [])
        elif key in values or key == "criteria":
            draft.problems.append(f"{place}: '{key}' cannot stand here. Give a setting once, and a criterion by name.")
        elif isinstance(default, bool):
            values[key] = FLAGS.get(text.lower(), text)
        else:
            values[key] = text if isinstance(default, str) or key == "blocks" else value
    return values


def _changed(settings: Settings) -> dict[str, Any]:
    names = [s.name for s in fields(settings) if s.name not in (*SPELLING, "criteria")]
    changed = {name: value for name in names if (value := getattr(settings, name)) != getattr(Settings, name)}
    return {"format_version": FORMAT_VERSION} | changed


def as_toml(settings: Settings) -> str:
    def literal(value: object) -> str:  # for text, numbers, flags and lists, JSON is also TOML
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

    lines = [f"{name} = {literal(value)}" for name, value in _changed(settings).items()]
    for criterion in settings.criteria:
        lines += ["", f"[criteria.{literal(criterion.name)}]"]
        lines += [f"{action} = {literal(getattr(criterion, action))}" for action in _ACTIONS]
    return "\n".join(lines) + "\n"


def as_sheet(settings: Settings) -> pd.DataFrame:
    values = _changed(settings)
    values |= {
        f"criteria.{rule.name}.{action}": getattr(rule, action) for rule in settings.criteria for action in _ACTIONS
    }
    rows = [
        (name, item)
        for name, value in values.items()
        for item in ((value or [""]) if isinstance(value, tuple) else [value])
    ]
    return pd.DataFrame(rows, columns=["setting", "value"], dtype=object)
