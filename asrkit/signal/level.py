"""Raising very quiet recordings, whose weaker sounds would fall below the floor of a model's features."""

from collections.abc import Iterable, Iterator

import numpy as np

# The amplitude that the loudest hundredth of the samples should reach: 30 dB below full scale.
_MIN_LEVEL = 0.03
_MAX_GAIN = 1e4
_LOOKAHEAD_SECONDS = 60
_JUDGED_SAMPLES = 4000


def amplify_quiet(blocks: Iterable[np.ndarray], rate: int) -> Iterator[np.ndarray]:
    """The same float32 blocks, amplified if all so far, and all of the first minute, are very quiet.

    The gain never rises, so a lull in an ordinary recording stays a lull.
    """
    blocks = iter(blocks)
    held: list[np.ndarray] = []
    loudest, seen = _MIN_LEVEL / _MAX_GAIN, 0
    for block in blocks:
        held.append(block)
        loudest, seen = max(loudest, _level(block)), seen + len(block)
        if loudest >= _MIN_LEVEL:
            yield from held
            yield from blocks
            return
        if seen >= _LOOKAHEAD_SECONDS * rate:
            yield from _amplified(held, _MIN_LEVEL / loudest)
            held = []
    yield from _amplified(held, _MIN_LEVEL / loudest)


def _level(block: np.ndarray) -> float:
    """Half the range without its outer half percents, which neither a click nor an offset from zero moves."""
    if len(block) < _JUDGED_SAMPLES // 10:  # the resampler's last few, where an offset looks like a step
        return 0.0
    ordered = np.sort(block[:: len(block) // _JUDGED_SAMPLES + 1])
    outer = len(ordered) // 200
    return float(ordered[-1 - outer] - ordered[outer]) / 2


def _amplified(blocks: list[np.ndarray], gain: float) -> Iterator[np.ndarray]:
    offset = sum(float(block.sum(dtype=np.float64)) for block in blocks) / max(1, sum(map(len, blocks)))
    return (np.clip((block - np.float32(offset)) * np.float32(gain), -1.0, 1.0) for block in blocks)
