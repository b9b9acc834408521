"""Finds the reader for whatever the user names."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from nminus.case.draft import Draft
from nminus.case.model import Case
from nminus.errors import InputError, suggestion
from nminus.io.bundled import bundled_names, read_bundled
from nminus.io.folder import read_case_workbook, read_folder
from nminus.io.networks.detect import from_object, is_network_folder, read_network
from nminus.io.rts_gmlc import is_rts_gmlc, read_rts_gmlc
from nminus.io.tables.workbook import WORKBOOK_SUFFIXES


class PypsaNetwork(Protocol):
    @property
    def snapshots(self) -> Any: ...


Source = Case | str | os.PathLike[str] | Mapping[str, Any] | PypsaNetwork


def load(source: Source) -> Case:
    """Read and check a case: a bundled name, a network file, a case folder, a workbook, or a PyPSA, pandapower or
    PYPOWER network. Raises one `InputError` that lists every problem.
    """
    if isinstance(source, Case):
        return source
    if not isinstance(source, str | os.PathLike):
        return Case.from_draft(from_object(source))
    if source not in bundled_names():
        return Case.from_draft(_read(source))
    draft = read_bundled(str(source))
    if Path(source).exists():
        draft.notes.append(f"This is the bundled {source}. For the one in this folder, name ./{source}.")
    return Case.from_draft(draft)


def _read(source: str | os.PathLike[str]) -> Draft:
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (pathlib's raises for an unknown ~user)
    try:
        if not os.fspath(source) or not path.exists():
            raise InputError(
                f"'{source}': no such file, folder or bundled case. `nminus cases` lists the bundled ones."
                + suggestion(str(source), bundled_names())
            )
        if not path.is_dir():
            return read_case_workbook(path) if path.suffix.lower() in WORKBOOK_SUFFIXES else read_network(path)
        if is_rts_gmlc(path):
            return read_rts_gmlc(path)
        return read_network(path) if is_network_folder(path) else read_folder(path)
    except OSError as error:
        raise InputError(
            f"{error.filename or path}: cannot be opened: {error.strerror}. Check its name and permissions."
        ) from None
