"""Finds the reader for a network file, folder or object."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from nminus.case.draft import Draft
from nminus.case.size import require_within
from nminus.errors import InputError
from nminus.io.networks.cgmes import is_cgmes_folder, read_cgmes
from nminus.io.networks.egret import read_egret
from nminus.io.networks.matpower import from_matpower, read_mat, read_matpower
from nminus.io.networks.pandapower import from_pandapower, read_pandapower
from nminus.io.networks.parsed import from_parsed
from nminus.io.networks.psse import read_psse
from nminus.io.networks.pypsa import from_pypsa, read_pypsa
from nminus.io.networks.pypsa_tables import is_pypsa_folder
from nminus.io.pglib_uc import is_pglib_uc, read_pglib_uc
from nminus.io.powerio_adapter import parse
from nminus.io.text import NETWORK_BYTES, read_text

_OWN_READERS = {".m": read_matpower, ".mat": read_mat, ".raw": read_psse, ".zip": read_cgmes}
_TEXT_FORMATS = {".uct": "ucte", ".ucte": "ucte", ".rawx": "psse-rawx", ".aux": "powerworld", ".epc": "pslf"}
NETWORK_SUFFIXES = (*_OWN_READERS, *_TEXT_FORMATS, ".json", ".xiidm", ".pwb")


def is_network_folder(folder: Path) -> bool:
    return is_pypsa_folder(folder) or is_cgmes_folder(folder)


def read_network(path: Path) -> Draft:
    with _damage_refused(path):
        suffix = path.suffix.lower()
        if path.is_dir():
            return read_pypsa(path) if is_pypsa_folder(path) else read_cgmes(path)
        if suffix in _OWN_READERS:
            return _OWN_READERS[suffix](path)
        if suffix == ".json":
            return _read_json(path)
        if suffix in _TEXT_FORMATS:
            return from_parsed(parse(path, read_text(path), _TEXT_FORMATS[suffix]), path)
        if suffix not in NETWORK_SUFFIXES:
            raise InputError(f"{path}: {_why_not(suffix)}")
        require_within(NETWORK_BYTES, path.stat().st_size, path)
        return from_parsed(parse(path), path)


def from_object(network: object) -> Draft:
    """Each is known by its shape, so that neither PyPSA nor pandapower has to be imported."""
    kind = type(network).__name__
    with _damage_refused(f"The {kind}"):
        if isinstance(network, Mapping) and "baseMVA" in network:
            return from_matpower(network, "case", "PYPOWER case")
        if isinstance(network, Mapping) and {"bus", "line", "ext_grid"} <= network.keys():
            return from_pandapower(network, network.get("name") or "pandapower", "pandapower")
        if all(hasattr(network, name) for name in ("buses", "lines", "snapshots")):
            return from_pypsa(network)
    raise InputError(f"A {kind} is not a case. Give a name, a path, or a PyPSA, pandapower or PYPOWER network.")


@contextmanager
def _damage_refused(place: object) -> Iterator[None]:
    """Another tool's data can be misshapen in more ways than can be named one by one."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (
        KeyError,
        IndexError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
        OSError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
    ) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0][:200]
        raise InputError(f"{place}: is not laid out as its format requires ({fault}). Export it again.") from error


def _read_json(path: Path) -> Draft:
    text = read_text(path)
    try:
        document: Any = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}. Mend it there, or export it again.") from None
    if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
        return read_pandapower(document, path)
    if isinstance(document, dict) and {"elements", "system"} <= document.keys():
        return read_egret(document, path)
    return read_pglib_uc(path) if is_pglib_uc(document) else from_parsed(parse(path), path)


def _why_not(suffix: str) -> str:
    if suffix in (".csv", ".tsv", ".parquet", ".toml", ".con", ".xml"):
        return "is only one part of a case. Name the folder that holds it and the other parts."
    exports = {".sav": "PSS/E as RAW", ".nc": "PyPSA as a CSV folder", ".h5": "PyPSA as a CSV folder"}
    if suffix in exports:
        return f"this binary format is not read. Export it from {exports[suffix]}."
    return f"its ending names no known format. Give a case folder, a workbook, or one of {' '.join(NETWORK_SUFFIXES)}."
