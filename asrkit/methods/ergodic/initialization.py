"""First models, from which Baum-Welch climbs to the nearest maximum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from asrkit.acoustic.gaussians import Gaussians
from asrkit.acoustic.occupancy import Occupancy
from asrkit.corpus.feature_inputs import sample_frames
from asrkit.errors import AsrkitError
from asrkit.execution.workers import Workers
from asrkit.features.prediction import levinson, predictor_cepstra
from asrkit.methods.autoregressive.estimator import white_noise
from asrkit.methods.autoregressive.model import Autoregressive
from asrkit.methods.ergodic.baum_welch import ESTIMATORS
from asrkit.methods.ergodic.model import ErgodicHmm, Outputs
from asrkit.methods.vq.clustering import train_codebook
from asrkit.methods.vq.codebook import Codebook
from asrkit.methods.vq.discrete import Discrete
from asrkit.training.gmm.mixtures import single_gaussians

_AMPLE_FRAMES = 500  # for each cluster


@dataclass(frozen=True)
class ErgodicOptions:
    """What is to be trained. `samples` and `level` are those of `Autoregressive`."""

    outputs: str
    states: int
    mixtures: int = 1
    samples: int = 30
    level: bool = True


def initial_model(
    shape: ErgodicOptions, sequences: Sequence[np.ndarray], seed: int, workers: Workers
) -> ErgodicHmm:
    """Discrete outputs start at random around the symbols' frequencies; the others from clusters of the frames.

    With the seed 0 those are k-means clusters; with any other they lie around random frames.
    """
    random, even = np.random.default_rng(seed), np.full(shape.states, 1 / shape.states)
    outputs: Outputs
    if shape.outputs == Discrete.kind:
        counts = np.bincount(np.concatenate(sequences)[:, 0])
        table = counts * random.uniform(0.2, 1.8, (shape.states, 1, len(counts)))
        outputs = Discrete(table / table.sum(axis=2, keepdims=True))
    else:
        most = _AMPLE_FRAMES * max(shape.states * shape.mixtures, 20)
        frames, _ = sample_frames((("", own) for own in sequences), most)
        outputs = _of_clusters(shape, frames, random if seed else None, workers)
    return ErgodicHmm(even, np.tile(even, (shape.states, 1)), outputs)


def _of_clusters(
    shape: ErgodicOptions, frames: np.ndarray, random: np.random.Generator | None, workers: Workers
) -> Gaussians | Autoregressive:
    """Each component is first fitted as if it were a state."""
    points, grid = _points(shape, frames), (shape.states, shape.mixtures)
    if (different := len(np.unique(points, axis=0))) < (size := shape.states * shape.mixtures):
        raise AsrkitError(f"{different} different frames are too few for {size} states or components")
    state, labels = _clusters(points, shape.states, random, workers), np.empty(len(frames), int)
    for number in range(shape.states):
        members = state == number
        labels[members] = number * shape.mixtures + _clusters(points[members], shape.mixtures, None, workers)
    gather, update = ESTIMATORS[shape.outputs]
    blank: Gaussians | Autoregressive = single_gaussians(size, frames.shape[1])
    if shape.outputs == Autoregressive.kind:
        blank = white_noise(size, frames.shape[1] - 1, shape.samples, shape.level)
    apart = update(blank, gather(blank, frames, Occupancy.of_labels(labels)))
    weights = np.full(grid, 1 / shape.mixtures)
    if isinstance(apart, Gaussians):
        return replace(apart, offsets=apart.offsets[:: shape.mixtures], weights=weights.ravel())
    predictors, variances = apart.predictors.reshape(*grid, -1), apart.variances.reshape(grid)
    return replace(apart, weights=weights, predictors=predictors, variances=variances)


def _points(shape: ErgodicOptions, frames: np.ndarray) -> np.ndarray:
    """Where the frames lie, for the Euclidean distance."""
    if shape.outputs == Autoregressive.kind:
        predictors, errors = levinson(frames)
        # The distance of these cepstra is that of the log spectra.
        level = np.log(errors) / np.sqrt(8) if shape.level else np.zeros(len(frames))
        return np.column_stack([level, predictor_cepstra(predictors, frames.shape[1])]).astype(np.float32)
    spread = frames.std(axis=0)
    return (frames / np.where(spread > 0, spread, 1)).astype(np.float32)


def _clusters(
    points: np.ndarray, count: int, random: np.random.Generator | None, workers: Workers
) -> np.ndarray:
    """(points,) labels below `count`. Some are unused if too few points differ."""
    if count == 1 or len(different := np.unique(points, axis=0)) <= 1:
        return np.zeros(len(points), int)
    count = min(count, len(different))
    codebook = (
        Codebook(random.choice(different, count, replace=False))
        if random
        else train_codebook(points, count, workers)[0]
    )
    return codebook.encode(points)
