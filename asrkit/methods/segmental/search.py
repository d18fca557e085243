"""Semi-Markov beam search over a unit graph (Russell and Moore 1985; Levinson 1986).

A *segment* is an arc together with its age, so paths that entered a unit at different frames stay apart until it
ends. Only at the last age, beyond which no score depends on age, do they merge as in the ordinary search; so
no length is too long. A unit's topology says which moves are allowed; the score of its length takes the place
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
        self._hmm_arrays += _instalments(durations.table)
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


def _instalments(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A length's score as (phones, ages) parts: one for reaching each age, and one for ending at it.

    A segment has always paid for the best length that it can still have, so pruning treats all ages alike.
    """
    table = np.column_stack([table, 2 * table[:, -1] - table[:, -2]])
    hope = np.maximum.accumulate(table[:, ::-1], axis=1)[:, ::-1]
    hope[:, -2:] = table[:, -2:]
    return np.diff(hope, axis=1, prepend=0.0), np.ascontiguousarray(table - hope)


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
        _grow, _begin, _leave, scores, first_frame, graph, hmms, active, traceback, costs, limits, state
    )


@kernel
def _grow(
    scores: np.ndarray,
    hmms: tuple[np.ndarray, ...],
    active: tuple[np.ndarray, ...],
    live: int,
    floor: float,
) -> tuple[float, int]:
    """Lengthen the segments above `floor` by a frame, and drop the rest. Returns the best score and how many."""
    unit_states, _, moves, bounds, reaching, _ = hmms
    segments, tokens, places, _ = active
    states, oldest = tokens.shape[1], max(len(scores), reaching.shape[1]) - 1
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
            min(segment["age"] + 1, oldest),
        )
        for state in range(states):
            score[state] = -np.inf
        for index in range(bounds[phone, 1], bounds[phone, 2]):
            token, target = tokens[slot, np.uint32(moves[index]["source"])], np.uint32(moves[index]["target"])
            if token["score"] > score[target]:
                score[target], origin[target] = token["score"], token["origin"]
        # `places` is never cleared: an entry counts only if its segment is the arc's oldest.
        place = np.int64(places[arc]) if age == oldest else kept
        fresh = place >= kept or segments[place]["arc"] != arc or segments[place]["age"] != oldest
        if fresh:
            place, kept = kept, kept + 1
            segment = segments[place]
            segment["arc"], segment["unit"], segment["phone"], segment["age"] = arc, unit, phone, age
            if age == oldest:
                places[arc] = place
        row, paid, own = min(age, len(scores) - 1), reaching[phone, min(age, reaching.shape[1] - 1)], -np.inf
        for state in range(states):
            token, total = tokens[place, state], score[state] + paid + scores[row, unit_states[unit, state]]
            if fresh or total > token["score"]:
                token["score"], token["origin"] = total, origin[state]
            own = max(own, token["score"])
        segments[place]["best"] = own
        best = max(best, own)
    return best, kept


@kernel
def _begin(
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
    (offsets, arcs, _), (unit_states, unit_phone, moves, bounds, reaching, _) = graph, hmms
    segments, tokens, records, counts = active[0], active[1], traceback[0], traceback[3]
    most_gain = scores[0].max() + reaching[:, 0].max() + max(0.0, -costs[1])
    for record in range(counts[FRAME_START], counts[RECORDS]):
        node = records[record]["node"]
        for arc in range(offsets[node], offsets[node + 1]):
            unit, start = arcs[arc]["label"], records[record]["score"] - costs[0] * arcs[arc]["cost"]
            if unit == EPSILON:
                continue
            if start + most_gain <= best - width:
                break  # the node's further arcs cost more still
            phone, own = unit_phone[unit], -np.inf
            start += reaching[phone, 0] - costs[1] * (arcs[arc]["word"] != EPSILON)
            for state in range(tokens.shape[1]):
                tokens[live, state]["score"], tokens[live, state]["origin"] = -np.inf, record
            for entry in range(bounds[phone, 0], bounds[phone, 1]):
                state = moves[entry]["target"]
                tokens[live, state]["score"] = start + scores[0, unit_states[unit, state]]
                own = max(own, tokens[live, state]["score"])
            if own > best - width:
                segment = segments[live]
                segment["arc"], segment["unit"], segment["phone"] = arc, unit, phone
                segment["age"], segment["best"] = 0, own
                best, live = max(best, own), live + 1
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
    """Link the best way to end each arc above `floor`, whatever its start. All segments stay, until `_grow`."""
    _, _, moves, bounds, _, ending = hmms
    records, links, record_of, counts = traceback
    segments, tokens, places, exits = active
    count = 0
    for slot in range(live):
        arc, phone = segments[slot]["arc"], segments[slot]["phone"]
        owed = ending[phone, min(segments[slot]["age"], ending.shape[1] - 1)]
        if segments[slot]["best"] + owed <= floor:
            continue
        for index in range(bounds[phone, 2], bounds[phone, 3]):
            token = tokens[slot, moves[index]["source"]]
            score, place = token["score"] + owed, np.int64(places[arc])
            if score <= floor:
                continue
            if place >= count or exits[place]["arc"] != arc:
                place = places[arc] = np.int64(count)
                exits[place]["arc"], exits[place]["score"] = arc, floor
                count += 1
            if score > exits[place]["score"]:
                exits[place]["score"], exits[place]["origin"] = score, token["origin"]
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
