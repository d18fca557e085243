"""Clustering and averaging a word's examples into templates, and within-word whitening."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from asrkit.features.distances import normalized_autocorrelations
from asrkit.methods.templates.dtw import DtwOptions, TemplateBank, all_pairs

_AVERAGING_ITERATIONS, _CLUSTERING_ITERATIONS = 3, 20
# All pairs are compared among this many examples; any others join the nearest centre.
_MAX_COMPARED = 200
# The covariance is shrunk towards the identity by at least this fraction, and by more where frames are few.
_MIN_SHRINKAGE, _PRIOR_FRAMES_PER_DIMENSION = 0.3, 4


class Average(NamedTuple):
    frames: np.ndarray  # (frames, D)
    deviations: (
        np.ndarray
    )  # (cells, D): each example's frames minus the frames of the average that they match


def average(examples: Sequence[np.ndarray], distance: str) -> Average:
    """DTW barycentre averaging (Petitjean et al. 2011) of (frames, D) examples.

    The examples are aligned to their average and averaged again, in turn. The first average is that of the
    examples stretched linearly to their mean length.
    """
    bank, dtw_options = TemplateBank(examples), DtwOptions("symmetric", distance)
    stacked, offsets = np.concatenate(examples), np.cumsum(bank.lengths) - bank.lengths
    if distance == "itakura":  # the Itakura centroid is the mean of gain-normalised autocorrelations
        stacked = normalized_autocorrelations(stacked)
    length = round(bank.lengths.mean())
    linear_alignment = np.linspace(0, bank.lengths - 1, length).round().astype(np.int64)
    frames = stacked[offsets + linear_alignment].mean(axis=1)
    for _ in range(_AVERAGING_ITERATIONS):
        paths = bank.paths(frames, dtw_options)
        cells = np.concatenate(
            [path + np.array([0, offset]) for path, offset in zip(paths, offsets, strict=True)]
        )
        average_rows, example_rows = cells[np.argsort(cells[:, 0], kind="stable")].T
        frames = np.add.reduceat(stacked[example_rows], np.searchsorted(average_rows, np.arange(length)))
        frames /= np.bincount(average_rows)[:, None]
    return Average(frames.astype(np.float32), stacked[example_rows] - frames[average_rows])


def k_centres(distances: np.ndarray, count: int, criterion: Callable[..., np.ndarray]) -> np.ndarray:
    """The indices of at most `count` cluster centres, from the (items, items) distances.

    Items join the nearest centre, and each cluster's centre becomes the member whose distances from the
    others minimise `criterion`: `np.max` gives the minimax k-means of Levinson et al. (1979), and `np.sum`
    gives k-medoids. The initial centres are added greedily, each lowering the total distance most.
    """
    nearest, initial = np.full(len(distances), np.inf), []
    for _ in range(count):
        initial.append(np.minimum(distances, nearest[:, None]).sum(axis=0).argmin())
        nearest = np.minimum(nearest, distances[:, initial[-1]])
    centres = np.unique(initial)
    for _ in range(_CLUSTERING_ITERATIONS):
        assignment, previous = distances[:, centres].argmin(axis=1), centres
        clusters = [np.flatnonzero(assignment == cluster) for cluster in np.unique(assignment)]
        centres = np.sort(
            [members[criterion(distances[np.ix_(members, members)], axis=0).argmin()] for members in clusters]
        )
        if np.array_equal(centres, previous):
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
    dtw_options = DtwOptions("symmetric", distance)
    positions = np.linspace(0, len(examples) - 1, min(len(examples), max(_MAX_COMPARED, 2 * count)))
    subset = [examples[index] for index in positions.round().astype(int)]
    criterion = np.max if method == "minimax" else np.sum
    centres = [subset[index] for index in k_centres(all_pairs(subset, dtw_options), count, criterion)]
    if method == "minimax":
        return centres
    assignment = TemplateBank(centres).distances(examples, dtw_options).argmin(axis=1)
    clusters = (
        [examples[index] for index in np.flatnonzero(assignment == cluster).tolist()]
        for cluster in np.unique(assignment)
    )
    return [average(cluster, distance).frames for cluster in clusters]


def learn_whitening(words: Sequence[Sequence[np.ndarray]]) -> np.ndarray:
    """A (D + 1, D) affine transform that centres the frames and whitens their within-word covariance.

    What differs between examples of one word, such as the speaker and the microphone, then counts for little.
    """
    frame_count = sum(len(example) for examples in words for example in examples)
    mean = (
        sum(example.sum(axis=0, dtype=np.float64) for examples in words for example in examples) / frame_count
    )
    dimensions = words[0][0].shape[1]
    scatter, degrees_of_freedom = np.zeros((dimensions, dimensions)), 0.0
    for examples in words:
        if len(examples) > 1:
            deviations = average(
                [(example - mean).astype(np.float32) for example in examples], "cosine"
            ).deviations
            scatter += deviations.T @ deviations
            degrees_of_freedom += sum(map(len, examples)) * (1 - 1 / len(examples))
    prior = _PRIOR_FRAMES_PER_DIMENSION * dimensions
    shrinkage = max(_MIN_SHRINKAGE, prior / (prior + degrees_of_freedom))
    covariance = (1 - shrinkage) * scatter * dimensions / (np.trace(scatter) or 1.0) + shrinkage * np.eye(
        dimensions
    )
    variances, eigenvectors = np.linalg.eigh(covariance)
    matrix = eigenvectors / np.sqrt(variances) @ eigenvectors.T
    return np.vstack([matrix, -mean @ matrix]).astype(np.float32)
