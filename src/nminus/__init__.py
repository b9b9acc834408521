"""What keeping the power grid secure costs the electricity market, who pays, and how to buy it for less.

The names in `__all__` are the public API. Every submodule is private and may change.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that `nminus --help` does not wait for pandas and SciPy.
_HOMES = {
    "Case": "case.model",
    "Result": "result",
    "InputError": "errors",
    "SolverError": "errors",
    "load": "io.load",
    "check": "study.check",
    "export": "io.export",
    "save": "report.save",
    "clear": "study.clear",
    "compare": "study.compare",
    "what_if": "study.what_if",
    "contracts": "study.contracts",
    "commit": "commitment.commit",
    "power_flow": "loadability.power_flow",
    "auction": "loadability.auction",
    "margin": "loadability.margin",
    "reschedule": "loadability.reschedule",
    "interrupt": "interruptible.interrupt",
    "site": "planning.site",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nminus' has no attribute {name!r}")
    return getattr(import_module(f"nminus.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
