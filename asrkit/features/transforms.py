"""Cepstral mean and variance normalisation (CMVN), deltas and splicing of (frames, D) features, as float32."""

from dataclasses import dataclass

import numpy as np

_DELTA_WINDOW = 2
# The variance floor keeps a constant column from being scaled to unit variance.
_MIN_VARIANCE = 1e-6


@dataclass(frozen=True)
class CmvnStats:
    """CMVN statistics: a frame count, and (D,) float64 sums of values and of squares. They add over utterances."""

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


def apply_cmvn(features: np.ndarray, mode: str = "mean", stats: CmvnStats | None = None) -> np.ndarray:
    """Normalise columns to mean 0 (`mean`, CMN), also to variance 1 (`mean_variance`, CMVN), or not at all (`none`).

    `level` only subtracts the maximum of the first column. That suits isolated words, where the mean carries the
    word's identity. The statistics come from `features`, unless `stats` gives others, such as a speaker's.
    """
    if mode not in ("none", "level", "mean", "mean_variance"):
        raise ValueError(f"no normalisation is called {mode!r}")
    features = np.asarray(features, np.float32)
    if mode == "none" or not len(features):
        return features
    stats = stats or CmvnStats.of(features)
    if mode == "level":
        return features - np.float32(stats.peak) * (np.arange(features.shape[1]) == 0)
    mean = stats.total / stats.count
    centred = features - mean.astype(np.float32)
    if mode == "mean_variance":
        variance = np.maximum(stats.squares / stats.count - mean**2, _MIN_VARIANCE)
        centred /= np.sqrt(variance).astype(np.float32)
    return centred


def add_deltas(features: np.ndarray, order: int) -> np.ndarray:
    """(frames, D * (order + 1)): the features, then their deltas, delta-deltas and so on (Furui, 1986).

    As in Kaldi, the regression spans two frames on each side, and the first and last frames are repeated.
    """
    features = np.asarray(features, np.float32)
    if not order:
        return features
    frames, width = features.shape
    stacked = np.empty((frames, width * (order + 1)), np.float32)
    stacked[:, :width] = features
    lags = range(1, _DELTA_WINDOW + 1)
    scale = 2 * sum(lag**2 for lag in lags)
    current = _pad_edges(features, _DELTA_WINDOW * order)
    for delta_order in range(1, order + 1):
        inner = len(current) - 2 * _DELTA_WINDOW
        deltas = np.zeros((inner, width), np.float32)
        for lag in lags:
            later, earlier = current[_DELTA_WINDOW + lag :], current[_DELTA_WINDOW - lag :]
            deltas += (later[:inner] - earlier[:inner]) * np.float32(lag / scale)
        padding = _DELTA_WINDOW * (order - delta_order)
        stacked[:, delta_order * width : (delta_order + 1) * width] = deltas[padding : padding + frames]
        current = deltas
    return stacked


def splice(features: np.ndarray, context: int) -> np.ndarray:
    """(frames, D * (2 * context + 1)): frames t - context to t + context side by side, ends repeated."""
    features = np.asarray(features, np.float32)
    if not context:
        return features
    frames, width = features.shape
    rows = np.arange(frames)[:, None] + np.arange(-context, context + 1)
    return features.take(rows, axis=0, mode="clip").reshape(frames, width * (2 * context + 1))


def _pad_edges(features: np.ndarray, padding: int) -> np.ndarray:
    if not len(features):
        return np.zeros((2 * padding, features.shape[1]), np.float32)
    return features.take(np.arange(-padding, len(features) + padding), axis=0, mode="clip")
