"""A result as one HTML page that needs no network."""

import json
from functools import cache
from importlib import resources

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from nminus.report.section import Chart, as_text, sections_of
from nminus.result import Result, plain
from nminus.version import __version__


def render(result: Result, plotly_url: str | None = None) -> str:
    """The report. Plotly is written into it, unless the page is served beside a copy at `plotly_url`."""
    page = _templates().get_template("report.html")
    script = None if plotly_url else Markup(plotly_script())
    return page.render(
        result=result, sections=sections_of(result), version=__version__, plotly_url=plotly_url, plotly=script
    )


@cache
def plotly_script() -> str:
    return (resources.files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("nminus.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.filters.update(as_text=as_text, chart_json=_chart_json)
    return templates


def _chart_json(chart: Chart) -> Markup:
    """JSON that cannot close the script element that holds it."""
    return Markup(json.dumps(plain(chart), separators=(",", ":")).replace("<", "\\u003c"))
