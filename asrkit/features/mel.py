"""The mel filterbank: triangular filters, evenly spaced on the mel scale (Davis and Mermelstein, 1980)."""

from functools import lru_cache

import numpy as np

_BREAK_HZ = 700.0


def mel_spaced(low_hz: float, high_hz: float, count: int) -> np.ndarray:
    """(count,) Hz in equal steps of mel, both ends included."""
    low, high = _hz_to_mel(np.array([low_hz, high_hz]))
    return _BREAK_HZ * np.expm1(np.linspace(low, high, count))


@lru_cache(maxsize=16)
def mel_filterbank(rate: int, fft_size: int, mel_bins: int, low_hz: float, high_hz: float) -> np.ndarray:
    """(fft_size / 2 + 1, mel_bins) weights. The triangles are straight in mel and peak at 1."""
    edges = _hz_to_mel(mel_spaced(low_hz, high_hz, mel_bins + 2))
    bins = _hz_to_mel(np.fft.rfftfreq(fft_size, 1 / rate))
    distance = np.abs(bins[:, None] - edges[1:-1]) / (edges[1] - edges[0])
    return np.where(distance < 1 - 1e-9, 1 - distance, 0).astype(np.float32)


def _hz_to_mel(hertz: np.ndarray) -> np.ndarray:
    """The mel scale, less its constant factor, which cancels."""
    return np.log1p(hertz / _BREAK_HZ)
