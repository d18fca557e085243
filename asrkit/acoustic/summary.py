"""A network's summary of the speaker and the room: the mean of a hidden layer over the seconds around a frame.

It does the work of an i-vector, but is learnt with the network (as in SummaryMixing, Parcollet et al. 2024).
Frames go in chunks that share a summary, so that it costs next to nothing.
"""

import numpy as np

CHUNK_FRAMES = 8
_PAST_CHUNKS, _FUTURE_CHUNKS = 40, 16
# So many frames of zeros count in every mean, which makes the summary of very little audio a weak one.
_PRIOR_FRAMES = 10


def averaging_matrix(frames: int, live: bool) -> np.ndarray:
    """(chunks, chunks) the weights that turn the sums over an utterance's chunks into their summaries."""
    chunks = np.arange(-(-frames // CHUNK_FRAMES))
    first, end, divisor = _windows(chunks, frames, live)
    return (((first[:, None] <= chunks) & (chunks < end[:, None])) / divisor[:, None]).astype(np.float32)


def _windows(chunks: np.ndarray, frames: int, live: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first chunk in each chunk's summary, the one after the last, and the divisor of their sum.

    Live audio is summarised by earlier chunks alone, so no frame has to wait.
    """
    first = np.maximum(chunks - _PAST_CHUNKS, 0)
    end = np.minimum(chunks + (0 if live else _FUTURE_CHUNKS), -(-frames // CHUNK_FRAMES))
    return first, end, np.minimum(end * CHUNK_FRAMES, frames) - first * CHUNK_FRAMES + _PRIOR_FRAMES


class SummaryStream:
    """Scales and shifts each channel by a linear function of the summary.

    `weight` is (2 width, width) and `bias` (2 width,): first for the shifts, then for the scales less 1.
    """

    def __init__(self, weight: np.ndarray, bias: np.ndarray, live: bool) -> None:
        self._weight, self._bias, self._live = weight, bias, live
        self._waiting = np.zeros((0, weight.shape[1]), np.float32)
        self._sums, self._first_chunk = self._waiting, 0  # of the chunks that are still needed
        self._frames = 0

    def push(self, x: np.ndarray, activations: np.ndarray, last: bool) -> np.ndarray:
        """The frames of (frames, width) `x` whose summary is complete. `activations` are what is summarised."""
        start = self._frames - len(self._waiting)
        self._add(activations)
        stop = self._frames
        if not (self._live or last):
            stop = max(start, (stop // CHUNK_FRAMES + 1 - _FUTURE_CHUNKS) * CHUNK_FRAMES)
        x, self._waiting = np.split(np.concatenate([self._waiting, x]), [stop - start])
        chunks, chunk_of_frame = np.unique(np.arange(start, stop) // CHUNK_FRAMES, return_inverse=True)
        shift, scale = np.hsplit(self._summaries(chunks) @ self._weight.T + self._bias, 2)
        outdated = max(0, stop // CHUNK_FRAMES - _PAST_CHUNKS - self._first_chunk)
        self._sums, self._first_chunk = self._sums[outdated:], self._first_chunk + outdated
        return x * (1 + scale)[chunk_of_frame] + shift[chunk_of_frame]

    def _add(self, activations: np.ndarray) -> None:
        filled = self._frames % CHUNK_FRAMES
        self._frames += len(activations)
        padded = np.pad(activations, ((filled, -self._frames % CHUNK_FRAMES), (0, 0)))
        sums = padded.reshape(-1, CHUNK_FRAMES, padded.shape[1]).sum(axis=1)
        if filled:
            sums[0] += self._sums[-1]
        self._sums = np.concatenate([self._sums[:-1] if filled else self._sums, sums])

    def _summaries(self, chunks: np.ndarray) -> np.ndarray:
        first, end, divisor = _windows(chunks, self._frames, self._live)
        totals = np.pad(self._sums, ((1, 0), (0, 0))).cumsum(axis=0, dtype=np.float64)
        sums = totals[end - self._first_chunk] - totals[first - self._first_chunk]
        return (sums / divisor[:, None]).astype(np.float32)
