"""Turns uploaded files into a case: unpacked within the limits, and read where no other file can be reached."""

import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

import nminus
from nminus.case.model import Case
from nminus.errors import InputError
from nminus.web.config import MB, Limits
from nminus.web.worker.confinement import confined
from nminus.web.worker.order import CaseFiles

_MOST_NESTING = 3
_BROKEN_ZIP = zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError, ValueError


def load(case: CaseFiles, scratch: Path, limits: Limits) -> Case:
    if case.folder is None:
        return nminus.load(case.name)
    if not case.folder.is_dir():
        raise InputError(f"{case.name} is no longer in the server's data folder. Upload it again.")
    files = Path(tempfile.mkdtemp(dir=scratch), "upload")
    shutil.copytree(case.folder, files)

    def read() -> Case:
        source = _unpacked(files, limits)
        with chdir(source.parent):  # so that messages name files as the user knows them
            return nminus.load(source if source.name.startswith("~") else Path(source.name))

    return confined(read, scratch).replace(name=case.name)


def _unpacked(folder: Path, limits: Limits) -> Path:
    """The file or folder to read. A zip stands for what it holds, and a folder with one entry for that entry."""
    allowance = _Allowance(limits)
    for path in folder.iterdir():
        with path.open("rb") as file:
            allowance.spend_on(file, path.name)
    source = _innermost(folder)
    if source.suffix.lower() != ".zip" or source.is_dir():
        return source
    target = folder.with_name("unpacked") / source.stem
    target.mkdir(parents=True)
    with _opened(source, source.name) as archive:
        archive.extractall(target, [member for member in archive.infolist() if _wanted(member, source.name)])
    return _innermost(target)


def _innermost(path: Path) -> Path:
    while path.is_dir() and len(entries := list(path.iterdir())) == 1:
        path = entries[0]
    return path


def _wanted(member: zipfile.ZipInfo, archive: str) -> bool:
    """Refuses whatever points outside the folder, and leaves out the hidden files that archivers add."""
    member.filename = member.filename.replace("\\", "/")  # as some Windows archivers write it
    path = PurePosixPath(member.filename)
    if path.is_absolute() or ".." in path.parts or stat.S_ISLNK(member.external_attr >> 16):
        raise InputError(f"{archive}: '{member.filename}' is a link or leads outside the zip. Zip plain files only.")
    return not any(part.startswith((".", "__MACOSX")) for part in path.parts)


@contextmanager
def _opened(file: Path | IO[bytes], name: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(file) as archive:
            yield archive
    except InputError:
        raise
    except _BROKEN_ZIP:
        raise InputError(f"{name}: is damaged, or locked with a password. Zip or save it again, with none.") from None


class _Allowance:
    """Adds up what zips hold, workbooks and zips within zips included, before any of it is written.

    The stated sizes can be trusted: Python's zipfile never gives more than is stated.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits, self._bytes, self._files = limits, 0, 0

    def spend_on(self, file: IO[bytes], name: str, depth: int = 0) -> None:
        if file.read(4) != b"PK\x03\x04" and not name.lower().endswith(".zip"):
            return
        if depth == _MOST_NESTING:
            raise InputError(f"{name}: zips are nested more than {_MOST_NESTING} deep. Unpack the inner ones.")
        with _opened(file, name) as archive:
            self._add(archive.infolist(), name)
            for member in archive.infolist():
                with archive.open(member) as inner:
                    self.spend_on(inner, f"{name}/{member.filename}", depth + 1)

    def _add(self, members: list[zipfile.ZipInfo], name: str) -> None:
        self._bytes += sum(member.file_size for member in members)
        self._files += len(members)
        limits = self._limits
        if self._bytes > limits.unpacked_mb * MB or self._files > limits.unpacked_files:
            raise InputError(
                f"{name}: unpacks to more than the limit of {limits.unpacked_mb:g} MB or {limits.unpacked_files:,} "
                "files. Upload less, or use the command line."
            )
