"""Recordings as pieces that can be searched, and pieces in batches that belong together."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from asrkit.acoustic.model import AcousticModel
from asrkit.corpus.batch import SpeakerChunk, estimated_seconds
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.execution.workers import Item, Workers
from asrkit.features.extract import static_features_of_blocks
from asrkit.features.settings import FeatureSettings
from asrkit.signal.vad import has_speech, split_at_pauses

MAX_SEGMENT_SECONDS = 30.0
# Enough of a speaker for adaptation to level off, and little enough to hold.
_SPEAKER_SECONDS = 240.0
_SHORTEST_SECONDS = 0.05
_HEADERS_A_TASK = 100


@dataclass(frozen=True, eq=False)
class VadSegment:
    """A stretch of an utterance. One that could not be read has only its `error`."""

    utterance: Utterance
    offset: float  # seconds from the start of the utterance
    seconds: float
    static: np.ndarray  # (frames, dimensions)
    has_speech: bool
    error: AsrkitError | None = None


def read_vad_segments(
    utterance: Utterance, settings: FeatureSettings, whole: bool = False
) -> Iterator[VadSegment]:
    """The utterance cut at pauses, or in one piece if `whole`. An error ends it, as the last piece."""
    try:
        yield from _cut(utterance, settings, whole)
    except AsrkitError as error:
        yield VadSegment(utterance, 0.0, 0.0, np.empty((0, 0), np.float32), False, error)


def _cut(utterance: Utterance, settings: FeatureSettings, whole: bool) -> Iterator[VadSegment]:
    rate = settings.rate
    cuts = split_at_pauses(utterance.amplified_blocks(rate), rate, MAX_SEGMENT_SECONDS)
    seconds = 0.0
    for group in [cuts] if whole else ([cut] for cut in cuts):
        offset, speech = seconds, False

        def noted(group: Iterable[tuple[int, np.ndarray]] = group) -> Iterator[np.ndarray]:
            nonlocal seconds, speech
            for first, samples in group:
                seconds, speech = (first + len(samples)) / rate, speech or has_speech(samples, rate)
                yield samples

        static = static_features_of_blocks(noted(), settings)
        if seconds >= _SHORTEST_SECONDS:
            yield VadSegment(utterance, offset, seconds - offset, static, speech and len(static) > 0)
    if seconds < _SHORTEST_SECONDS:
        raise FileError(utterance.name, f"too short to hold a word ({1000 * seconds:.0f} ms)")


def by_speaker(utterances: Iterable[Utterance]) -> list[Utterance]:
    """Each speaker's utterances together, in the order of first appearance."""
    return list(chain.from_iterable(_speakers(utterances)))


def speaker_chunks(
    utterances: Sequence[Utterance], acoustic: AcousticModel, workers: Workers
) -> list[SpeakerChunk]:
    """The utterances that are heard together: a few minutes of one speaker, if the model heeds speakers."""
    if not (acoustic.speaker_independent or acoustic.front_end.by_speaker):
        return [(own,) for own in utterances]
    speakers = _speakers(utterances)
    talkative = [len(own) > 1 and sum(map(estimated_seconds, own)) > _SPEAKER_SECONDS / 2 for own in speakers]
    to_measure = [own for group, cut in zip(speakers, talkative, strict=True) if cut for own in group]
    tasks = (to_measure[at : at + _HEADERS_A_TASK] for at in range(0, len(to_measure), _HEADERS_A_TASK))
    seconds = dict(chain.from_iterable(workers.map(_lengths, tasks)))
    shares: list[SpeakerChunk] = []
    for group, cut in zip(speakers, talkative, strict=True):
        shares += _few_minutes(group, lambda own: seconds[own.id]) if cut else [group]
    return shares


def vad_segment_batches(
    share: SpeakerChunk, settings: FeatureSettings, whole: bool = False
) -> Iterator[list[VadSegment]]:
    """The pieces of a share, a few minutes at a time, as one recording may be of any length."""
    pieces = (piece for own in share for piece in read_vad_segments(own, settings, whole))
    return _few_minutes(pieces, lambda piece: piece.seconds)


def _few_minutes(items: Iterable[Item], length: Callable[[Item], float]) -> Iterator[list[Item]]:
    full: list[Item] = []
    filling: list[Item] = []
    seconds = 0.0
    for item in items:
        filling.append(item)
        seconds += length(item)
        if full and seconds >= _SPEAKER_SECONDS / 2:
            yield full
            full = []
        if seconds >= _SPEAKER_SECONDS:
            full, filling, seconds = filling, [], 0.0
    # A short remainder joins the run before it.
    yield full + filling


def _speakers(utterances: Iterable[Utterance]) -> list[list[Utterance]]:
    """A file with no speaker label has a speaker of its own."""
    groups: dict[tuple[str, str], list[Utterance]] = {}
    for own in utterances:
        groups.setdefault(("speaker", own.speaker) if own.speaker else ("file", own.id), []).append(own)
    return list(groups.values())


def _lengths(utterances: Sequence[Utterance]) -> list[tuple[str, float]]:
    return [(own.id, _seconds(own)) for own in utterances]


def _seconds(utterance: Utterance) -> float:
    """A command is not run just to be measured, and a fault is named when the audio is read."""
    try:
        return utterance.seconds() if isinstance(utterance.source, Path) else estimated_seconds(utterance)
    except AsrkitError:
        return 0.0
