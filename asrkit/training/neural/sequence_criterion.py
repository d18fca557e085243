"""Lattice-free maximum mutual information (Povey et al. 2016), for phones of an onset and a rest.

The numerator sums over the timings of an utterance's phones near its alignment, and the denominator over all
phone sequences.
"""

from collections.abc import Sequence

import numpy as np

from asrkit.acoustic.hmms import Hmms
from asrkit.search.alignment import Alignment
from asrkit.search.trellis import Trellis, forward_backward
from asrkit.training.neural.denominator import Denominator

_TOLERANCE = 2  # frames by which a boundary may move


def mmi(
    scores: np.ndarray,
    spans: Sequence[slice],
    alignments: Sequence[Alignment],
    hmms: Hmms,
    denominator: Denominator,
) -> tuple[float, np.ndarray]:
    """The loss, ln denominator - ln numerator, and its gradient by the (frames, states) scores of a batch."""
    is_audio = np.zeros(len(scores), bool)
    for span in spans:
        is_audio[span] = True
    loss, gradient = denominator.occupancy(scores, is_audio)
    for span, alignment in zip(spans, alignments, strict=True):
        states = hmms.unit_states[hmms.units_of(alignment.contexts)].ravel()
        ends, frames = np.cumsum(alignment.lengths), np.arange(span.stop - span.start)[:, None]
        near = (frames >= ends - alignment.lengths - _TOLERANCE) & (frames < ends + _TOLERANCE)
        allowed = np.where(np.repeat(near, 2, axis=1), scores[span][:, states], -np.inf)
        numerator = forward_backward(_chain(len(ends)), allowed)
        frame, column = np.nonzero(numerator.occupancy)
        occupancy = numerator.occupancy[frame, column].astype(np.float32)
        np.subtract.at(gradient[span], (frame, states[column]), occupancy)
        loss -= numerator.log_likelihood
    return loss, gradient


def _chain(phones: int) -> Trellis:
    """Phone i has the states and columns 2i, its onset, and 2i + 1, its rest."""
    source = np.repeat(np.arange(2 * phones, dtype=np.int32), 2)
    target = source // 2 * 2 + np.tile(np.array([1, 2], np.int32), 2 * phones)
    return Trellis(source, target, source, np.zeros(len(source)), np.append(np.full(2 * phones, -np.inf), 0))
