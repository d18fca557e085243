import os
import shutil
import subprocess
import sys

import click
import pytest
from click.shell_completion import ShellComplete

from asrkit.cli import asrkit as command_line
from asrkit.cli import completion


def completions(root, words, incomplete=""):
    items = ShellComplete(root, {}, "asrkit", "").get_completions(words, incomplete)
    return [(item.type, item.value, item.help) for item in items]


def positions(words, command):
    """Every position in a command line at which a shell could ask for completions."""
    yield from ((words, ""), (words, "-"), ([*words, "x"], ""), ([*words, "x", "y"], ""))
    for option in (parameter for parameter in command.params if isinstance(parameter, click.Option)):
        for incomplete in "", "M", "m", "-":
            yield [*words, option.opts[0]], incomplete
    for name, child in getattr(command, "commands", {}).items():
        yield from positions([*words, name], child)


def test_stubs_complete_as_the_commands_themselves_would():
    context, settings = click.Context(command_line), command_line.context_settings
    offered = set()
    for name in command_line.list_commands(context):
        real = command_line.get_command(context, name)
        completion.completion_stub(name, lambda real=real: real)
        stored = completion.completion_stub(name, lambda: pytest.fail("the outline was not kept"))
        roots = [click.Group(None, {name: command}, context_settings=settings) for command in (real, stored)]
        for position in positions([name], real):
            expected = completions(roots[0], *position)
            assert completions(roots[1], *position) == expected, position
            offered |= {value for _, value, _ in expected}
    assert {"--grammar", "enroll", "mono", "jsonl", "--no-ids"} <= offered


def test_a_damaged_stale_or_unwritable_cache_does_no_harm(tmp_path, monkeypatch):
    (tmp_path / "completion").mkdir()
    stored = tmp_path / "completion" / "score.json"
    for cache, content in (tmp_path, "[1"), (tmp_path, '{"older": {}}'), (stored, ""):
        monkeypatch.setenv("ASRKIT_CACHE", str(cache))
        stored.write_text(content)
        assert completions(command_line, ["score", "--costs"], "s") == [("plain", "sclite", None)]


@pytest.mark.parametrize(
    ("line", "reply"), [("asrkit sco", "plain,score"), ("asrkit dtw enr", "plain,enroll")]
)
def test_answers_need_no_compiler(line, reply):
    completions(command_line, ["dtw"])  # fills the cache
    request = {"_ASRKIT_COMPLETE": "bash_complete", "COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
    call = [sys.executable, "-X", "importtime", "-m", "asrkit"]
    run = subprocess.run(call, env=os.environ | request, capture_output=True, text=True, check=True)
    imported = {row.split("|")[-1].strip() for row in run.stderr.splitlines()}
    assert run.stdout.split() == [reply] and "click" in imported and not imported & {"numba", "scipy"}


SCRIPTS = {
    # compopt works only at a prompt; `-o default` is how the script asks bash for file names.
    "bash": 'eval "$(_ASRKIT_COMPLETE=bash_source asrkit)"; compopt() { [[ $2 == default ]] && ls; }\n'
    'COMP_WORDS=(asrkit train --config hyb); COMP_CWORD=3; _asrkit_completion asrkit; echo "${COMPREPLY[@]}"',
    "fish": "_ASRKIT_COMPLETE=fish_source asrkit | source; complete -C 'asrkit train --config hyb'",
}


@pytest.mark.parametrize("shell", SCRIPTS)
def test_a_real_shell_offers_presets_and_files(shell, tmp_path):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    completions(command_line, ["train"])
    (tmp_path / "hybrid-2.yaml").touch()
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    call = [shell, "--no-config" if shell == "fish" else "--norc", "-c", SCRIPTS[shell]]
    run = subprocess.run(call, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert sorted(run.stdout.split()) == ["hybrid", "hybrid-2.yaml"], run.stderr
