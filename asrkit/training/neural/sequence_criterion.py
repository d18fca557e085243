"""Lattice-free maximum mutual information (Povey et al. 2016), for phones of an onset and a rest.

The numerator sums over the timings of an utterance's phones near its alignment. The denominator sums over all
phone sequences, weighted by a phone trigram of the training alignments.
"""

from collections.abc import Iterable

import numpy as np

from asrkit.acoustic.hmms import POSITION_DEPENDENT_SILENCE, SILENCE_PHONE, WORD_POSITIONS, Hmms
from asrkit.search.alignment import Alignment
from asrkit.search.trellis import Trellis, forward_backward, pruned_occupancy

_TOLERANCE = 2  # frames by which a boundary may move
# Denominator paths this many nats behind are dropped, which skips most of its graph at most frames.
_DENOMINATOR_BEAM = 10.0


def denominator_graph(sequences: Iterable[np.ndarray], hmms: Hmms) -> Trellis:
    """From sequences of placed phones. Paths start and end at a pause, which they need not pass through."""
    arcs, counts = np.unique(
        np.concatenate([_steps(own, hmms) for own in sequences]), axis=0, return_counts=True
    )
    histories, nodes = np.unique(arcs[:, :2], return_inverse=True)
    source, target = nodes.reshape(-1, 2).T + 1
    weight = np.log(counts / np.bincount(source, counts)[source])
    onset, rest = hmms.unit_states[arcs[:, 2]].T
    is_pause = hmms.unit_phone[arcs[:, 2]] == SILENCE_PHONE

    # State 0 has the arcs of the nodes on both sides of a pause.
    entry = np.full(len(histories) + 1, -np.inf)
    np.maximum.at(entry, target[is_pause], weight[is_pause])
    opening = np.flatnonzero(is_pause | (entry[source] > -np.inf))
    final = np.full(len(histories) + 1, -np.inf)
    final[source[is_pause]] = final[target[is_pause]] = 0
    chosen = np.append(opening, np.arange(len(arcs)))
    weight = np.append(weight[opening] + np.where(is_pause[opening], 0, entry[source[opening]]), weight)
    source, target, onset, rest = np.append(0 * opening, source), target[chosen], onset[chosen], rest[chosen]

    # Arcs with the same rest and target share a state, so that each costs two arcs and not four.
    middles, middle = np.unique(np.column_stack([rest, target]), axis=0, return_inverse=True)
    own = len(final) + np.arange(len(middles))
    parts = [
        (source, target, onset, weight),
        (source, own[middle.ravel()], onset, weight),
        (own, own, middles[:, 0], np.zeros(len(own))),
        (own, middles[:, 1], middles[:, 0], np.zeros(len(own))),
    ]
    source, target, column, weight = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(source, kind="stable")
    indices = np.array([source, target, column], np.int32).take(order, axis=1)
    return Trellis(
        indices[0], indices[1], indices[2], weight[order], np.append(final, np.full(len(middles), -np.inf))
    )


def _steps(position_dependent: np.ndarray, hmms: Hmms) -> np.ndarray:
    """Rows of (history, next history, unit), a history being a placed phone and the phone before it."""
    padded = np.concatenate(
        [[POSITION_DEPENDENT_SILENCE], position_dependent, [POSITION_DEPENDENT_SILENCE]]
    ).astype(np.int64)
    padded = padded[
        np.append(
            True, (padded[1:] != POSITION_DEPENDENT_SILENCE) | (padded[:-1] != POSITION_DEPENDENT_SILENCE)
        )
    ]
    before = np.where(
        padded == POSITION_DEPENDENT_SILENCE,
        SILENCE_PHONE,
        np.append(SILENCE_PHONE, padded[:-1] // WORD_POSITIONS),
    )
    history = before * WORD_POSITIONS * len(hmms.phones) + padded
    # A step reads a phone. Its unit is that of the phone before, if units need their right neighbour.
    modelled = slice(None, -1) if hmms.unit_in_context.shape[2] > 1 else slice(1, None)
    contexts = np.column_stack([before[modelled], padded[modelled], padded[1:] // WORD_POSITIONS])
    return np.column_stack([history[:-1], history[1:], hmms.units_of(contexts)])


def mmi(
    scores: np.ndarray, alignment: Alignment, hmms: Hmms, denominator: Trellis
) -> tuple[float, np.ndarray]:
    """The loss, ln denominator - ln numerator, and its gradient by the (frames, states) scores."""
    competing, gradient = pruned_occupancy(denominator, scores, _DENOMINATOR_BEAM)
    states = hmms.unit_states[hmms.units_of(alignment.contexts)].ravel()
    ends, frames = np.cumsum(alignment.lengths), np.arange(len(scores))[:, None]
    near = (frames >= ends - alignment.lengths - _TOLERANCE) & (frames < ends + _TOLERANCE)
    right = forward_backward(
        _chain(len(ends)), np.where(np.repeat(near, 2, axis=1), scores[:, states], -np.inf)
    )
    if not np.isfinite(competing + right.log_likelihood):
        return 0.0, np.zeros(scores.shape)
    frame, column = np.nonzero(right.occupancy)
    np.subtract.at(gradient, (frame, states[column]), right.occupancy[frame, column].astype(np.float32))
    return competing - right.log_likelihood, gradient


def _chain(phones: int) -> Trellis:
    """Phone i has the states and columns 2i, its onset, and 2i + 1, its rest."""
    source = np.repeat(np.arange(2 * phones, dtype=np.int32), 2)
    target = source // 2 * 2 + np.tile(np.array([1, 2], np.int32), 2 * phones)
    return Trellis(source, target, source, np.zeros(len(source)), np.append(np.full(2 * phones, -np.inf), 0))
