import re
from pathlib import Path

TESTS = Path(__file__).parent


def test_the_tests_that_the_page_names_exist():
    named = set(
        re.findall(r"`(test_\w+)`", (TESTS.parent / "docs/reference/robustness.md").read_text("utf-8"))
    )
    sources = "\n".join(file.read_text("utf-8") for file in TESTS.rglob("test_*.py"))
    assert named
    assert named - set(re.findall(r"^def (test_\w+)", sources, re.MULTILINE)) == set()
