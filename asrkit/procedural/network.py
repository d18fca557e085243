"""A file of procedural networks, ready to run."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import yaml

from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.execution.workers import Workers
from asrkit.procedural.checks import Checker, expressions_of, require_known
from asrkit.procedural.description import Declaration, Name, read_description
from asrkit.procedural.functions import FUNCTIONS
from asrkit.procedural.recording import Recording, Speaker
from asrkit.procedural.registry import Operator, kinds, make_operator
from asrkit.procedural.supervisor import Supervisor
from asrkit.procedural.tokens import Token
from asrkit.procedural.workspace import RunContext
from asrkit.result import Word

log = logging.getLogger(__name__)

_MAX_SPEAKER_UTTERANCES = 60  # of one speaker: enough to adapt to, and few enough to hold


@dataclass(frozen=True)
class Run:
    """How the best path ended. Where none did, `score` is None.

    `path` has each arc's `network`, `line`, `action` and the `score` after it. `calls` and `seconds` (of processor
    time) are by operator.
    """

    score: float | None
    result: Any
    words: tuple[Word, ...]
    buffer: Mapping[str, Any]
    path: Sequence[Mapping[str, Any]]
    calls: Mapping[str, int]
    seconds: Mapping[str, float]
    audio_seconds: float

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)


class Network:
    """The networks of a YAML file, checked. `values` replace those of its globals. Errors raise `AsrkitError`."""

    def __init__(self, path: str | os.PathLike[str], values: Mapping[str, Any] | None = None) -> None:
        self.path, self._values = Path(path), dict(values or {})
        self.description = read_description(self.path)
        if unknown := [name for name in self._values if name not in self.description.globals]:
            known = short_list(self.description.globals) or "none"
            raise FileError(self.path, f"has no global `{unknown[0]}` to set; it has {known}")
        self._operators = self._make_operators()
        for warning in Checker(self.path, self.description, self._operators).check():
            log.warning("%s", warning)

    def load(self) -> None:
        """Read the operators' files now, and not when each is first called."""
        for name, declaration in self.description.operators.items():
            try:
                getattr(self._operators[name], "load", lambda: None)()
            except AsrkitError as error:
                raise FileError(
                    self.path, f"the operator `{name}`: {error}", declaration.kind.line
                ) from error

    def run(self, audio: str | os.PathLike[str] | None = None) -> Run:
        """On one audio file, or on none."""
        if audio is not None and Path(audio).is_dir():
            raise FileError(audio, "is a folder; name one recording")
        return self._run(Recording(None if audio is None else find_inputs([Path(audio)])[0]))

    def run_all(self, utterances: Sequence[Utterance], workers: Workers) -> Iterator[Run | AsrkitError]:
        """One outcome for each utterance, in the order given."""
        outcomes = chain.from_iterable(workers.map(self._run_speaker, _speaker_chunks(utterances)))
        done: dict[str, Run | AsrkitError] = {}
        for utterance in utterances:
            while utterance.id not in done:
                name, done[name] = next(outcomes)
            yield done.pop(utterance.id)

    def _run_speaker(self, speaker: Speaker) -> list[tuple[str, Run | AsrkitError]]:
        outcomes: list[tuple[str, Run | AsrkitError]] = []
        for utterance in speaker.utterances:
            try:
                outcomes.append((utterance.id, self._run(Recording(utterance, speaker))))
            except AsrkitError as error:
                named = error if utterance.id in str(error) else FileError(utterance.id, str(error))
                outcomes.append((utterance.id, named))
        return outcomes

    def _run(self, recording: Recording) -> Run:
        seconds = recording.seconds
        context = RunContext(self.path, self.description, self._operators, recording, self._values)
        start = Token(0.0, context.values(self.description.buffer, context.globals))
        if not (ends := Supervisor(context, next(iter(self.description.networks))).run(start, {})):
            return Run(None, None, (), {}, (), context.calls, context.seconds, seconds)
        end = ends[0]
        path = [
            {
                "network": step.network,
                "line": step.arc.source.line,
                "action": step.arc.action,
                "score": step.score,
            }
            for step in end.steps()
        ]
        return Run(
            end.score, end.result, end.words, end.buffer, path, context.calls, context.seconds, seconds
        )

    def _make_operators(self) -> dict[str, Operator]:
        """Those declared, and any kind that is used by its own name."""
        declared, known = dict(self.description.operators), kinds()
        for name, declaration in declared.items():
            require_known(declaration.kind, known, "kind of operator", self.path, declaration.kind.line)
            if name in FUNCTIONS:
                raise FileError(self.path, f"the name `{name}` is that of a function", declaration.kind.line)
        arcs = [arc for graph in self.description.networks.values() for arc in graph.every_arc()]
        used = [(str(arc.operator), arc.operator.line) for arc in arcs if arc.operator]
        for expression in expressions_of(self.description):
            used += [(name, expression.line) for name in sorted(expression.names()[1]) if name in known]
        for name, line in used:
            require_known(name, {*declared, *known}, "operator", self.path, line)
            kind = Name(name)
            kind.line = line
            no_settings = yaml.MappingNode("", [], yaml.Mark("", 0, line - 1, 0, None, 0))
            declared.setdefault(name, Declaration(kind, no_settings))
        return {name: make_operator(declaration, self.path) for name, declaration in declared.items()}


def _speaker_chunks(utterances: Sequence[Utterance]) -> Iterator[Speaker]:
    groups: dict[tuple[str | None, str], list[Utterance]] = {}
    for utterance in utterances:
        groups.setdefault((utterance.speaker, "" if utterance.speaker else utterance.id), []).append(
            utterance
        )
    for group in groups.values():
        size = -(-len(group) // -(-len(group) // _MAX_SPEAKER_UTTERANCES))
        yield from (Speaker(group[first : first + size]) for first in range(0, len(group), size))
