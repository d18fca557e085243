"""Unsupervised speaker adaptation: an fMLLR transform estimated from the hypotheses of a first pass."""

from collections.abc import Callable, Sequence

import numpy as np

from asrkit.acoustic.fmllr import apply_transform, fmllr_estimator
from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.occupancy import Occupancy
from asrkit.acoustic.scorer import FrameScorer
from asrkit.execution.workers import parallel_map
from asrkit.search.alignment import Alignment, align, unit_sequence_graph
from asrkit.search.state_graph import StateGraph

# With less speech than this, the speaker-independent model does better than a transform.
_MIN_SECONDS = 3.0


def adapt_features(
    acoustic: AcousticModel,
    features: Sequence[np.ndarray],
    first_pass: Callable[[np.ndarray], np.ndarray | None],
) -> list[np.ndarray] | None:
    """One speaker's (frames, dimensions) features under their transform. None if there is too little speech.

    `first_pass` gives the units on an utterance's best path, or None if it finds no sentence.
    """
    if sum(map(len, features)) * acoustic.frame_seconds < _MIN_SECONDS:
        return None
    decoded = [
        (matrix, unit_sequence_graph(units, acoustic.hmms))
        for matrix, units in zip(features, parallel_map(first_pass, features), strict=True)
        if units is not None
    ]
    transform = None
    # The second round aligns the same units again, now with the adapted model.
    for scorer in acoustic.first_pass_scorer, acoustic.scorer:
        speech = _speech_occupancy(decoded, scorer, transform, acoustic.hmms)
        if len(speech.frame) * acoustic.frame_seconds < _MIN_SECONDS:
            return None
        frames = np.concatenate([matrix for matrix, _ in decoded])
        transform = fmllr_estimator(acoustic).estimate(frames, speech, transform)
    assert transform is not None
    return [apply_transform(transform, matrix) for matrix in features]


def _speech_occupancy(
    decoded: Sequence[tuple[np.ndarray, StateGraph]],
    scorer: FrameScorer,
    transform: np.ndarray | None,
    hmms: Hmms,
) -> Occupancy:
    """The states of the non-silence frames of the utterances, end to end."""
    alignments = []
    for features, graph in decoded:
        adapted = features if transform is None else apply_transform(transform, features)
        alignment = align(graph, scorer.scores(adapted, graph.states), hmms)
        assert alignment  # the first pass found these units in these frames
        alignments.append(alignment)
    return Alignment.joined(alignments).speech_occupancy(hmms)
