"""Best-first (stack, A*) search over a unit graph (Levinson 2005, equations 7.6 to 7.9).

A *hypothesis* is a path that spends some frame in some state of an arc's HMM. They wait on a stack in order of
promise: their score so far plus their `Heuristic`, which never promises too little. So the first whole sentence is
the best. The search goes on until nothing promises to come within the lattice beam of it, which leaves the lattice
that a beam search would with no pruning.

The book limits the stack as a whole. Promise falls as a path grows, so that would drop the longest paths first;
here the limit is on the hypotheses of each frame, which can be compared.
"""

import heapq
from collections.abc import Iterable

import numpy as np

from asrkit.acoustic.hmms import Hmms
from asrkit.graph.unit_graph import UnitGraph
from asrkit.kernel import as_float, as_int, kernel
from asrkit.language.word_graph import EPSILON
from asrkit.lattice.unit_lattice import UnitLattice
from asrkit.lattice.word_lattice import Weights
from asrkit.methods.best_first.heuristic import Heuristic, arc_costs, arc_score, propagate_epsilons
from asrkit.ragged import ranges
from asrkit.search.beam import Pruning
from asrkit.search.traceback import FRAME_START, Traceback

# To bound memory, a long utterance's frames share this many hypotheses, though each may have the least.
_MAX_HYPOTHESES, _MIN_A_FRAME = 4_000_000, 100
_ROUNDING = 1e-6  # nats

# Promise (negated, for the heap), place, score, and the visit at which the path entered its arc.
# A *place* is (frame * arcs + arc) * topology states + state. A *visit* is frames done * nodes + node.
_Hypothesis = tuple[float, int, float, int]


class BestFirstSearch:
    """Made once for a graph. It needs an utterance's last frame before it can start, so it cannot run live."""

    def __init__(self, graph: UnitGraph, hmms: Hmms, weights: Weights) -> None:
        self._graph, self._hmms, self._weights = graph, hmms, weights
        self._heuristic = Heuristic.of(graph, hmms, weights)

    def lattice(
        self, blocks: Iterable[np.ndarray], pruning: Pruning, frame_seconds: float
    ) -> UnitLattice | None:
        """From blocks of (frames, tied states) natural-log scores. None if no sentence was found.

        It extends at most `pruning.max_active` hypotheses a frame, and does not use `pruning.beam`.
        """
        graph, hmms, heuristic = self._graph, self._hmms, self._heuristic
        nothing = np.empty((0, len(heuristic.tied)), np.float32)
        heard = np.concatenate(
            [nothing, *(scores.take(heuristic.tied, 1) for scores in blocks)], dtype=np.float32
        )
        width = float(pruning.lattice_beam * self._weights.language)
        found = _search(
            (graph.offsets, graph.arcs, graph.final),
            (heuristic.state_class, hmms.unit_phone, *hmms.topologies.transition_list),
            arc_costs(self._weights),
            heard,
            heuristic.future_scores(heard),
            min(pruning.max_active, max(_MAX_HYPOTHESES // max(len(heard), 1), _MIN_A_FRAME)),
            width + _ROUNDING,
        )
        return _SortedTrail(graph, self._weights, width, len(heard), *found).lattice(frame_seconds, True)


class _SortedTrail(Traceback):
    """The trail that a time-synchronous search would have left, from visits and exits found in any order."""

    def __init__(
        self,
        graph: UnitGraph,
        weights: Weights,
        width: float,
        frames: int,
        visits: np.ndarray,
        visit_scores: np.ndarray,
        exits: np.ndarray,
        exit_scores: np.ndarray,
    ) -> None:
        super().__init__(graph, weights, width)
        order, nodes = np.argsort(visits), len(graph.final)
        visits, records = visits[order], np.empty(len(visits), self._records.dtype)
        (records["frame"], records["node"]), records["score"] = np.divmod(visits, nodes), visit_scores[order]

        # An HMM may be left from several states. As in the beam search, the best of them stands for all.
        order = np.argsort(-exit_scores, kind="stable")
        order = order[np.unique(exits[order, 1] * len(graph.arcs) + exits[order, 2], return_index=True)[1]]
        origin, end, arc = exits[order].T

        unlabelled = np.concatenate([[0], np.cumsum(graph.arcs["label"] == EPSILON)])
        counts = np.diff(unlabelled[graph.offsets])[records["node"]]
        before, step = (
            np.repeat(np.arange(len(records)), counts),
            ranges(graph.offsets[records["node"]], counts),
        )
        step_scores = (
            records["score"][before]
            - weights.language * graph.arcs["cost"][step].astype(np.float64)
            - weights.word_penalty * (graph.arcs["word"][step] != EPSILON)
        )

        links = np.empty(len(arc) + len(step), self._links.dtype)
        links["arc"], links["score"] = np.append(arc, step), np.append(exit_scores[order], step_scores)
        links["source"] = np.append(np.searchsorted(visits, origin), before)
        ends = np.append(end, records["frame"][before])
        links["target"] = np.searchsorted(visits, ends * nodes + graph.arcs["target"][links["arc"]])
        sources = records[links["source"]]
        self.frames, self.limit = frames, len(links) + len(records)
        self._store(records, links[np.lexsort((-graph.epsilon_depth[sources["node"]], sources["frame"]))])
        self._counts[FRAME_START] = np.searchsorted(records["frame"], frames)


@kernel
def _search(
    graph: tuple[np.ndarray, ...],
    hmms: tuple[np.ndarray, ...],
    costs: tuple[float, float],
    heard: np.ndarray,
    ahead: np.ndarray,
    limit: int,
    width: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Returns the visits, their best scores, the (origin, frames done, arc) of each exit from an HMM, and theirs."""
    offsets, arcs, final = graph
    sound, unit_phone, moves, bounds = hmms
    frames, states, none = len(heard), sound.shape[1], as_int(-1)
    stack = [(0.0, none, 0.0, none) for _ in range(0)]
    exits = [(none, none, none, 0.0) for _ in range(0)]
    reached = {as_int(0): as_float(-np.inf)}
    extended = {none}
    room = np.full(frames, limit)
    floor = np.full(frames, -np.inf)  # the promise that a frame's hypotheses need
    wanted = -np.inf  # what any needs, once a sentence is found

    def push(frame: int, arc: int, state: int, score: float, origin: int) -> None:
        own = sound[arcs[arc]["label"], state]
        promise = score + heard[frame, own] + ahead[frame, own]
        if promise > max(floor[frame], wanted):
            place = (frame * len(arcs) + arc) * states + state
            if place not in extended:
                heapq.heappush(stack, (-promise, place, score + heard[frame, own], origin))

    arrivals, done = [(as_int(0), 0.0)], as_int(0)
    while True:
        # Nodes take no time, so paths pass them at once, and again if a better one comes.
        if len(arrivals):
            propagate_epsilons(graph, costs, reached, done * len(final), arrivals)
        for node, score in arrivals:
            if done == frames:
                if final[node] < np.inf:
                    wanted = max(wanted, score - costs[0] * final[node] - width)
                continue
            for arc in range(offsets[node], offsets[node + 1]):
                if arcs[arc]["label"] != EPSILON:
                    phone, start = unit_phone[arcs[arc]["label"]], score + arc_score(arcs[arc], costs)
                    for index in range(bounds[phone, 0], bounds[phone, 1]):
                        move = moves[index]
                        push(done, arc, move["target"], start + move["weight"], done * len(final) + node)
        arrivals.clear()

        if len(stack) > 2 * limit * frames:
            _shorten(stack, extended, room, floor, len(arcs) * states)
        if not len(stack) or -stack[0][0] < wanted:
            break
        _, place, score, origin = heapq.heappop(stack)
        frame, arc, state = place // states // len(arcs), place // states % len(arcs), place % states
        if not room[frame] or place in extended:
            continue
        extended.add(place)
        room[frame] -= 1
        if not room[frame]:  # no further path gets past this frame, so the earlier ones are finished too
            room[:frame], floor[: frame + 1] = 0, np.inf

        phone, done = unit_phone[arcs[arc]["label"]], frame + 1
        for index in range(bounds[phone, 1], bounds[phone, 3]):
            move = moves[index]
            if move["source"] != state:
                continue
            if index >= bounds[phone, 2]:
                exits.append((origin, done, arc, score + move["weight"]))
                arrivals.append((as_int(arcs[arc]["target"]), score + move["weight"]))
            elif done < frames:
                push(done, arc, move["target"], score + move["weight"], origin)

    visits, visit_scores = np.empty(len(reached), np.int64), np.empty(len(reached))
    for index, visit in enumerate(reached):
        visits[index], visit_scores[index] = visit, reached[visit]
    table, exit_scores = np.empty((len(exits), 3), np.int64), np.empty(len(exits))
    for index, row in enumerate(exits):
        table[index, 0], table[index, 1], table[index, 2], exit_scores[index] = row
    return visits, visit_scores, table, exit_scores


@kernel
def _shorten(
    stack: list[_Hypothesis], extended: set[int], room: np.ndarray, floor: np.ndarray, places: int
) -> None:
    """Keep only the hypotheses that a frame still has room to extend. A frame has that many `places`."""
    left, seen = room.copy(), {as_int(-1)}
    for hypothesis in [heapq.heappop(stack) for _ in range(len(stack))]:
        place = hypothesis[1]
        frame = place // places
        if left[frame] and place not in extended and place not in seen:
            seen.add(place)
            stack.append(hypothesis)  # in order, so still a heap
            left[frame] -= 1
            if not left[frame]:
                floor[frame] = -hypothesis[0]
