"""Click calls a command with keywords, so a type checker cannot see whether options and parameters agree."""

import dataclasses
import inspect
from pathlib import Path
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

import click
import pytest
from click.testing import CliRunner

from asrkit.cli import asrkit, options
from asrkit.lattice.files import LatticeFiles

# `on_lattices` turns these into its `LatticeFiles`.
LATTICE_OPTIONS = {"inputs": tuple[Path, ...], "lm_weight": float | None, "word_penalty": float | None}
VALUE_TYPES = {
    click.Path: Path,
    click.types.IntParamType: int,
    click.types.FloatParamType: float,
    click.types.BoolParamType: bool,
}

# A command keeps the help option of the first context that it meets.
SETTINGS = {"help_option_names": ["-h", "--help"]}


def leaf_commands(command, name="asrkit"):
    if not isinstance(command, click.Group):
        yield name, command
        return
    context = click.Context(command, **SETTINGS)
    for child in command.list_commands(context):
        yield from leaf_commands(command.get_command(context, child), f"{name} {child}")


def annotations_by_option(command):
    """The annotation of each parameter, and of each field of a group of options."""
    annotations = {}
    for name, parameter in inspect.signature(command.callback).parameters.items():
        assert parameter.kind is not parameter.VAR_KEYWORD
        if parameter.annotation is LatticeFiles:
            annotations |= LATTICE_OPTIONS
        elif dataclasses.is_dataclass(parameter.annotation):
            annotations |= get_type_hints(parameter.annotation)
        else:
            assert name in {option.name for option in command.params}
            annotations[name] = parameter.annotation
    return annotations


def admits(annotation, value_type):
    if get_origin(annotation) in (Union, UnionType):
        return any(admits(member, value_type) for member in get_args(annotation))
    if get_origin(annotation) is Literal:
        return type(get_args(annotation)[0]) is value_type
    return annotation == value_type


def value_type_of(option):
    if isinstance(option.type, click.Choice):
        return type(option.type.choices[0])
    item = next((python for kind, python in VALUE_TYPES.items() if isinstance(option.type, kind)), str)
    return tuple[item, ...] if option.multiple or option.nargs == -1 else item


def test_every_option_reaches_a_parameter_of_its_type():
    commands = dict(leaf_commands(asrkit))
    assert {"asrkit decode", "asrkit dtw enroll"} <= commands.keys()
    for name, command in commands.items():
        annotations = annotations_by_option(command)
        defaults = command.make_context(name, [], resilient_parsing=True, **SETTINGS).params
        for option in (option for option in command.params if option.expose_value):
            annotation, where = annotations[option.name], f"{name} {option.opts[0]}"
            is_parsed = option.callback and value_type_of(option) in (str, Path)  # the text, or the file
            if not is_parsed:
                assert admits(annotation, value_type_of(option)), where
            if defaults[option.name] is None and not option.required:
                assert admits(annotation, NoneType), where


def test_a_group_takes_its_fields_and_leaves_the_other_options():
    @dataclasses.dataclass
    class Search:
        beam: float
        max_active: int = 7

    @click.command()
    @click.option("--jobs", type=int)
    @click.option("--beam", type=float)
    @options.grouped("search", Search)
    def command(jobs, search):
        click.echo(f"{jobs} {search.beam} {search.max_active}")

    assert CliRunner().invoke(command, ["--beam", "9", "--jobs", "2"]).output == "2 9.0 7\n"


@pytest.mark.parametrize(
    ("name", "arguments", "parameter", "value"),
    [
        ("asrkit plot confusion", "ref --most 2 -o a.png", "max_labels", 2),
        ("asrkit procedural test-places", "data ctm model --shortest 0.5", "min_duration", 0.5),
        ("asrkit vq train", "a -o b --distortion itakura", "distortion", "itakura"),
        ("asrkit lm perplexity", "a b --english", "english", True),
        ("asrkit data split", "a b c --share 0.5", "share", 0.5),
        ("asrkit tube areas", "a --time 2", "time", 2),
        ("asrkit hmm decode", "input --model m --each-frame", "posterior", True),
    ],
)
def test_released_spellings_of_options_still_work(name, arguments, parameter, value):
    command = dict(leaf_commands(asrkit))[name]
    assert command.make_context(name, arguments.split(), **SETTINGS).params[parameter] == value
