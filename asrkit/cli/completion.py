"""Fast shell completion.

Importing a command can take half a second, so click completes a stub instead. The stub is rebuilt from a
cached outline of the command's parameters.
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
    """A command that completes as `load()` would, but cannot run. Any changed source file refreshes the cache."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    version = digest(f"{path} {path.stat().st_mtime_ns}" for path in sources)
    cache_file = cache_folder() / "completion" / f"{name}.json"
    with suppress(OSError, ValueError, LookupError, TypeError):
        return _command(name, json.loads(cache_file.read_bytes())[version])
    outline = _outline(load())
    with suppress(FileError):
        write_text(cache_file, json.dumps({version: outline}))
    return _command(name, outline)


def _outline(command: click.Command) -> Outline:
    children = command.commands if isinstance(command, click.Group) else {}
    return {
        "help": command.get_short_help_str(),
        "parameters": [_parameter_outline(parameter) for parameter in command.params],
        "commands": {name: _outline(child) for name, child in children.items() if not child.hidden},
    }


def _parameter_outline(parameter: click.Parameter) -> Outline:
    value_type = parameter.type
    outline: Outline = {"names": parameter.opts, "settings": {"nargs": parameter.nargs}}
    if isinstance(parameter, click.Option):
        negated = [f" /{name}" for name in parameter.secondary_opts]
        # Only settings that are on are stored, as click takes an explicit is_flag=False to make the value
        # optional.
        keys = ("nargs", "is_flag", "multiple", "hidden", "help")
        settings = {key: value for key in keys if (value := getattr(parameter, key))}
        outline = {"names": [*parameter.opts, *negated, parameter.name], "settings": settings}
    if isinstance(value_type, click.Choice):
        outline["choice"] = [list(map(str, value_type.choices)), value_type.case_sensitive]
    elif isinstance(value_type, click.Path):
        outline["path"] = {"file_okay": value_type.file_okay}
    elif isinstance(value_type, Presets):
        outline["presets"] = [value_type.folder]
    return outline


def _command(name: str, outline: Outline) -> click.Command:
    parameters = [_parameter(parameter) for parameter in outline["parameters"]]
    if children := [_command(*child) for child in outline["commands"].items()]:
        return click.Group(name, children, params=parameters, short_help=outline["help"])
    return click.Command(name, params=parameters, short_help=outline["help"])


def _parameter(outline: Outline) -> click.Parameter:
    value_type: Any = None
    if "choice" in outline:
        value_type = click.Choice(*outline["choice"])
    elif "path" in outline:
        value_type = click.Path(**outline["path"])
    elif "presets" in outline:
        value_type = Presets(*outline["presets"])
    parameter_class = click.Option if outline["names"][0].startswith("-") else click.Argument
    return parameter_class(outline["names"], type=value_type, **outline["settings"])
