"""The cases that go by name."""

import tomllib
from pathlib import Path

from nminus.case.draft import Draft
from nminus.io.folder import read_folder

FOLDER = Path(__file__).parent.parent / "cases"


def bundled_names() -> list[str]:
    return sorted(path.parent.name for path in FOLDER.glob("*/case.toml"))


def describe_bundled() -> list[dict[str, str]]:
    """The name, title and credit of each."""
    about = {name: tomllib.loads((FOLDER / name / "case.toml").read_text(encoding="utf-8")) for name in bundled_names()}
    return [{"name": name, "title": values["title"], "credit": values["credit"]} for name, values in about.items()]


def read_bundled(name: str) -> Draft:
    return read_folder(FOLDER / name)
