"""Finds the reader for whatever the user names."""

import os
from pathlib import Path

from nminus.case.model import Case
from nminus.errors import InputError, suggestion
from nminus.io.bundled import bundled_names, read_bundled
from nminus.io.folder import read_folder
from nminus.io.network_file import read_network

Source = Case | str | os.PathLike[str]


def load(source: Source) -> Case:
    """Read and check a case: a bundled name, a network file, a case folder or a workbook."""
    if isinstance(source, Case):
        return source
    if source in bundled_names():
        return Case.from_draft(read_bundled(str(source)))
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(
            f"{path}: no such file, folder or bundled case. `nminus cases` lists the bundled ones."
            + suggestion(str(source), bundled_names())
        )
    return Case.from_draft(read_folder(path) if path.is_dir() else read_network(path))
