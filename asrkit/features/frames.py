"""Framing, dither, pre-emphasis and windowing, by Kaldi's conventions."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrkit.features.settings import FeatureSettings

# Energies are those of 16-bit integer samples, and never below float32's epsilon.
FULL_SCALE = 32768.0
MIN_ENERGY = float(np.finfo(np.float32).eps)
_DITHER_FRAMES = 65521


def frame_signal(samples: np.ndarray, length: int, shift: int) -> np.ndarray:
    """A (frames, length) view of the whole frames: frame t starts at sample t * shift."""
    if len(samples) < length:
        return np.empty((0, length), samples.dtype)
    return sliding_window_view(samples, length)[::shift]


def window_frames(frames: np.ndarray, settings: FeatureSettings) -> tuple[np.ndarray, np.ndarray]:
    """Dither, remove the mean, pre-emphasise and window each float32 frame by itself.

    Returns (frames, fft_size) at 16-bit scale, padded with zeros, and the (frames,) natural-log energies
    taken before pre-emphasis.
    """
    length = settings.frame_samples
    centred = np.array(frames, order="C")
    if settings.dither:
        centred += _dither(centred) * np.float32(settings.dither / FULL_SCALE)
    # Subtracting the first sample first makes a constant DC offset exactly zero, with no rounding noise.
    centred -= centred[:, :1].copy()
    centred -= (np.einsum("ij->i", centred) / np.float32(length))[:, None]
    energy = np.einsum("ij,ij->i", centred, centred) * np.float32(FULL_SCALE**2)

    first_samples = centred[:, 0] * np.float32(1 - settings.preemphasis)
    flat = centred.reshape(-1)
    flat[1:] -= np.float32(settings.preemphasis) * flat[:-1]
    centred[:, 0] = first_samples

    windowed = np.zeros((len(frames), settings.fft_size), np.float32)
    np.multiply(centred, _scaled_window(settings.window, length), out=windowed[:, :length])
    return windowed, np.log(np.maximum(energy, max(length * settings.floor**2, MIN_ENERGY)))


def power_spectrum(frames: np.ndarray) -> np.ndarray:
    """(frames, size / 2 + 1) squared magnitudes of the DFT of (frames, size)."""
    # Only a scaled transform stays in float32 inside NumPy, which is much faster.
    spectrum = np.fft.rfft(frames, norm="forward").astype(np.complex64, copy=False)
    power = np.abs(spectrum)
    power *= np.float32(frames.shape[1])
    return np.square(power, out=power)


@lru_cache(maxsize=16)
def noise_floor_spectrum(settings: FeatureSettings) -> np.ndarray:
    """(fft_size / 2 + 1,) mean power of white noise of RMS `floor`, after pre-emphasis and window."""
    window = _scaled_window(settings.window, settings.frame_samples) / FULL_SCALE
    angles = 2 * np.pi * np.fft.rfftfreq(settings.fft_size)
    lag0_power = (1 + settings.preemphasis**2) * (window @ window)
    lag1_power = 2 * settings.preemphasis * (window[1:] @ window[:-1])
    return (settings.floor**2 * (lag0_power - lag1_power * np.cos(angles))).astype(np.float32)


@lru_cache(maxsize=16)
def _scaled_window(name: str, length: int) -> np.ndarray:
    windows = {
        "povey": np.hanning(length) ** 0.85,
        "hamming": np.hamming(length),
        "hann": np.hanning(length),
        "blackman": np.blackman(length),
        "rectangular": np.ones(length),
    }
    return (windows[name] * FULL_SCALE).astype(np.float32)


def _dither(frames: np.ndarray) -> np.ndarray:
    """Unit Gaussian noise, chosen by each frame's checksum, so that it does not depend on the frame's position."""
    checksums = frames.view(np.uint32).sum(axis=1, dtype=np.uint64)
    return _noise_frames(frames.shape[1])[checksums % np.uint64(_DITHER_FRAMES)]


@lru_cache(maxsize=4)
def _noise_frames(length: int) -> np.ndarray:
    # NumPy guarantees a stable random stream across versions only for RandomState.
    noise = np.random.RandomState(0).standard_normal(_DITHER_FRAMES + length)
    return frame_signal(noise.astype(np.float32), length, 1)
