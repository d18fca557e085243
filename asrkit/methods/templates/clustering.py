"""From many examples of a word to a few templates, and to the metric in which examples differ least."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from asrkit.features.distances import normalized_autocorrelations
from asrkit.methods.templates.dtw import DtwOptions, TemplateBank, all_pairs

_AVERAGING_ROUNDS, _CLUSTERING_ROUNDS = 3, 20
# All pairs are compared among this many examples; any others join the nearest centre.
_MAX_COMPARED = 200
# How far the covariance is drawn to a sphere: always by this share, and wholly where frames are few.
_MIN_SHRINKAGE, _PRIOR_FRAMES_PER_DIMENSION = 0.3, 4


class Average(NamedTuple):
    frames: np.ndarray  # (frames, D)
    deviations: np.ndarray  # (cells, D): each example's frames, less those of the average that they match


def average(examples: Sequence[np.ndarray], distance: str) -> Average:
    """Warp the examples to their average and average them again, in turn (Petitjean et al. 2011).

    It starts from the examples stretched evenly to their mean length.
    """
    bank, warping = TemplateBank(examples), DtwOptions("symmetric", distance)
    joined, offsets = np.concatenate(examples), np.cumsum(bank.lengths) - bank.lengths
    if distance == "itakura":  # the centroid under this distortion is the mean at equal prediction error
        joined = normalized_autocorrelations(joined)
    length = round(bank.lengths.mean())
    evenly = np.linspace(0, bank.lengths - 1, length).round().astype(np.int64)
    frames = joined[offsets + evenly].mean(axis=1)
    for _ in range(_AVERAGING_ROUNDS):
        paths = bank.paths(frames, warping)
        cells = np.concatenate(
            [path + np.array([0, offset]) for path, offset in zip(paths, offsets, strict=True)]
        )
        own, theirs = cells[np.argsort(cells[:, 0], kind="stable")].T
        frames = np.add.reduceat(joined[theirs], np.searchsorted(own, np.arange(length)))
        frames /= np.bincount(own)[:, None]
    return Average(frames.astype(np.float32), joined[theirs] - frames[own])


def k_centres(distances: np.ndarray, count: int, spread: Callable[..., np.ndarray]) -> np.ndarray:
    """The indices of at most `count` centres among items with these (items, centres) distances.

    Items join the nearest centre, and each cluster's centre becomes the member with the least `spread` of
    distances from the others: `np.max` gives the minimax k-means of Levinson et al. (1979), `np.sum` medoids.
    The first centres are added one by one, each lowering the total distance most.
    """
    nearest, first = np.full(len(distances), np.inf), []
    for _ in range(count):
        first.append(np.minimum(distances, nearest[:, None]).sum(axis=0).argmin())
        nearest = np.minimum(nearest, distances[:, first[-1]])
    centres = np.unique(first)
    for _ in range(_CLUSTERING_ROUNDS):
        owner, before = distances[:, centres].argmin(axis=1), centres
        clusters = [np.flatnonzero(owner == cluster) for cluster in np.unique(owner)]
        centres = np.sort([own[spread(distances[np.ix_(own, own)], axis=0).argmin()] for own in clusters])
        if np.array_equal(centres, before):
            break
    return centres


def cluster_templates(
    examples: Sequence[np.ndarray], count: int, method: str, distance: str
) -> list[np.ndarray]:
    """At most `count` templates: the clusters' averages, or with `minimax` their central examples."""
    if len(examples) <= count:
        return list(examples)
    if count == 1 and method == "average":
        return [average(examples, distance).frames]
    warping = DtwOptions("symmetric", distance)
    spaced = np.linspace(0, len(examples) - 1, min(len(examples), max(_MAX_COMPARED, 2 * count)))
    some = [examples[index] for index in spaced.round().astype(int)]
    spread = np.max if method == "minimax" else np.sum
    centres = [some[index] for index in k_centres(all_pairs(some, warping), count, spread)]
    if method == "minimax":
        return centres
    owner = TemplateBank(centres).distances(examples, warping).argmin(axis=1)
    clusters = (
        [examples[index] for index in np.flatnonzero(owner == own).tolist()] for own in np.unique(owner)
    )
    return [average(cluster, distance).frames for cluster in clusters]


def learn_whitening(words: Sequence[Sequence[np.ndarray]]) -> np.ndarray:
    """(D + 1, D): a matrix and offsets that centre the frames and make a word's examples vary alike every way.

    So what differs between examples of one word, such as voice and microphone, comes to count for little.
    """
    frames = sum(len(example) for examples in words for example in examples)
    centre = sum(example.sum(axis=0, dtype=np.float64) for examples in words for example in examples) / frames
    size = words[0][0].shape[1]
    scatter, freedom = np.zeros((size, size)), 0.0
    for examples in words:
        if len(examples) > 1:
            deviations = average([(own - centre).astype(np.float32) for own in examples], "cosine").deviations
            scatter += deviations.T @ deviations
            freedom += sum(map(len, examples)) * (1 - 1 / len(examples))
    prior = _PRIOR_FRAMES_PER_DIMENSION * size
    shrinkage = max(_MIN_SHRINKAGE, prior / (prior + freedom))
    covariance = (1 - shrinkage) * scatter * size / (np.trace(scatter) or 1.0) + shrinkage * np.eye(size)
    variances, axes = np.linalg.eigh(covariance)
    matrix = axes / np.sqrt(variances) @ axes.T
    return np.vstack([matrix, -centre @ matrix]).astype(np.float32)
