"""The frozen input of every study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from nminus.arrays import Ints
from nminus.case.draft import Draft
from nminus.case.schema import TABLES
from nminus.case.settings import Settings
from nminus.case.validation import validate
from nminus.errors import InputError, suggestion
from nminus.result import Tables


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A grid and its market. Each table of the schema is an attribute, such as `case.buses`, with all its columns."""

    name: str
    tables: Tables
    series: Tables
    settings: Settings
    notes: tuple[str, ...]  # everything assumed, merged or dropped
    _places: Mapping[str, pd.Index] = field(default_factory=dict)

    @staticmethod
    def from_draft(draft: Draft) -> Case:
        """Check what a reader found. Raises one `InputError` with every problem."""
        tables, series, notes = validate(draft)
        places = {name: table.index for name, table in tables.items()}
        numbered = Tables({name: table.reset_index(drop=True) for name, table in tables.items()})
        all_notes = tuple(dict.fromkeys([*draft.settings.notes, *draft.notes, *notes]))
        return Case(draft.name, numbered, Tables(series), draft.settings, all_notes, places)

    @staticmethod
    def from_tables(
        name: str = "case",
        *,
        series: Mapping[str, pd.DataFrame] | None = None,
        settings: Mapping[str, Any] | None = None,
        **tables: Any,
    ) -> Case:
        """Build a case from DataFrames, or anything that makes one, named as the input tables."""
        return Case.from_draft(Draft(name, _frames(tables), dict(series or {}), Settings().updated(settings or {})))

    def replace(
        self,
        *,
        name: str | None = None,
        series: Mapping[str, pd.DataFrame] | None = None,
        settings: Mapping[str, Any] | None = None,
        **tables: Any,
    ) -> Case:
        """A new case with these whole tables, series or settings in place of its own, checked again."""
        changed = replace(self, name=name or self.name, settings=self.settings.updated(settings or {}))
        if not tables and series is None and changed.settings.timezone == self.settings.timezone:
            return self if (changed.name, changed.settings) == (self.name, self.settings) else changed
        kept = {key: table.set_axis(self._places[key]) for key, table in self.tables.items()}
        all_series = {**self.series, **(series or {})}
        return Case.from_draft(Draft(changed.name, kept | _frames(tables), all_series, changed.settings, [*self.notes]))

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name in TABLES:
            return self.tables[name]
        raise AttributeError(f"a case has no table '{name}'")

    def live(self, table: str) -> pd.DataFrame:
        """The rows that are in service. They keep the index that they have in the whole table."""
        if table not in self._live:
            rows = self.tables[table]
            on = rows["type"] != "isolated" if table == "buses" else rows.get("in_service")
            self._live[table] = rows if on is None or on.all() else rows[on]
        return self._live[table].copy(deep=False)

    @cached_property
    def _live(self) -> dict[str, pd.DataFrame]:
        return {}

    def bus_positions(self, buses: Iterable[str]) -> Ints:
        """Where these buses stand among the live ones: the order of every array over buses."""
        return np.asarray(self._live_buses.get_indexer(pd.Index(buses, dtype="str")), dtype=np.intp)

    @cached_property
    def _live_buses(self) -> pd.Index:
        return pd.Index(self.live("buses")["bus"])

    def place(self, table: str, row: int) -> str:
        """The file and row that a row of a table came from, for messages."""
        return str(self._places[table][row])

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(table):,} {name}" for name, table in self.tables.items() if len(table))
        return f"<nminus case {self.name}: {sizes}>"

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self)[1:-1])}</p><ul>{''.join(f'<li>{escape(note)}</li>' for note in self.notes)}</ul>"


def _frames(tables: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    frames = {}
    for name, rows in tables.items():
        if name not in TABLES:
            raise InputError(f"There is no table '{name}'. Use one of: {', '.join(TABLES)}.{suggestion(name, TABLES)}")
        try:
            frame = pd.DataFrame(rows)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{name}: is not a table ({error}). Give a DataFrame, or a list for each column."
            ) from None
        if frame.index.name == TABLES[name].key and frame.index.name not in frame:
            frame = frame.reset_index()
        frames[name] = frame.set_axis([f"{name}, row {row + 1}" for row in range(len(frame))])
    return frames
