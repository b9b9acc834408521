"""The examples in the docs run, and their links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from public_data import MATPOWER

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|csv|toml)(?: title=\"(\S+)\")?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def runs(language, title, code):
    return language == "python" or title or re.search("^nminus ", code, re.MULTILINE)


def examples(page):
    return [block for block in BLOCK.findall(page.read_text(encoding="utf-8")) if runs(*block)]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    """A block with a title is a file that the later examples read."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(MATPOWER / "case30.m", tmp_path)
    names = {}
    for language, title, code in examples(page):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            for line in re.findall("^nminus (.*)", code.replace("\\\n", " "), re.MULTILINE):
                run = cli(*shlex.split(line, comments=True))
                assert run.code == 0, f"nminus {line}\n{run.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
