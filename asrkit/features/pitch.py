"""Pitch (F0) of each frame, from the normalised square difference function, NSDF (McLeod and Wyvill, 2005)."""

import numpy as np

from asrkit.features.frames import MIN_ENERGY
from asrkit.features.settings import FeatureSettings

LOWEST_HZ, HIGHEST_HZ = 50.0, 600.0
# A low-pass filter removes noise and the upper formants, whose ringing can be mistaken for a short period.
_LOW_PASS_HZ = 800.0
# Multiples of the period give peaks too, so the first peak that reaches this fraction of the highest is chosen.
_PEAK_THRESHOLD = 0.88
_MIN_PERIODICITY = 0.7
# At longer lags too few samples overlap for a match to mean anything.
_MAX_LAG_FRACTION = 0.55


def pitch(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """Two columns: the fundamental in Hz, 0 where unvoiced, and the periodicity from 0 to 1.

    The frames are neither windowed nor pre-emphasised. A period must fit into one about twice.
    """
    min_lag = max(2, int(settings.rate / HIGHEST_HZ))
    max_lag = int(min(settings.rate / LOWEST_HZ, _MAX_LAG_FRACTION * settings.frame_samples))
    if max_lag < min_lag:
        return np.zeros((len(frames), 2))
    nsdf = _nsdf(frames, settings, max_lag + 2)
    before, centre, after = (nsdf[:, min_lag + step : max_lag + 1 + step] for step in (-1, 0, 1))
    # A peak before the first zero crossing belongs to the lobe at lag 0, not to a period.
    has_crossed_zero = np.minimum.accumulate(nsdf, axis=1)[:, min_lag : max_lag + 1] < 0
    is_peak = (centre > before) & (centre >= after) & has_crossed_zero
    offsets = (after - before) / (2 * np.where(is_peak, 2 * centre - before - after, 1))
    heights = np.where(is_peak, np.clip(centre + (after - before) * offsets / 4, 0, 1), 0)
    best = heights.max(axis=1)
    chosen = (heights >= _PEAK_THRESHOLD * best[:, None]).argmax(axis=1)
    periods = min_lag + chosen + offsets[np.arange(len(frames)), chosen]
    return np.column_stack([np.where(best >= _MIN_PERIODICITY, settings.rate / periods, 0), best])


def _nsdf(frames: np.ndarray, settings: FeatureSettings, lags: int) -> np.ndarray:
    """(frames, lags) from -1 to 1: twice the product of the overlapping parts, over the sum of their energies."""
    length, size = settings.frame_samples, 2 * settings.fft_size
    spectra = np.fft.rfft(frames.astype(np.float64), size)
    response = 1 / (1 + (np.fft.rfftfreq(size, 1 / settings.rate) / _LOW_PASS_HZ) ** 4)
    low_passed = np.fft.irfft(spectra * response)[:, :length]
    products = np.fft.irfft(np.abs(np.fft.rfft(low_passed, size)) ** 2)[:, :lags]
    energies = (np.cumsum(low_passed**2, axis=1) + np.cumsum(low_passed[:, ::-1] ** 2, axis=1))[:, ::-1]
    energies = energies.take(np.arange(lags), axis=1, mode="clip")
    # The full-band energy and the floor lower the NSDF, so that noise over a faint hum is unvoiced.
    noise_energy = np.square(frames, dtype=np.float64).sum(axis=1, keepdims=True) / 100
    return 2 * products / (energies + noise_energy + 2 * length * settings.floor**2 + MIN_ENERGY)
