"""The arguments and options that several commands share. Keep this light: `--help` imports it."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

CaseName = Annotated[
    str,
    Argument(metavar="CASE", help="A bundled name, a network file, a case folder or a workbook.", show_default=False),
]
CriterionName = Annotated[
    str, Option("--criterion", "-c", metavar="NAME", help="A built-in criterion, or one from case.toml.")
]
Start = Annotated[str | None, Option("--from", metavar="DATE", help="The first day of the period.")]
End = Annotated[str | None, Option("--to", metavar="DATE", help="The last day of the period, included.")]
Workers = Annotated[int | None, Option(metavar="N", min=1, help="Local processes to use. [default: one a core]")]
Blocks = Annotated[str | None, Option(metavar="N|exact", help="Steps for each polynomial cost. [default: 10]")]
RelaxMinimums = Annotated[
    bool | None, Option("--relax-minimums/--keep-minimums", help="Lower every positive minimum output to 0.")
]
HardLimits = Annotated[
    bool | None, Option("--hard-limits/--priced-overloads", help="Refuse a case that needs an overload.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of the summary.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write summary.json, the tables and report.html here.")]
Format = Annotated[str, Option("--format", metavar="csv|parquet|xlsx", help="The format of the tables.")]
