"""Online mean normalisation (CMN) of log mel spectra, for a network's input."""

import numpy as np

from asrkit.kernel import vector_kernel

_MEMORY_FRAMES = 500.0  # the time constant of the running mean
# The training mean counts as so many frames in the estimate of the spectral shape.
_PRIOR_FRAMES, _WEIGHTED_PRIOR_FRAMES = 100.0, 40.0
# A frame's weight is its power raised to this. The weighted mean lies about so many nats over the plain one.
_WEIGHT_EXPONENT, _WEIGHTED_OFFSET = 0.35, 2.0


class OnlineCmn:
    """Takes a running estimate of the level and the channel out of log spectra.

    With `weighted`, loud frames count for more. The reference is then the nearest talker however much silence
    there is, and quieter voices stay under it.
    """

    def __init__(self, mean: np.ndarray, scale: float, weighted: bool) -> None:
        self._mean, self._scale, self._weighted = mean, scale, weighted
        self._sums = np.zeros(len(mean) + 3)

    def push(self, spectra: np.ndarray) -> np.ndarray:
        """(frames, bins), each frame normalised by those up to it."""
        weights = frame_weights(spectra) if self._weighted else np.ones(len(spectra))
        prior, offset = (_WEIGHTED_PRIOR_FRAMES, _WEIGHTED_OFFSET) if self._weighted else (_PRIOR_FRAMES, 0.0)
        centred = np.ascontiguousarray(spectra - self._mean, np.float32)
        return _subtract_running_mean(centred, weights, self._sums, prior, offset, self._scale)

    def preview(self, spectra: np.ndarray) -> None:
        """Start from the statistics of the first seconds of a recording that is known in advance."""
        if self._weighted:
            self.push(spectra[: int(3 * _MEMORY_FRAMES)][::-1])


def frame_weights(spectra: np.ndarray) -> np.ndarray:
    """(frames,) how much each frame of (frames, bins) log spectra counts in a weighted mean."""
    return np.exp(spectra, dtype=np.float64).sum(axis=1) ** _WEIGHT_EXPONENT


@vector_kernel
def _subtract_running_mean(
    spectra: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    prior_frames: float,
    offset: float,
    scale: float,
) -> np.ndarray:
    """`sums` carries the decayed sums of each band's shape, of the level, of the weights and of their squares.

    The level is taken out whole, so that loudness does not matter; the shape only as far as it is known.
    """
    bins, keep = spectra.shape[1], 1 - 1 / _MEMORY_FRAMES
    normalized = np.empty(spectra.shape, np.float32)
    for frame in range(len(spectra)):
        level, weight = 0.0, weights[frame]
        for band in range(bins):
            level += spectra[frame, band] / bins
        sums[bins] = keep * sums[bins] + weight * level
        sums[bins + 1] = keep * sums[bins + 1] + weight
        sums[bins + 2] = keep * sums[bins + 2] + weight**2
        mean_level = sums[bins] / sums[bins + 1] - offset
        shape_total = sums[bins + 1] + prior_frames * sums[bins + 2] / sums[bins + 1]
        for band in range(bins):
            sums[band] = keep * sums[band] + weight * (spectra[frame, band] - level)
            normalized[frame, band] = (spectra[frame, band] - (mean_level + sums[band] / shape_total)) * scale
    return normalized
