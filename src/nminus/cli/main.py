"""The `nminus` command."""

import os
import sys
from typing import Annotated

import typer

from nminus.cli.commands import cases, commit, interrupt, margin, market, serve, what_if
from nminus.errors import InputError, SolverError
from nminus.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for family in (market, what_if, commit, margin, interrupt, cases, serve):
    for command in family.COMMANDS:
        app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"nminus {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """What keeping the power grid secure costs the electricity market, who pays, and how to buy it for less.

    Start with: nminus compare texas2000 --out results
    """


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the dense blocks are too small to gain from threads
    try:
        app(prog_name="nminus")
    except (InputError, SolverError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
