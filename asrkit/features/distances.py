"""Distances between all rows of two arrays, each as one matrix product."""

from collections.abc import Callable

import numpy as np

from asrkit.features.all_pole import inverse_filters
from asrkit.features.prediction import levinson
from asrkit.features.settings import FeatureSettings
from asrkit.io.settings import require


def pairwise(name: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(len(x), len(y)) float32 distances, none negative, from the rows of x to those of y.

    `euclidean` is not squared. `cosine` is 1 less the cosine, and 1 for a row of zeros.
    `itakura` takes rows of the `autocorrelation` kind, at any level, and is not symmetric: it is the log of the
    factor by which the prediction error of x's frame grows when y's predictor replaces its own (Itakura, 1975).
    """
    return DISTANCES[name](np.asarray(x), np.asarray(y)).astype(np.float32, copy=False)


def check_distance(name: str, settings: FeatureSettings) -> None:
    """Refuse features on which this distance means nothing."""
    if name == "itakura":
        check_autocorrelation_features(settings, "the Itakura distortion")


def check_autocorrelation_features(settings: FeatureSettings, needed_by: str) -> None:
    is_static = settings.normalize == "none" and not settings.deltas and not settings.splice
    require(
        settings.kind == "autocorrelation" and is_static,
        f"{needed_by} needs features of the kind `autocorrelation`, with no normalisation, deltas or splicing",
    )


def are_autocorrelations(rows: np.ndarray) -> bool:
    """Whether each row could be the lags of a signal: its Toeplitz matrix is positive definite."""
    if rows.shape[1] < 2 or not (rows[:, 0] > 0).all():
        return False
    # The recursion clips a reflection coefficient that reaches 1, which leaves an error of almost zero.
    return bool((levinson(rows)[1] > 1e-8 * rows[:, 0]).all())


def euclidean_factors(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows for x and for y whose inner products are the squared distances; float32 unless one is float64."""
    # Far from the origin, the squares would swamp their differences.
    centre = y.mean(axis=0, dtype=np.result_type(x, y, np.float32)) if len(y) else np.float32(0)
    x, y = x - centre, y - centre
    left = np.column_stack([x, np.vecdot(x, x), np.ones(len(x), x.dtype)])
    return left, np.column_stack([-2 * y, np.ones(len(y), y.dtype), np.vecdot(y, y)])


def normalized_autocorrelations(lags: np.ndarray) -> np.ndarray:
    """(rows, order + 1) float64 autocorrelations, each scaled so that its own prediction error is 1."""
    return lags / levinson(lags)[1][:, None]


def error_weights(lags: np.ndarray) -> np.ndarray:
    """(rows, order + 1) float64: a frame's autocorrelation times a row is its error under that row's predictor."""
    return predictor_weights(levinson(lags)[0])


def predictor_weights(predictors: np.ndarray) -> np.ndarray:
    """`error_weights` of (rows, order) predictors."""
    taps = inverse_filters(predictors)
    size = taps.shape[1]
    weights = np.column_stack([np.vecdot(taps[:, lag:], taps[:, : size - lag]) for lag in range(size)])
    weights[:, 1:] *= 2
    return weights


def _euclidean(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    left, right = euclidean_factors(x, y)
    squares = left @ right.T
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def _cosine(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    x, y = (rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30) for rows in (x, y))
    distances = 1 - x @ y.T
    return np.maximum(distances, 0, out=distances)


def _itakura(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    # The terms are up to a million times their sum, so this product needs float64.
    ratios = (normalized_autocorrelations(x) @ error_weights(y).T).astype(np.float32)
    return np.log(np.maximum(ratios, 1, out=ratios), out=ratios)


DISTANCES: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "euclidean": _euclidean,
    "cosine": _cosine,
    "itakura": _itakura,
}
