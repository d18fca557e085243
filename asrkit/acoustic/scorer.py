"""The seam between acoustic models and every search: a matrix of frame scores."""

import importlib
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol, Self

import numpy as np

# A model names its kind, and only that kind's module is imported.
SCORERS = {
    "gaussians": "asrkit.acoustic.gaussians.Gaussians",
}


class FrameScorer(Protocol):
    @property
    def kind(self) -> str: ...

    @property
    def stride(self) -> int:
        """How many feature frames make one frame of scores."""

    @property
    def reach(self) -> tuple[int, int]:
        """How many feature frames before and after its own a frame's scores depend on."""

    def scores(self, features: np.ndarray, states: np.ndarray | None = None) -> np.ndarray:
        """(frames, states) float32 natural-log scores of (frames, dimensions) features; None is all states."""

    def save(self, path: Path) -> None: ...

    @classmethod
    def load(cls, path: Path) -> Self: ...


def load_scorer(kind: str, path: Path) -> FrameScorer:
    module, _, name = SCORERS[kind].rpartition(".")
    return getattr(importlib.import_module(module), name).load(path)


def score_blocks(scorer: FrameScorer, features: np.ndarray, frames: int = 1024) -> Iterator[np.ndarray]:
    """The scores of all states, `frames` rows at a time, so that memory does not grow with the recording."""
    stride = scorer.stride
    before, after = (-(-side // stride) for side in scorer.reach)
    for start in range(0, -(-len(features) // stride), frames):
        first = max(0, start - before)
        scores = scorer.scores(features[first * stride : (start + frames + after) * stride])
        yield scores[start - first :][:frames]
