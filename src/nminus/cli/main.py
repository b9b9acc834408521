"""The `nminus` command."""

import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from nminus import __version__
from nminus.cli import commands
from nminus.errors import InputError, SolverError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for module in pkgutil.iter_modules(commands.__path__):
    for command in import_module(f"{commands.__name__}.{module.name}").COMMANDS:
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
