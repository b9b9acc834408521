"""The one module that imports powerio, which is young: the rest of the package sees plain tables."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import powerio

from nminus.errors import InputError

_ELEMENTS = ("buses", "branches", "generators", "loads", "shunts", "hvdc")


@dataclass(frozen=True)
class ParsedNetwork:
    base_mva: float
    elements: dict[str, pd.DataFrame]
    remarks: list[str]


def parse_network(path: Path) -> ParsedNetwork:
    try:
        module = powerio.parse(path)
    except (powerio.PowerIOError, ValueError, OSError) as error:
        raise InputError(f"{path}: cannot be read as a network file: {error}. Mend or export it again.") from None
    network = module.value
    if not isinstance(network, powerio.BalancedNetwork):
        raise InputError(f"{path}: holds no transmission network. Give a network file such as a MATPOWER case.")
    elements = {name: pd.DataFrame(getattr(network, name)) for name in _ELEMENTS}
    return ParsedNetwork(network.base_mva, elements, [finding.message for finding in module.diagnostics])
