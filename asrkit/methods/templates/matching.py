"""Choosing between isolated and connected word recognition, and matching a batch of utterances."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from asrkit.corpus.batch import with_progress
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.execution.workers import Outcome, Workers
from asrkit.io.settings import require
from asrkit.methods.templates.dtw import DtwOptions
from asrkit.methods.templates.isolated import IsolatedMatcher, Match
from asrkit.methods.templates.store import Templates


@dataclass(frozen=True)
class MatcherOptions:
    """With a `grammar`, connected words are recognised. The last three fields are only for isolated words."""

    templates: Path
    model: Path | None = None  # where the model now is, for templates of format 1
    distance: str | None = None  # None is that of enrolment
    nbest: int | None = None
    grammar: Path | None = None
    rule: str | None = None
    constraint: str | None = None
    band: int | None = None
    neighbours: int | None = None


def load_templates(options: MatcherOptions) -> Templates:
    templates = Templates.load(options.templates, options.model)
    if options.distance == "itakura" != templates.distance:
        raise FileError(
            options.templates, "the Itakura distance needs templates enrolled with --distance itakura"
        )
    if templates.front_end.style == "stored" and templates.distance == "itakura" != (
        options.distance or "itakura"
    ):
        raise FileError(
            options.templates, "its frames may lack their gain, so only the Itakura distance applies"
        )
    return replace(templates, distance=options.distance or templates.distance)


def make_matcher(templates: Templates, options: MatcherOptions) -> Callable[[Utterance], Match]:
    nbest = options.nbest or 1
    if not options.grammar:
        require(not options.rule, "--rule needs --grammar")
        constraint = options.constraint or DtwOptions.constraint
        return IsolatedMatcher(templates, constraint, options.band, options.neighbours or 1, nbest).match
    for name in ("constraint", "band", "neighbours"):
        require(getattr(options, name) is None, f"--{name} is for single words, and cannot go with --grammar")
    from asrkit.methods.templates.connected import ConnectedMatcher  # slow to import

    return ConnectedMatcher(templates, options.grammar, options.rule, nbest).match


def match_all(
    match: Callable[[Utterance], Outcome],
    utterances: Sequence[Utterance],
    workers: Workers,
    report: Callable[[AsrkitError], None],
) -> Iterator[tuple[Utterance, Outcome]]:
    """Yield each utterance with its outcome, in order. Those that fail go to `report` instead."""

    def attempt(utterance: Utterance) -> Outcome | AsrkitError:
        try:
            return match(utterance)
        except AsrkitError as error:
            return error

    outcomes = with_progress(workers.map(attempt, utterances), utterances, "matching")
    for utterance, outcome in zip(utterances, outcomes, strict=True):
        if isinstance(outcome, AsrkitError):
            report(outcome)
        else:
            yield utterance, outcome
