"""Collects every problem and assumption, so that a user can mend them all at once."""

from dataclasses import dataclass, field

import pandas as pd

from nminus.errors import InputError

MOST_ROWS_LISTED = 20


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def refuse(self, rows: pd.DataFrame, message: str) -> None:
        """Add a problem for each row, at its place. The message may name the row's columns in braces."""
        for place, row in rows.head(MOST_ROWS_LISTED).iterrows():
            self.problems.append(f"{place}: {message.format_map(row.to_dict())}")
        if len(rows) > MOST_ROWS_LISTED:
            more = len(rows) - MOST_ROWS_LISTED
            self.problems.append(
                f"{rows.index[MOST_ROWS_LISTED]}: the same fault, in this and {more - 1:,} later rows."
            )

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))
