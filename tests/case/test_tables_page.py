import runpy
from pathlib import Path


def test_the_tables_page_is_current():
    tool = runpy.run_path(Path(__file__).parents[2] / "tools" / "write_tables_page.py")
    assert tool["TARGET"].read_text(encoding="utf-8") == tool["page"](), "run python tools/write_tables_page.py"
