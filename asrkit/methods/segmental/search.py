"""Semi-Markov beam search over a unit graph (Russell and Moore 1985; Levinson 1986).

A *segment* is an arc together with its age, so paths that entered a unit at different frames stay apart until it
ends. Only at the last age, beyond which no score depends on age, do they merge as in the beam search; so
no duration is too long. A unit's topology says which transitions are allowed; the duration score takes the place
of their probabilities.
"""

from collections.abc import Callable

import numpy as np

from asrkit.acoustic.durations import DurationScores
from asrkit.acoustic.hmms import Hmms
from asrkit.graph.unit_graph import UnitGraph
from asrkit.kernel import as_int, kernel
from asrkit.language.word_graph import EPSILON
from asrkit.lattice.word_lattice import Weights
from asrkit.search.beam import TOKEN, BeamState, Pruning, TokenPassing, frame_loop
from asrkit.search.traceback import FRAME_START, RECORDS, add_link

_SEGMENT = np.dtype(
    [("arc", np.int32), ("unit", np.int32), ("phone", np.int32), ("age", np.int32), ("best", np.float64)]
)
_EXIT = np.dtype([("arc", np.int32), ("origin", np.int32), ("score", np.float64)])


class SegmentalSearch(TokenPassing):
    """The search over (frames, ages, tied states) segment scores. All blocks must have the same ages.

    The lattice's acoustic scores include `durations`. Of the ways to end an arc at a frame, it holds the best.
    """

    def __init__(
        self, graph: UnitGraph, hmms: Hmms, weights: Weights, pruning: Pruning, durations: DurationScores
    ) -> None:
        super().__init__(graph, hmms, weights, pruning)
        self._hmm_arrays += _split_duration_scores(durations.table)
        self._segments = np.empty(0, _SEGMENT)
        self._tokens = np.empty((0, hmms.unit_states.shape[1]), TOKEN)
        self._by_arc = (np.zeros(len(graph.arcs), np.uint32), np.empty(len(graph.arcs), _EXIT))

    @property
    def _kernel(self) -> Callable[..., tuple[int, BeamState]]:
        return _advance

    def _reserve(self) -> tuple[tuple[np.ndarray, ...], int]:
        live, arcs = self._live, len(self._graph.arcs)
        # A frame starts at most one segment for each arc.
        if (needed := live + arcs) > len(self._segments):
            segments, tokens = self._segments[:live], self._tokens[:live]
            self._segments = np.empty(2 * needed, _SEGMENT)
            self._tokens = np.empty((2 * needed, tokens.shape[1]), TOKEN)
            self._segments[:live], self._tokens[:live] = segments, tokens
        return (self._segments, self._tokens, *self._by_arc), len(self._segments) - arcs


def _split_duration_scores(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A duration score as (phones, ages) parts: one for reaching each age, and one for ending at it.

    A segment's score looks ahead to the best duration that it can still have, so pruning treats all ages alike.
    """
    table = np.column_stack([table, 2 * table[:, -1] - table[:, -2]])
    look_ahead = np.maximum.accumulate(table[:, ::-1], axis=1)[:, ::-1]
    look_ahead[:, -2:] = table[:, -2:]
    return np.diff(look_ahead, axis=1, prepend=0.0), np.ascontiguousarray(table - look_ahead)


@kernel
def _advance(
    scores: np.ndarray,
    first_frame: int,
    graph: tuple[np.ndarray, ...],
    hmms: tuple[np.ndarray, ...],
    active: tuple[np.ndarray, ...],
    traceback: tuple[np.ndarray, ...],
    costs: tuple[float, float, float],
    limits: tuple[int, int, int, float],
    state: BeamState,
) -> tuple[int, BeamState]:
    return frame_loop(
        _propagate, _enter, _leave, scores, first_frame, graph, hmms, active, traceback, costs, limits, state
    )


@kernel
def _propagate(
    scores: np.ndarray,
    hmms: tuple[np.ndarray, ...],
    active: tuple[np.ndarray, ...],
    live: int,
    floor: float,
) -> tuple[float, int]:
    """Lengthen the segments above `floor` by a frame, and drop the rest. Returns the best score and how many."""
    unit_states, _, transitions, bounds, age_scores, _ = hmms
    segments, tokens, slot_of_arc, _ = active
    states, max_age = tokens.shape[1], max(len(scores), age_scores.shape[1]) - 1
    score, origin = np.empty(states), np.zeros(states, np.int64)
    best, kept = -np.inf, 0
    for slot in range(live):
        segment = segments[slot]
        if segment["best"] <= floor:
            continue
        arc, unit, phone, age = (
            segment["arc"],
            segment["unit"],
            segment["phone"],
            min(segment["age"] + 1, max_age),
        )
        for state in range(states):
            score[state] = -np.inf
        for index in range(bounds[phone, 1], bounds[phone, 2]):
            token, target = (
                tokens[slot, np.uint32(transitions[index]["source"])],
                np.uint32(transitions[index]["target"]),
            )
            if token["score"] > score[target]:
                score[target], origin[target] = token["score"], token["origin"]
        # `slot_of_arc` is never cleared: an entry counts only if its segment is the arc's oldest.
        new_slot = np.int64(slot_of_arc[arc]) if age == max_age else kept
        is_new = new_slot >= kept or segments[new_slot]["arc"] != arc or segments[new_slot]["age"] != max_age
        if is_new:
            new_slot, kept = kept, kept + 1
            segment = segments[new_slot]
            segment["arc"], segment["unit"], segment["phone"], segment["age"] = arc, unit, phone, age
            if age == max_age:
                slot_of_arc[arc] = new_slot
        row, age_score, segment_best = (
            min(age, len(scores) - 1),
            age_scores[phone, min(age, age_scores.shape[1] - 1)],
            -np.inf,
        )
        for state in range(states):
            token, total = (
                tokens[new_slot, state],
                score[state] + age_score + scores[row, unit_states[unit, state]],
            )
            if is_new or total > token["score"]:
                token["score"], token["origin"] = total, origin[state]
            segment_best = max(segment_best, token["score"])
        segments[new_slot]["best"] = segment_best
        best = max(best, segment_best)
    return best, kept


@kernel
def _enter(
    scores: np.ndarray,
    graph: tuple[np.ndarray, ...],
    hmms: tuple[np.ndarray, ...],
    active: tuple[np.ndarray, ...],
    traceback: tuple[np.ndarray, ...],
    costs: tuple[float, float, float],
    live: int,
    best: float,
    width: float,
) -> tuple[float, int]:
    """Start a segment on each arc that leaves the newest records. Returns the best score and how many are live."""
    (offsets, arcs, _), (unit_states, unit_phone, transitions, bounds, age_scores, _) = graph, hmms
    segments, tokens, records, counts = active[0], active[1], traceback[0], traceback[3]
    max_gain = scores[0].max() + age_scores[:, 0].max() + max(0.0, -costs[1])
    for record in range(counts[FRAME_START], counts[RECORDS]):
        node = records[record]["node"]
        for arc in range(offsets[node], offsets[node + 1]):
            unit, start = arcs[arc]["label"], records[record]["score"] - costs[0] * arcs[arc]["cost"]
            if unit == EPSILON:
                continue
            if start + max_gain <= best - width:
                break  # the node's further arcs cost more still
            phone, segment_best = unit_phone[unit], -np.inf
            start += age_scores[phone, 0] - costs[1] * (arcs[arc]["word"] != EPSILON)
            for state in range(tokens.shape[1]):
                tokens[live, state]["score"], tokens[live, state]["origin"] = -np.inf, record
            for entry in range(bounds[phone, 0], bounds[phone, 1]):
                state = transitions[entry]["target"]
                tokens[live, state]["score"] = start + scores[0, unit_states[unit, state]]
                segment_best = max(segment_best, tokens[live, state]["score"])
            if segment_best > best - width:
                segment = segments[live]
                segment["arc"], segment["unit"], segment["phone"] = arc, unit, phone
                segment["age"], segment["best"] = 0, segment_best
                best, live = max(best, segment_best), live + 1
    return best, live


@kernel
def _leave(
    arcs: np.ndarray,
    hmms: tuple[np.ndarray, ...],
    active: tuple[np.ndarray, ...],
    traceback: tuple[np.ndarray, ...],
    lattice_beam: float,
    live: int,
    floor: float,
    frame: int,
) -> int:
    """Link the best way to end each arc above `floor`, whatever its start. All segments stay, until `_propagate`."""
    _, _, transitions, bounds, _, exit_scores = hmms
    records, links, record_of, counts = traceback
    segments, tokens, slot_of_arc, exits = active
    count = 0
    for slot in range(live):
        arc, phone = segments[slot]["arc"], segments[slot]["phone"]
        exit_score = exit_scores[phone, min(segments[slot]["age"], exit_scores.shape[1] - 1)]
        if segments[slot]["best"] + exit_score <= floor:
            continue
        for index in range(bounds[phone, 2], bounds[phone, 3]):
            token = tokens[slot, transitions[index]["source"]]
            score, exit_slot = token["score"] + exit_score, np.int64(slot_of_arc[arc])
            if score <= floor:
                continue
            if exit_slot >= count or exits[exit_slot]["arc"] != arc:
                exit_slot = slot_of_arc[arc] = np.int64(count)
                exits[exit_slot]["arc"], exits[exit_slot]["score"] = arc, floor
                count += 1
            if score > exits[exit_slot]["score"]:
                exits[exit_slot]["score"], exits[exit_slot]["origin"] = score, token["origin"]
    for index in range(count):
        arc, origin, score = (
            as_int(exits[index]["arc"]),
            as_int(exits[index]["origin"]),
            exits[index]["score"],
        )
        add_link(
            records, links, record_of, counts, origin, arc, arcs[arc]["target"], frame, score, lattice_beam
        )
    return live
