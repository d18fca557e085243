"""Transforms of (frames, D) features that look beyond one frame. All return float32."""

from dataclasses import dataclass

import numpy as np

_DELTA_WINDOW = 2
# A column that varies less than this is constant, and is not blown up to unit variance.
_MIN_VARIANCE = 1e-6


@dataclass(frozen=True)
class CmvnStats:
    """A count of frames, and the (D,) float64 sums of their values and squares. Those of utterances add."""

    count: int
    total: np.ndarray
    squares: np.ndarray
    peak: float  # of the first column

    @classmethod
    def of(cls, features: np.ndarray) -> "CmvnStats":
        squares = np.einsum("ij,ij->j", features, features, dtype=np.float64)
        peak = float(features[:, :1].max(initial=-np.inf))
        return cls(len(features), features.sum(axis=0, dtype=np.float64), squares, peak)

    def __add__(self, other: "CmvnStats") -> "CmvnStats":
        total, squares = self.total + other.total, self.squares + other.squares
        return CmvnStats(self.count + other.count, total, squares, max(self.peak, other.peak))


def apply_cmvn(features: np.ndarray, mode: str = "mean", moments: CmvnStats | None = None) -> np.ndarray:
    """Bring columns to mean 0 (`mean`), to variance 1 as well (`mean_variance`), or leave them (`none`).

    `level` only brings the peak of the first column to 0. That suits single words, whose mean is the word's own.
    The statistics are the features' own, unless `moments` gives others, such as a speaker's.
    """
    if mode not in ("none", "level", "mean", "mean_variance"):
        raise ValueError(f"no normalisation is called {mode!r}")
    features = np.asarray(features, np.float32)
    if mode == "none" or not len(features):
        return features
    moments = moments or CmvnStats.of(features)
    if mode == "level":
        return features - np.float32(moments.peak) * (np.arange(features.shape[1]) == 0)
    mean = moments.total / moments.count
    centred = features - mean.astype(np.float32)
    if mode == "mean_variance":
        variance = np.maximum(moments.squares / moments.count - mean**2, _MIN_VARIANCE)
        centred /= np.sqrt(variance).astype(np.float32)
    return centred


def add_deltas(features: np.ndarray, order: int) -> np.ndarray:
    """(frames, D * (order + 1)): the features, then each order of regression slope (Furui, 1986).

    As in Kaldi, slopes span two frames on each side, and the features' end frames are repeated.
    """
    features = np.asarray(features, np.float32)
    if not order:
        return features
    frames, width = features.shape
    stacked = np.empty((frames, width * (order + 1)), np.float32)
    stacked[:, :width] = features
    lags = range(1, _DELTA_WINDOW + 1)
    scale = 2 * sum(lag**2 for lag in lags)
    current = _repeat_ends(features, _DELTA_WINDOW * order)
    for level in range(1, order + 1):
        inner = len(current) - 2 * _DELTA_WINDOW
        slopes = np.zeros((inner, width), np.float32)
        for lag in lags:
            later, earlier = current[_DELTA_WINDOW + lag :], current[_DELTA_WINDOW - lag :]
            slopes += (later[:inner] - earlier[:inner]) * np.float32(lag / scale)
        margin = _DELTA_WINDOW * (order - level)
        stacked[:, level * width : (level + 1) * width] = slopes[margin : margin + frames]
        current = slopes
    return stacked


def splice(features: np.ndarray, context: int) -> np.ndarray:
    """(frames, D * (2 * context + 1)): frames t - context to t + context side by side, ends repeated."""
    features = np.asarray(features, np.float32)
    if not context:
        return features
    frames, width = features.shape
    rows = np.arange(frames)[:, None] + np.arange(-context, context + 1)
    return features.take(rows, axis=0, mode="clip").reshape(frames, width * (2 * context + 1))


def _repeat_ends(features: np.ndarray, margin: int) -> np.ndarray:
    if not len(features):
        return np.zeros((2 * margin, features.shape[1]), np.float32)
    return features.take(np.arange(-margin, len(features) + margin), axis=0, mode="clip")
