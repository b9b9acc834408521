"""What was released keeps working, and what it stored still opens."""

from pathlib import Path

import public_interface
import pytest

import nminus

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize(
    ("kinds", "part"), [(("name", "argument"), "arguments"), ("flag", "flags"), ("key", "keys"), ("route", "routes")]
)
def test_nothing_released_is_gone(kinds, part):
    if part == "routes":
        pytest.importorskip("fastapi")
    promised = {
        line for path in RELEASED.glob("*.txt") for line in path.read_text().splitlines() if line.startswith(kinds)
    }
    assert promised
    assert promised - set(getattr(public_interface, part)()) == set()


def test_a_case_folder_of_format_1_gives_its_result():
    assert nminus.clear(RELEASED / "case-format-1", "mixed").total_cost == pytest.approx(3152.94, abs=0.01)
