"""Time-frequency distributions of energy (Levinson, 2005, section 2.4).

Each takes (frames, fft_size) frames with no window, and gives fft_size / 2 + 1 frequencies up to half the rate.
"""

import numpy as np

from asrkit.features.frames import MIN_ENERGY, power_spectrum
from asrkit.features.settings import FeatureSettings

# The frame spans this many standard deviations, so that cutting the window's tails off leaks little.
_DEVIATIONS = 8


def gabor(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """Natural-log power under a Gaussian window, which has the smallest time-bandwidth product."""
    length, emphasis = settings.frame_samples, settings.preemphasis
    window = _gaussian(np.arange(settings.fft_size) - (length - 1) / 2, length).astype(np.float32)
    angles = 2 * np.pi * np.fft.rfftfreq(settings.fft_size)
    floor = settings.floor**2 * (window @ window) * (1 + emphasis**2 - 2 * emphasis * np.cos(angles))
    return np.log(np.maximum(power_spectrum(frames * window), np.maximum(floor, MIN_ENERGY)))


def wigner(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """The pseudo Wigner distribution of the analytic signal at the frame's middle, as asinh(power / 2).

    That is the natural log of large values, and keeps the sign of the negative ones between two components.
    """
    length, size = settings.frame_samples, settings.fft_size
    # With no negative frequencies the distribution does not alias, though its lags go two samples at a time.
    spectra = np.fft.rfft(frames.astype(np.float64), 2 * size)
    spectra[:, 1:-1] *= 2
    analytic = np.fft.ifft(spectra, 2 * size)
    middle = (length - 1) // 2
    steps = np.arange(middle + 1)
    products = analytic[:, middle + steps] * analytic[:, middle - steps].conj() * _gaussian(steps, length)
    # Bin k of `size` lies at k / (2 size) of the rate, and half the rate wraps round to 0.
    power = np.fft.hfft(products, size).take(np.arange(0, size + 1, 2), axis=1, mode="wrap")
    return np.arcsinh(power / 2)


def _gaussian(offsets: np.ndarray, length: int) -> np.ndarray:
    return np.exp(-0.5 * (offsets * _DEVIATIONS / length) ** 2)
