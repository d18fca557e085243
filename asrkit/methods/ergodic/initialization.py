"""Initial models, from which Baum-Welch climbs to the nearest local maximum."""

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

_FRAMES_PER_CLUSTER = 500


@dataclass(frozen=True)
class ErgodicOptions:
    """The structure of the HMM. `samples` and `level` are those of `Autoregressive`."""

    outputs: str
    states: int
    mixtures: int = 1
    samples: int = 30
    level: bool = True


def initial_model(
    structure: ErgodicOptions, sequences: Sequence[np.ndarray], seed: int, workers: Workers
) -> ErgodicHmm:
    """Discrete outputs start at random around the symbols' frequencies, and the others from clusters of frames.

    With the seed 0 those are k-means clusters. With any other, their centres are random frames.
    """
    rng, uniform = np.random.default_rng(seed), np.full(structure.states, 1 / structure.states)
    outputs: Outputs
    if structure.outputs == Discrete.kind:
        counts = np.bincount(np.concatenate(sequences)[:, 0])
        table = counts * rng.uniform(0.2, 1.8, (structure.states, 1, len(counts)))
        outputs = Discrete(table / table.sum(axis=2, keepdims=True))
    else:
        max_frames = _FRAMES_PER_CLUSTER * max(structure.states * structure.mixtures, 20)
        frames, _ = sample_frames((("", sequence) for sequence in sequences), max_frames)
        outputs = _fit_to_clusters(structure, frames, rng if seed else None, workers)
    return ErgodicHmm(uniform, np.tile(uniform, (structure.states, 1)), outputs)


def _fit_to_clusters(
    structure: ErgodicOptions, frames: np.ndarray, rng: np.random.Generator | None, workers: Workers
) -> Gaussians | Autoregressive:
    """Cluster the frames into states and then into components, and fit each component as if it were a state."""
    points, grid = _clustering_features(structure, frames), (structure.states, structure.mixtures)
    if (distinct := len(np.unique(points, axis=0))) < (size := structure.states * structure.mixtures):
        raise AsrkitError(f"{distinct} different frames are too few for {size} states or components")
    state, labels = _cluster_labels(points, structure.states, rng, workers), np.empty(len(frames), int)
    for number in range(structure.states):
        members = state == number
        labels[members] = number * structure.mixtures + _cluster_labels(
            points[members], structure.mixtures, None, workers
        )
    accumulate, update = ESTIMATORS[structure.outputs]
    prototype: Gaussians | Autoregressive = single_gaussians(size, frames.shape[1])
    if structure.outputs == Autoregressive.kind:
        prototype = white_noise(size, frames.shape[1] - 1, structure.samples, structure.level)
    components = update(prototype, accumulate(prototype, frames, Occupancy.of_labels(labels)))
    weights = np.full(grid, 1 / structure.mixtures)
    if isinstance(components, Gaussians):
        return replace(components, offsets=components.offsets[:: structure.mixtures], weights=weights.ravel())
    predictors, variances = components.predictors.reshape(*grid, -1), components.variances.reshape(grid)
    return replace(components, weights=weights, predictors=predictors, variances=variances)


def _clustering_features(structure: ErgodicOptions, frames: np.ndarray) -> np.ndarray:
    """Map the frames to a space in which the Euclidean distance suits them."""
    if structure.outputs == Autoregressive.kind:
        predictors, errors = levinson(frames)
        # The distance between these cepstra is that between the log spectra.
        level = np.log(errors) / np.sqrt(8) if structure.level else np.zeros(len(frames))
        return np.column_stack([level, predictor_cepstra(predictors, frames.shape[1])]).astype(np.float32)
    deviation = frames.std(axis=0)
    return (frames / np.where(deviation > 0, deviation, 1)).astype(np.float32)


def _cluster_labels(
    points: np.ndarray, count: int, rng: np.random.Generator | None, workers: Workers
) -> np.ndarray:
    """The (points,) cluster labels, below `count`. Some are unused if too few points are distinct."""
    if count == 1 or len(distinct := np.unique(points, axis=0)) <= 1:
        return np.zeros(len(points), int)
    count = min(count, len(distinct))
    codebook = (
        Codebook(rng.choice(distinct, count, replace=False))
        if rng
        else train_codebook(points, count, workers)[0]
    )
    return codebook.encode(points)
