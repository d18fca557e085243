"""Energy-based endpoint detection, to the frame, as matching whole words needs."""

from typing import NamedTuple

import numpy as np

from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings
from asrkit.signal.vad import has_speech

# The closure of a long stop consonant is shorter than this, so it does not split a word.
MAX_GAP_SECONDS = 0.3
_MARGIN_FRAMES, _PEAK_RADIUS_FRAMES = 3, 50
_NOISE_QUANTILE, _ABOVE_NOISE_DB = 0.1, 7.0
_BELOW_PEAK_DB, _NEAR_PEAK_DB = 30.0, 10.0
# A burst with less than this fraction of the greatest weight is a click or a breath.
_MIN_RELATIVE_WEIGHT = 0.3


class Burst(NamedTuple):
    first: int  # samples
    end: int
    weight: float  # loudness summed over time


def find_bursts(samples: np.ndarray, rate: int, gap: float = MAX_GAP_SECONDS) -> list[Burst]:
    """The regions above the noise floor and not far below the nearby peak, at least `gap` seconds apart."""
    settings = FeatureSettings("fbank", rate, mel_bins=min(23, rate // 300), low_hz=60, floor=0.3)
    if len(samples) < settings.frame_samples or not has_speech(samples, rate):
        return []
    power = np.exp(static_features(samples, settings))
    level = _smooth_decibels(power.sum(axis=1))
    snr = _smooth_decibels((power / np.quantile(power, _NOISE_QUANTILE, axis=0)).mean(axis=1))
    near_peak = level > running_peak(level, _PEAK_RADIUS_FRAMES) - _BELOW_PEAK_DB
    # In a clip that is all speech, the quietest frames are no estimate of the noise.
    active = np.flatnonzero((near_peak & (snr > _ABOVE_NOISE_DB)) | (level > level.max() - _NEAR_PEAK_DB))
    return [
        Burst(
            max(0, int(run[0]) - _MARGIN_FRAMES) * settings.shift_samples,
            min(
                len(samples),
                (int(run[-1]) + _MARGIN_FRAMES) * settings.shift_samples + settings.frame_samples,
            ),
            float(np.sum(10 ** (level[run] / 30))),
        )
        for run in np.split(active, np.flatnonzero(np.diff(active) * settings.frame_period > gap) + 1)
    ]


def word_bounds(samples: np.ndarray, rate: int) -> tuple[int, int] | None:
    """The (first, end) samples of a clip's one word or phrase, without stray sounds around it."""
    bursts = find_bursts(samples, rate)
    max_weight = max((burst.weight for burst in bursts), default=0.0)
    kept = [burst for burst in bursts if burst.weight >= _MIN_RELATIVE_WEIGHT * max_weight]
    return (kept[0].first, kept[-1].end) if kept else None


def running_peak(values: np.ndarray, radius: int) -> np.ndarray:
    """The maximum within `radius` positions of each value."""
    padded = np.pad(values, radius, mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * radius + 1).max(axis=1)


def _smooth_decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.convolve(power, np.ones(3) / 3)[1:-1])
