"""Shell completion that answers at once.

Importing a command can take half a second, so click completes a stand-in for it, which is rebuilt from an outline
of its parameters in the cache.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from asrkit.cli.options import Presets
from asrkit.errors import FileError
from asrkit.io.atomic import write_text
from asrkit.io.cache import cache_folder, digest

Outline = dict[str, Any]


def completion_stub(name: str, load: Callable[[], click.Command]) -> click.Command:
    """A command that only completes, as `load()` would. It is loaded anew when any source file has changed."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    version = digest(f"{path} {path.stat().st_mtime_ns}" for path in sources)
    stored = cache_folder() / "completion" / f"{name}.json"
    with suppress(OSError, ValueError, LookupError, TypeError):
        return _command(name, json.loads(stored.read_bytes())[version])
    outline = _outline(load())
    with suppress(FileError):
        write_text(stored, json.dumps({version: outline}))
    return _command(name, outline)


def _outline(command: click.Command) -> Outline:
    children = command.commands if isinstance(command, click.Group) else {}
    return {
        "help": command.get_short_help_str(),
        "parameters": [_parameter_outline(parameter) for parameter in command.params],
        "commands": {name: _outline(child) for name, child in children.items() if not child.hidden},
    }


def _parameter_outline(parameter: click.Parameter) -> Outline:
    kind = parameter.type
    outline: Outline = {"names": parameter.opts, "settings": {"nargs": parameter.nargs}}
    if isinstance(parameter, click.Option):
        negated = [f" /{name}" for name in parameter.secondary_opts]
        # Only what is set: click takes an explicit is_flag=False to make the value optional.
        keys = ("nargs", "is_flag", "multiple", "hidden", "help")
        settings = {key: value for key in keys if (value := getattr(parameter, key))}
        outline = {"names": [*parameter.opts, *negated, parameter.name], "settings": settings}
    if isinstance(kind, click.Choice):
        outline["choice"] = [list(map(str, kind.choices)), kind.case_sensitive]
    elif isinstance(kind, click.Path):
        outline["path"] = {"file_okay": kind.file_okay}
    elif isinstance(kind, Presets):
        outline["presets"] = [kind.folder]
    return outline


def _command(name: str, outline: Outline) -> click.Command:
    parameters = [_parameter(own) for own in outline["parameters"]]
    if children := [_command(*child) for child in outline["commands"].items()]:
        return click.Group(name, children, params=parameters, short_help=outline["help"])
    return click.Command(name, params=parameters, short_help=outline["help"])


def _parameter(outline: Outline) -> click.Parameter:
    kind: Any = None
    if "choice" in outline:
        kind = click.Choice(*outline["choice"])
    elif "path" in outline:
        kind = click.Path(**outline["path"])
    elif "presets" in outline:
        kind = Presets(*outline["presets"])
    make = click.Option if outline["names"][0].startswith("-") else click.Argument
    return make(outline["names"], type=kind, **outline["settings"])
