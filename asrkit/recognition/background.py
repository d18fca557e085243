"""Letting a pause take quieter voices and sounds, which a grammar would otherwise have to make words of."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrkit.acoustic.hmms import SILENCE_PHONE
from asrkit.acoustic.model import AcousticModel

# A moment is as loud as the loudest this near it, so that a word's weak sounds count with its vowel.
_REACH_SECONDS = 0.2
# The price falls to the least as a moment sinks so many decibels under the recording's peak, and also such a share
# of the way to its floor. The second spares soft words in a quiet room.
_DECIBELS, _SHARES, _FLOOR_QUANTILE = (5.0, 13.0), (0.35, 0.55), 0.1
_DEAREST = 5.0  # times the least price


def with_background(
    blocks: Iterable[np.ndarray], levels: np.ndarray, acoustic: AcousticModel, min_price: float
) -> Iterator[np.ndarray]:
    """The (frames, states) scores, with no silence state more than a penalty below a frame's best state.

    `levels` are the feature frames' levels in dB. `min_price` is the penalty in quiet frames, in nats a second.
    """
    reach = round(_REACH_SECONDS / acoustic.front_end.settings.frame_period)
    windows = sliding_window_view(np.pad(levels, reach, "edge"), 2 * reach + 1)
    nearby = windows[:: acoustic.scorer.stride].max(axis=1)
    sunk, depth = nearby.max() - nearby, nearby.max() - np.quantile(levels, _FLOOR_QUANTILE) + 1e-6
    factors = np.maximum(
        np.interp(sunk, _DECIBELS, (_DEAREST, 1)), np.interp(sunk / depth, _SHARES, (_DEAREST, 1))
    )
    prices = min_price * acoustic.frame_seconds * factors
    pauses = acoustic.hmms.state_phone_and_pdf_class[:, 0] == SILENCE_PHONE
    for scores in blocks:
        floor, prices = scores.max(axis=1) - prices[: len(scores)], prices[len(scores) :]
        scores[:, pauses] = np.maximum(scores[:, pauses], floor[:, None])
        yield scores
