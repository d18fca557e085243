"""Spectral lines (Merlo 1989, section 4.1): each frame is an interval with a small spectrogram of its own.

Its peaks are thinned to lines, and those are traced (section 4.1.1). Pictures are (times, frequencies). A line goes
on beyond the first and the last time, so its ends are not eroded.
"""

import numpy as np

from asrkit.features.frames import MIN_ENERGY, power_spectrum
from asrkit.features.settings import FeatureSettings
from asrkit.kernel import kernel

# Steps in time and frequency to the eight neighbours, in order round the point; the even ones share a side.
_ROUND = np.array([(0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)])
# The five neighbours that do not lie back in time.
_ONWARD = np.array([(1, 0), (1, -1), (1, 1), (0, -1), (0, 1)])
_TRIFLE = 2.0**-12
MAX_LINES = 16
_TOP_HZ = 4000.0
_WINDOW_SECONDS, _SPECTRA, _SHORTEST = 0.023, 7, 5
_CUT_DB, _DEPTH_DB = 6.0, 40.0
# A lag window this short smooths away the harmonics of most voices, which would otherwise be lines too.
_LAG_SECONDS = 0.007


@kernel
def peak_bands(levels: np.ndarray, cut: float, depth: float) -> np.ndarray:
    """Mark what lies within `cut` of its own spectral peak, for peaks within `depth` of their time's highest.

    The bottom of a valley is never marked, so that two close peaks stay two.
    """
    dark = np.zeros(levels.shape, np.bool_)
    bins = levels.shape[1]
    for time in range(len(levels)):
        row = levels[time]
        least = row.max() - depth
        for peak in range(1, bins - 1):
            if row[peak] >= least and row[peak - 1] < row[peak] >= row[peak + 1]:
                dark[time, peak] = True
                for side in (-1, 1):
                    at = peak + side
                    while 0 < at < bins - 1 and row[at] >= row[peak] - cut and row[at + side] < row[at]:
                        dark[time, at] = True
                        at += side
    return dark


@kernel
def thinned(picture: np.ndarray) -> np.ndarray:
    """Safe-point thinning (Naccache and Shinghal 1984): peel edges, but keep ends and whatever joins two parts."""
    times, bins = picture.shape
    dark = np.zeros((times + 2, bins + 2), np.bool_)
    for time in range(times + 2):
        for at in range(bins):
            dark[time, at + 1] = picture[min(max(time - 1, 0), times - 1), at]
    peeled = True
    while peeled:
        peeled = False
        for first_side in (0, 2):
            before = dark.copy()
            for time in range(1, times + 1):
                for at in range(1, bins + 1):
                    for side in (first_side, first_side + 4):
                        is_edge = dark[time, at] and not _neighbour(before, time, at, side)
                        if is_edge and _is_spare(dark, time, at, side):
                            dark[time, at], peeled = False, True
                            if time == 1:
                                dark[0, at] = False
                            if time == times:
                                dark[times + 1, at] = False
    return dark[1:-1, 1:-1].copy()


@kernel
def _neighbour(dark: np.ndarray, time: int, at: int, direction: int) -> bool:
    return dark[time + _ROUND[direction % 8, 0], at + _ROUND[direction % 8, 1]]


@kernel
def _is_spare(dark: np.ndarray, time: int, at: int, side: int) -> bool:
    """Whether a point that is open on that side is neither an end nor a bridge."""
    left, right = _neighbour(dark, time, at, side + 2), _neighbour(dark, time, at, side + 6)
    return (
        _neighbour(dark, time, at, side + 4)
        and (left or right or _neighbour(dark, time, at, side + 3) or _neighbour(dark, time, at, side + 5))
        and (left or not _neighbour(dark, time, at, side + 1))
        and (right or not _neighbour(dark, time, at, side + 7))
    )


@kernel
def traced(skeleton: np.ndarray, levels: np.ndarray, shortest: int) -> np.ndarray:
    """(lines, 2): the mean bin and level, over its strongest point at each time, of each line of `shortest` times.

    At a junction a line takes the branch that lasts longest, and of equals the strongest; the others become lines
    of their own. The thesis puts strength first, which leads into spurs and loses formants.
    """
    left, lasting = skeleton.copy(), _lasting(skeleton)
    times, bins = left.shape
    lines, count = np.empty((left.sum(), 2)), 0
    points = np.empty((times, 2))
    for first in range(times):
        for start in range(bins):
            if not left[first, start]:
                continue
            time, at = first, start
            points[:, 1] = -np.inf
            while left[time, at]:
                left[time, at] = False
                if levels[time, at] > points[time, 1]:
                    points[time, 0], points[time, 1] = at, levels[time, at]
                best, here = (-np.inf, -np.inf), (time, at)
                for step in _ONWARD:
                    later, beside = here[0] + step[0], here[1] + step[1]
                    if later < times and 0 <= beside < bins and left[later, beside]:
                        merit = (lasting[later, beside], levels[later, beside])
                        if merit > best:
                            best, time, at = merit, later, beside
            if time - first + 1 >= shortest:
                for column in range(2):
                    lines[count, column] = points[first : time + 1, column].mean()
                count += 1
    return lines[:count]


@kernel
def _lasting(skeleton: np.ndarray) -> np.ndarray:
    """The last time that can be reached from each point, less a trifle for each step sideways on the way."""
    times, bins = skeleton.shape
    lasting = np.full((times + 1, bins + 2), -np.inf)
    for time in range(times - 1, -1, -1):
        row, after = lasting[time], lasting[time + 1]
        for at in range(bins):
            if skeleton[time, at]:
                row[at + 1] = max(time, after[at], after[at + 1], after[at + 2], row[at] - _TRIFLE)
        for at in range(bins - 1, -1, -1):
            if skeleton[time, at]:
                row[at + 1] = max(row[at + 1], row[at + 2] - _TRIFLE)
    return lasting[:-1, 1:-1]


def lines(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """The lines' mean frequencies in Hz, rising, then their mean levels in dB; 0 where there are fewer.

    The frames are not windowed. Of more than `MAX_LINES`, the strongest are kept.
    """
    found = np.zeros((len(frames), 2, MAX_LINES))
    spectrograms, bin_hz = _spectrograms(frames, settings)
    for row, levels in zip(found, spectrograms, strict=True):
        own = traced(thinned(peak_bands(levels, _CUT_DB, _DEPTH_DB)), levels, _SHORTEST)
        own = own[np.argsort(-own[:, 1])[:MAX_LINES]]
        row[:, : len(own)] = own[np.argsort(own[:, 0])].T
    found[:, 0] *= bin_hz
    return found.reshape(len(frames), 2 * MAX_LINES)


def _spectrograms(frames: np.ndarray, settings: FeatureSettings) -> tuple[np.ndarray, float]:
    """(frames, spectra, bins) in dB, and the width of a bin in Hz."""
    length = max(1, min(round(_WINDOW_SECONDS * settings.rate), 3 * settings.frame_samples // 4))
    size = max(4, 1 << (length + round(_LAG_SECONDS * settings.rate)).bit_length())
    starts = np.linspace(0, settings.frame_samples - length, _SPECTRA).round().astype(int)
    window = np.hamming(length).astype(np.float32)
    pieces = np.zeros((len(frames) * _SPECTRA, size), np.float32)
    pieces[:, :length] = frames[:, starts[:, None] + np.arange(length)].reshape(-1, length) * window
    lags = np.minimum(np.arange(size), size - np.arange(size)) / (_LAG_SECONDS * settings.rate)
    smoothing = np.exp(-4.5 * lags**2)  # Gaussian, so that no power turns negative
    power = np.fft.rfft(np.fft.irfft(power_spectrum(pieces).astype(np.float64)) * smoothing).real
    bins = min(size // 2, int(_TOP_HZ * size / settings.rate)) + 1
    floor = max(settings.floor**2 * float(window @ window), MIN_ENERGY)
    levels = 10 * np.log10(np.maximum(power[:, :bins], floor))
    return levels.reshape(len(frames), _SPECTRA, bins), settings.rate / size
