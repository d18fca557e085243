"""The manual names every command, and what it points to is there."""

import re
from pathlib import Path

import click
import pytest

from asrkit.cli import asrkit

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *(page for folder in ("docs", "recipes", "examples", "asrkit") for page in (ROOT / folder).rglob("*.md")),
]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_reference_has_every_command():
    table = (ROOT / "docs/reference/commands.md").read_text().partition("## Formats")[0]
    listed = dict(re.findall(r"^\| `(\w+) ?([^`]*)`", table, re.MULTILINE))
    context = click.Context(asrkit)
    for name in asrkit.list_commands(context):
        assert name in listed
        if parts := getattr(asrkit.get_command(context, name), "commands", None):
            assert set(listed[name].split("\\|")) == set(parts)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_table_of_methods_names_real_modules():
    modules = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/methods.md").read_text())
    assert modules
    assert [module for module in modules if not (ROOT / "asrkit" / module).exists()] == []
