"""Features from the power spectrum: STFT, mel filterbank, MFCC and PLP."""

from functools import lru_cache

import numpy as np

from asrkit.features.frames import MIN_ENERGY, noise_floor_spectrum, power_spectrum
from asrkit.features.prediction import levinson, predictor_cepstra
from asrkit.features.settings import FeatureSettings


def stft(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """Natural-log power at fft_size / 2 + 1 frequencies, from 0 to half the rate."""
    return np.log(np.maximum(power_spectrum(frames), np.maximum(noise_floor_spectrum(settings), MIN_ENERGY)))


def fbank(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """Log mel filterbank energies: the natural-log power in each mel band."""
    return np.log(_mel_energies(frames, settings))


def mfcc(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """Mel-frequency cepstral coefficients: the liftered orthonormal DCT-II of `fbank` (Davis and Mermelstein, 1980)."""
    return fbank(frames, settings) @ cepstral_basis(settings)


def plp(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """Perceptual linear prediction cepstra (Hermansky, 1990), on mel bands as in HTK and Kaldi."""
    loudness = np.cbrt(_mel_energies(frames, settings) * equal_loudness(settings))
    predictors, error = levinson(loudness @ _autocorrelation_basis(settings))
    cepstra = np.column_stack([np.log(error), predictor_cepstra(predictors, settings.cepstra - 1)])
    return cepstra * lifter(settings)


def _mel_energies(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    return np.maximum(power_spectrum(frames) @ settings.mel_bank, _mel_floor(settings))


@lru_cache(maxsize=16)
def _mel_floor(settings: FeatureSettings) -> np.ndarray:
    return np.maximum(noise_floor_spectrum(settings) @ settings.mel_bank, MIN_ENERGY)


def lifter(settings: FeatureSettings) -> np.ndarray:
    """The raised sine of Juang, Rabiner and Wilpon (1987), which evens out the sizes of the cepstra."""
    if not settings.lifter:
        return np.ones(settings.cepstra)
    return 1 + settings.lifter / 2 * np.sin(np.pi * np.arange(settings.cepstra) / settings.lifter)


@lru_cache(maxsize=16)
def cepstral_basis(settings: FeatureSettings) -> np.ndarray:
    """(mel_bins, cepstra): the liftered DCT matrix that maps `fbank` to `mfcc`."""
    bands = settings.mel_bins
    basis = np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, np.arange(settings.cepstra)))
    return (basis / np.linalg.norm(basis, axis=0) * lifter(settings)).astype(np.float32)


@lru_cache(maxsize=16)
def equal_loudness(settings: FeatureSettings) -> np.ndarray:
    """(mel_bins,) weights of the equal-loudness curve at the centres of the bands."""
    squared = settings.band_edges[1:-1] ** 2
    return (squared / (squared + 400**2)) ** 2 * (squared + 1200**2) / (squared + 3100**2)


@lru_cache(maxsize=16)
def _autocorrelation_basis(settings: FeatureSettings) -> np.ndarray:
    """(mel_bins, lpc_order + 1): the inverse DFT of the bands, the outer two repeated at 0 and at π."""
    spectra = np.pad(np.eye(settings.mel_bins), ((0, 0), (1, 1)), mode="edge")
    return np.fft.irfft(spectra).take(np.arange(settings.lpc_order + 1), axis=1, mode="wrap")
