"""PSS/E RAW files, revisions 32 to 35.

powerio reads the records. But it finds sections by their comments, takes a file that is cut short as whole, fills in
some omitted fields with the wrong defaults, and passes over equipment that moves power. So the file is first split
into sections by position, as PSS/E does, and checked; powerio then gets a tidy copy.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from nminus.case.draft import Draft
from nminus.errors import InputError
from nminus.io.networks.elements import add_table, by_place
from nminus.io.networks.parsed import Labels, from_parsed
from nminus.io.powerio_adapter import parse
from nminus.io.text import read_text

_SECTIONS = (
    *("SYSTEM-WIDE", "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER"),
    *("AREA", "TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE"),
    *("ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE"),
    "SUBSTATION",
)
_PARSED = (*_SECTIONS[:10], "IMPEDANCE CORRECTION", "SWITCHED SHUNT")
_NOT_READ = ("MULTI-SECTION LINE", "INTER-AREA TRANSFER", "FACTS DEVICE", "GNE", "SUBSTATION")
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/]*)\s*(,|/.*|)""")


@dataclass
class _Line:
    place: str
    text: str

    @cached_property
    def fields(self) -> list[str]:
        """Split at commas or spaces, up to a comment. An omitted field is blank."""
        found = [field for field, end in _FIELD.findall(self.text) if field or end == ","]
        return found or [""]

    def number(self, position: int, default: float = 0) -> float:
        field = "".join(self.fields[position : position + 1])
        try:
            return float(field) if field else default
        except ValueError:
            raise InputError(f"{self.place}: field {position + 1} is {field}. Give a number.") from None


def read_psse(path: Path) -> Draft:
    lines = [_Line(f"{path}, line {n}", text) for n, text in enumerate(read_text(path).split("\n"), 1)]
    lines = [line for line in lines if not line.text.lstrip().startswith("@!")]
    while lines and not lines[0].text.strip():
        del lines[0]
    revision = _revision(lines[0] if lines else _Line(str(path), ""))
    sections = _split(lines[3:], revision, path)
    transformers = _transformers(sections["TRANSFORMER"])
    _check(sections, transformers)
    text = [lines[0].text, "", ""]
    names = list(sections)
    for name, following in zip(names, [*names[1:], ""], strict=True):
        text += [_tidied(name, line, revision) for line in sections[name] if name in _PARSED]
        text.append(f"0 / END OF {name} DATA" + (f", BEGIN {following} DATA" if following else ""))
    parsed = parse(path, "\n".join([*text, "Q", ""]), "psse")
    draft = from_parsed(parsed, path, _labels(sections, transformers))
    _add_converters(draft, sections["VSC DC LINE"])
    draft.findings.note(
        "These sections of the RAW file are not read:", [n.lower() for n in _NOT_READ if sections.get(n)]
    )
    if any(line.number(at) for line in sections["LOAD"] for at in (7, 9)):
        draft.notes.append("Loads of constant current or admittance are taken at 1 pu.")
    return draft


def _labels(sections: dict[str, list[_Line]], transformers: list[list[_Line]]) -> dict[str, Labels]:
    """powerio gives no line numbers, and leaves out each id that it would have chosen itself."""

    def labelled(lines: list[_Line], at: int) -> Labels:
        return [(line.place, "".join(line.fields[at : at + 1]).strip("'\" ") or "1") for line in lines]

    two, three = ([record[0] for record in transformers if len(record) == length] for length in (4, 5))
    return {
        "buses": labelled(sections["BUS"], 0),
        "loads": labelled(sections["LOAD"], 1),
        "generators": labelled(sections["GENERATOR"], 1),
        "branches": labelled(sections["BRANCH"], 2) + labelled(two, 3),
        "switches": labelled(sections.get("SYSTEM SWITCHING DEVICE", []), 2),
        "transformers_3w": labelled(three, 3),
    }


def _revision(header: _Line) -> int:
    if header.number(2) not in (32, 33, 34, 35):
        stated = f"is of revision {header.number(2):g}" if header.number(2) else "states no revision"
        raise InputError(f"{header.place}: the RAW file {stated}. Save it from PSS/E as revision 32 to 35.")
    if header.number(0):
        raise InputError(f"{header.place}: IC is not 0, so the file only changes another case. Save the whole case.")
    return int(header.number(2))


def _split(lines: list[_Line], revision: int, path: Path) -> dict[str, list[_Line]]:
    lines = [line for line in lines if line.text.strip() and not line.text.lstrip().startswith("/")]
    absent = {"SYSTEM SWITCHING DEVICE", "SUBSTATION"} if revision < 34 else set()
    if revision < 34 or (lines and lines[0].text.lstrip()[0] in "123456789"):
        absent.add("SYSTEM-WIDE")
    sections: dict[str, list[_Line]] = {name: [] for name in _SECTIONS if name not in absent}
    names, at = list(sections), 0
    for line in lines:
        words = line.text.partition("/")[0].strip(" \t,").upper()
        if words == "Q":
            return sections
        if words == "0":
            at = _next_section(names, at, line)
        else:
            sections[names[at]].append(line)
    if at <= names.index("TRANSFORMER"):
        raise InputError(f"{path}: ends within its {names[at].lower()} data, as if cut short. Give the whole file.")
    return sections


def _next_section(names: list[str], at: int, line: _Line) -> int:
    """Some tools leave out empty sections, and then only their comments say what comes next."""
    comment = line.text.upper().partition("BEGIN")[2].strip()
    named = [n for n, name in enumerate(names) if n > at and re.match(rf"{name}( DEVICE)? DATA", comment)]
    return named[0] if named else min(at + 1, len(names) - 1)


def _transformers(lines: list[_Line]) -> list[list[_Line]]:
    records, at = [], 0
    while at < len(lines):
        length = 5 if lines[at].number(2) else 4
        if at + length > len(lines):
            raise InputError(f"{lines[at].place}: this transformer lacks some of its {length} lines. Complete it.")
        records.append(lines[at : at + length])
        at += length
    return records


def _check(sections: dict[str, list[_Line]], transformers: list[list[_Line]]) -> None:
    problems, buses = [], set()
    for line in sections["BUS"]:
        if line.number(0) in buses:
            problems.append(f"{line.place}: bus {line.number(0):.0f} is given twice. Give each its own number.")
        buses.add(line.number(0))
    ends = [(line, 1) for name in ("LOAD", "FIXED SHUNT", "GENERATOR", "SWITCHED SHUNT") for line in sections[name]]
    ends += [(line, 2) for line in sections["BRANCH"]] + [(record[0], len(record) - 2) for record in transformers]
    for line, count in ends:
        for bus in (abs(line.number(at)) for at in range(count)):
            if bus not in buses:
                problems.append(f"{line.place}: the bus '{bus:.0f}' is not among the buses. Correct it, or add it.")
    for name, remedy in (("MULTI-TERMINAL DC", "in links.csv"), ("INDUCTION MACHINE", "as loads")):
        if sections[name]:
            problems.append(
                f"{sections[name][0].place}: {name.lower()} data moves power, but is not modelled. "
                f"Remove that section, and give the same power {remedy}."
            )
    if problems:
        raise InputError(*problems[:40])


def _tidied(section: str, line: _Line, revision: int) -> str:
    """A minus on a branch's bus only marks the metered end. Omitted limits of a machine are PSS/E's 9999."""
    if section == "BRANCH":
        return re.sub(r"^\s*-?(\d+[\s,]+)-?", r"\1", line.text)
    if section != "GENERATOR":
        return line.text
    fields = list(line.fields)
    most_mw = 17 if revision == 35 else 16
    fields += [""] * (most_mw + 2 - len(fields))
    for at, default in ((4, "9999"), (5, "-9999"), (most_mw, "9999"), (most_mw + 1, "-9999")):
        fields[at] = fields[at] or default
    return ",".join(fields)


def _add_converters(draft: Draft, lines: list[_Line]) -> None:
    """A VSC line is three records. The converter of type 2 sets the MW that it feeds into the AC grid."""
    if len(lines) % 3:
        raise InputError(f"{lines[0].place}: each VSC DC line needs three lines. Complete them.")
    links = []
    for head, first, second in zip(lines[::3], lines[1::3], lines[2::3], strict=True):
        ends = first, second
        mw = second.number(3) if second.number(1) == 2 else -first.number(3) if first.number(1) == 2 else 0
        rating = min((end.number(8) for end in ends if end.number(8) > 0), default=0)
        links.append(
            {"place": head.place, "from_bus": f"{first.number(0):.0f}", "to_bus": f"{second.number(0):.0f}", "p_mw": mw}
            | {"p_min_mw": -rating if rating else mw, "p_max_mw": rating or mw}
            | {"in_service": bool(head.number(1, 1) and first.number(1) and second.number(1))}
        )
    if links:
        add_table(draft, "links", draft.tables.get("links", pd.DataFrame()), by_place(links))
        draft.notes.append("VSC DC lines are lossless, and free within their converters' rating where they have one.")
