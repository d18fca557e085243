"""Merlo's operators: acoustic segments, a vowel's place of articulation, and diphthongs."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from asrkit.errors import FileError
from asrkit.features.extract import static_features
from asrkit.io.settings import require
from asrkit.procedural.functions import listed, scored
from asrkit.procedural.operators.line_chain import line_string
from asrkit.procedural.operators.places import VowelPlaceModel
from asrkit.procedural.operators.segmentation import SPECTRA, Segment, find_segments
from asrkit.procedural.recording import Recording, Span, rows_of
from asrkit.procedural.registry import Outcome
from asrkit.search.trellis import Trellis, viterbi

_OVERRUN_PENALTY = np.log(0.5)  # for each interval beyond the longest


@dataclass(frozen=True)
class Segments:
    """Gives the list of acoustic segments: all, or those whose vocalic part has its middle in `span`."""

    dip: float = 3.0

    def __post_init__(self) -> None:
        require(self.dip > 0, "dip must be above 0 dB")

    def __call__(self, recording: Recording, span: Span | None = None) -> Outcome:
        return Outcome(0.0, [asdict(segment) for segment in self.within(recording, span)])

    def within(self, recording: Recording, span: Span | None) -> list[Segment]:
        segments = recording.remember(self, lambda: find_segments(recording.samples(SPECTRA.rate), self.dip))
        return [
            segment for segment in segments if span is None or span[0] <= sum(segment.vocalic) / 2 < span[1]
        ]


@dataclass(frozen=True)
class _WithPlaces:
    model: Path

    def load(self) -> None:
        _ = self._places

    @cached_property
    def _places(self) -> VowelPlaceModel:
        return VowelPlaceModel.load(self.model)

    def _strings(self, recording: Recording, span: Span | None) -> list[np.ndarray]:
        """The lines of each interval that has its middle in the span."""
        settings = self._places.settings
        rows = rows_of(span, settings.frame_period, (settings.frame_length - settings.frame_period) / 2)
        end = None if span is None else (rows.stop - 1) * settings.shift_samples + settings.frame_samples
        samples = recording.samples(settings.rate)[rows.start * settings.shift_samples : end]
        return [line_string(row) for row in static_features(samples, settings)]


@dataclass(frozen=True)
class Place(_WithPlaces):
    """Each place's mean log probability over a span. If the back-vowel rule overrules, the best two swap."""

    threshold: float = 0.0

    def __call__(self, recording: Recording, span: Span | None = None) -> Outcome:
        if not (strings := self._strings(recording, span)):
            return scored({})
        scores = self._places.scores(strings).mean(axis=0)
        best_and_decided = [
            scores.argmax(),
            self._places.names.index(self._places.decide(scores, strings, self.threshold)),
        ]
        scores[best_and_decided] = scores[best_and_decided[::-1]]
        return scored(dict(zip(self._places.names, scores, strict=True)))


@dataclass(frozen=True)
class Diphthong(_WithPlaces):
    """How well each word's sequence of places fits a span (section 4.4). Nothing is trained but the places.

    Each place lasts at least `shortest` intervals, and grows unlikely after `longest` (figure 4.7). With `vocalic`,
    only the vocalic parts of the span's acoustic segments count.
    """

    sequences: dict[str, tuple[str, ...]] = field(default_factory=dict)
    shortest: int = 2
    longest: int = 40
    vocalic: bool = True

    def __post_init__(self) -> None:
        require(
            0 < self.shortest <= self.longest <= 1000,
            "shortest must be from 1 to longest, and that at most 1000",
        )
        require(bool(self.sequences), "sequences must list the words that go with each sequence of places")

    def load(self) -> None:
        _ = self._trellises

    def __call__(
        self, recording: Recording, words: str | Iterable[str] | None = None, span: Span | None = None
    ) -> Outcome:
        hypotheses = list(self._trellises) if words is None else listed(words)
        if unknown := [word for word in hypotheses if word not in self._trellises]:
            raise ValueError(f"its sequences do not list `{unknown[0]}`")
        parts = [segment.vocalic for segment in Segments().within(recording, span)] if self.vocalic else []
        start, end = span or (0.0, np.inf)
        spans: list[Span | None] = [[max(part[0], start), min(part[1], end)] for part in parts]
        scores = self._places.scores(
            [string for part in spans or [span] for string in self._strings(recording, part)]
        )
        return scored(
            {
                word: max(viterbi(trellis, scores)[0] for trellis in self._trellises[word])
                for word in hypotheses
            }
        )

    @cached_property
    def _trellises(self) -> dict[str, list[Trellis]]:
        trellises: dict[str, list[Trellis]] = {}
        names = self._places.names
        for sequence, words in self.sequences.items():
            if not sequence.split() or not set(sequence.split()) <= set(names):
                raise FileError(
                    self.model, f"has the places {', '.join(names)}, which do not make `{sequence}`"
                )
            trellis = sequence_trellis(
                [names.index(place) for place in sequence.split()], self.shortest, self.longest
            )
            for word in words:
                trellises.setdefault(word, []).append(trellis)
        return trellises


def sequence_trellis(columns: Sequence[int], shortest: int, longest: int) -> Trellis:
    """State `n * longest + k` has spent k intervals in the nth column."""
    arcs = [(0, 1, columns[0], 0.0)]
    for number, column in enumerate(columns):
        for spent in range(1, longest + 1):
            state = number * longest + spent
            arcs.append(
                (state, state + 1, column, 0.0)
                if spent < longest
                else (state, state, column, _OVERRUN_PENALTY)
            )
            if spent >= shortest and number + 1 < len(columns):
                arcs.append((state, (number + 1) * longest + 1, columns[number + 1], 0.0))
    final = np.full(len(columns) * longest + 1, -np.inf)
    final[len(final) - 1 - longest + shortest :] = 0.0
    table = np.array(arcs).T
    return Trellis(
        table[0].astype(np.int32),
        table[1].astype(np.int32),
        table[2].astype(np.int32),
        table[3].copy(),
        final,
    )
