"""Training codebooks: cells are split, then frames and centres are fitted to each other in turn.

`kmeans` lowers the mean distortion (Linde, Buzo and Gray, 1980). `minimax` centres each cell on the member whose
worst distortion is least (Levinson, 2005, section 2.5.4), so every word is a real frame.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asrkit.errors import AsrkitError
from asrkit.execution.workers import Workers
from asrkit.features.prediction import levinson, predictor_cepstra
from asrkit.io.settings import require
from asrkit.methods.vq.codebook import Codebook, as_points

METHODS = ("kmeans", "minimax")
_MAX_PASSES = 30
_MIN_GAIN = 1e-3
_SHARD_FRAMES = 1 << 14


class CodebookFit(NamedTuple):
    """How a codebook fits the frames it was trained on. `entropy` is that of the codes, in bits."""

    size: int
    mean: float
    worst: float
    entropy: float
    smallest_cell: int


def max_training_frames(size: int) -> int:
    """More frames than this cost time and memory, and hardly improve a codebook of that size."""
    return max(1 << 19, 64 * size)


def train_codebook(
    features: np.ndarray, size: int, workers: Workers, distortion: str = "euclidean", method: str = "kmeans"
) -> tuple[Codebook, list[CodebookFit]]:
    """`size` words for (frames, D) finite features, and the fit at sizes 1, 2, 4, ... on the way.

    Every word is the nearest to at least one frame. Nothing is random, and the number of jobs does not matter.
    """
    require(size <= len(features), f"{len(features)} frames are too few for {size} code words")
    features = np.asarray(features, np.float32)
    trainer = _Trainer(features, as_points(features, distortion), distortion, method == "minimax", workers)
    cells = trainer.refined(trainer.assigned(features[:1]))
    fits = [cells.fit()]
    while len(cells.words) < size:
        cells = trainer.refined(trainer.split(cells, min(len(cells.words), size - len(cells.words))))
        fits.append(cells.fit())
    return Codebook(cells.words, distortion), fits


class _Cells(NamedTuple):
    words: np.ndarray  # (size, D) float32
    codes: np.ndarray  # (frames,)
    distortions: np.ndarray  # (frames,)

    def totals(self, values: np.ndarray | None = None) -> np.ndarray:
        """(size,) sums of (frames,) values over each cell, or else the cells' sizes."""
        return np.bincount(self.codes, values, len(self.words))

    def members(self) -> list[np.ndarray]:
        return np.split(np.argsort(self.codes, kind="stable"), np.cumsum(self.totals())[:-1])

    def fit(self) -> CodebookFit:
        counts = self.totals()
        entropy = float(counts @ np.log2(len(self.codes) / counts) / len(self.codes))
        mean, worst = float(self.distortions.mean()), float(self.distortions.max())
        return CodebookFit(len(self.words), mean, worst, entropy, int(counts.min()))


@dataclass(frozen=True, eq=False)
class _Trainer:
    features: np.ndarray
    points: np.ndarray
    distortion: str
    is_minimax: bool
    workers: Workers

    def assigned(self, words: np.ndarray) -> _Cells:
        shards = np.split(self.points, range(_SHARD_FRAMES, len(self.points), _SHARD_FRAMES))
        outcomes = self.workers.local.map(Codebook(words, self.distortion).nearest, shards)
        codes, distortions = map(np.concatenate, zip(*outcomes, strict=True))
        return _Cells(words, codes, distortions)

    def refined(self, cells: _Cells) -> _Cells:
        for done in range(_MAX_PASSES):
            centres = self._minimax_centres(cells) if self.is_minimax else self._centroids(cells)
            before, cells = cells, self._filled(self.assigned(centres))
            is_level = cells.distortions.sum() >= (1 - _MIN_GAIN) * before.distortions.sum()
            if done and (np.array_equal(cells.words, before.words) if self.is_minimax else is_level):
                break
        return cells

    def split(self, cells: _Cells, count: int) -> _Cells:
        """Cut the cells with the most distortion in two, across their longest axis."""
        members, codes = cells.members(), cells.codes.copy()
        measure = np.max if self.is_minimax else np.sum
        chosen = np.argsort([-measure(cells.distortions[own]) for own in members], kind="stable")[:count]
        for code, parent in enumerate(chosen, len(members)):
            places = self.points[members[parent]]
            if self.distortion == "itakura":
                # Between near spectra, the distortion is about the squared distance of their cepstra.
                places = predictor_cepstra(levinson(places)[0], places.shape[1])
            places = places - places.mean(axis=0)
            axis = np.linalg.eigh(places.T @ places)[1][:, -1]
            along = places @ axis * np.sign(axis[np.abs(axis).argmax()])
            codes[members[parent][along > 0]] = code
        return _Cells(np.concatenate([cells.words, cells.words[chosen]]), codes, cells.distortions)

    def _filled(self, cells: _Cells) -> _Cells:
        """Move the words that no frame chose onto the worst-fitted frames, at most one from each cell."""
        while len(empty := np.flatnonzero(cells.totals() == 0)):
            worst = [own[cells.distortions[own].argmax()] for own in cells.members() if len(own)]
            frames = sorted(worst, key=lambda frame: -cells.distortions[frame])[: len(empty)]
            words = cells.words.copy()
            words[empty[: len(frames)]] = self.features[frames]
            before, cells = cells, self.assigned(words)
            if cells.distortions.sum() >= before.distortions.sum() and cells.totals().min() == 0:
                raise AsrkitError(f"only {len(worst)} of the frames differ, too few for that many code words")
        return cells

    def _centroids(self, cells: _Cells) -> np.ndarray:
        # The log in the Itakura distortion lies below its tangent, so the mean with these weights lowers it.
        is_itakura = self.distortion == "itakura"
        weights = np.exp(-cells.distortions) if is_itakura else np.ones(len(self.points))
        used = cells.totals() > 0
        sums = np.column_stack([cells.totals(column * weights) for column in self.points.T])
        means = sums[used] / cells.totals(weights)[used, None]
        if is_itakura:
            # The distortion ignores level; decoding should give one that is typical of the cell.
            levels = cells.totals(np.log(self.features[:, 0]))[used] / cells.totals()[used]
            means *= (np.exp(levels) / means[:, 0])[:, None]
        words = cells.words.copy()
        words[used] = means
        return words

    def _minimax_centres(self, cells: _Cells) -> np.ndarray:
        pairs = zip(cells.words, cells.members(), strict=True)
        return np.array([self._minimax_centre(own) if len(own) else word for word, own in pairs])

    def _minimax_centre(self, members: np.ndarray) -> np.ndarray:
        """Exact, without all pairs: a few far members bound each candidate's worst distortion from below."""
        frames, candidates = Codebook(self.features[members], self.distortion).factors(self.points[members])
        bounds, witnesses = np.zeros(len(members)), set()
        while (farthest := int((frames @ candidates[bounds.argmin()]).argmax())) not in witnesses:
            witnesses.add(farthest)
            bounds = np.maximum(bounds, candidates @ frames[farthest])
        return self.features[members[bounds.argmin()]]
