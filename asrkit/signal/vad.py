"""Finding speech and pauses without a model. Levels count against the recording's own noise, band by band."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_FRAME_SECONDS, _HOP_SECONDS = 0.032, 0.016
_LOW_HZ, _HIGH_HZ = 120, 3800
_BANDS = 8
# Power this far below the strongest is leakage or rounding, not sound.
_DEPTH = 1e-7
_NOISE_QUANTILE = 0.1

_PAUSE_SECONDS = 0.5
_SHORTEST_SHARE = 0.3
_LATENESS_DB = 1.0

_STRETCH_SECONDS = 30
_SYLLABLE_FRAMES = 6
_SHORTEST_SPEECH_SECONDS = 0.05
# How much a sound must change to count as speech. Steady noise stays under the last figure; a short clip
# gets the benefit of the doubt, as it may be one vowel from end to end.
_CLIP_SECONDS, _MIN_CHANGE_DB = (0.3, 1.0), (1.0, 3.8)

_ABOVE_NOISE_DB = 6.0
_BELOW_PEAK_DB = 40.0
_NEAR_PEAK_DB = 10.0
_CLICK_FRAMES = 3


def split_at_pauses(
    blocks: Iterable[np.ndarray], rate: int, longest: float = 20.0
) -> Iterator[tuple[int, np.ndarray]]:
    """Cut consecutive blocks of samples into pieces that cover them all, as (first sample, samples).

    A piece lasts at most `longest` seconds and, unless it is the whole recording, at least 0.3 of that.
    The cuts do not depend on the sizes of the blocks.
    """
    most = max(1, int(longest * rate))
    least = max(1, int(_SHORTEST_SHARE * most))
    first, count = 0, 0
    held: list[np.ndarray] = []
    for block in blocks:
        held.append(block)
        count += len(block)
        if count < most + least:
            continue
        samples = np.concatenate(held)
        while len(samples) >= most + least:
            cut = _best_pause(samples[: most + least], rate, least)
            yield first, samples[:cut]
            first, samples = first + cut, samples[cut:]
        held, count = [samples], len(samples)
    if count:
        samples = np.concatenate(held)
        cut = _best_pause(samples, rate, least) if count > most else 0
        if cut:
            yield first, samples[:cut]
        yield first + cut, samples[cut:]


def has_speech(samples: np.ndarray, rate: int) -> bool:
    """False only for what cannot be speech: silence, or sound as steady as hum or hiss, at any level."""
    if len(samples) < _SHORTEST_SPEECH_SECONDS * rate or samples.min() == samples.max():
        return False
    if len(samples) < _CLIP_SECONDS[0] * rate:
        return True
    stretches = np.array_split(samples, 1 + len(samples) // (_STRETCH_SECONDS * rate))
    least = np.interp(len(samples) / rate, _CLIP_SECONDS, _MIN_CHANGE_DB)
    return any(_unsteadiness(stretch, rate) > least for stretch in stretches)


def speech_bounds(samples: np.ndarray, rate: int, margin: float = 0.1) -> tuple[int, int]:
    """The (first, end) samples that leave `margin` seconds of silence at each side; (0, 0) with no speech."""
    if not has_speech(samples, rate):
        return 0, 0
    bands = _in_bands(_spectra(samples, rate))
    level = _decibels(bands.sum(axis=1))
    active = (_above_noise(bands) > _ABOVE_NOISE_DB) & (level > level.max() - _BELOW_PEAK_DB)
    # In a clip that is speech throughout, the quietest frames are no measure of the noise.
    active |= level > level.max() - _NEAR_PEAK_DB
    run = _CLICK_FRAMES + 1
    onsets = np.flatnonzero(np.convolve(active, np.ones(run), "valid") == run)
    if not len(onsets):
        return 0, len(samples)
    length, hop = _framing(rate)
    first, end = int(onsets[0]) * hop, (int(onsets[-1]) + run - 1) * hop + length
    return max(0, first - round(margin * rate)), min(len(samples), end + round(margin * rate))


def _best_pause(samples: np.ndarray, rate: int, least: int) -> int:
    """The middle of the longest and deepest lull that leaves `least` samples at each side."""
    length, hop = _framing(rate)
    centres = np.arange(length // 2, len(samples) - length + length // 2 + 1, hop)
    allowed = (centres >= least) & (centres <= len(samples) - least)
    if not allowed.any():
        return len(samples) - least
    level = _above_noise(_in_bands(_spectra(samples, rate)))
    reach = round(_PAUSE_SECONDS / _HOP_SECONDS / 2)
    weights = np.hanning(2 * reach + 1)
    lull = np.convolve(np.pad(level, reach, mode="edge"), weights / weights.sum(), "valid")
    # Among pauses that are about as good, the last one makes the fewest pieces.
    cost = lull - _LATENESS_DB * centres / len(samples)
    return int(centres[allowed][cost[allowed].argmin()])


def _unsteadiness(samples: np.ndarray, rate: int) -> float:
    """By how many dB a band's loudest syllable-long stretch exceeds its quiet ones.

    With each frequency divided by its own mean, steady noise of any colour gives the same small figure.
    """
    spectra = _spectra(samples, rate)
    bands = _in_bands(spectra / spectra.mean(axis=0))
    syllables = sliding_window_view(bands, _SYLLABLE_FRAMES, axis=0).mean(axis=2)
    return float(_decibels(syllables.max(axis=0) / np.quantile(syllables, 0.25, axis=0)).max())


def _above_noise(bands: np.ndarray) -> np.ndarray:
    """(frames,) dB by which (frames, bands) powers exceed the noise, each band counting alike."""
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
        shaped = (batch - batch.mean(axis=1, keepdims=True)) * window
        power = np.abs(np.fft.rfft(shaped, norm="forward")) ** 2
        parts.append(power[:, band].copy())
        floor = max(floor, _DEPTH * float(power.max()))
    return np.concatenate(parts) + floor


def _in_bands(spectra: np.ndarray) -> np.ndarray:
    return np.column_stack([band.mean(axis=1) for band in np.array_split(spectra, _BANDS, axis=1)])


def _framing(rate: int) -> tuple[int, int]:
    return round(_FRAME_SECONDS * rate), round(_HOP_SECONDS * rate)


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power)
