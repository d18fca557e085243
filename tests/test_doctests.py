"""The examples in docstrings. Collecting them with pytest's own option would import every module."""

import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODULES = sorted(
    ".".join(file.relative_to(ROOT).with_suffix("").parts)
    for file in (ROOT / "asrkit").rglob("*.py")
    if b">>> " in file.read_bytes()
)


@pytest.mark.parametrize("name", MODULES)
def test_examples_print_what_they_show(name):
    result = doctest.testmod(importlib.import_module(name))
    assert result.attempted and not result.failed
