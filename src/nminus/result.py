"""The frozen answer of any study. The terminal, the files, the report and the web all show this one object."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd

FORMAT_VERSION = 1


class Tables(Mapping[str, pd.DataFrame]):
    """Tables by name. Each read gives a copy-on-write view, so no caller can change the original."""

    def __init__(self, frames: Mapping[str, pd.DataFrame] | None = None) -> None:
        self._frames = {name: frame.copy(deep=False) for name, frame in (frames or {}).items()}

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._frames[name].copy(deep=False)

    def __iter__(self) -> Iterator[str]:
        return iter(self._frames)

    def __len__(self) -> int:
        return len(self._frames)

    def __repr__(self) -> str:
        return f"Tables({', '.join(f'{name}: {len(frame)} rows' for name, frame in self._frames.items())})"


class Result:
    """A study's answer: `headline` in words, `summary` as the command's JSON, and `tables` as DataFrames.

    Summary keys and tables are also attributes, such as `result.total_cost` and `result.buses`.
    """

    study: str
    case: str
    headline: str
    tables: Tables
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _figures: dict[str, Any]

    def __init__(
        self,
        study: str,
        case: str,
        headline: str,
        figures: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        notes: Iterable[str] = (),
        warnings: Iterable[str] = (),
    ) -> None:
        vars(self).update(
            study=study,
            case=case,
            headline=headline,
            tables=Tables(tables),
            notes=tuple(dict.fromkeys(notes)),
            warnings=tuple(dict.fromkeys(warnings)),
            _figures=plain(figures),
        )

    @property
    def summary(self) -> dict[str, Any]:
        about = {"format_version": FORMAT_VERSION, "study": self.study, "case": self.case, "headline": self.headline}
        return about | copy.deepcopy(self._figures) | {"warnings": list(self.warnings), "notes": list(self.notes)}

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            if name in self._figures:
                return copy.deepcopy(self._figures[name])
            if name in self.tables:
                return self.tables[name]
        raise AttributeError(f"this result has no figure or table '{name}'")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a result is frozen")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._figures, *self.tables]

    def __repr__(self) -> str:
        return f"<nminus {self.study} of {self.case}: {self.headline}>"

    def _repr_html_(self) -> str:
        scalars = {key: value for key, value in self._figures.items() if not isinstance(value, dict | list)}
        parts = [f"<p><b>{escape(self.headline)}</b></p>"]
        parts += [f"<p>Warning: {escape(warning)}</p>" for warning in self.warnings]
        if scalars:
            parts.append(pd.Series(scalars, dtype=object).to_frame("").to_html(header=False))
        for position, (name, table) in enumerate(self.tables.items()):
            parts.append(
                f"<details{'' if position else ' open'}><summary>{escape(name)} ({len(table):,} rows)</summary>"
                f"{table.to_html(max_rows=20, index=False)}</details>"
            )
        return "".join(parts)


def plain(value: Any) -> Any:
    """The same value in strict JSON types. What is not a finite number becomes None."""
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None  # adding zero turns -0.0 into 0.0
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Series | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return pd.Timestamp(value).isoformat()
    if isinstance(value, np.generic):
        return plain(value.item())
    return None if value is pd.NaT or value is pd.NA else value


def money(amount: float) -> str:
    """'$1,235' or '-$0.23': cents only where they matter."""
    digits = 0 if abs(amount) >= 1000 or round(amount, 2) == round(amount) else 2
    return f"{'-' if round(amount, digits) < 0 else ''}${abs(amount):,.{digits}f}"
