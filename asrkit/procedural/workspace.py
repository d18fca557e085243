"""All that the networks share while they work on one input."""

import time
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from asrkit.errors import AsrkitError
from asrkit.procedural.description import Arc, Description
from asrkit.procedural.expressions import Expression
from asrkit.procedural.functions import FUNCTIONS
from asrkit.procedural.recording import Recording
from asrkit.procedural.registry import Operator, Outcome


class RunContext:
    """`arcs` are each network's as they now stand. `calls` and `seconds` count each operator's real work."""

    def __init__(
        self,
        path: Path,
        description: Description,
        operators: Mapping[str, Operator],
        recording: Recording,
        given: Mapping[str, Any],
    ) -> None:
        self.path, self.graphs = path, description.networks
        self._operators, self._recording = operators, recording
        self._answers: dict[Hashable, list[Outcome]] = {}
        self.calls: Counter[str] = Counter()
        self.seconds: dict[str, float] = dict.fromkeys(operators, 0.0)
        self.arcs = {name: list(graph.arcs) for name, graph in self.graphs.items()}
        self.globals: dict[str, Any] = {}
        for name, start in description.globals.items():
            self.globals[name] = given[name] if name in given else self.value(start, self.globals)

    def value(self, expression: Expression, scope: Mapping[str, Any]) -> Any:
        return expression.evaluate(scope, self._function)

    def values(self, expressions: Mapping[str, Expression], scope: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self.value(expression, scope) for name, expression in expressions.items()}

    def number(self, expression: Expression, scope: Mapping[str, Any]) -> float:
        value = self.value(expression, scope)
        if not isinstance(value, Real) or value != value:
            raise expression.fault(f"must be a number, not {value!r}")
        return float(value)

    def operate(self, name: str, /, *positional: Any, **named: Any) -> list[Outcome]:
        """Paths that ask the same of an operator share one call."""
        key = name, hashable(positional), hashable(named)
        if key not in self._answers:
            began = time.thread_time()
            try:
                self._answers[key] = _outcomes(self._operators[name](self._recording, *positional, **named))
            except AsrkitError:
                raise
            except Exception as error:  # a user's own code, or arguments that make no sense
                raise ValueError(f"the operator `{name}` failed: {type(error).__name__}: {error}") from error
            self.calls[name] += 1
            self.seconds[name] += time.thread_time() - began
        return self._answers[key]

    def edit(self, network: str, arc: Arc, scope: Mapping[str, Any]) -> Callable[[], None]:
        """The change that a create, delete or set_param arc asks for, with its values fixed now."""
        arcs = self.arcs[network]
        if arc.new:
            new = arc.new
            measure = new.measure and new.measure.fixed(self.number(new.measure, scope))
            return partial(arcs.append, replace(new, measure=measure, arguments=self._fixed(new, scope)))
        values = self._fixed(arc, scope)
        own: dict[str, Any] = {name: values.pop(name) for name in ("measure", "weight") if name in values}

        def change() -> None:
            arcs[:] = [
                replace(old, arguments=old.arguments | values, **own) if old.name == arc.arc else old
                for old in arcs
                if old.name != arc.arc or arc.action != "delete"
            ]

        return change

    def parameters(self, network: str, name: str | None, scope: Mapping[str, Any]) -> dict[str, Any] | None:
        """What get_param finds; None while there is no such arc."""
        if not (arc := next((own for own in self.arcs[network] if own.name == name), None)):
            return None
        numbers = {"measure": arc.measure, "weight": arc.weight}
        found = {key: own and self.number(own, scope) for key, own in numbers.items()}
        return self.values(arc.arguments, scope) | found | {"source": arc.source, "target": arc.target}

    def _fixed(self, arc: Arc, scope: Mapping[str, Any]) -> dict[str, Expression]:
        return {name: own.fixed(self.value(own, scope)) for name, own in arc.arguments.items()}

    def _function(self, name: str) -> Callable[..., Any]:
        def best_value(*positional: Any, **named: Any) -> Any:
            outcomes = self.operate(name, *positional, **named)
            return max(outcomes, key=lambda outcome: outcome.score).value if outcomes else None

        return best_value if name in self._operators else FUNCTIONS[name]


def hashable(value: Any) -> Hashable:
    """The value as a key."""
    if isinstance(value, list | tuple):
        return tuple(map(hashable, value))
    if isinstance(value, dict):
        return dict, tuple((name, hashable(item)) for name, item in value.items())
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return value if isinstance(value, Hashable) else _Itself(value)


class _Itself:
    """A key that equals only that of the same object, and keeps the object alive."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Itself) and other.value is self.value


def _outcomes(answer: Any) -> list[Outcome]:
    if isinstance(answer, Real) and not isinstance(answer, bool):
        answer = Outcome(float(answer), answer)
    if not (isinstance(answer, list) and all(isinstance(own, Outcome) for own in answer)):
        answer = [answer if isinstance(answer, Outcome) else Outcome(0.0, answer)]
    if any(np.isnan(own.score) for own in answer):
        raise ValueError("its score is not a number")
    return [Outcome(float(own.score), own.value) for own in answer]
