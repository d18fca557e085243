"""Spectral lines (Merlo 1989, section 4.1): each frame is an interval with a small spectrogram of its own.

Its peaks are thinned to lines, and those are traced (section 4.1.1). Images are (times, frequencies). A line is
taken to continue beyond the first and the last time, so its ends are not eroded.
"""

import numpy as np

from asrkit.features.frames import MIN_ENERGY, power_spectrum
from asrkit.features.settings import FeatureSettings
from asrkit.kernel import kernel

# Steps in time and frequency to the eight neighbours, in order round the point; the even ones share a side.
_NEIGHBOURS = np.array([(0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)])
# The five neighbours that do not lie back in time.
_FORWARD_NEIGHBOURS = np.array([(1, 0), (1, -1), (1, 1), (0, -1), (0, 1)])
_SIDEWAYS_PENALTY = 2.0**-12
MAX_LINES = 16
_TOP_HZ = 4000.0
_WINDOW_SECONDS, _SPECTRA, _MIN_LINE_LENGTH = 0.023, 7, 5
_CUT_DB, _DEPTH_DB = 6.0, 40.0
# A lag window this short smooths away the harmonics of most voices, which would otherwise be lines too.
_LAG_SECONDS = 0.007


@kernel
def peak_bands(levels: np.ndarray, cut: float, depth: float) -> np.ndarray:
    """Mark the bins within `cut` dB of their spectral peak, for peaks within `depth` dB of their spectrum's highest.

    The bottom of a valley is never marked, so that two close peaks stay two.
    """
    mask = np.zeros(levels.shape, np.bool_)
    bins = levels.shape[1]
    for time in range(len(levels)):
        row = levels[time]
        threshold = row.max() - depth
        for peak in range(1, bins - 1):
            if row[peak] >= threshold and row[peak - 1] < row[peak] >= row[peak + 1]:
                mask[time, peak] = True
                for side in (-1, 1):
                    frequency = peak + side
                    while (
                        0 < frequency < bins - 1
                        and row[frequency] >= row[peak] - cut
                        and row[frequency + side] < row[frequency]
                    ):
                        mask[time, frequency] = True
                        frequency += side
    return mask


@kernel
def thinned(image: np.ndarray) -> np.ndarray:
    """Safe-point thinning (Naccache and Shinghal 1984): erode edges, but keep end points and break points."""
    times, bins = image.shape
    mask = np.zeros((times + 2, bins + 2), np.bool_)
    for time in range(times + 2):
        for frequency in range(bins):
            mask[time, frequency + 1] = image[min(max(time - 1, 0), times - 1), frequency]
    changed = True
    while changed:
        changed = False
        for first_side in (0, 2):
            before = mask.copy()
            for time in range(1, times + 1):
                for frequency in range(1, bins + 1):
                    for side in (first_side, first_side + 4):
                        is_edge = mask[time, frequency] and not _neighbour(before, time, frequency, side)
                        if is_edge and _is_removable(mask, time, frequency, side):
                            mask[time, frequency], changed = False, True
                            if time == 1:
                                mask[0, frequency] = False
                            if time == times:
                                mask[times + 1, frequency] = False
    return mask[1:-1, 1:-1].copy()


@kernel
def _neighbour(mask: np.ndarray, time: int, frequency: int, direction: int) -> bool:
    return mask[time + _NEIGHBOURS[direction % 8, 0], frequency + _NEIGHBOURS[direction % 8, 1]]


@kernel
def _is_removable(mask: np.ndarray, time: int, frequency: int, side: int) -> bool:
    """Whether an edge point on that side is neither an end point nor a break point."""
    left, right = _neighbour(mask, time, frequency, side + 2), _neighbour(mask, time, frequency, side + 6)
    return (
        _neighbour(mask, time, frequency, side + 4)
        and (
            left
            or right
            or _neighbour(mask, time, frequency, side + 3)
            or _neighbour(mask, time, frequency, side + 5)
        )
        and (left or not _neighbour(mask, time, frequency, side + 1))
        and (right or not _neighbour(mask, time, frequency, side + 7))
    )


@kernel
def traced(skeleton: np.ndarray, levels: np.ndarray, min_length: int) -> np.ndarray:
    """(lines, 2): the mean bin and level, over its strongest point at each time, of each line of `min_length` times.

    At a junction a line takes the branch that lasts longest, and of equals the strongest; the others become lines
    of their own. The thesis puts strength first, which leads into spurs and loses formants.
    """
    untraced, last_time = skeleton.copy(), _last_reachable_time(skeleton)
    times, bins = untraced.shape
    lines, count = np.empty((untraced.sum(), 2)), 0
    points = np.empty((times, 2))
    for first in range(times):
        for start in range(bins):
            if not untraced[first, start]:
                continue
            time, frequency = first, start
            points[:, 1] = -np.inf
            while untraced[time, frequency]:
                untraced[time, frequency] = False
                if levels[time, frequency] > points[time, 1]:
                    points[time, 0], points[time, 1] = frequency, levels[time, frequency]
                best, here = (-np.inf, -np.inf), (time, frequency)
                for step in _FORWARD_NEIGHBOURS:
                    next_time, next_frequency = here[0] + step[0], here[1] + step[1]
                    if (
                        next_time < times
                        and 0 <= next_frequency < bins
                        and untraced[next_time, next_frequency]
                    ):
                        priority = (last_time[next_time, next_frequency], levels[next_time, next_frequency])
                        if priority > best:
                            best, time, frequency = priority, next_time, next_frequency
            if time - first + 1 >= min_length:
                for column in range(2):
                    lines[count, column] = points[first : time + 1, column].mean()
                count += 1
    return lines[:count]


@kernel
def _last_reachable_time(skeleton: np.ndarray) -> np.ndarray:
    """The last time that can be reached from each point, less a small penalty for each step sideways on the way."""
    times, bins = skeleton.shape
    last_time = np.full((times + 1, bins + 2), -np.inf)
    for time in range(times - 1, -1, -1):
        row, after = last_time[time], last_time[time + 1]
        for frequency in range(bins):
            if skeleton[time, frequency]:
                row[frequency + 1] = max(
                    time,
                    after[frequency],
                    after[frequency + 1],
                    after[frequency + 2],
                    row[frequency] - _SIDEWAYS_PENALTY,
                )
        for frequency in range(bins - 1, -1, -1):
            if skeleton[time, frequency]:
                row[frequency + 1] = max(row[frequency + 1], row[frequency + 2] - _SIDEWAYS_PENALTY)
    return last_time[:-1, 1:-1]


def lines(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """The lines' mean frequencies in Hz, rising, then their mean levels in dB; 0 where there are fewer.

    The frames are not windowed. Of more than `MAX_LINES`, the strongest are kept.
    """
    features = np.zeros((len(frames), 2, MAX_LINES))
    spectrograms, bin_hz = _spectrograms(frames, settings)
    for row, levels in zip(features, spectrograms, strict=True):
        frame_lines = traced(thinned(peak_bands(levels, _CUT_DB, _DEPTH_DB)), levels, _MIN_LINE_LENGTH)
        frame_lines = frame_lines[np.argsort(-frame_lines[:, 1])[:MAX_LINES]]
        row[:, : len(frame_lines)] = frame_lines[np.argsort(frame_lines[:, 0])].T
    features[:, 0] *= bin_hz
    return features.reshape(len(frames), 2 * MAX_LINES)


def _spectrograms(frames: np.ndarray, settings: FeatureSettings) -> tuple[np.ndarray, float]:
    """(frames, spectra, bins) in dB, and the width of a bin in Hz."""
    length = max(1, min(round(_WINDOW_SECONDS * settings.rate), 3 * settings.frame_samples // 4))
    size = max(4, 1 << (length + round(_LAG_SECONDS * settings.rate)).bit_length())
    starts = np.linspace(0, settings.frame_samples - length, _SPECTRA).round().astype(int)
    window = np.hamming(length).astype(np.float32)
    subframes = np.zeros((len(frames) * _SPECTRA, size), np.float32)
    subframes[:, :length] = frames[:, starts[:, None] + np.arange(length)].reshape(-1, length) * window
    lags = np.minimum(np.arange(size), size - np.arange(size)) / (_LAG_SECONDS * settings.rate)
    smoothing = np.exp(-4.5 * lags**2)  # Gaussian, so that no power turns negative
    power = np.fft.rfft(np.fft.irfft(power_spectrum(subframes).astype(np.float64)) * smoothing).real
    bins = min(size // 2, int(_TOP_HZ * size / settings.rate)) + 1
    floor = max(settings.floor**2 * float(window @ window), MIN_ENERGY)
    levels = 10 * np.log10(np.maximum(power[:, :bins], floor))
    return levels.reshape(len(frames), _SPECTRA, bins), settings.rate / size
