"""The kinds of operator, and how users add theirs."""

import dataclasses
import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from asrkit.errors import AsrkitError, FileError
from asrkit.io.settings import convert
from asrkit.procedural.description import Declaration

Operator = Callable[..., Any]

_ENTRY_POINTS = "asrkit.operators"
# Only the modules of the kinds in use are imported.
_BUILT_IN = {
    "each": "asrkit.procedural.functions:each",
    "decode": "asrkit.procedural.operators.models:Decode",
    "hmm": "asrkit.procedural.operators.models:Hmm",
    "network": "asrkit.procedural.operators.models:Neural",
    "dtw": "asrkit.procedural.operators.dtw:Dtw",
    "segments": "asrkit.procedural.operators.lines:Segments",
    "place": "asrkit.procedural.operators.lines:Place",
    "diphthong": "asrkit.procedural.operators.lines:Diphthong",
}
_registered: dict[str, Operator] = {}


class Outcome(NamedTuple):
    """What an operator found: a natural-log score for the path, and a value that the arc sees as `result`."""

    score: float
    value: Any = None


def register(name: str, operator: Operator) -> None:
    """Add a kind of operator: a function of a `Recording` and an arc's arguments.

    It returns a score, an `Outcome`, a list of outcomes that each continue the path, or any other value, which
    scores 0. An empty list ends the path. The same arguments must give the same answer, for answers are reused.
    A dataclass whose instances are such functions takes its fields from the network's file.
    """
    if not name.isidentifier() or name in _BUILT_IN:
        raise AsrkitError(f"an operator cannot be called `{name}`: that is built in, or not one word")
    _registered[name] = operator


def import_plugin(name: str) -> None:
    """Run a module, or a file that ends in .py, so that it can call `register`."""
    try:
        if not name.endswith(".py"):
            importlib.import_module(name)
            return
        spec = importlib.util.spec_from_file_location(f"asrkit_plugin_{Path(name).stem}", name)
        assert spec and spec.loader
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    except Exception as error:
        raise FileError(name, f"cannot be loaded as a plug-in: {type(error).__name__}: {error}") from error


def kinds() -> list[str]:
    return list(
        dict.fromkeys(
            [*_BUILT_IN, *_registered, *(entry.name for entry in entry_points(group=_ENTRY_POINTS))]
        )
    )


def make_operator(declaration: Declaration, path: Path) -> Operator:
    """One of `kinds()`, with its settings read. Paths among them count from the folder of the file at `path`."""
    kind, line = _kind(declaration.kind), declaration.kind.line
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        if declaration.settings.value:
            raise FileError(path, f"the kind `{declaration.kind}` has no settings", line)
        return kind
    operator = convert(declaration.settings, kind, path, f"the operator `{declaration.kind}`")
    paths = {name: path.parent / value for name, value in vars(operator).items() if isinstance(value, Path)}
    return dataclasses.replace(operator, **paths)


def _kind(name: str) -> Operator:
    if name in _BUILT_IN:
        return resolve_name(_BUILT_IN[name])
    if name in _registered:
        return _registered[name]
    entry = entry_points(group=_ENTRY_POINTS)[name]
    try:
        return entry.load()
    except Exception as error:
        raise FileError(entry.value, f"the operator `{name}` cannot be loaded: {error}") from error
