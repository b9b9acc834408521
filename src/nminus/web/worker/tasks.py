"""What each kind of job does. The work itself is always a public function's."""

import json
from pathlib import Path
from typing import Any

import nminus
from nminus.case.model import Case
from nminus.progress import Progress
from nminus.report.html import render
from nminus.result import Result, plain
from nminus.web.worker import market, uploads
from nminus.web.worker.order import CaseFiles, Order
from nminus.web.worker.studies import run_study


def perform(order: Order, progress: Progress) -> str:
    """Fills the result's folder, and returns its headline."""
    folder = order.scratch / "result"
    folder.mkdir()
    progress("Reading the case", 0, None)
    case = _load(order, order.case)
    if order.kind == "export":
        nminus.export(case, folder / "downloads", order.format)
        return f"{case.name} as tables that you can edit, and upload again."
    if order.kind == "trial":  # it leaves no report, which would show more than its owner may see
        headline, facts = market.try_out(case, order.book, order.config, progress)
        _write_facts(folder, facts)
        return headline
    if order.book:
        case = market.with_bids(case, order.book["buses"], order.book["steps"])
    result = _study(order, case, progress, folder / "downloads")
    progress("Writing the report", 0, None)
    nminus.save(result, folder / "downloads", order.format)
    page = render(result, "/static/plotly.min.js").replace("</body>", '<script src="/static/frame.js"></script></body>')
    (folder / "page.html").write_text(page, encoding="utf-8")
    if order.kind != "study":
        _write_facts(folder, market.outline(case) if order.kind == "read" else market.facts(result))
    return result.headline


def _study(order: Order, case: Case, progress: Progress, out: Path) -> Result:
    options = {name: _load(order, v) if isinstance(v, CaseFiles) else v for name, v in order.options.items()}
    scheduler = order.config.scheduler if order.kind == "study" else None  # a room's bids never leave this machine
    return run_study(order.study, case, options, progress, order.config.workers, scheduler, out)


def _load(order: Order, files: CaseFiles) -> Case:
    return uploads.load(files, order.scratch, order.config.limits)


def _write_facts(folder: Path, facts: dict[str, Any]) -> None:
    (folder / "facts.json").write_text(json.dumps(plain(facts)), encoding="utf-8")
