"""Training codebooks by binary splitting, with Lloyd iterations after each split.

`kmeans` minimises the mean distortion (Linde, Buzo and Gray, 1980). `minimax` centres each cell on the member
whose worst distortion is least (Levinson, 2005, section 2.5.4), so every codeword is a real frame.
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
_MAX_ITERATIONS = 30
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
    """Train `size` codewords on (frames, D) finite features, and give the fit at sizes 1, 2, 4 and so on.

    No cell is empty. Nothing is random, and the result does not depend on the number of jobs.
    """
    require(size <= len(features), f"{len(features)} frames are too few for {size} code words")
    features = np.asarray(features, np.float32)
    trainer = _Trainer(features, as_points(features, distortion), distortion, method == "minimax", workers)
    cells = trainer.refine(trainer.assign(features[:1]))
    fits = [cells.fit()]
    while len(cells.codewords) < size:
        cells = trainer.refine(trainer.split(cells, min(len(cells.codewords), size - len(cells.codewords))))
        fits.append(cells.fit())
    return Codebook(cells.codewords, distortion), fits


class _Partition(NamedTuple):
    codewords: np.ndarray  # (size, D) float32
    codes: np.ndarray  # (frames,)
    distortions: np.ndarray  # (frames,)

    def totals(self, values: np.ndarray | None = None) -> np.ndarray:
        """The (size,) sums of (frames,) values over each cell, or without values the cells' sizes."""
        return np.bincount(self.codes, values, len(self.codewords))

    def members(self) -> list[np.ndarray]:
        return np.split(np.argsort(self.codes, kind="stable"), np.cumsum(self.totals())[:-1])

    def fit(self) -> CodebookFit:
        counts = self.totals()
        entropy = float(counts @ np.log2(len(self.codes) / counts) / len(self.codes))
        mean, worst = float(self.distortions.mean()), float(self.distortions.max())
        return CodebookFit(len(self.codewords), mean, worst, entropy, int(counts.min()))


@dataclass(frozen=True, eq=False)
class _Trainer:
    features: np.ndarray
    points: np.ndarray
    distortion: str
    is_minimax: bool
    workers: Workers

    def assign(self, codewords: np.ndarray) -> _Partition:
        shards = np.split(self.points, range(_SHARD_FRAMES, len(self.points), _SHARD_FRAMES))
        outcomes = self.workers.local.map(Codebook(codewords, self.distortion).nearest, shards)
        codes, distortions = map(np.concatenate, zip(*outcomes, strict=True))
        return _Partition(codewords, codes, distortions)

    def refine(self, cells: _Partition) -> _Partition:
        for iteration in range(_MAX_ITERATIONS):
            centres = self._minimax_centres(cells) if self.is_minimax else self._centroids(cells)
            previous, cells = cells, self._fill_empty_cells(self.assign(centres))
            has_converged = cells.distortions.sum() >= (1 - _MIN_GAIN) * previous.distortions.sum()
            if iteration and (
                np.array_equal(cells.codewords, previous.codewords) if self.is_minimax else has_converged
            ):
                break
        return cells

    def split(self, cells: _Partition, count: int) -> _Partition:
        """Split the `count` cells with the most distortion in two, across their principal axis."""
        members, codes = cells.members(), cells.codes.copy()
        measure = np.max if self.is_minimax else np.sum
        parents = np.argsort([-measure(cells.distortions[cell]) for cell in members], kind="stable")[:count]
        for code, parent in enumerate(parents, len(members)):
            vectors = self.points[members[parent]]
            if self.distortion == "itakura":
                # Between similar spectra, the distortion is about the squared distance of their cepstra.
                vectors = predictor_cepstra(levinson(vectors)[0], vectors.shape[1])
            vectors = vectors - vectors.mean(axis=0)
            axis = np.linalg.eigh(vectors.T @ vectors)[1][:, -1]
            projection = vectors @ axis * np.sign(axis[np.abs(axis).argmax()])
            codes[members[parent][projection > 0]] = code
        return _Partition(
            np.concatenate([cells.codewords, cells.codewords[parents]]), codes, cells.distortions
        )

    def _fill_empty_cells(self, cells: _Partition) -> _Partition:
        """Move the codewords of empty cells onto the frames with the most distortion, at most one from each cell."""
        while len(empty := np.flatnonzero(cells.totals() == 0)):
            worst = [cell[cells.distortions[cell].argmax()] for cell in cells.members() if len(cell)]
            frames = sorted(worst, key=lambda frame: -cells.distortions[frame])[: len(empty)]
            codewords = cells.codewords.copy()
            codewords[empty[: len(frames)]] = self.features[frames]
            previous, cells = cells, self.assign(codewords)
            if cells.distortions.sum() >= previous.distortions.sum() and cells.totals().min() == 0:
                raise AsrkitError(f"only {len(worst)} of the frames differ, too few for that many code words")
        return cells

    def _centroids(self, cells: _Partition) -> np.ndarray:
        # The log in the Itakura distortion lies below its tangent, so the mean with these weights lowers it.
        is_itakura = self.distortion == "itakura"
        weights = np.exp(-cells.distortions) if is_itakura else np.ones(len(self.points))
        used = cells.totals() > 0
        sums = np.column_stack([cells.totals(column * weights) for column in self.points.T])
        means = sums[used] / cells.totals(weights)[used, None]
        if is_itakura:
            # The distortion ignores the gain, but decoding should give one that is typical of the cell.
            levels = cells.totals(np.log(self.features[:, 0]))[used] / cells.totals()[used]
            means *= (np.exp(levels) / means[:, 0])[:, None]
        codewords = cells.codewords.copy()
        codewords[used] = means
        return codewords

    def _minimax_centres(self, cells: _Partition) -> np.ndarray:
        pairs = zip(cells.codewords, cells.members(), strict=True)
        return np.array([self._minimax_centre(cell) if len(cell) else codeword for codeword, cell in pairs])

    def _minimax_centre(self, members: np.ndarray) -> np.ndarray:
        """Find the exact centre without comparing all pairs: a few far members bound each candidate's worst case."""
        frames, candidates = Codebook(self.features[members], self.distortion).factors(self.points[members])
        bounds, witnesses = np.zeros(len(members)), set()
        while (farthest := int((frames @ candidates[bounds.argmin()]).argmax())) not in witnesses:
            witnesses.add(farthest)
            bounds = np.maximum(bounds, candidates @ frames[farthest])
        return self.features[members[bounds.argmin()]]
