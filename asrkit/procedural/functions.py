"""What expressions can call. A table here maps hypotheses to natural-log scores."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from asrkit.procedural.recording import Recording
from asrkit.procedural.registry import Outcome

Table = Mapping[Any, float]


def best(table: Table) -> Any:
    """The first of the highest scoring; None in an empty table."""
    return max(_checked(table), key=table.__getitem__, default=None)


def margin(table: Table) -> float:
    """The best score minus the second best."""
    first, second, *_ = [*sorted(_checked(table).values(), reverse=True), -math.inf, -math.inf]
    return first - second if second > -math.inf else math.inf


def within(table: Table, distance: float) -> Table:
    top = max(_checked(table).values(), default=0.0)
    return {name: score for name, score in table.items() if score >= top - distance}


def mix(table: Table, other: Table, weight: float = 1.0) -> Table:
    """The first table with `weight` times the other added. What the other lacks gets its lowest score."""
    lowest = min(_checked(other).values(), default=0.0)
    return {name: score + weight * other.get(name, lowest) for name, score in _checked(table).items()}


def each(recording: Recording, of: Table | Iterable[Any]) -> list[Outcome]:
    """An operator: one path for each item of a list, or for each hypothesis of a table, at its score."""
    if isinstance(of, Mapping):
        return [Outcome(score, name) for name, score in of.items()]
    return [Outcome(0.0, item) for item in of]


def scored(table: Table) -> Outcome:
    """A table as an operator's outcome. Scores of -inf are left out, and the path gets the best score."""
    possible = {name: float(score) for name, score in table.items() if score > -math.inf}
    return Outcome(max(possible.values(), default=-math.inf), possible)


def listed(words: str | Iterable[str]) -> list[str]:
    """Hypotheses from one word, a list or the keys of a table."""
    return [words] if isinstance(words, str) else [str(word) for word in words]


def _checked(table: Table) -> Table:
    if not isinstance(table, Mapping):
        raise TypeError(f"expected a table of scores, not {table!r}")
    return table


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{function.__name__: function for function in (best, margin, within, mix)},
    "abs": abs,
    "len": len,
    "min": min,
    "max": max,
    "sum": sum,
    "round": round,
    "range": range,
    "exp": math.exp,
    "log": lambda value: math.log(value) if value else -math.inf,
    "sigmoid": lambda value: (1 + math.tanh(value / 2)) / 2,
    "matches": lambda pattern, text: re.search(pattern, text) is not None,
}
