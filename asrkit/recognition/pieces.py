"""Recordings as pieces that can be searched, and pieces in batches that belong together."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.features.extract import static_features_of_blocks
from asrkit.features.settings import FeatureSettings
from asrkit.signal.pauses import has_speech, split_at_pauses

LONGEST_SECONDS = 30.0
# Enough of a speaker for adaptation to level off, and little enough to hold.
_SPEAKER_SECONDS = 240.0
_SHORTEST_SECONDS = 0.05


@dataclass(frozen=True, eq=False)
class Piece:
    """A stretch of an utterance. One that could not be read has only its `error`."""

    utterance: Utterance
    offset: float  # seconds from the start of the utterance
    seconds: float
    static: np.ndarray  # (frames, dimensions)
    has_speech: bool
    error: AsrkitError | None = None


def read_pieces(utterance: Utterance, settings: FeatureSettings, whole: bool = False) -> Iterator[Piece]:
    """The utterance cut at pauses, or in one piece if `whole`. An error ends it, as the last piece."""
    try:
        yield from _cut(utterance, settings, whole)
    except AsrkitError as error:
        yield Piece(utterance, 0.0, 0.0, np.empty((0, 0), np.float32), False, error)


def _cut(utterance: Utterance, settings: FeatureSettings, whole: bool) -> Iterator[Piece]:
    rate = settings.rate
    cuts = split_at_pauses(utterance.blocks(rate), rate, LONGEST_SECONDS)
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
            yield Piece(utterance, offset, seconds - offset, static, speech and len(static) > 0)
    if seconds < _SHORTEST_SECONDS:
        raise FileError(utterance.name, f"too short to hold a word ({1000 * seconds:.0f} ms)")


def by_speaker(utterances: Iterable[Utterance]) -> list[Utterance]:
    """Each speaker's utterances together, in the order of first appearance."""
    groups: dict[tuple[str, str], list[Utterance]] = {}
    for utterance in utterances:
        groups.setdefault(_voice(utterance), []).append(utterance)
    return [utterance for group in groups.values() for utterance in group]


def speaker_batches(pieces: Iterable[Piece]) -> Iterator[list[Piece]]:
    """Runs of one speaker, of a few minutes at most. A file with no speaker label has a speaker of its own."""
    for _, run in groupby(pieces, lambda piece: _voice(piece.utterance)):
        full: list[Piece] = []
        filling: list[Piece] = []
        seconds = 0.0
        for piece in run:
            filling.append(piece)
            seconds += piece.seconds
            if full and seconds >= _SPEAKER_SECONDS / 2:
                yield full
                full = []
            if seconds >= _SPEAKER_SECONDS:
                full, filling, seconds = filling, [], 0.0
        # A short remainder joins the batch before it.
        yield full + filling


def _voice(utterance: Utterance) -> tuple[str, str]:
    return ("speaker", utterance.speaker) if utterance.speaker else ("file", utterance.id)
