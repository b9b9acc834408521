"""What a reader hands over, before any check."""

from dataclasses import dataclass, field

import pandas as pd

from nminus.case.findings import Findings
from nminus.case.settings import Settings


@dataclass
class Draft:
    """Tables hold any of their schema's columns, as text or typed. Each row's index label is its place in a file.

    Series are indexed by time. A table or series may name its file in `attrs["place"]`.
    """

    name: str
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    series: dict[str, pd.DataFrame] = field(default_factory=dict)
    settings: Settings = field(default_factory=Settings)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    unreadable: set[str] = field(default_factory=set)  # tables that a problem covers, so their ids are not known

    @property
    def findings(self) -> Findings:
        """What is added to these is added to the draft."""
        return Findings(self.problems, self.notes)
