"""Templates as an operator."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from asrkit.errors import FileError
from asrkit.io.settings import require
from asrkit.methods.templates.dtw import DtwOptions, TemplateBank
from asrkit.methods.templates.endpoints import word_bounds
from asrkit.methods.templates.store import Templates
from asrkit.procedural.functions import listed, scored
from asrkit.procedural.recording import Recording, Span
from asrkit.procedural.registry import Outcome
from asrkit.text.spelling import word_key


@dataclass(frozen=True)
class Dtw:
    """Each word's mean distance to its nearest templates, negated, in units of the mean distance of two frames."""

    templates: Path
    neighbours: int = 3

    def __post_init__(self) -> None:
        require(self.neighbours > 0, "neighbours must be at least 1")

    def load(self) -> None:
        _ = self._banks

    def __call__(self, recording: Recording, words: str | Iterable[str], span: Span | None = None) -> Outcome:
        front_end = self._templates.front_end
        samples = recording.samples(front_end.settings.rate, span)
        frames = front_end.frames(
            samples, *(word_bounds(samples, front_end.settings.rate) or (0, len(samples)))
        )
        return scored({word: -self._distance(word, frames) / self._templates.scale for word in listed(words)})

    def _distance(self, word: str, frames: np.ndarray) -> float:
        if not (bank := self._banks.get(word_key(word))):
            raise FileError(self.templates, f"has no template of `{word}`")
        distances = bank.distances([frames], DtwOptions(distance=self._templates.distance))[0]
        return float(np.sort(distances)[: self.neighbours].mean())

    @cached_property
    def _templates(self) -> Templates:
        return Templates.load(self.templates)

    @cached_property
    def _banks(self) -> dict[str, TemplateBank]:
        examples: dict[str, list[np.ndarray]] = {}
        for label, frames in zip(self._templates.labels, self._templates.frames, strict=True):
            examples.setdefault(word_key(label), []).append(frames)
        return {word: TemplateBank(word_examples) for word, word_examples in examples.items()}
