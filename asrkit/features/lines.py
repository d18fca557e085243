"""Spectral lines (Merlo 1989, section 4.1): each frame is an interval with a small spectrogram of its own."""

import numpy as np

from asrkit.features.frames import LEAST_ENERGY, power_spectrum
from asrkit.features.settings import FeatureSettings
from asrkit.features.skeleton import peak_bands, thinned, traced

MOST_LINES = 16
_TOP_HZ = 4000.0
_WINDOW_SECONDS, _SPECTRA, _SHORTEST = 0.023, 7, 5
_CUT_DB, _DEPTH_DB = 6.0, 40.0
# A lag window this short smooths away the harmonics of most voices, which would otherwise be lines too.
_LAG_SECONDS = 0.007


def lines(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """The lines' mean frequencies in Hz, rising, then their mean levels in dB; 0 where there are fewer.

    The frames are not windowed. Of more than `MOST_LINES`, the strongest are kept.
    """
    found = np.zeros((len(frames), 2, MOST_LINES))
    spectrograms, bin_hz = _spectrograms(frames, settings)
    for row, levels in zip(found, spectrograms, strict=True):
        own = traced(thinned(peak_bands(levels, _CUT_DB, _DEPTH_DB)), levels, _SHORTEST)
        own = own[np.argsort(-own[:, 1])[:MOST_LINES]]
        row[:, : len(own)] = own[np.argsort(own[:, 0])].T
    found[:, 0] *= bin_hz
    return found.reshape(len(frames), 2 * MOST_LINES)


def _spectrograms(frames: np.ndarray, settings: FeatureSettings) -> tuple[np.ndarray, float]:
    """(frames, spectra, bins) in dB, and the width of a bin in Hz."""
    length = max(1, min(round(_WINDOW_SECONDS * settings.rate), 3 * settings.frame_samples // 4))
    size = max(4, 1 << (length + round(_LAG_SECONDS * settings.rate)).bit_length())
    starts = np.linspace(0, settings.frame_samples - length, _SPECTRA).round().astype(int)
    window = np.hamming(length).astype(np.float32)
    pieces = np.zeros((len(frames) * _SPECTRA, size), np.float32)
    pieces[:, :length] = frames[:, starts[:, None] + np.arange(length)].reshape(-1, length) * window
    lags = np.minimum(np.arange(size), size - np.arange(size)) / (_LAG_SECONDS * settings.rate)
    smoothing = np.exp(-4.5 * lags**2)  # Gaussian, so that no power turns negative
    power = np.fft.rfft(np.fft.irfft(power_spectrum(pieces).astype(np.float64)) * smoothing).real
    bins = min(size // 2, int(_TOP_HZ * size / settings.rate)) + 1
    floor = max(settings.floor**2 * float(window @ window), LEAST_ENERGY)
    levels = 10 * np.log10(np.maximum(power[:, :bins], floor))
    return levels.reshape(len(frames), _SPECTRA, bins), settings.rate / size
