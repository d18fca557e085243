"""Acoustic segments, found from the signal alone (Merlo 1989, chapter 3, section 5.1 and table 6.8).

The thesis names the cues but leaves their rules to other papers, so the thresholds were chosen for asrkit.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings

SPECTRA = FeatureSettings("stft", preemphasis=0, floor=1)
_PERIOD = SPECTRA.frame_period
_LOW_HZ, _SONORANT_HZ, _HIGH_HZ = (100, 900), (200, 3000), (3000, 8000)
# Levels in dB: speech above the quietest frames, a vowel below the loudest, a vowel's edge below its own peak.
_ABOVE_QUIET, _FAINTEST_PEAK, _LOW_PEAK, _VOCALIC_RANGE = 8.0, 25.0, 15.0, 12.0
_DEEP_DIP, _MEDIUM_DIP, _CLOSURE = 20.0, 10.0, 6.0
# Lengths in frames.
_SMOOTHING, _MIN_NOISE_FRAMES, _SHORT, _LONG, _LONG_NOISE, _LONG_DIP = 3, 3, 10, 20, 8, 10

FrameRange = tuple[int, int]


@dataclass(frozen=True)
class Segment:
    """Times are [start, end] in seconds. The spans of a recording's segments cover all of it.

    Head and tail are the sound before and after the vocalic part, and may be empty. `cues` are the primary acoustic
    cues in order, with spaces between.
    """

    span: list[float]
    head: list[float]
    vocalic: list[float]
    tail: list[float]
    cues: str


def find_segments(samples: np.ndarray, dip: float = 3.0) -> list[Segment]:
    """One segment for each peak of sonorant energy that stands `dip` dB above its surroundings. 16 kHz samples."""
    power = np.exp(static_features(samples, SPECTRA).astype(np.float64))
    if len(power) < _SMOOTHING:
        return []
    total, low, sonorant, high = (
        _level(power, band) for band in ((100, 8000), _LOW_HZ, _SONORANT_HZ, _HIGH_HZ)
    )
    audible = total > np.percentile(total, 5) + _ABOVE_QUIET
    noisy = audible & (high > low)
    peaks = find_peaks(np.pad(sonorant, 1, constant_values=sonorant.min()), prominence=dip)[0] - 1
    peaks = peaks[audible[peaks] & ~noisy[peaks] & (sonorant[peaks] > sonorant.max() - _FAINTEST_PEAK)]
    if not len(peaks):
        return []
    cuts = [0, *(one + int(total[one:other].argmin()) + 1 for one, other in pairwise(peaks)), len(total)]
    segments = []
    for peak, (start, end) in zip(peaks, pairwise(cuts), strict=True):
        first, last = _run_around(peak, ~noisy & (sonorant > sonorant[peak] - _VOCALIC_RANGE), start, end)
        audible_frames = start + np.flatnonzero(audible[start:end])
        head, tail = (min(audible_frames[0], first), first), (last, max(audible_frames[-1] + 1, last))
        before, after = _noise_cues(noisy[slice(*head)]), _noise_cues(noisy[slice(*tail)])
        faint = sonorant[peak] < sonorant.max() - _LOW_PEAK
        cues = [
            *_dip_cues(total[start : max(head[0], start + 1)], total[peak]),
            *before,
            _peak_cue(last - first, faint, bool(before or after)),
            *_closure_cues(total, noisy, tail, total[peak]),
            *after,
        ]
        times = (
            [round(int(frame) * _PERIOD, 3) for frame in bounds]
            for bounds in ((start, end), head, (first, last), tail)
        )
        segments.append(Segment(next(times), next(times), next(times), next(times), " ".join(cues)))
    return segments


def _level(power: np.ndarray, band: tuple[int, int]) -> np.ndarray:
    hertz = np.fft.rfftfreq(SPECTRA.fft_size, 1 / SPECTRA.rate)
    return uniform_filter1d(10 * np.log10(power @ ((band[0] <= hertz) & (hertz < band[1]))), _SMOOTHING)


def _run_around(frame: int, mask: np.ndarray, start: int, end: int) -> FrameRange:
    breaks = start + np.flatnonzero(~mask[start:end])
    return breaks[breaks < frame].max(initial=start - 1) + 1, breaks[breaks > frame].min(initial=end)


def _noise_cues(noisy: np.ndarray) -> list[str]:
    frames = int(noisy.sum())
    return [] if frames < _MIN_NOISE_FRAMES else ["LNS" if frames >= _LONG_NOISE else "MNS"]


def _dip_cues(levels: np.ndarray, peak: float) -> list[str]:
    depth = peak - levels.min()
    deep = "D" if depth >= _DEEP_DIP else "M" if depth >= _MEDIUM_DIP else "H"
    return [f"{'L' if len(levels) >= _LONG_DIP else 'S'}{deep}D"]


def _closure_cues(total: np.ndarray, noisy: np.ndarray, tail: FrameRange, peak: float) -> list[str]:
    """The dip between a vowel and the noise after it, as in X and H."""
    if not _noise_cues(noisy[slice(*tail)]):
        return []
    between = total[tail[0] : tail[0] + int(np.where(noisy, total, -np.inf)[slice(*tail)].argmax()) + 1]
    closed = between[between < between[-1] - _CLOSURE]
    return _dip_cues(closed, peak) if len(closed) else []


def _peak_cue(frames: int, faint: bool, beside_noise: bool) -> str:
    if faint:
        return "LOWP"
    if beside_noise:
        return "LVI" if frames >= _LONG else "MVI"
    return "LPK" if frames >= _LONG else "MPK" if frames >= _SHORT else "SPK"
