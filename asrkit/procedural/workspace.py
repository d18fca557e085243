"""The state that the networks share while they run on one input."""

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
    """`arcs` has each network's current arcs. `calls` and `seconds` count operator calls that missed the cache."""

    def __init__(
        self,
        path: Path,
        description: Description,
        operators: Mapping[str, Operator],
        recording: Recording,
        overrides: Mapping[str, Any],
    ) -> None:
        self.path, self.graphs = path, description.networks
        self._operators, self._recording = operators, recording
        self._outcome_cache: dict[Hashable, list[Outcome]] = {}
        self.calls: Counter[str] = Counter()
        self.seconds: dict[str, float] = dict.fromkeys(operators, 0.0)
        self.arcs = {name: list(graph.arcs) for name, graph in self.graphs.items()}
        self.globals: dict[str, Any] = {}
        for name, initial_value in description.globals.items():
            self.globals[name] = (
                overrides[name] if name in overrides else self.value(initial_value, self.globals)
            )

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
        """Call an operator. Calls with equal arguments share one cached result."""
        key = name, hashable(positional), hashable(named)
        if key not in self._outcome_cache:
            start = time.thread_time()
            try:
                self._outcome_cache[key] = _outcomes(
                    self._operators[name](self._recording, *positional, **named)
                )
            except AsrkitError:
                raise
            except Exception as error:  # a user's code, or arguments that make no sense
                raise ValueError(f"the operator `{name}` failed: {type(error).__name__}: {error}") from error
            self.calls[name] += 1
            self.seconds[name] += time.thread_time() - start
        return self._outcome_cache[key]

    def edit(self, network: str, arc: Arc, scope: Mapping[str, Any]) -> Callable[[], None]:
        """The change that a create, delete or set_param arc asks for, with its values fixed now."""
        arcs = self.arcs[network]
        if arc.new:
            new = arc.new
            measure = new.measure and new.measure.fixed(self.number(new.measure, scope))
            return partial(arcs.append, replace(new, measure=measure, arguments=self._fixed(new, scope)))
        values = self._fixed(arc, scope)
        arc_fields: dict[str, Any] = {
            name: values.pop(name) for name in ("measure", "weight") if name in values
        }

        def change() -> None:
            arcs[:] = [
                replace(old, arguments=old.arguments | values, **arc_fields) if old.name == arc.arc else old
                for old in arcs
                if old.name != arc.arc or arc.action != "delete"
            ]

        return change

    def parameters(self, network: str, name: str | None, scope: Mapping[str, Any]) -> dict[str, Any] | None:
        """What get_param finds; None while there is no such arc."""
        if not (arc := next((candidate for candidate in self.arcs[network] if candidate.name == name), None)):
            return None
        numbers = {"measure": arc.measure, "weight": arc.weight}
        evaluated = {
            key: expression and self.number(expression, scope) for key, expression in numbers.items()
        }
        return self.values(arc.arguments, scope) | evaluated | {"source": arc.source, "target": arc.target}

    def _fixed(self, arc: Arc, scope: Mapping[str, Any]) -> dict[str, Expression]:
        return {
            name: expression.fixed(self.value(expression, scope))
            for name, expression in arc.arguments.items()
        }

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
    return value if isinstance(value, Hashable) else _IdentityKey(value)


class _IdentityKey:
    """A key that equals only that of the same object, and keeps the object alive."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _IdentityKey) and other.value is self.value


def _outcomes(returned: Any) -> list[Outcome]:
    if isinstance(returned, Real) and not isinstance(returned, bool):
        returned = Outcome(float(returned), returned)
    if not (isinstance(returned, list) and all(isinstance(outcome, Outcome) for outcome in returned)):
        returned = [returned if isinstance(returned, Outcome) else Outcome(0.0, returned)]
    if any(np.isnan(outcome.score) for outcome in returned):
        raise ValueError("its score is not a number")
    return [Outcome(float(outcome.score), outcome.value) for outcome in returned]
