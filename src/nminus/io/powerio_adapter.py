"""The one module that imports powerio, which is young: the rest of the package sees plain data."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nminus.errors import InputError


@dataclass(frozen=True)
class Parsed:
    kind: str  # such as 'BalancedNetwork' or 'ContingencySet'
    data: dict[str, Any]
    remarks: list[tuple[str, str]]  # each with its code, such as 'READ.PSSE.FIELD_DROPPED'


def parse(path: Path, content: str | bytes | None = None, format: str | None = None) -> Parsed:
    """`content` stands in for the file's own. The serialised form is used, since only it has circuit ids and names."""
    import powerio

    try:
        source = content.encode() if isinstance(content, str) else content
        module = (
            powerio.parse(path, format=format)
            if source is None
            else powerio.parse(source, format=format, name=path.name)
        )
        value = json.loads(powerio.serialize(module).text or "")["value"]
    except (ValueError, OSError) as error:
        reason = str(error).removeprefix(f"{getattr(error, 'code', '')}: ").rstrip(".")
        raise InputError(f"{path}: cannot be read: {reason}. Mend it, or export it again from its own tool.") from None
    remarks = [(finding.code, finding.message) for finding in module.diagnostics]
    data = {key: _unwrapped(part) for key, part in value["data"].items()}
    return Parsed(value["type"].removeprefix("powerio."), data, remarks)


def _unwrapped(part: Any) -> Any:
    """A transformer with a winding out of service comes inside a record of its type."""
    if not isinstance(part, list):
        return part
    return [item["value"] if isinstance(item, dict) and item.keys() == {"type", "value"} else item for item in part]
