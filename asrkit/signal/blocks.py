"""Operations on audio that comes in consecutive blocks of (samples,) or (samples, channels)."""

from collections.abc import Iterable, Iterator

import numpy as np
import soxr

BLOCK_SAMPLES = 1 << 16


def resample_blocks(blocks: Iterable[np.ndarray], from_rate: int, rate: int) -> Iterator[np.ndarray]:
    if from_rate == rate:
        yield from blocks
        return
    resampler = None
    for block in blocks:
        resampler = resampler or soxr.ResampleStream(from_rate, rate, block.shape[1] if block.ndim > 1 else 1)
        yield resampler.resample_chunk(np.ascontiguousarray(block))
    if resampler:
        yield resampler.resample_chunk(np.empty((0, *block.shape[1:]), np.float32), last=True)


def skip_samples(blocks: Iterable[np.ndarray], samples: int) -> Iterator[np.ndarray]:
    for block in blocks:
        if samples < len(block):
            yield block[samples:]
        samples = max(0, samples - len(block))


def gather_blocks(frames: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Join a codec's short frames into blocks of about `BLOCK_SAMPLES`."""
    pending: list[np.ndarray] = []
    count = 0
    for frame in frames:
        pending.append(frame)
        count += len(frame)
        if count >= BLOCK_SAMPLES:
            yield np.concatenate(pending)
            pending, count = [], 0
    if count:
        yield np.concatenate(pending)
