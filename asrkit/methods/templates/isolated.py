"""Isolated word recognition by the nearest templates."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import soxr

from asrkit.corpus.utterance import Utterance
from asrkit.formats.entry import UtteranceResult
from asrkit.methods.templates.clips import read_clip, whole_frames
from asrkit.methods.templates.dtw import DtwOptions, TemplateBank
from asrkit.methods.templates.endpoints import word_bounds
from asrkit.methods.templates.store import Templates
from asrkit.result import Result, Word

# Speed perturbation makes an input sound like a smaller and a larger speaker. Those variants must win by a
# margin, in units of `Templates.scale`, since the speaker may be the one who enrolled.
_SPEEDS, _SPEED_COST = (0.92, 1.08), 0.02
# Nats of log confidence for each such unit of distance.
_CONFIDENCE_SCALE = 40.0


class Candidate(NamedTuple):
    text: str
    distance: float


@dataclass(frozen=True)
class Match:
    """The outcome for a recording of that many seconds. The candidates are nearest first; the first is the result."""

    seconds: float
    result: Result = field(default_factory=Result)
    candidates: tuple[Candidate, ...] = ()

    def entry(self, utterance: Utterance, threshold: float | None) -> UtteranceResult:
        """The result, which has no words if the best candidate's distance is above `threshold`."""
        rejected = threshold is not None and self.candidates and self.candidates[0].distance > threshold
        result = Result() if rejected else self.result
        return utterance.entry(result, self.seconds)


class IsolatedMatcher:
    """A word's distance is the mean over its `neighbours` nearest templates (Rabiner et al. 1979)."""

    def __init__(
        self, templates: Templates, constraint: str, band: int | None, neighbours: int, nbest: int
    ) -> None:
        self._templates, self._neighbours, self._nbest = templates, neighbours, nbest
        self._dtw_options = DtwOptions(constraint, templates.distance, band)
        self._bank = TemplateBank(templates.frames)
        self._labels, label_index = np.unique(templates.labels, return_inverse=True)
        self._members = [np.flatnonzero(label_index == word) for word in range(len(self._labels))]

    def match(self, utterance: Utterance) -> Match:
        front_end, rate = self._templates.front_end, self._templates.front_end.settings.rate
        if front_end.style == "stored":
            frames = whole_frames(utterance, front_end, one_word=True)
            seconds = len(frames) * front_end.frame_seconds
            return self._nearest([frames], seconds, 0.0, seconds)
        samples = read_clip(utterance, rate)
        if not (bounds := word_bounds(samples, rate)):
            return Match(len(samples) / rate)
        return self._nearest(
            self._variants(samples, *bounds), len(samples) / rate, bounds[0] / rate, bounds[1] / rate
        )

    def _nearest(self, variants: list[np.ndarray], seconds: float, start: float, end: float) -> Match:
        """The match for a word from `start` to `end` of a recording of that many `seconds`."""
        distances = self._word_distances(variants)
        order = [word for word in np.argsort(distances, kind="stable") if distances[word] < np.inf]
        if not order:
            return Match(seconds)
        candidates = tuple(
            Candidate(str(self._labels[word]), float(distances[word])) for word in order[: self._nbest]
        )
        confidence = 1 / float(
            np.exp(_CONFIDENCE_SCALE * (distances.min() - distances) / self._templates.scale).sum()
        )
        words = (Word(word, start, end, confidence) for word in candidates[0].text.split())
        return Match(seconds, Result(tuple(words), confidence), candidates)

    def _variants(self, samples: np.ndarray, first: int, end: int) -> list[np.ndarray]:
        """The word's features as spoken, and then at any other speeds."""
        front_end = self._templates.front_end
        variants = [front_end.frames(samples, first, end)]
        for speed in _SPEEDS if front_end.style == "steady" else ():
            perturbed = soxr.resample(
                samples[first:end], front_end.settings.rate * speed, front_end.settings.rate
            )
            variants.append(front_end.frames(perturbed, 0, len(perturbed)))
        return variants

    def _word_distances(self, variants: list[np.ndarray]) -> np.ndarray:
        distances = self._bank.distances(variants, self._dtw_options)
        distances[1:] += _SPEED_COST * self._templates.scale
        to_templates = distances.min(axis=0)
        nearest = (np.sort(to_templates[members])[: self._neighbours] for members in self._members)
        return np.array([row[row < np.inf].mean() if row[0] < np.inf else np.inf for row in nearest])
