"""What keeping the power grid secure costs the electricity market, who pays, and how to buy it for less.

The names in `__all__` are the public API. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nminus.version import __version__ as __version__

if TYPE_CHECKING:  # so that editors and type checkers see the real signatures
    from nminus.case.model import Case as Case
    from nminus.commitment.commit import commit as commit
    from nminus.errors import InputError as InputError
    from nminus.errors import SolverError as SolverError
    from nminus.interruptible.interrupt import interrupt as interrupt
    from nminus.io.export import export as export
    from nminus.io.load import load as load
    from nminus.loadability.auction import auction as auction
    from nminus.loadability.margin import margin as margin
    from nminus.loadability.power_flow import power_flow as power_flow
    from nminus.loadability.reschedule import reschedule as reschedule
    from nminus.planning.site import site as site
    from nminus.report.save import save as save
    from nminus.result import Result as Result
    from nminus.study.check import check as check
    from nminus.study.clear import clear as clear
    from nminus.study.compare import compare as compare
    from nminus.study.contracts import contracts as contracts
    from nminus.study.what_if import what_if as what_if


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
