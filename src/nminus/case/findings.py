"""Collects every problem and assumption, so that a user can mend them all at once."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import pandas as pd

from nminus.errors import InputError, listing

MOST_ROWS_LISTED = 20


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def refuse(self, rows: pd.DataFrame, message: str) -> None:
        """Add a problem for each row, at its place. The message may name the row's columns in braces."""
        if not len(rows):
            return
        for place, row in rows.head(MOST_ROWS_LISTED).iterrows():
            self.problems.append(f"{place}: {message.format_map(row.to_dict())}")
        if len(rows) > MOST_ROWS_LISTED:
            more = len(rows) - MOST_ROWS_LISTED
            self.problems.append(
                f"{rows.index[MOST_ROWS_LISTED]}: the same fault, in this and {more - 1:,} later rows."
            )

    def note(self, words: str, names: Collection[object]) -> None:
        """Add a note that ends with these names, if there are any."""
        if len(names):
            self.notes.append(f"{words} {listing(names)}.")

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Keep the problems of an `InputError`, and go on."""
        try:
            yield
        except InputError as error:
            self.problems.extend(error.problems)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))
