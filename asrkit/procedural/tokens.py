"""A path's state in the supervisor's table, and what one arc does to it."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

from asrkit.errors import FileError
from asrkit.procedural.description import Arc
from asrkit.procedural.scales import SEMIRINGS
from asrkit.procedural.workspace import RunContext
from asrkit.result import Word


class PathStep(NamedTuple):
    """An arc that a path took, and the score after it."""

    network: str
    arc: Arc
    score: float
    previous: "PathStep | None"


class CallFrame(NamedTuple):
    """One use of a network. All paths in that use share its `variables`."""

    network: str
    parameters: Mapping[str, Any]
    variables: dict[str, Any]


@dataclass(frozen=True)
class Token:
    """`frames` has the running network, then each that the path is expanded into."""

    score: float
    buffer: Mapping[str, Any]
    frames: tuple[CallFrame, ...] = ()
    words: tuple[Word, ...] = ()
    traceback: PathStep | None = None
    result: Any = None  # what the last pop returned

    def steps(self) -> list[PathStep]:
        steps, step = [], self.traceback
        while step:
            steps.append(step)
            step = step.previous
        return steps[::-1]


@dataclass
class TokenPasser:
    """Takes tokens along arcs (equation 2.3: measure, evidence and action's score). Edits wait in `edits`."""

    context: RunContext
    scores: str
    push: Callable[[Arc, Token, Mapping[str, Any]], list[Token]]
    step: int = 0
    edits: list[Callable[[], None]] = field(default_factory=list)

    def scope(self, token: Token, result: Any = None) -> Mapping[str, Any]:
        built_in, frame = {"score": token.score, "step": self.step, "result": result}, token.frames[-1]
        return ChainMap(built_in, token.buffer, frame.parameters, frame.variables, self.context.globals)  # type: ignore[arg-type]

    def evidence(self, arc: Arc, token: Token) -> float | None:
        """The score of the arc's condition and measure together; None where the condition fails."""
        semiring, scope = SEMIRINGS[self.scores], self.scope(token)
        evidence = semiring.one
        if arc.condition:
            if not (truth_value := self.context.value(arc.condition, scope)):
                return None
            if isinstance(truth_value, float):
                if not 0 < truth_value <= 1:
                    raise arc.condition.fault(f"as evidence it must be from 0 to 1, not {truth_value}")
                evidence = semiring.of_log(SEMIRINGS["probability"].to_log(truth_value))
        return semiring.times(evidence, self.context.number(arc.measure, scope)) if arc.measure else evidence

    def traverse(self, arc: Arc, token: Token, evidence: float) -> Iterator[tuple[float, Token]]:
        """For each outcome of the arc, its contribution to the score and the token after it."""
        semiring = SEMIRINGS[self.scores]
        weight = self.context.number(arc.weight, self.scope(token)) if arc.weight else 1.0
        for score, result, moved in self._perform_action(arc, token):
            if weight != 1:
                score = semiring.of_log(weight * semiring.to_log(score)) if weight else semiring.one
            contribution = semiring.times(evidence, score)
            # A probability of 0 goes on, for in a perceptron it is a value like any other.
            if contribution != semiring.zero or self.scores == "probability":
                moved = replace(moved, score=semiring.times(token.score, contribution))
                yield contribution, self.apply_effects(arc, moved, result)

    def apply_effects(self, arc: Arc, token: Token, result: Any) -> Token:
        """The token after the arc's `set`, `say` and `returns`, which all see the values from before it."""
        scope, frame = self.scope(token, result), token.frames[-1]
        words = token.words + self._output_words(arc, scope)
        returned = self.context.value(arc.returns, scope) if arc.returns else result
        score = self.context.number(arc.set["score"], scope) if "score" in arc.set else token.score
        buffer = dict(token.buffer)
        changes = self.context.values(
            {name: expression for name, expression in arc.set.items() if name != "score"}, scope
        )
        for name, value in changes.items():
            next(
                variables
                for variables in (buffer, frame.variables, self.context.globals)
                if name in variables
            )[name] = value
        return Token(
            score, buffer, token.frames, words, PathStep(frame.network, arc, score, token.traceback), returned
        )

    def _perform_action(self, arc: Arc, token: Token) -> Iterator[tuple[float, Any, Token]]:
        context, semiring, scope = self.context, SEMIRINGS[self.scores], self.scope(token)
        network = token.frames[-1].network
        if arc.operator:
            try:
                outcomes = context.operate(arc.operator, **context.values(arc.arguments, scope))
            except ValueError as error:
                raise FileError(context.path, str(error), arc.operator.line) from error
            yield from ((semiring.of_log(score), value, token) for score, value in outcomes)
        elif arc.network:
            callee_semiring = SEMIRINGS[context.graphs[arc.network].scores]
            for end in self.push(arc, token, context.values(arc.arguments, scope)):
                score = (
                    end.score
                    if callee_semiring is semiring
                    else semiring.of_log(callee_semiring.to_log(end.score))
                )
                yield score, end.result, replace(end, frames=token.frames)
        elif arc.action == "get_param":
            yield semiring.one, context.parameters(network, arc.arc, scope), token
        else:
            if arc.new or arc.arc:
                self.edits.append(context.edit(network, arc, scope))
            yield semiring.one, None, token

    def _output_words(self, arc: Arc, scope: Mapping[str, Any]) -> tuple[Word, ...]:
        if not arc.say or (text := self.context.value(arc.say, scope)) is None:
            return ()
        span = self.context.value(arc.during, scope) if arc.during else (0.0, 0.0)
        if not (isinstance(span, list | tuple) and len(span) == 2 and all(isinstance(t, Real) for t in span)):
            assert arc.during
            raise arc.during.fault(f"must be [start, end] in seconds, not {span!r}")
        return tuple(Word(word, float(span[0]), float(span[1])) for word in str(text).split())
