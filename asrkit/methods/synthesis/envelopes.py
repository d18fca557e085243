"""From static features back to the spectral envelopes that they describe, up to a gain."""

from collections.abc import Callable

import numpy as np

from asrkit.features.all_pole import inverse_power
from asrkit.features.kinds import PREDICTOR_KINDS
from asrkit.features.lpc import regularize_lags, to_predictors
from asrkit.features.mel import mel_spaced
from asrkit.features.prediction import levinson
from asrkit.features.settings import FeatureSettings
from asrkit.features.spectral import cepstral_basis, equal_loudness, lifter
from asrkit.io.settings import require

_ANGLES = np.linspace(0, np.pi, 2049)
_BLOCK_FRAMES = 256
_NARROWEST_FORMANT_HZ = 30.0


def envelope_predictors(static: np.ndarray, settings: FeatureSettings, order: int) -> np.ndarray:
    """(frames, order) stable predictors of the pre-emphasised speech, also for averages of features."""
    require(
        settings.kind in _LOG_POWER,
        f"`{settings.kind}` features give no spectral envelope; these do: {', '.join(_LOG_POWER)}",
    )
    blocks = []
    for first in range(0, len(static), _BLOCK_FRAMES):
        log_power = _LOG_POWER[settings.kind](
            static[first : first + _BLOCK_FRAMES].astype(np.float64), settings
        )
        lags = np.fft.irfft(np.exp(log_power - log_power.max(axis=1, keepdims=True)))[:, : order + 1]
        blocks.append(levinson(regularize_lags(lags / lags[:, :1]))[0])
    return np.concatenate(blocks)


def _of_predictors(predictors: np.ndarray) -> np.ndarray:
    return -np.log(inverse_power(predictors, _ANGLES) + 1e-30)


def _of_bins(log_power: np.ndarray, _: FeatureSettings) -> np.ndarray:
    return _interpolated(log_power, np.linspace(0, np.pi, log_power.shape[1]))


def _of_bands(log_power: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    centres = 2 * np.pi * settings.band_edges[1:-1] / settings.rate
    return _interpolated(log_power - np.log(settings.mel_bank.sum(axis=0)), centres)


def _of_mfcc(cepstra: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    return _of_bands(cepstra[:, 1:] @ np.linalg.pinv(cepstral_basis(settings)[:, 1:]), settings)


def _of_plp(cepstra: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    loudness = _cosine_series(cepstra, settings, np.linspace(0, np.pi, settings.mel_bins + 2)[1:-1])
    return _of_bands(3 * loudness - np.log(equal_loudness(settings)), settings)


def _of_mel_lpcc(cepstra: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    unwarped = 2 * np.pi * mel_spaced(0, settings.rate / 2, len(_ANGLES)) / settings.rate
    return _cosine_series(cepstra, settings, np.interp(_ANGLES, unwarped, _ANGLES))


def _of_formants(formants: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """A cascade of resonators, one for each formant that was found."""
    log_power = np.zeros((len(formants), len(_ANGLES)))
    for hertz, bandwidth in zip(*np.split(formants.T, 2), strict=True):
        radius = (hertz > 0) * np.exp(-np.pi * np.maximum(bandwidth, _NARROWEST_FORMANT_HZ) / settings.rate)
        cosine = np.cos(2 * np.pi * hertz / settings.rate)
        log_power += _of_predictors(np.column_stack([2 * radius * cosine, -(radius**2)]))
    return log_power


def _cosine_series(cepstra: np.ndarray, settings: FeatureSettings, angles: np.ndarray) -> np.ndarray:
    unliftered = (cepstra @ np.linalg.pinv(np.diag(lifter(settings)), 1e-6))[:, 1:]
    return 2 * unliftered @ np.cos(np.outer(np.arange(1, settings.cepstra), angles))


def _interpolated(log_power: np.ndarray, angles: np.ndarray) -> np.ndarray:
    return np.array([np.interp(_ANGLES, angles, row) for row in log_power])


# For each kind, the (frames, angles) natural-log power, up to a constant in each frame.
_LOG_POWER: dict[str, Callable[[np.ndarray, FeatureSettings], np.ndarray]] = {
    "mfcc": _of_mfcc,
    "fbank": _of_bands,
    "stft": _of_bins,
    "plp": _of_plp,
    **dict.fromkeys(
        PREDICTOR_KINDS, lambda static, settings: _of_predictors(to_predictors(static, settings))
    ),
    "lpcc_no_c0": lambda cepstra, settings: _cosine_series(
        np.pad(cepstra, ((0, 0), (1, 0))), settings, _ANGLES
    ),
    "lpcc": lambda cepstra, settings: _cosine_series(cepstra, settings, _ANGLES),
    "mel_lpcc": _of_mel_lpcc,
    "formants": _of_formants,
    "gabor": _of_bins,
}
