"""Static checks of a network's file, made before it runs."""

import difflib
import inspect
from collections.abc import Collection, Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from asrkit.errors import FileError, short_list
from asrkit.procedural.description import Arc, Description, Name, NetworkDescription
from asrkit.procedural.expressions import CONSTANTS, Expression
from asrkit.procedural.functions import FUNCTIONS
from asrkit.procedural.registry import Operator

_RESERVED = {"score", "step", "result", *CONSTANTS}


def expressions_of(description: Description) -> Iterator[Expression]:
    yield from (*description.globals.values(), *description.buffer.values())
    for graph in description.networks.values():
        yield from filter(None, (*graph.parameters.values(), *graph.variables.values(), graph.steps))
        for arc in graph.every_arc():
            yield from (*_before_action(arc), *_after_action(arc))


def require_known(name: str, known: Collection[str], what: str, path: Path, line: int) -> None:
    if name not in known:
        close = difflib.get_close_matches(name, known, 1)
        listed = f"there are: {short_list(sorted(known), 30)}" if known else "there is none"
        raise FileError(
            path, f"unknown {what} `{name}`; {f'did you mean `{close[0]}`?' if close else listed}", line
        )


class Checker:
    """`check` raises the first error, and gives warnings of what is odd but can run."""

    def __init__(self, path: Path, description: Description, operators: Mapping[str, Operator]) -> None:
        self._path, self._description, self._operators = path, description, operators

    def check(self) -> list[FileError]:
        description, global_names = self._description, set[str]()
        for name, initial_value in description.globals.items():
            self._declare({name: initial_value}, global_names, global_names)
        global_and_buffer_names = set(global_names)
        self._declare(description.buffer, global_names, global_and_buffer_names)
        warnings: list[FileError] = []
        for graph in description.networks.values():
            names = set(global_and_buffer_names)
            self._declare(graph.parameters, global_names, names)
            self._declare(graph.variables, global_names | set(graph.parameters), names)
            self._check_names(filter(None, [graph.steps]), names)
            for name in graph.apart:
                self._require_known(name, description.buffer, "buffer variable")
            if graph.initial:
                self._require_known(graph.initial, {arc.source for arc in graph.arcs}, "initial state")
            for arc in graph.every_arc():
                self._check_arc(arc, graph, names)
            self._check_empty_arcs(graph)
            warnings += self._connectivity_warnings(graph)
        return warnings

    def _declare(self, initial_values: Mapping[str, Expression], visible: set[str], names: set[str]) -> None:
        self._check_names(initial_values.values(), visible)
        for name, initial_value in initial_values.items():
            if name in names | _RESERVED or not name.isidentifier():
                cause = "is taken" if name.isidentifier() else "may hold only letters, digits and _"
                raise FileError(self._path, f"the variable name `{name}` {cause}", initial_value.line)
            names.add(name)

    def _check_names(self, expressions: Iterable[Expression], names: set[str]) -> None:
        for expression in expressions:
            variables, functions = expression.names()
            for name in sorted(variables):
                require_known(name, names, "variable", self._path, expression.line)
            for name in sorted(functions):
                require_known(name, {*FUNCTIONS, *self._operators}, "function", self._path, expression.line)

    def _check_arc(self, arc: Arc, graph: NetworkDescription, names: set[str]) -> None:
        self._check_names(_before_action(arc), names | {"score", "step"})
        self._check_names(_after_action(arc), names | {"score", "step", "result"})
        for name, value in arc.set.items():
            require_known(
                name, names - set(graph.parameters) | {"score"}, "variable to set", self._path, value.line
            )
        if arc.arc:
            self._require_known(arc.arc, {other.name for other in graph.every_arc() if other.name}, "arc")
        if arc.operator:
            try:
                inspect.signature(self._operators[arc.operator]).bind(None, **arc.arguments)
            except TypeError as error:
                raise FileError(
                    self._path, f"the operator `{arc.operator}`: {error}", arc.operator.line
                ) from None
        if arc.network:
            self._require_known(arc.network, self._description.networks, "network")
            callee = self._description.networks[arc.network]
            for name, value in arc.arguments.items():
                require_known(name, callee.parameters, "parameter", self._path, value.line)
            if arc.action == "expand" and (callee.scores != graph.scores or callee.steps):
                cause = f"`{arc.network}` has steps of its own, or another kind of scores: push it"
                raise FileError(self._path, cause, arc.network.line)

    def _check_empty_arcs(self, graph: NetworkDescription) -> None:
        empty = [arc for arc in graph.arcs if arc.action == "empty"]
        sorter: TopologicalSorter[Name | None] = TopologicalSorter()
        for arc in empty:
            sorter.add(arc.target, arc.source)
        try:
            sorter.prepare()
        except CycleError as error:
            states = error.args[1]
            line = next(arc.source.line for arc in empty if [arc.source, arc.target] == states[:2])
            raise FileError(self._path, f"empty arcs form a circle: {' -> '.join(states)}", line) from None

    def _connectivity_warnings(self, graph: NetworkDescription) -> Iterator[FileError]:
        arcs, reached = list(graph.every_arc()), {graph.first_state}
        while frontier := {arc.target for arc in arcs if arc.source in reached and arc.target} - reached:
            reached |= frontier
        sources = {arc.source for arc in arcs}
        for arc in arcs:
            if arc.source not in reached:
                yield FileError(self._path, f"no path reaches the state `{arc.source}`", arc.source.line)
            elif arc.target and arc.target not in sources:
                yield FileError(self._path, f"no arc leaves the state `{arc.target}`", arc.target.line)

    def _require_known(self, name: Name, known: Collection[str], what: str) -> None:
        require_known(name, known, what, self._path, name.line)


def _before_action(arc: Arc) -> Iterator[Expression]:
    return filter(
        None, (arc.condition, arc.default, arc.measure, arc.weight, arc.above, *arc.arguments.values())
    )


def _after_action(arc: Arc) -> Iterator[Expression]:
    return filter(None, (*arc.set.values(), arc.returns, arc.say, arc.during))
