"""Gain for very quiet recordings, whose weaker sounds would fall below the energy floor of a model's features."""

from collections.abc import Iterable, Iterator

import numpy as np

# The amplitude that the loudest hundredth of the samples should reach: 30 dB below full scale.
_MIN_LEVEL = 0.03
_MAX_GAIN = 1e4
_LOOKAHEAD_SECONDS = 60
_LEVEL_SAMPLES = 4000


def amplify_quiet(blocks: Iterable[np.ndarray], rate: int) -> Iterator[np.ndarray]:
    """Yield the float32 blocks, amplified if the first minute and everything read so far are very quiet.

    The gain never rises, so a pause in an ordinary recording is not amplified.
    """
    blocks = iter(blocks)
    buffered: list[np.ndarray] = []
    loudest, seen = _MIN_LEVEL / _MAX_GAIN, 0
    for block in blocks:
        buffered.append(block)
        loudest, seen = max(loudest, _level(block)), seen + len(block)
        if loudest >= _MIN_LEVEL:
            yield from buffered
            yield from blocks
            return
        if seen >= _LOOKAHEAD_SECONDS * rate:
            yield from _amplified(buffered, _MIN_LEVEL / loudest)
            buffered = []
    yield from _amplified(buffered, _MIN_LEVEL / loudest)


def _level(block: np.ndarray) -> float:
    """Half the range between the 0.5th and 99.5th percentiles, which neither a click nor a DC offset changes."""
    if len(block) < _LEVEL_SAMPLES // 10:  # in the resampler's last samples, a DC offset looks like a step
        return 0.0
    ordered = np.sort(block[:: len(block) // _LEVEL_SAMPLES + 1])
    trimmed = len(ordered) // 200
    return float(ordered[-1 - trimmed] - ordered[trimmed]) / 2


def _amplified(blocks: list[np.ndarray], gain: float) -> Iterator[np.ndarray]:
    offset = sum(float(block.sum(dtype=np.float64)) for block in blocks) / max(1, sum(map(len, blocks)))
    return (np.clip((block - np.float32(offset)) * np.float32(gain), -1.0, 1.0) for block in blocks)
