"""Case folders: a network file, tables, or both."""

import tomllib
from pathlib import Path

import pandas as pd

from nminus.case.draft import Draft
from nminus.case.schema import SERIES, TABLES, Table
from nminus.case.settings import FORMAT_VERSION
from nminus.errors import InputError
from nminus.io.network_file import read_network


def read_folder(folder: Path) -> Draft:
    networks = sorted(folder.glob("network.*"))
    if len(networks) > 1:
        raise InputError(f"{folder}: holds {' and '.join(path.name for path in networks)}. Keep one network file.")
    draft = read_network(networks[0]) if networks else Draft("")
    draft.name = folder.resolve().name
    if (folder / "case.toml").is_file():
        _read_settings(folder / "case.toml", draft)
    for name, table in TABLES.items():
        if (rows := _read_table(folder, name)) is not None:
            draft.tables[name] = _merged(draft.tables[name], rows, table) if name in draft.tables else rows
    for name in SERIES:
        if (rows := _read_table(folder / "series", name)) is not None:
            draft.series[name] = rows
    return draft


def _read_settings(path: Path, draft: Draft) -> None:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path}: {error}. Mend the TOML there.") from None
    if values.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{path}: this nminus reads format_version {FORMAT_VERSION}. Upgrade nminus.")
    draft.settings = draft.settings.updated(values, str(path))


def _read_table(folder: Path, name: str) -> pd.DataFrame | None:
    if (path := folder / f"{name}.csv").is_file():
        rows = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    elif (path := folder / f"{name}.parquet").is_file():
        rows = pd.read_parquet(path)
    else:
        return None
    rows.attrs["place"] = str(path)
    return rows.set_axis([f"{path}, row {row + 2}" for row in range(len(rows))])


def _merged(network: pd.DataFrame, rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Rows add to the network's, and override them by id. A blank cell keeps the network's value."""
    kept = network[~network[table.key].isin(rows[table.key])]
    if table.unique:
        under = network.set_index(table.key).reindex(rows[table.key]).reset_index().set_axis(rows.index)
        rows = rows.mask(rows == "").astype(object).combine_first(under.astype(object))
    return pd.concat([kept, rows])
