"""The training data in shards that a worker can hold, with their features on disk."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from asrkit.acoustic.model import FrontEnd
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError
from asrkit.execution.workers import Workers
from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings
from asrkit.io.npy import map_npy, write_npy
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.recognition.chunks import by_speaker
from asrkit.signal.vad import speech_bounds
from asrkit.training.data.stored_features import StoredStatic, speech_frames

log = logging.getLogger(__name__)

Transcribed = tuple[Utterance, tuple[str, ...]]

# Shards are cut before any audio is read, so words stand for time: 3,000 are about 20 minutes.
_MAX_WORDS = 3000
_MIN_SHARDS = 8
# Up to this length an utterance may well be more silence than speech, which a flat start needs to know.
_SHORT_SECONDS = 5.0
_EDGE_SILENCE_SECONDS = 0.2
_MAX_SECONDS = 600.0


@dataclass(frozen=True)
class Example:
    utterance: Utterance
    words: tuple[str, ...]
    speaker_index: int  # numbers the speakers of a shard; one who fills several shards is adapted to in each
    first_frame: int
    frames: int
    speech: tuple[int, int]  # the frames between leading and trailing silence


@dataclass(frozen=True, eq=False)
class Shard:
    name: str
    examples: tuple[Example, ...]
    lexicon: Lexicon  # of these examples' words
    path: Path  # (frames, dimensions) normalised static features, end to end

    @property
    def frames(self) -> int:
        return sum(example.frames for example in self.examples)

    def statics(self, indices: Sequence[int]) -> list[np.ndarray]:
        stored = map_npy(self.path)
        return [
            stored[example.first_frame :][: example.frames]
            for example in map(self.examples.__getitem__, indices)
        ]

    def sample(self, fraction: float) -> list[int]:
        """The indices of about that fraction of the examples, evenly spread."""
        marks = np.ceil(np.arange(len(self.examples) + 1) * min(fraction, 1.0))
        return np.flatnonzero(np.diff(marks)).tolist()


def make_shards(
    transcribed: Sequence[Transcribed],
    lexicon: Lexicon,
    front_end: FrontEnd,
    prefix: Path,
    workers: Workers,
    stored: Mapping[str, StoredStatic] | None = None,
) -> tuple[list[Shard], list[AsrkitError]]:
    """Compute the features into files named after `prefix`. Also returns why any utterance was left out.

    Those of the utterances in `stored` are taken from there.
    """
    stored = stored or {}
    tasks = [
        (
            part,
            Lexicon(
                (word, phones)
                for word in {word for _, words in part for word in words}
                for phones in lexicon[word]
            ),
            number,
            {utterance.id: stored[utterance.id] for utterance, _ in part if utterance.id in stored},
        )
        for number, part in enumerate(_partition(transcribed))
    ]
    results = list(workers.map(partial(_make_shard, front_end, prefix), tasks, "features"))
    return [shard for shard, _ in results if shard], [error for _, errors in results for error in errors]


def _partition(transcribed: Sequence[Transcribed]) -> list[list[Transcribed]]:
    """Cut between speakers, and inside one only where that speaker alone would overfill a shard."""
    words = {utterance.id: transcript for utterance, transcript in transcribed}
    size = min(_MAX_WORDS, max(200, sum(len(transcript) + 1 for transcript in words.values()) // _MIN_SHARDS))
    parts: list[list[Transcribed]] = []
    filled = size
    for _, run in groupby(
        by_speaker(utterance for utterance, _ in transcribed),
        lambda utterance: utterance.speaker or utterance.id,
    ):
        group = [(utterance, words[utterance.id]) for utterance in run]
        group_words = sum(len(transcript) + 1 for _, transcript in group)
        num_splits = min(len(group), -(-group_words // size))
        for split in range(num_splits):
            if filled + group_words / num_splits / 2 > size:
                parts.append([])
                filled = 0
            parts[-1] += group[split * len(group) // num_splits : (split + 1) * len(group) // num_splits]
            filled += group_words // num_splits
    return parts


def _make_shard(
    front_end: FrontEnd, prefix: Path, task: tuple[list[Transcribed], Lexicon, int, dict[str, StoredStatic]]
) -> tuple[Shard | None, list[AsrkitError]]:
    part, lexicon, number, stored = task
    settings = front_end.settings
    examples: list[Example] = []
    normalized, errors, frames = [], [], 0
    for speaker, (_, run) in enumerate(groupby(part, lambda pair: pair[0].speaker or pair[0].id)):
        statics = []
        for utterance, words in run:
            try:
                static, speech = (
                    _load(stored[utterance.id], settings)
                    if utterance.id in stored
                    else _compute(utterance, settings)
                )
            except AsrkitError as error:
                errors.append(error)
                continue
            statics.append(static)
            examples.append(Example(utterance, words, speaker, frames, len(statics[-1]), speech))
            frames += len(statics[-1])
        normalized += front_end.normalized(statics)
    if not frames:
        return None, errors
    path = prefix.with_name(f"{prefix.name}-{number:04d}.npy")
    write_npy(path, np.concatenate(normalized))
    return Shard(path.stem, tuple(examples), lexicon, path), errors


def _compute(utterance: Utterance, settings: FeatureSettings) -> tuple[np.ndarray, tuple[int, int]]:
    """The static features, and the frames between leading and trailing silence."""
    samples, edge = _read(utterance, settings.rate), int(_EDGE_SILENCE_SECONDS * settings.rate)
    static = static_features(samples, settings)
    short = len(samples) < _SHORT_SECONDS * settings.rate
    start, end = speech_bounds(samples, settings.rate, margin=0) if short else (edge, len(samples) - edge)
    return static, (start // settings.shift_samples, min(end // settings.shift_samples, len(static)))


def _load(stored: StoredStatic, settings: FeatureSettings) -> tuple[np.ndarray, tuple[int, int]]:
    """As `_compute`, without the audio."""
    static = stored.load()
    edge = min(int(_EDGE_SILENCE_SECONDS / settings.frame_period), len(static) // 10)
    short = len(static) * settings.frame_period < _SHORT_SECONDS
    return static, (speech_frames(static, settings) if short else None) or (edge, len(static) - edge)


def _read(utterance: Utterance, rate: int) -> np.ndarray:
    if (samples := utterance.read_within(rate, _MAX_SECONDS)) is None:
        raise AsrkitError(
            f"{utterance.id}: too long to train on; cut it into utterances of under "
            f"{_MAX_SECONDS / 60:.0f} minutes, best under 30 s, with a `segments` file"
        )
    return samples
