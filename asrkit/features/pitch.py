"""The pitch of each frame by itself, from the normalised square difference (McLeod and Wyvill, 2005)."""

import numpy as np

from asrkit.features.frames import MIN_ENERGY
from asrkit.features.settings import FeatureSettings

LOWEST_HZ, HIGHEST_HZ = 50.0, 600.0
# Hiss and the upper formants hide the period, and their ringing passes for a short one.
_CORNER_HZ = 800.0
# The shortest period wins that repeats nearly as well as the best, for its multiples repeat too.
_NEARLY = 0.88
_MIN_PERIODICITY = 0.7
# At longer lags too few samples overlap for a match to mean anything.
_LONGEST_SHARE = 0.55


def pitch(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """Two columns: the fundamental in Hz, 0 where unvoiced, and the periodicity from 0 to 1.

    The frames are neither windowed nor pre-emphasised. A period must fit into one about twice.
    """
    shortest = max(2, int(settings.rate / HIGHEST_HZ))
    longest = int(min(settings.rate / LOWEST_HZ, _LONGEST_SHARE * settings.frame_samples))
    if longest < shortest:
        return np.zeros((len(frames), 2))
    likeness = _likeness(frames, settings, longest + 2)
    before, here, after = (likeness[:, shortest + step : longest + 1 + step] for step in (-1, 0, 1))
    # A ripple on the way down from lag 0 is no period.
    has_dipped = np.minimum.accumulate(likeness, axis=1)[:, shortest : longest + 1] < 0
    is_peak = (here > before) & (here >= after) & has_dipped
    offsets = (after - before) / (2 * np.where(is_peak, 2 * here - before - after, 1))
    heights = np.where(is_peak, np.clip(here + (after - before) * offsets / 4, 0, 1), 0)
    best = heights.max(axis=1)
    chosen = (heights >= _NEARLY * best[:, None]).argmax(axis=1)
    periods = shortest + chosen + offsets[np.arange(len(frames)), chosen]
    return np.column_stack([np.where(best >= _MIN_PERIODICITY, settings.rate / periods, 0), best])


def _likeness(frames: np.ndarray, settings: FeatureSettings, lags: int) -> np.ndarray:
    """(frames, lags) from -1 to 1: twice the product of the overlapping parts, over the sum of their energies."""
    length, size = settings.frame_samples, 2 * settings.fft_size
    spectra = np.fft.rfft(frames.astype(np.float64), size)
    response = 1 / (1 + (np.fft.rfftfreq(size, 1 / settings.rate) / _CORNER_HZ) ** 4)
    low = np.fft.irfft(spectra * response)[:, :length]
    products = np.fft.irfft(np.abs(np.fft.rfft(low, size)) ** 2)[:, :lags]
    energies = (np.cumsum(low**2, axis=1) + np.cumsum(low[:, ::-1] ** 2, axis=1))[:, ::-1]
    energies = energies.take(np.arange(lags), axis=1, mode="clip")
    # Noise in the whole band, and the floor, count against a match, so that hiss over a faint hum is unvoiced.
    hiss = np.square(frames, dtype=np.float64).sum(axis=1, keepdims=True) / 100
    return 2 * products / (energies + hiss + 2 * length * settings.floor**2 + MIN_ENERGY)
