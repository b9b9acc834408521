"""CGMES profiles, in a folder or a zip file.

powerio drops several classes of equipment as having no electrical value. Those that another class can stand for are
renamed before it sees them, and the rest are refused. It also leaves each impedance in per unit of the wrong voltage
where rated and nominal voltages differ. The model wants it behind the tap, so on the `to` bus's nominal voltage.
"""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

from nminus.case.draft import Draft
from nminus.case.size import require_within
from nminus.errors import InputError, listing
from nminus.io.networks.parsed import from_parsed
from nminus.io.powerio_adapter import parse
from nminus.io.text import NETWORK_BYTES, TABLE_BYTES, read_bytes

# Each class, what stands for it, and its properties under their new names. CIM counts power drawn as positive in all.
_STAND_INS = {
    "EnergySource": ("EnergyConsumer", {"EnergySource.activePower": "p", "EnergySource.reactivePower": "q"}),
    "PowerElectronicsConnection": ("EnergyConsumer", {f"PowerElectronicsConnection.{n}": n for n in "pq"}),
    "AsynchronousMachine": ("EnergyConsumer", {f"RotatingMachine.{n}": n for n in "pq"}),
    "EquivalentBranch": ("ACLineSegment", {f"EquivalentBranch.{n}": n for n in "rx"}),
}
_DROPPED = re.compile(r"\d+ (\w+) object\(s\) state no electrical value")
_MOVES_POWER = re.compile(r"(Source|Machine|Injection|Connection|Branch|Shunt|Compensator|Consumer|Load|Converter)$")


def is_cgmes_folder(folder: Path) -> bool:
    return any(re.search(r"(^|[\W_])EQ([\W_].*)?\.(xml|zip)$", path.name, re.IGNORECASE) for path in folder.iterdir())


def read_cgmes(path: Path) -> Draft:
    profiles = _profiles(path)
    if not profiles:
        raise InputError(f"{path}: holds no CGMES profiles. Unpack it, and name the case that is in it.")
    renamed: set[str] = set()
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, xml in profiles.items():
            archive.writestr(name, _with_stand_ins(xml, renamed))
    parsed = parse(path, packed.getvalue(), "cgmes")
    dropped = [found[1] for _, text in parsed.remarks if (found := _DROPPED.match(text))]
    if needed := [name for name in dropped if _MOVES_POWER.search(name)]:
        raise InputError(f"{path}: its {listing(needed)} objects are not modelled. Replace them by loads or lines.")
    if any("EnergyConsumer" in text and "p and q were defaulted to zero" in text for _, text in parsed.remarks):
        raise InputError(f"{path}: gives no MW for some of its loads. Add the SSH profile.")
    unchanged = _refer_to_nominal_voltages(parsed.data, _second_rated_kv(profiles))
    draft = from_parsed(parsed, path)
    draft.findings.note("Read as fixed loads or plain lines: the objects of class", sorted(renamed))
    draft.findings.note("The reactance is that of the neutral tap for the three-winding transformers", unchanged)
    draft.findings.note("Not read from the CGMES profiles:", dropped)
    return draft


def _profiles(path: Path) -> dict[str, bytes]:
    """Each profile may be in a zip file of its own, within the zip file of the whole."""
    files = [file for file in sorted(path.iterdir()) if file.is_file()] if path.is_dir() else [path]
    size = sum(file.stat().st_size for file in files)
    require_within(TABLE_BYTES, size, path)
    found = {file.name: read_bytes(file, NETWORK_BYTES) for file in files if file.suffix.lower() in (".xml", ".zip")}
    for _ in range(2):
        for name in [name for name in found if name.lower().endswith(".zip")]:
            with zipfile.ZipFile(io.BytesIO(found.pop(name))) as archive:
                require_within(TABLE_BYTES, size := size + sum(part.file_size for part in archive.infolist()), path)
                found |= {part.replace("/", "_"): archive.read(part) for part in archive.namelist()}
    return {
        name: xml for name, xml in found.items() if name.lower().endswith(".xml") and not name.startswith("__MACOSX")
    }


def _with_stand_ins(xml: bytes, renamed: set[str]) -> bytes:
    def rename(element: re.Match[bytes]) -> bytes:
        renamed.add(name := element[2].decode())
        text, (new, properties) = element[0], _STAND_INS[name]
        for old, short in properties.items():
            text = text.replace(f":{old}>".encode(), f":{new}.{short}>".encode())
        return re.sub(rb":%b(?=[\s>])" % element[2], b":" + new.encode(), text)

    if not any(name.encode() in xml for name in _STAND_INS):
        return xml
    classes = "|".join(_STAND_INS).encode()
    return re.sub(rb"<(\w+):(%b)\s[^>]*?(?:/>|>.*?</\1:\2>)" % classes, rename, xml, flags=re.DOTALL)


def _second_rated_kv(profiles: dict[str, bytes]) -> dict[str, float]:
    """The rated voltage of each transformer's second end, by the transformer's id."""
    rated_kv = {}
    for xml in profiles.values():
        for end in re.findall(rb":PowerTransformerEnd\s.*?:PowerTransformerEnd>", xml, re.DOTALL):
            owner = re.search(rb"""\.PowerTransformer\s+\w+:resource=["']#?(?:urn:uuid:)?_?([^"']+)""", end)
            if owner and (kv := re.search(rb"\.ratedU>([^<]+)", end)) and re.search(rb"\.endNumber>\s*2\s*<", end):
                rated_kv[owner[1].decode()] = float(kv[1])
    return rated_kv


def _refer_to_nominal_voltages(data: dict[str, Any], rated_kv: dict[str, float]) -> list[str]:
    """Also applies what a tap step changes in an impedance. Returns the three-winding transformers where it cannot."""
    nominal_kv = {bus["id"]: bus["base_kv"] for bus in data["buses"]}
    steps = _present_steps(data)
    for branch in data["branches"]:
        from_kv, to_kv = nominal_kv[branch["from"]], nominal_kv[branch["to"]]
        if branch["tap"]:
            ratio = rated_kv[branch["uid"].removeprefix("_")] / to_kv
        else:  # a line, which may join nominal voltages such as 380 and 400 kV
            ratio, branch["tap"] = from_kv / to_kv, to_kv / from_kv
        for winding, step in steps.pop(branch["uid"], []):
            ratio *= step["rho"] if winding == 2 else 1
            branch["r"] *= 1 + step["resistance_deviation_percent"] / 100
            branch["x"] *= 1 + step["reactance_deviation_percent"] / 100
        branch.update(r=branch["r"] * ratio**2, x=branch["x"] * ratio**2, b=branch["b"] / ratio**2)
    return [name for name, own in steps.items() if any(step["reactance_deviation_percent"] for _, step in own)]


def _present_steps(data: dict[str, Any]) -> dict[str, list[tuple[int, dict[str, float]]]]:
    """For each transformer, the winding of each tap changer and the step that it is at."""
    steps: dict[str, list[tuple[int, dict[str, float]]]] = {}
    for changer in (data.get("detailed_connectivity") or {}).get("tap_changers", []):
        present = [step for step in changer["steps"] if step["position"] == changer.get("tap_position")]
        steps.setdefault(changer["transformer"]["local_id"], []).extend((changer["winding"], step) for step in present)
    return steps
