"""Commands about cases themselves."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument

import nminus
from nminus.cli.options import CaseName, Format, Json, Out
from nminus.cli.run import run
from nminus.errors import InputError, counted


def check(case: CaseName, as_json: Json = False, out: Out = None, format: Format = "csv") -> None:
    """Show what was read and assumed, or list every problem."""
    try:
        run(lambda progress: nminus.check(case), as_json, out, format)
    except InputError as error:
        if as_json:
            from nminus.result import FORMAT_VERSION

            about = {"format_version": FORMAT_VERSION, "study": "check", "case": case}
            headline = f"{case} has {counted(len(error.problems), 'problem')}."
            print(json.dumps(about | {"headline": headline, "problems": error.problems}))
        raise


def export(
    case: CaseName,
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder, or a workbook ending in .xlsx.")],
    format: Format = "csv",
) -> None:
    """Write a case as tables that you can edit."""
    print(f"Wrote {nminus.export(case, folder, format)}")


def cases(as_json: Json = False) -> None:
    """List the bundled cases."""
    from nminus.io.bundled import describe_bundled

    bundled = describe_bundled()
    if as_json:
        print(json.dumps({"cases": bundled}))
        return
    for about in bundled:
        print(f"{about['name']}\n  {about['title']}\n  {about['credit']}")


COMMANDS = (check, export, cases)
