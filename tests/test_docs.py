"""The manual agrees with the program: its links, commands, options and Python examples."""

import doctest
import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

from asrkit import __version__
from asrkit.cli import asrkit

ROOT = Path(__file__).parents[1]
PAGES = [
    *ROOT.glob("*.md"),
    *(
        page
        for folder in ("docs", "recipes", "examples", "asrkit", "data")
        for page in (ROOT / folder).rglob("*.md")
    ),
]
CODE_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def page_name(page):
    return str(page.relative_to(ROOT))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", CODE_BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", page.read_text())
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def all_commands(command=asrkit):
    yield command
    if isinstance(command, click.Group):
        context = click.Context(command, **asrkit.context_settings)
        for name in command.list_commands(context):
            yield from all_commands(command.get_command(context, name))


def command_lines(page):
    """The arguments of each call of asrkit in the page's shell blocks."""
    for language, code in CODE_BLOCK.findall(page.read_text()):
        lines = code.replace("\\\n", " ").splitlines()
        if language == "console":
            lines = [line[2:] for line in lines if line.startswith("$ ")]
        if language in ("console", "sh", ""):
            for line in lines:
                for arguments in re.findall(r"(?:^|[|&;] +)asrkit ([^|&;>]*)", line):
                    yield shlex.split(arguments, comments=True)


def parse(arguments, command=asrkit):
    """Raise `click.UsageError` for a wrong command, option, choice or number of arguments. Nothing is run."""
    context = click.Context(command, **asrkit.context_settings)
    if isinstance(command, click.Group):
        rest = [argument for argument in arguments if argument != "-q"]
        if not (subcommand := command.get_command(context, rest[0])):
            raise click.UsageError(f"no command {rest[0]}")
        parse(rest[1:], subcommand)
        return
    values, rest, _ = command.make_parser(context).parse_args(list(arguments))
    if rest:
        raise click.UsageError(f"extra arguments: {rest}")
    for parameter in command.params:
        value = values.get(parameter.name)
        if parameter.required and not (value and isinstance(value, str | list | tuple)):
            raise click.UsageError(f"{parameter.name} is missing")
        if isinstance(parameter.type, click.Choice) and isinstance(value, str):
            parameter.type.convert(value, parameter, context)


def test_the_reference_has_every_command():
    table = (ROOT / "docs/reference/commands.md").read_text().partition("## Formats")[0]
    listed = dict(re.findall(r"^\| `(\w+) ?([^`]*)`", table, re.MULTILINE))
    context = click.Context(asrkit, **asrkit.context_settings)
    assert set(listed) == set(asrkit.list_commands(context))
    for name in listed:
        if parts := getattr(asrkit.get_command(context, name), "commands", None):
            assert set(listed[name].split("\\|")) == set(parts)


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(ROOT.glob("docs/**/*.md")) - {target for target, _ in links(ROOT / "README.md")} == set()
    assert set(ROOT.glob("docs/images/*")) - {target for page in PAGES for target, _ in links(page)} == set()


def test_every_command_line_parses():
    calls = [(page, arguments) for page in PAGES for arguments in command_lines(page)]
    assert len(calls) > 100
    for page, arguments in calls:
        try:
            if "--help" not in arguments:
                parse(arguments)
        except click.UsageError as error:
            pytest.fail(f"{page_name(page)}: asrkit {shlex.join(arguments)}: {error.message}")


@pytest.mark.parametrize(
    "line",
    [
        "transcribe a.wav",
        "decode a.wav --grammer g",
        "decode a.wav --format xml",
        "train data",
        "score a b c",
    ],
)
def test_a_wrong_command_line_does_not_parse(line):
    with pytest.raises(click.UsageError):
        parse(line.split())


def test_options_in_the_text_exist():
    parameters = [parameter for command in all_commands() for parameter in command.params]
    options = {name for parameter in parameters for name in parameter.opts + parameter.secondary_opts}
    for page in PAGES:
        if not page.is_relative_to(ROOT / "examples") and page.name != "CONTRIBUTING.md":
            named = set(re.findall(r"`(--[a-z][\w-]*)", CODE_BLOCK.sub("", page.read_text())))
            assert named - options - {"--help"} == set(), page_name(page)


@pytest.mark.parametrize("page", [page for page in PAGES if "```pycon" in page.read_text()], ids=page_name)
def test_python_examples_print_what_they_show(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    result = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert result.attempted and not result.failed


def test_python_blocks_import_what_exists():
    statements = [
        statement
        for page in PAGES
        for statement in re.findall(r"^from asrkit\S* import .*", page.read_text(), re.MULTILINE)
        if "laplace" not in statement.lower()  # the contributors' example has the reader write these
    ]
    assert statements
    for statement in statements:
        exec(statement, {})


def test_the_example_runner_finds_and_updates_stale_output(tmp_path):
    page = tmp_path / "page.md"
    template = "```yaml\n# work/a.yaml\nkey: 1\n```\n```console\n$ tail -n 1 work/a.yaml\n{}\n```\n"
    page.write_text(template.format("stale"))

    def exit_code(*options):
        command = [sys.executable, ROOT / "docs/run_examples.py", page, *options]
        return subprocess.run(command, capture_output=True).returncode

    assert [exit_code(), exit_code("--update"), exit_code()] == [1, 0, 0]
    assert page.read_text() == template.format("key: 1")


@pytest.mark.parametrize("page", ["docs/methods/papers.md", "docs/reference/architecture.md"])
def test_the_maps_of_the_code_name_real_modules(page):
    modules = re.findall(r"`(\w+/[\w/]+\.py)`", (ROOT / page).read_text())
    assert modules
    assert [module for module in modules if not (ROOT / "asrkit" / module).exists()] == []


def test_the_changelog_begins_with_this_version():
    assert re.findall(r"^## (\d\S+)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[0] == __version__
