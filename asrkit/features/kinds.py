"""The kinds of feature. Each is a row of `KINDS` and a function from shaped frames to (frames, D)."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from asrkit.features.frames import LEAST_ENERGY, floor_spectrum, power_spectrum
from asrkit.features.mel import band_edges, mel_bank
from asrkit.features.prediction import levinson, predictor_cepstra

if TYPE_CHECKING:
    from asrkit.features.settings import FeatureSettings


@dataclass(frozen=True)
class Kind:
    """With `has_c0`, column 0 is a level that the frame's energy may replace. `htk` is HTK's name.

    A kind that is not `windowed`, or not `emphasised`, gets its frames without that step.
    """

    compute: Callable[[np.ndarray, "FeatureSettings"], np.ndarray]
    uses_mel: bool = False
    has_c0: bool = False
    htk: str = "USER"
    windowed: bool = True
    emphasised: bool = True


def stft(frames: np.ndarray, settings: "FeatureSettings") -> np.ndarray:
    """Natural-log power at fft_size / 2 + 1 frequencies, from 0 to half the rate."""
    return np.log(np.maximum(power_spectrum(frames), np.maximum(floor_spectrum(settings), LEAST_ENERGY)))


def fbank(frames: np.ndarray, settings: "FeatureSettings") -> np.ndarray:
    """Natural-log power in each mel band."""
    return np.log(_mel_energies(frames, settings))


def mfcc(frames: np.ndarray, settings: "FeatureSettings") -> np.ndarray:
    """The liftered orthonormal DCT-II of `fbank` (Davis and Mermelstein, 1980)."""
    return fbank(frames, settings) @ cepstral_basis(settings)


def plp(frames: np.ndarray, settings: "FeatureSettings") -> np.ndarray:
    """Cepstra of an all-pole fit to loudness (Hermansky, 1990), on mel bands as in HTK and Kaldi."""
    loudness = np.cbrt(_mel_energies(frames, settings) * equal_loudness(settings))
    predictors, error = levinson(loudness @ _autocorrelation_basis(settings))
    cepstra = np.column_stack([np.log(error), predictor_cepstra(predictors, settings.cepstra - 1)])
    return cepstra * lifter(settings)


def _defined_in(module: str) -> Callable[[np.ndarray, "FeatureSettings"], np.ndarray]:
    """The function of that module that bears the kind's name. Only those who use it import it."""

    def compute(frames: np.ndarray, settings: "FeatureSettings") -> np.ndarray:
        return getattr(importlib.import_module(f"asrkit.features.{module}"), settings.kind)(frames, settings)

    return compute


KINDS = {
    "mfcc": Kind(mfcc, uses_mel=True, has_c0=True, htk="MFCC"),
    "fbank": Kind(fbank, uses_mel=True, htk="FBANK"),
    "stft": Kind(stft),
    "plp": Kind(plp, uses_mel=True, has_c0=True, htk="PLP"),
    "autocorrelation": Kind(_defined_in("lpc")),
    "lpc": Kind(_defined_in("lpc")),
    "reflection": Kind(_defined_in("lpc")),
    "lar": Kind(_defined_in("lpc")),
    "lsf": Kind(_defined_in("lpc")),
    "lpcc": Kind(_defined_in("lpc"), has_c0=True, htk="LPCEPSTRA"),
    "mel_lpcc": Kind(_defined_in("lpc"), has_c0=True),
    "formants": Kind(_defined_in("lpc")),
    "pitch": Kind(_defined_in("pitch"), windowed=False, emphasised=False),
    "gabor": Kind(_defined_in("time_frequency"), windowed=False),
    "wigner": Kind(_defined_in("time_frequency"), windowed=False),
    "lines": Kind(_defined_in("lines"), windowed=False),
}


def _mel_energies(frames: np.ndarray, settings: "FeatureSettings") -> np.ndarray:
    return np.maximum(power_spectrum(frames) @ mel_bank(settings), _mel_floor(settings))


@lru_cache(maxsize=16)
def _mel_floor(settings: "FeatureSettings") -> np.ndarray:
    return np.maximum(floor_spectrum(settings) @ mel_bank(settings), LEAST_ENERGY)


def lifter(settings: "FeatureSettings") -> np.ndarray:
    """The raised sine of Juang, Rabiner and Wilpon (1987), which evens out the sizes of the cepstra."""
    if not settings.lifter:
        return np.ones(settings.cepstra)
    return 1 + settings.lifter / 2 * np.sin(np.pi * np.arange(settings.cepstra) / settings.lifter)


@lru_cache(maxsize=16)
def cepstral_basis(settings: "FeatureSettings") -> np.ndarray:
    """(mel_bins, cepstra): takes `fbank` to `mfcc`."""
    bands = settings.mel_bins
    basis = np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, np.arange(settings.cepstra)))
    return (basis / np.linalg.norm(basis, axis=0) * lifter(settings)).astype(np.float32)


@lru_cache(maxsize=16)
def equal_loudness(settings: "FeatureSettings") -> np.ndarray:
    """The ear's sensitivity at each band's centre."""
    squared = band_edges(settings)[1:-1] ** 2
    return (squared / (squared + 400**2)) ** 2 * (squared + 1200**2) / (squared + 3100**2)


@lru_cache(maxsize=16)
def _autocorrelation_basis(settings: "FeatureSettings") -> np.ndarray:
    """(mel_bins, lpc_order + 1): the inverse DFT of the bands, the outer two repeated at 0 and at π."""
    spectra = np.pad(np.eye(settings.mel_bins), ((0, 0), (1, 1)), mode="edge")
    return np.fft.irfft(spectra).take(np.arange(settings.lpc_order + 1), axis=1, mode="wrap")
