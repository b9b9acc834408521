"""Keeps a thread away from every file but those that it is given, by Linux's Landlock.

The readers follow no path that a file names. This makes sure of it, whatever the libraries under them do.
"""

import ctypes
import os
import struct
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import nminus

Answer = TypeVar("Answer")

_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446  # the same on every architecture
_ASK_VERSION, _PATH_BENEATH, _NO_NEW_PRIVILEGES = 1, 1, 38
_READ, _EVERYTHING = 0b1100, 0x1FFF  # files and folders; every right of Landlock's first version
_SYSTEM = ("/usr", "/lib", "/lib64", "/sys/devices/system/cpu")


def available() -> bool:
    return sys.platform == "linux" and _call(_CREATE_RULESET, None, 0, _ASK_VERSION) >= 1


def confined(task: Callable[[], Answer], folder: Path) -> Answer:
    """Run a task that can use this folder and read installed software, and nothing else."""

    def run() -> Answer:
        if available():
            _restrict({**dict.fromkeys(_software(), _READ), folder: _EVERYTHING})
        return task()

    with ThreadPoolExecutor(1) as thread:  # the restriction ends with the thread
        return thread.submit(run).result()


def _software() -> Iterable[Path]:
    """Where imports come from. The folder that the server was started in is on `sys.path` by accident only."""
    libraries = [path for path in sys.path if {"site-packages", "dist-packages"} & set(Path(path).parts)]
    homes = [Path(prefix, sys.platlibdir) for prefix in (sys.base_prefix, sys.prefix)]
    paths = [*map(Path, (*_SYSTEM, *libraries, *nminus.__path__)), *homes]
    return [path for path in paths if path.is_dir()]


def _restrict(rights: dict[Path, int]) -> None:
    ruleset = _checked(_call(_CREATE_RULESET, struct.pack("=Q", _EVERYTHING), 8, 0))
    for path, allowed in rights.items():
        descriptor = os.open(path, os.O_PATH)
        _checked(_call(_ADD_RULE, ruleset, _PATH_BENEATH, struct.pack("=Qi", allowed, descriptor), 0))
        os.close(descriptor)
    _checked(ctypes.CDLL(None, use_errno=True).prctl(*map(ctypes.c_ulong, (_NO_NEW_PRIVILEGES, 1, 0, 0, 0))))
    _checked(_call(_RESTRICT_SELF, ruleset, 0))
    os.close(ruleset)


def _call(*arguments: int | bytes | None) -> int:
    words = [ctypes.c_long(word) if isinstance(word, int) else word for word in arguments]
    return int(ctypes.CDLL(None, use_errno=True).syscall(*words))


def _checked(answer: int) -> int:
    if answer < 0:
        raise OSError(ctypes.get_errno(), "Landlock refused a rule")
    return answer
