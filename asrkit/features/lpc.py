"""Features from linear predictive coding, LPC (Levinson, 2005, section 2.3.2).

`frames` are (frames, fft_size) windowed samples.
"""

import numpy as np

from asrkit.features.all_pole import (
    from_line_frequencies,
    from_reflections,
    inverse_power,
    poles,
    to_autocorrelations,
    to_line_frequencies,
    to_reflections,
)
from asrkit.features.frames import MIN_ENERGY, noise_floor_spectrum
from asrkit.features.mel import mel_spaced
from asrkit.features.prediction import levinson, predictor_cepstra
from asrkit.features.settings import FeatureSettings
from asrkit.features.spectral import lifter

# White noise 60 dB down keeps the lags of a pure tone positive definite, also when rounded to float32.
_WHITE_NOISE_FRACTION = 1e-6
_WARPED_POINTS = 1024
_FORMANTS = 4
_FORMANT_CEILING_HZ = 5500.0
# Lower or broader poles model the spectral tilt of the source, not the vocal tract.
_MIN_FORMANT_HZ = 150.0
_MAX_BANDWIDTH_HZ = 700.0


def autocorrelation(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """Lags 0 to lpc_order: sums of products at 16-bit scale, with those of the `floor` added."""
    length = settings.frame_samples
    padded = np.zeros((len(frames), length + settings.lpc_order))
    padded[:, :length] = frames[:, :length]
    delayed = np.lib.stride_tricks.sliding_window_view(padded, length, axis=1)
    lags = np.vecdot(delayed, padded[:, None, :length])
    lags[:, :2] += np.fft.irfft(noise_floor_spectrum(settings))[:2]
    return regularize_lags(lags)


def all_pole_features(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    return of_predictors(*levinson(autocorrelation(frames, settings)), settings)


def of_predictors(predictors: np.ndarray, error: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """Features of the settings' kind, from (frames, order) predictors and their (frames,) error powers."""
    match settings.kind:
        case "lpc":  # a1 to ap, with x[n] ≈ a1 x[n - 1] + ... + ap x[n - p]
            return predictors
        case "reflection":  # the partial correlations k1 to kp, each inside (-1, 1)
            return to_reflections(predictors)
        case "lar":  # log area ratios, ln((1 - k) / (1 + k)) (Viswanathan and Makhoul, 1975)
            return -2 * np.arctanh(to_reflections(predictors))
        case "lsf":  # line spectral frequencies in Hz, ascending (Itakura, 1975)
            return to_line_frequencies(to_reflections(predictors)) * settings.rate / (2 * np.pi)
        case "autocorrelation":
            return to_autocorrelations(predictors, error)
        case "lpcc":
            return _cepstra(predictors, error, settings)
        case "lpcc_no_c0":
            return _cepstra(predictors, error, settings)[:, 1:]
        case _:
            return _mel_cepstra(predictors, error, settings)


def to_predictors(static: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """The (frames, order) predictors of features of a kind in `PREDICTOR_KINDS`."""
    match settings.kind:
        case "autocorrelation":
            return levinson(static)[0]
        case "reflection":
            return from_reflections(static)
        case "lar":
            return from_reflections(-np.tanh(static / 2))
        case "lsf":
            return from_line_frequencies(2 * np.pi * static / settings.rate)
        case _:
            return static


def _cepstra(predictors: np.ndarray, error: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """LPC cepstra: the liftered cepstrum of the model's log power spectrum. C0 is the log prediction error."""
    cepstra = np.column_stack([np.log(error), predictor_cepstra(predictors, settings.cepstra - 1)])
    return cepstra * lifter(settings)


def _mel_cepstra(predictors: np.ndarray, error: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """LPC cepstra with the frequencies from 0 to half the rate laid out on the mel scale."""
    centres = mel_spaced(0, settings.rate / 2, 2 * _WARPED_POINTS + 1)[1::2]
    spectra = np.log(error[:, None] / inverse_power(predictors, 2 * np.pi * centres / settings.rate))
    phases = np.pi / _WARPED_POINTS * np.outer(np.arange(_WARPED_POINTS) + 0.5, np.arange(settings.cepstra))
    return spectra @ (np.cos(phases) * lifter(settings) / _WARPED_POINTS)


def formants(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """F1 to F4, then their bandwidths, in Hz; 0 where a frame has fewer.

    All poles are spent on the band below `high_hz`, or below 5.5 kHz where that is not positive, so the same
    order serves at any rate (selective linear prediction: Makhoul, 1975).
    """
    ceiling = settings.top_hz if settings.high_hz > 0 else min(settings.top_hz, _FORMANT_CEILING_HZ)
    size = 2 * settings.fft_size
    bins = max(1, round(ceiling / settings.rate * size))
    floor = np.interp(np.arange(bins + 1) / 2, np.arange(size // 4 + 1), noise_floor_spectrum(settings))
    power = np.abs(np.fft.rfft(frames.astype(np.float64), size)[:, : bins + 1]) ** 2 + floor
    lags = np.fft.irfft(power).take(np.arange(settings.lpc_order + 1), axis=1, mode="wrap")
    roots = poles(levinson(regularize_lags(lags))[0])
    roots = np.pad(roots, ((0, 0), (0, _FORMANTS)))
    band = bins * settings.rate / size
    hertz = np.angle(roots) * band / np.pi
    bandwidths = -np.log(np.maximum(np.abs(roots), 1e-30)) * 2 * band / np.pi
    is_formant = (roots.imag > 0) & (hertz > _MIN_FORMANT_HZ) & (bandwidths < _MAX_BANDWIDTH_HZ)
    lowest = np.argsort(np.where(is_formant, hertz, np.inf), axis=1)[:, :_FORMANTS]
    return np.hstack(
        [np.take_along_axis(np.where(is_formant, values, 0), lowest, 1) for values in (hertz, bandwidths)]
    )


def regularize_lags(lags: np.ndarray) -> np.ndarray:
    """White-noise correction: raise lag 0 of (frames, order + 1) lags, so that silence and tones are stable."""
    return np.column_stack([lags[:, 0] * (1 + _WHITE_NOISE_FRACTION) + MIN_ENERGY, lags[:, 1:]])
