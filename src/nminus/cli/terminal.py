"""A result as a short summary in the terminal."""

import re

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nminus.report.section import Section, as_text, sections_of
from nminus.result import Result

_MOST_ROWS = 12
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def show(result: Result) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, 160)  # a file or a pipe has no edge to wrap at
    console.print(_text(result.headline, "bold"), soft_wrap=True)
    for section in sections_of(result):
        if section.brief:
            _show_section(console, section)
    if result.notes:
        console.print()
    for note in result.notes:
        console.print(_text(f"Note: {note}", "dim"), soft_wrap=True)


def _show_section(console: Console, section: Section) -> None:
    has_rows = section.table is not None and len(section.table) > 0
    console.print()
    console.print(_text(section.title, "bold"))
    if section.text and not has_rows and not section.facts:
        console.print(_text(f"  {section.text}"), soft_wrap=True)
    width = max(map(len, section.facts), default=0)
    for name, value in section.facts.items():
        console.print(_text(f"  {name:<{width}}  {value}"), soft_wrap=True)
    if section.table is not None and has_rows:
        shown = min(section.rows, _MOST_ROWS)
        rows, numeric = as_text(section.table.head(shown))
        table = Table(box=box.SIMPLE_HEAD, show_edge=False)
        for name, is_number in zip(section.table.columns, numeric, strict=True):
            table.add_column(_text(str(name)), justify="right" if is_number else "left", overflow="fold")
        for row in rows:
            table.add_row(*map(_text, row))
        console.print(table)
        if len(section.table) > shown:
            console.print(_text(f" and {len(section.table) - shown:,} more", "dim"))


def _text(words: str, style: str = "") -> Text:
    """Names from files stay text: neither Rich markup nor terminal codes."""
    return Text(_CONTROL.sub("?", words), style)
