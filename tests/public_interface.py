"""Everything that a user's program may rely on, as lines of text.

At a release, run `python tests/public_interface.py > tests/released/VERSION.txt`.
"""

import inspect
import tempfile
from contextlib import closing
from pathlib import Path

from typer.main import get_command

import nminus
from nminus.cli.main import app

EXAMPLES = {
    "check": lambda: nminus.check("three-bus"),
    "clear": lambda: nminus.clear("three-areas"),
    "compare": lambda: nminus.compare("three-areas", ["n-0", "n-1"]).criteria["n-1"],
    "what_if": lambda: nminus.what_if("three-areas", uprate="N3-C2=450", yearly_cost=1e6),
    "contracts": lambda: nminus.contracts("three-areas"),
    "commit": lambda: nminus.commit("three-bus", security="stochastic", sweep="none"),
    "power_flow": lambda: nminus.power_flow("six-bus"),
    "auction": lambda: nminus.auction("six-bus"),
    "margin": lambda: nminus.margin("six-bus"),
    "reschedule": lambda: nminus.reschedule("six-bus"),
    "interrupt": lambda: nminus.interrupt("nordic32"),
    "site": lambda: nminus.site("nordic32", snapshot=True),
}


def arguments():
    functions = {name: getattr(nminus, name) for name in nminus.__all__}
    functions |= {f"Case.{name}": getattr(nminus.Case, name) for name in ("from_tables", "replace")}
    for name, function in functions.items():
        yield f"name {name}"
        parameters = inspect.signature(function).parameters.values() if inspect.isfunction(function) else ()
        for position, parameter in enumerate(parameters):
            yield f"argument {name} {parameter.name}"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"argument {name} {parameter.name} at {position}"


def flags():
    for name, command in get_command(app).commands.items():
        for parameter in command.params:
            yield from (f"flag {name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))


def keys():
    for name, example in EXAMPLES.items():
        result = example()
        yield from (f"key {name} {key}" for key in getattr(result, "summary", result))


def routes():
    from nminus.cli.commands.serve import studies
    from nminus.web.app import create_app
    from nminus.web.config import Config
    from nminus.web.site import Site

    with tempfile.TemporaryDirectory() as folder, closing(Site(Config(Path(folder)), studies())) as site:
        for path, methods in create_app(site).openapi()["paths"].items():
            yield from (f"route {method.upper()} {path}" for method in methods)


if __name__ == "__main__":
    print(*arguments(), *flags(), *keys(), *routes(), sep="\n")
