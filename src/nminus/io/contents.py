"""Works out what each file of a case folder, and each sheet of a workbook, is. Nothing is passed over silently."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from nminus.case.findings import Findings
from nminus.case.names import compact
from nminus.case.schema import SERIES, TABLES
from nminus.errors import InputError
from nminus.io.networks.detect import NETWORK_SUFFIXES, is_network_folder
from nminus.io.outage_lists import is_outage_list
from nminus.io.tables.reader import SERIES_PREFIX
from nminus.io.tables.sheet import Sheet
from nminus.io.tables.workbook import WORKBOOK_SUFFIXES, read_workbook

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet")
SETTINGS = "settings"
_SERIES_NAMES = {compact(name): SERIES_PREFIX + name for name in SERIES}
_NAMES = _SERIES_NAMES | {f"series{key}": name for key, name in _SERIES_NAMES.items()}
_NAMES |= {name: name for name in (*TABLES, SETTINGS)}
_OTHER_NAMES = {"lines": "branches", "transformers": "branches", "units": "generators", "gen": "generators"}
_OTHER_NAMES |= {"nodes": "buses", "demand": "loads", "outages": "contingencies", "casetoml": "case.toml"}
_NOT_INPUT = re.compile(r"[.~].*|__macosx|thumbs\.db|desktop\.ini|(readme|licen[cs]e)\b.*|.*\.md", re.IGNORECASE)


@dataclass
class Contents:
    findings: Findings
    tables: dict[str, Path | Sheet] = field(default_factory=dict)  # by table, 'series/' and a series, or 'settings'
    networks: list[Path] = field(default_factory=list)
    outage_lists: list[Path] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    _near_misses: list[tuple[str, str]] = field(default_factory=list)  # what each may have meant, and its problem

    def add_folder(self, folder: Path, within: str = "") -> None:
        try:
            paths = sorted(path for path in folder.iterdir() if not _NOT_INPUT.fullmatch(path.name))
        except OSError as error:
            raise InputError(f"{folder}: cannot be opened: {error.strerror}. Check its permissions.") from None
        for path in paths:
            with self.findings.catching():
                self._add_path(path, within)

    def _add_path(self, path: Path, within: str) -> None:
        name, suffix = within + path.name, path.suffix.lower()
        if path.is_dir():
            if compact(name) in ("series", "seriesrealtime"):
                self.add_folder(path, f"{name}/")
            elif not within and compact(name) == "network" and is_network_folder(path):
                self.networks.append(path)
            else:
                self._pass_over(name, path, compact(path.name), {"series": "series", "realtime": "series/real_time"})
        elif suffix == ".toml" and not within:
            self._add(SETTINGS if path.stem.lower() == "case" else "", path, name, {"case": "case.toml"})
        elif suffix in TABLE_SUFFIXES:
            self._add(_NAMES.get(compact(within + path.stem), ""), path, name)
        elif suffix in WORKBOOK_SUFFIXES:
            self.add_workbook(path, within)
        elif not within and is_outage_list(path):
            self.outage_lists.append(path)
        elif not within and (suffix in NETWORK_SUFFIXES or path.stem.lower() == "network"):
            self.networks.append(path)
        else:
            self._pass_over(
                name, path, compact(path.name.partition(".")[0]), _NAMES, "Save it as CSV, Parquet or .xlsx"
            )

    def add_workbook(self, path: Path, within: str = "") -> None:
        """One named after a table, such as offers.xlsx, may call its only sheet anything."""
        sheets = {name: sheet for name, sheet in read_workbook(path).items() if sheet.rows}
        own = _NAMES.get(compact(within + path.stem), "")
        for name, sheet in sheets.items():
            table = own if own and len(sheets) == 1 else _NAMES.get(compact(within + name), "")
            self._add(table, sheet, f"the sheet {name}")

    def _add(self, table: str, source: Path | Sheet, shown: str, names: dict[str, str] = _NAMES) -> None:
        if not table:
            word = source.stem if isinstance(source, Path) else shown.removeprefix("the sheet ")
            in_series = shown.lower().startswith("series/")
            self._pass_over(shown, source, compact(word), _SERIES_NAMES if in_series else names)
        elif table == SETTINGS and isinstance(source, Path) and source.suffix.lower() != ".toml":
            self.findings.problems.append(f"{source}: settings are read from case.toml. Move them there.")
        elif (first := self.tables.setdefault(table, source)) is not source:
            self.findings.problems.append(
                f"{_place(source)}: gives the {table}, and so does {_place(first)}. Keep one."
            )

    def _pass_over(self, shown: str, source: Path | Sheet, word: str, names: dict[str, str], remedy: str = "") -> None:
        """A near miss is an error, unless the case also has the real thing."""
        close = [names[key] for key in get_close_matches(word, names, n=1, cutoff=0.7)]
        close = [_OTHER_NAMES[word]] if word in _OTHER_NAMES else close
        self.unread.append(shown)
        if close:
            remedy = remedy if word in names and remedy else f"Did you mean '{close[0]}'? Rename it"
            self._near_misses.append(
                (close[0], f"{_place(source)}: is not read. {remedy}, or move it out of the case.")
            )

    def report_unread(self) -> None:
        self.findings.problems += [problem for table, problem in self._near_misses if table not in self.tables]
        self.findings.note("Not read, since a case has no such part:", self.unread)


def _place(source: Path | Sheet) -> str:
    return source.place if isinstance(source, Sheet) else str(source)
