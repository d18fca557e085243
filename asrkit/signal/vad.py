"""Energy-based voice activity detection (VAD). Levels are relative to the recording's noise floor in each band."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_FRAME_SECONDS, _HOP_SECONDS = 0.032, 0.016
_LOW_HZ, _HIGH_HZ = 120, 3800
_BANDS = 8
# Power this far below the strongest is leakage or rounding, not sound.
_DYNAMIC_RANGE = 1e-7
_NOISE_QUANTILE = 0.1

_PAUSE_SECONDS = 0.5
_MIN_SEGMENT_FRACTION = 0.3
_LATE_CUT_BONUS_DB = 1.0

_WINDOW_SECONDS = 30
_SYLLABLE_FRAMES = 6
_MIN_SPEECH_SECONDS = 0.05
# The modulation depth that counts as speech, by clip length. Stationary noise stays under the last figure.
# A short clip has a lower threshold, because it may be one steady vowel.
_CLIP_SECONDS, _MIN_CHANGE_DB = (0.3, 1.0), (1.0, 3.8)

_ABOVE_NOISE_DB = 6.0
_BELOW_PEAK_DB = 40.0
_NEAR_PEAK_DB = 10.0
_CLICK_FRAMES = 3

_MIN_SILENCE_SECONDS, _SILENCE_MARGIN_SECONDS = 1.0, 0.4


def split_at_pauses(
    blocks: Iterable[np.ndarray], rate: int, longest: float = 20.0
) -> Iterator[tuple[int, np.ndarray]]:
    """Split consecutive blocks of samples at pauses, into segments that cover them all: (first sample, samples).

    A segment lasts at most `longest` seconds and, unless it is the whole recording, at least 0.3 of that.
    The cuts do not depend on the sizes of the blocks.
    """
    max_samples = max(1, int(longest * rate))
    min_samples = max(1, int(_MIN_SEGMENT_FRACTION * max_samples))
    first, count = 0, 0
    buffered: list[np.ndarray] = []
    for block in blocks:
        buffered.append(block)
        count += len(block)
        if count < max_samples + min_samples:
            continue
        samples = np.concatenate(buffered)
        while len(samples) >= max_samples + min_samples:
            cut = best_pause(samples[: max_samples + min_samples], rate, min_samples, max_samples)
            yield first, samples[:cut]
            first, samples = first + cut, samples[cut:]
        buffered, count = [samples], len(samples)
    if count:
        samples = np.concatenate(buffered)
        cut = best_pause(samples, rate, min_samples, count - min_samples) if count > max_samples else 0
        if cut:
            yield first, samples[:cut]
        yield first + cut, samples[cut:]


def has_speech(samples: np.ndarray, rate: int) -> bool:
    """False only for what cannot be speech: silence, or sound as steady as hum or hiss, at any level."""
    if len(samples) < _MIN_SPEECH_SECONDS * rate or samples.min() == samples.max():
        return False
    if len(samples) < _CLIP_SECONDS[0] * rate:
        return True
    windows = np.array_split(samples, 1 + len(samples) // (_WINDOW_SECONDS * rate))
    threshold_db = np.interp(len(samples) / rate, _CLIP_SECONDS, _MIN_CHANGE_DB)
    return any(_modulation_db(window, rate) > threshold_db for window in windows)


def speech_bounds(samples: np.ndarray, rate: int, margin: float = 0.1) -> tuple[int, int]:
    """The (first, end) samples that leave `margin` seconds of silence at each side; (0, 0) with no speech."""
    if not has_speech(samples, rate):
        return 0, 0
    bands = _band_powers(_spectra(samples, rate))
    level = _decibels(bands.sum(axis=1))
    active = (_snr_db(bands) > _ABOVE_NOISE_DB) & (level > level.max() - _BELOW_PEAK_DB)
    # In a clip that is speech throughout, the quietest frames are no measure of the noise.
    active |= level > level.max() - _NEAR_PEAK_DB
    run = _CLICK_FRAMES + 1
    onsets = np.flatnonzero(np.convolve(active, np.ones(run), "valid") == run)
    if not len(onsets):
        return 0, len(samples)
    length, hop = _framing(rate)
    first, end = int(onsets[0]) * hop, (int(onsets[-1]) + run - 1) * hop + length
    return max(0, first - round(margin * rate)), min(len(samples), end + round(margin * rate))


def sound_spans(samples: np.ndarray, rate: int) -> list[tuple[int, int]]:
    """The (first, end) samples that are left without the long silences. In doubt, a stretch is kept."""
    if not has_speech(samples, rate):
        return []
    length, hop = _framing(rate)
    margin, shortest = round(_SILENCE_MARGIN_SECONDS * rate), round(_MIN_SILENCE_SECONDS * rate)
    active = hop * np.flatnonzero(_snr_db(_band_powers(_spectra(samples, rate))) > _ABOVE_NOISE_DB)
    if not len(active):
        return [(0, len(samples))]
    starts, ends = np.append(0, active + length + margin), np.append(active - margin, len(samples))
    is_long = ends - starts >= shortest
    edges = [0]
    for start, end in zip(starts[is_long].tolist(), ends[is_long].tolist(), strict=True):
        if not has_speech(samples[start:end], rate):
            edges += [start, end]
    edges.append(len(samples))
    return [(first, end) for first, end in zip(edges[::2], edges[1::2], strict=True) if first < end]


def best_pause(samples: np.ndarray, rate: int, earliest: int, latest: int) -> int:
    """The centre of the longest and quietest pause between those two samples."""
    length, hop = _framing(rate)
    centres = np.arange(length // 2, len(samples) - length + length // 2 + 1, hop)
    allowed = (centres >= earliest) & (centres <= latest)
    if not allowed.any():
        return latest
    level = _snr_db(_band_powers(_spectra(samples, rate)))
    half_width = round(_PAUSE_SECONDS / _HOP_SECONDS / 2)
    weights = np.hanning(2 * half_width + 1)
    smoothed = np.convolve(np.pad(level, half_width, mode="edge"), weights / weights.sum(), "valid")
    # Among pauses that are about equally good, the last one gives the fewest segments.
    cost = smoothed - _LATE_CUT_BONUS_DB * centres / len(samples)
    return int(centres[allowed][cost[allowed].argmin()])


def _modulation_db(samples: np.ndarray, rate: int) -> float:
    """The modulation depth: the most dB by which a band's loudest syllable-length window exceeds its lower quartile.

    With each frequency divided by its own mean, steady noise of any colour gives the same small figure.
    """
    spectra = _spectra(samples, rate)
    bands = _band_powers(spectra / spectra.mean(axis=0))
    syllables = sliding_window_view(bands, _SYLLABLE_FRAMES, axis=0).mean(axis=2)
    return float(_decibels(syllables.max(axis=0) / np.quantile(syllables, 0.25, axis=0)).max())


def _snr_db(bands: np.ndarray) -> np.ndarray:
    """(frames,) signal-to-noise ratio in dB of (frames, bands) powers, with all bands weighted equally."""
    return _decibels((bands / np.quantile(bands, _NOISE_QUANTILE, axis=0)).mean(axis=1))


def _spectra(samples: np.ndarray, rate: int) -> np.ndarray:
    """(frames, frequencies) positive powers across the telephone band, in arbitrary units."""
    length, hop = _framing(rate)
    frames = sliding_window_view(samples, length)[::hop]
    hertz = np.fft.rfftfreq(length, 1 / rate)
    band = slice(*np.searchsorted(hertz, [_LOW_HZ, _HIGH_HZ]))
    window = np.hanning(length).astype(np.float32)
    parts, floor = [], 1e-30
    for batch in np.array_split(frames, 1 + len(frames) // 128):
        windowed = (batch - batch.mean(axis=1, keepdims=True)) * window
        power = np.abs(np.fft.rfft(windowed, norm="forward")) ** 2
        parts.append(power[:, band].copy())
        floor = max(floor, _DYNAMIC_RANGE * float(power.max()))
    return np.concatenate(parts) + floor


def _band_powers(spectra: np.ndarray) -> np.ndarray:
    return np.column_stack([band.mean(axis=1) for band in np.array_split(spectra, _BANDS, axis=1)])


def _framing(rate: int) -> tuple[int, int]:
    return round(_FRAME_SECONDS * rate), round(_HOP_SECONDS * rate)


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power)
