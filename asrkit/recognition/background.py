"""Letting silence absorb background speech and noise, which a grammar would otherwise decode as words."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrkit.acoustic.hmms import SILENCE_PHONE
from asrkit.acoustic.model import AcousticModel

# A frame's level is the peak within this radius, so that a word's weak sounds count with its vowel.
_PEAK_RADIUS_SECONDS = 0.2
# The penalty falls to its minimum as a frame drops so many dB below the recording's peak, and also such a fraction
# of the way to its noise floor. The second condition spares soft words in a quiet room.
_RAMP_DB, _RAMP_FRACTIONS, _FLOOR_QUANTILE = (5.0, 13.0), (0.35, 0.55), 0.1
_MAX_PENALTY_FACTOR = 5.0  # times the minimum penalty


def with_background(
    blocks: Iterable[np.ndarray], levels: np.ndarray, acoustic: AcousticModel, min_penalty: float
) -> Iterator[np.ndarray]:
    """The (frames, states) scores, with no silence state more than a penalty below a frame's best state.

    `levels` are the feature frames' levels in dB. `min_penalty` is the penalty in quiet frames, in nats a second.
    """
    radius = round(_PEAK_RADIUS_SECONDS / acoustic.front_end.settings.frame_period)
    windows = sliding_window_view(np.pad(levels, radius, "edge"), 2 * radius + 1)
    local_peaks = windows[:: acoustic.scorer.stride].max(axis=1)
    below_peak, dynamic_range = (
        local_peaks.max() - local_peaks,
        local_peaks.max() - np.quantile(levels, _FLOOR_QUANTILE) + 1e-6,
    )
    factors = np.maximum(
        np.interp(below_peak, _RAMP_DB, (_MAX_PENALTY_FACTOR, 1)),
        np.interp(below_peak / dynamic_range, _RAMP_FRACTIONS, (_MAX_PENALTY_FACTOR, 1)),
    )
    penalties = min_penalty * acoustic.frame_seconds * factors
    silence_states = acoustic.hmms.state_phone_and_pdf_class[:, 0] == SILENCE_PHONE
    for scores in blocks:
        floor, penalties = scores.max(axis=1) - penalties[: len(scores)], penalties[len(scores) :]
        scores[:, silence_states] = np.maximum(scores[:, silence_states], floor[:, None])
        yield scores
