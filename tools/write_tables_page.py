"""Writes docs/tables.md from the schema, the settings and the limits of size."""

import json
from dataclasses import fields
from pathlib import Path

from nminus.case.schema import SERIES, TABLES, Column
from nminus.case.settings import FORMAT_VERSION, Settings
from nminus.case.size import LIMITS

TARGET = Path(__file__).parent.parent / "docs" / "tables.md"
INTRODUCTION = """# Input tables

A case folder holds any of these tables as `NAME.csv` or `NAME.parquet`, and a workbook holds them as sheets. Only
`buses` is needed, and a network file can stand in for it. [Formats](formats.md) says how the files may be written.

The first column of a table is its id. Ids are text. Per-unit values are on 100 MVA unless `base_mva` says otherwise.
A blank cell takes the default. `tools/write_tables_page.py` writes this page from the schema."""


def markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def literal(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer()
    return "" if value in (None, "", ()) else f"`{json.dumps(int(value) if whole else value)}`"


def column_row(column: Column) -> list[str]:
    kinds = {"flag": "true or false", "time": "time", "text": ", ".join(f"`{word}`" for word in column.choices)}
    values = f"id in `{column.refers_to}`" if column.refers_to else kinds.get(column.kind, column.unit)
    return [f"`{column.name}`", values, "required" if column.required else literal(column.default), column.meaning]


def page() -> str:
    parts = [INTRODUCTION]
    for table in TABLES.values():
        parts += [f"## {table.name}", f"{table.meaning}.{'' if table.unique else ' Several rows may share an id.'}"]
        parts.append(markdown(["Column", "Unit or values", "Default", "Meaning"], list(map(column_row, table.columns))))
    series = [[f"`series/{name}`", ", ".join(one.ids_from), one.unit, one.meaning] for name, one in SERIES.items()]
    settings = [[f"`{one.name}`", literal(one.default), one.metadata["meaning"]] for one in fields(Settings)]
    parts += [
        "## Series",
        "Each has `time`, then a column for each id. Whatever has no column keeps its value from the tables.",
        markdown(["File", "Columns name", "Unit", "Meaning"], series),
        "## Settings",
        f"These go in `case.toml`, which may state `format_version = {FORMAT_VERSION}`.",
        markdown(["Setting", "Default", "Meaning"], settings),
        "## Limits of size",
        "A case beyond one of these is refused.",
        markdown(["What", "Most"], [[what.capitalize(), f"{most:,}"] for what, most in LIMITS.items()]),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    TARGET.write_text(page(), encoding="utf-8")
