"""An LPC vocoder (Atal and Hanauer, 1971): pulses or noise through the all-pole filters that features describe."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from asrkit.features.all_pole import inverse_filters
from asrkit.features.extract import postprocess_features, static_features
from asrkit.features.frames import frame_signal
from asrkit.features.pitch import HIGHEST_HZ, LOWEST_HZ
from asrkit.features.settings import FeatureSettings
from asrkit.features.transforms import apply_cmvn
from asrkit.methods.synthesis.envelopes import envelope_predictors
from asrkit.methods.vq.codebook import Codebook

PITCH_BITS, LEVEL_BITS = 7, 6
_FLOAT_BITS = 32
_MIN_RMS = 2.0**-15
_PITCH_FRAME_SECONDS = 0.04
_RINGING_SECONDS = 0.06


@dataclass(frozen=True, eq=False)
class Resynthesis:
    """`spectrum_bits` are spent on each frame, and `utterance_bits` once, on undoing a normalisation."""

    samples: np.ndarray
    frames_a_second: float
    spectrum_bits: int
    utterance_bits: int

    @property
    def bit_rate(self) -> float:
        return self.frames_a_second * (self.spectrum_bits + PITCH_BITS + LEVEL_BITS)


def resynthesize(
    samples: np.ndarray, settings: FeatureSettings, codebook: Codebook | None = None
) -> Resynthesis:
    """As many samples, made from the features or their codes, and from quantised pitch and level alone.

    The samples must fill at least one frame.
    """
    static = static_features(samples, settings)
    spectrum_bits, utterance_bits = _FLOAT_BITS * static.shape[1], 0
    if codebook:
        side_information_bits = {
            "none": 0,
            "level": _FLOAT_BITS,
            "mean": spectrum_bits,
            "mean_variance": 2 * spectrum_bits,
        }
        spectrum_bits, utterance_bits = codebook.bits, side_information_bits[settings.normalize]
        static = _quantised(static, settings, codebook)
    # Two poles for every kHz of the rate follow any envelope closely, and are too few to follow harmonics.
    predictors = envelope_predictors(
        static, settings, max(settings.lpc_order, min(settings.rate // 500, 128))
    )
    levels = frame_signal(samples, settings.frame_samples, settings.shift_samples).std(axis=1)
    waveform = _synthesised(
        predictors,
        _log_quantised(_pitches(samples, settings), LOWEST_HZ, HIGHEST_HZ, PITCH_BITS),
        _log_quantised(levels, _MIN_RMS, 1, LEVEL_BITS),
        settings,
        len(samples),
    )
    # Pulses are peakier than speech.
    waveform /= max(1, np.abs(waveform).max())
    return Resynthesis(waveform.astype(np.float32), 1 / settings.frame_period, spectrum_bits, utterance_bits)


def _quantised(static: np.ndarray, settings: FeatureSettings, codebook: Codebook) -> np.ndarray:
    """The static part of each frame's codeword, with the normalisation undone."""
    codewords = codebook.decode(codebook.encode(postprocess_features(static, settings)))
    codewords = codewords.reshape(len(static), 2 * settings.splice + 1, -1)[
        :, settings.splice, : static.shape[1]
    ]
    if settings.normalize == "mean_variance":
        return codewords * static.std(axis=0) + static.mean(axis=0)
    return codewords + (static - apply_cmvn(static, settings.normalize))


def _pitches(samples: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """(frames,) Hz, from frames that are long enough for a low voice and have the same centres."""
    longer = replace(settings, kind="pitch", frame_length=max(settings.frame_length, _PITCH_FRAME_SECONDS))
    extra = longer.frame_samples - settings.frame_samples
    pitches = static_features(np.pad(samples, (extra // 2, extra - extra // 2), "edge"), longer)[:, 0]
    return median_filter(pitches, 3, mode="nearest")


def _log_quantised(values: np.ndarray, low: float, high: float, bits: int) -> np.ndarray:
    """The nearest of 0 and of 2^bits - 1 steps from `low` to `high`."""
    steps = np.concatenate([[0], np.geomspace(low, high, 2**bits - 1)])
    return steps[np.searchsorted((steps[1:] + steps[:-1]) / 2, values)]


def _synthesised(
    predictors: np.ndarray, pitches: np.ndarray, levels: np.ndarray, settings: FeatureSettings, length: int
) -> np.ndarray:
    """Overlap-add of each frame's filtered excitation with its decay, so that a change of filter cannot click."""
    shift, ringing = settings.shift_samples, int(_RINGING_SECONDS * settings.rate)
    centres = settings.frame_samples // 2 + shift * np.arange(len(predictors))
    excitation = _excitation(pitches, centres, length, settings.rate)
    edges = [-1, *centres, length]
    deemphasis = [1, -min(settings.preemphasis, 0.99)]
    waveform = np.zeros(length + ringing)
    for frame, taps in enumerate(inverse_filters(predictors)):
        before, centre, after = edges[frame : frame + 3]
        times = np.arange(before + 1, after)
        window = np.interp(times, [before, centre, after], [before < 0, 1, after == length])
        windowed = excitation[times] * window
        filtered = lfilter([1], np.convolve(taps, deemphasis), np.pad(windowed, (0, ringing)))
        gain = levels[frame] * np.sqrt((windowed @ windowed) / (filtered @ filtered + 1e-30))
        waveform[before + 1 : after + ringing] += gain * filtered
    return waveform[:length]


def _excitation(pitches: np.ndarray, centres: np.ndarray, length: int, rate: int) -> np.ndarray:
    """(length,) of mean power 1: equal harmonics up to half the rate where voiced, white noise elsewhere."""
    times, voiced = np.arange(length), pitches > 0
    # NumPy promises the same numbers for ever from RandomState only.
    noise = np.random.RandomState(0).standard_normal(length)
    if not voiced.any():
        return noise
    hertz = np.interp(times, centres[voiced], pitches[voiced])
    harmonics = np.maximum(rate / 2 // hertz, 1)
    cycles = (np.cumsum(hertz / rate) + 0.5) % 1 - 0.5
    # Dirichlet's kernel sums the cosines, and puts pulses between samples where they belong.
    width = 2 * harmonics + 1
    pulses = (width * np.sinc(width * cycles) / np.sinc(cycles) - 1) / np.sqrt(2 * harmonics)
    voicing = np.interp(times, centres, voiced)
    return np.sqrt(voicing) * pulses + np.sqrt(1 - voicing) * noise
