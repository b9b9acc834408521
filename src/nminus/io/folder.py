"""Case folders and workbooks: a network file, tables, or both."""

from pathlib import Path

import pandas as pd

from nminus.case.draft import Draft
from nminus.case.findings import Findings
from nminus.case.schema import TABLES
from nminus.errors import InputError, listing
from nminus.io.contents import SETTINGS, Contents
from nminus.io.networks.detect import read_network
from nminus.io.outage_lists import add_outage_lists
from nminus.io.overrides import lay_over
from nminus.io.settings_file import read_settings
from nminus.io.tables.reader import SERIES_PREFIX, read_tables


def read_folder(folder: Path) -> Draft:
    contents = Contents(Findings())
    contents.add_folder(folder)
    return _assembled(folder.resolve().name, contents)


def read_case_workbook(path: Path) -> Draft:
    contents = Contents(Findings())
    contents.add_workbook(path)
    return _assembled(path.stem, contents)


def _assembled(name: str, contents: Contents) -> Draft:
    draft = _network(contents)
    contents.report_unread()
    draft.name, network_base = name, draft.settings.base_mva if draft.tables else None
    draft.problems += contents.findings.problems
    draft.notes += contents.findings.notes
    if settings := contents.tables.pop(SETTINGS, None):
        with draft.findings.catching():
            read_settings(settings, draft)
    if network_base not in (None, draft.settings.base_mva):
        draft.problems.append(
            f"{name}: base_mva is set, but the network file's is {network_base:g}. Remove the setting."
        )
    if contents.findings.problems:  # a table may be in what could not be read
        draft.unreadable |= TABLES.keys() - contents.tables.keys() - draft.tables.keys()
    frames = read_tables(contents.tables, draft)
    if "offers" in frames and _is_unfilled(frames["offers"]):
        del frames["offers"]
        draft.notes.append("The offers table has no prices yet, and is left out.")
    lay_over(draft, {key: rows for key, rows in frames.items() if key in TABLES})
    draft.series |= {key.removeprefix(SERIES_PREFIX): rows for key, rows in frames.items() if key not in TABLES}
    if contents.outage_lists:
        add_outage_lists(draft, contents.outage_lists)
    return draft


def _network(contents: Contents) -> Draft:
    """The file called network.*. With no such file and no buses table, it is the one file in a network format."""
    named = [path for path in contents.networks if path.stem.lower() == "network"]
    paths = named or ([] if "buses" in contents.tables else contents.networks)
    contents.unread += [path.name for path in contents.networks if path not in paths]
    with contents.findings.catching():
        if len(paths) > 1:
            raise InputError(
                f"{paths[0].parent}: holds {listing(path.name for path in paths)}. "
                "Name the file that you mean, or keep just one of them as network.*."
            )
        return read_network(paths[0]) if paths else Draft("")
    return Draft("", unreadable=set(TABLES))


def _is_unfilled(offers: pd.DataFrame) -> bool:
    """As `export` writes it. Once one price is filled in, a blank one is an error."""
    return "price" in offers and len(offers) > 0 and bool((offers["price"].isna() | (offers["price"] == "")).all())
