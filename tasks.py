"""Sets up an environment with the pinned versions, and runs a job in it. Needs only Python.

python3 tasks.py demo     compare three criteria on the Texas grid, and write results/report.html
python3 tasks.py test     run the tests; further arguments go to pytest
python3 tasks.py lint     ruff, mypy and import-linter
python3 tasks.py bench    run the benchmarks beside Egret and PyPSA; further words choose among them
python3 tasks.py lock     pin the newest versions in constraints.txt
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def run(*arguments):
    if code := subprocess.call([PYTHON, *arguments], cwd=ROOT):
        sys.exit(code)


def install(extras, *groups):
    """Skipped when the same request has already been met."""
    import tomllib  # after the check of the version

    project, pins = (ROOT / "pyproject.toml").read_text("utf-8"), (ROOT / "constraints.txt").read_text("utf-8")
    done = ENVIRONMENT / f"installed-{hashlib.sha256(repr((project, pins, extras, groups)).encode()).hexdigest()[:16]}"
    if done.exists():
        return
    print(f"Installing into {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    packages = [package for group in groups for package in tomllib.loads(project)["dependency-groups"][group]]
    run("-m", "pip", "install", "--quiet", "--constraint", "constraints.txt", "--editable", f".{extras}", *packages)
    done.touch()


def demo(*arguments):
    install("")
    run("-m", "nminus", "compare", "texas2000", "--out", "results", *arguments)


def test(*arguments):
    install("[all]", "test")
    run("-m", "pytest", "--numprocesses", "auto", "--maxprocesses", "4", "--dist", "loadfile", *arguments)


def lint():
    install("[all]", "test", "lint")
    run("-m", "ruff", "check", ".")
    run("-m", "ruff", "format", "--check", ".")
    run("-m", "mypy")
    run("-c", "from importlinter.cli import lint_imports_command; lint_imports_command()")


def bench(*words):
    install("[all]", "test", "peers")
    run("benchmarks/run.py", *words)


def lock():
    install("", "lock")
    groups = [word for group in ("test", "lint", "peers") for word in ("--group", group)]
    quiet = "--quiet", "--no-header", "--no-annotate"
    run(
        "-m",
        "uv",
        "pip",
        "compile",
        "pyproject.toml",
        "--universal",
        "--all-extras",
        "--upgrade",
        *groups,
        *quiet,
        "-o",
        "constraints.txt",
    )


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (demo, test, lint, bench, lock)}
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("nminus needs Python 3.11 or later.")
    if sys.argv[1:2] not in [[name] for name in jobs]:
        sys.exit(__doc__)
    jobs[sys.argv[1]](*sys.argv[2:])
