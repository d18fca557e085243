"""Triangular filters, evenly spaced on the mel scale (Davis and Mermelstein, 1980)."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from asrkit.features.settings import FeatureSettings

_KNEE_HZ = 700.0


def band_edges(settings: "FeatureSettings") -> np.ndarray:
    """(mel_bins + 2,) Hz: band i rises from edge i, peaks at edge i + 1 and ends at edge i + 2."""
    return mel_spaced(settings.low_hz, settings.top_hz, settings.mel_bins + 2)


def mel_spaced(low_hz: float, high_hz: float, count: int) -> np.ndarray:
    """(count,) Hz in equal steps of mel, both ends included."""
    low, high = _warp(np.array([low_hz, high_hz]))
    return _KNEE_HZ * np.expm1(np.linspace(low, high, count))


@lru_cache(maxsize=16)
def mel_bank(settings: "FeatureSettings") -> np.ndarray:
    """(fft_size / 2 + 1, mel_bins) weights. The triangles are straight in mel and peak at 1."""
    edges = _warp(band_edges(settings))
    bins = _warp(np.fft.rfftfreq(settings.fft_size, 1 / settings.rate))
    distance = np.abs(bins[:, None] - edges[1:-1]) / (edges[1] - edges[0])
    return np.where(distance < 1 - 1e-9, 1 - distance, 0).astype(np.float32)


def _warp(hertz: np.ndarray) -> np.ndarray:
    """The mel scale, less its constant factor, which cancels."""
    return np.log1p(hertz / _KNEE_HZ)
