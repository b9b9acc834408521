"""Runs the benchmarks, each in a process of its own, and prints a Markdown table.

python benchmarks/run.py            all of them
python benchmarks/run.py market     those whose suite.name holds any of these words
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import psutil
from harness import Clock

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent / "tests"))  # for public_data
MOST_MEMORY_MB = 12_000
QUICK_S = 5


def discover():
    for path in sorted((HERE / "suites").glob("[a-z]*.py")):
        for name, function in vars(import_module(f"suites.{path.stem}")).items():
            if hasattr(function, "about") and function.__module__ == f"suites.{path.stem}":
                yield f"{path.stem}.{name}", function.about


def measure(name, timeout_s):
    """The time, the figures, and the peak of the memory that the process and all its children hold together."""
    with tempfile.TemporaryDirectory() as folder:
        answer, peak_mb, started = Path(folder, "answer.json"), 0.0, time.monotonic()
        process = psutil.Popen([sys.executable, __file__, "--child", name, answer], stdout=subprocess.DEVNULL)
        for sample in count():
            if process.poll() is not None:
                break
            with suppress(psutil.Error):
                if sample % 20 == 0:  # finding the children costs enough to slow a benchmark that uses every core
                    family = [process, *process.children(recursive=True)]
                peak_mb = max(peak_mb, sum(member.memory_info().rss for member in family) / 1e6)
                if time.monotonic() - started > timeout_s or peak_mb > MOST_MEMORY_MB:
                    for member in family:
                        member.kill()
                    return {"stopped": f"stopped after {time.monotonic() - started:.0f} s", "peak_mb": peak_mb}
            time.sleep(0.05)
        found = json.loads(answer.read_text()) if answer.exists() else {"stopped": "FAILED"}
        return found | {"peak_mb": peak_mb}


def run_child(name, answer):
    suite, function = name.split(".")
    clock = Clock()
    figures = getattr(import_module(f"suites.{suite}"), function)(clock)
    Path(answer).write_text(json.dumps({"seconds": clock.seconds, "figures": figures or {}}, default=float))


def as_text(figures):
    def number(value):
        return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3g}"

    return ", ".join(f"{key} {number(value) if isinstance(value, float) else value}" for key, value in figures.items())


def main(words):
    print("| Benchmark | Target | Time | Peak memory | Figures |\n|---|---|---|---|---|", flush=True)
    failed = False
    for name, about in discover():
        if words and not any(word in name for word in words):
            continue
        if missing := [module for module in about["needs"] if find_spec(module) is None]:
            cells = [f"skipped: needs {', '.join(missing)}", "", ""]
        else:
            found = measure(name, about["timeout_s"])
            if found.get("seconds", QUICK_S) < QUICK_S:  # a short run is noisy, so take the median of three
                runs = [found, *(measure(name, about["timeout_s"]) for _ in range(2))]
                found = sorted(runs, key=lambda run: run.get("seconds", 0))[1]
            failed |= found.get("stopped") == "FAILED"
            seconds = found.get("stopped") or f"{found['seconds']:.{2 if found['seconds'] < 10 else 1}f} s"
            cells = [seconds, f"{found['peak_mb']:,.0f} MB", as_text(found.get("figures", {}))]
        print(f"| {about['title']} | {about['target']} | {' | '.join(cells)} |", flush=True)
    return failed


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.exit(run_child(*sys.argv[2:]) if sys.argv[1:2] == ["--child"] else main(sys.argv[1:]))
