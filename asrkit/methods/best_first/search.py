"""Best-first (stack, A*) search over a unit graph (Levinson 2005, equations 7.6 to 7.9).

A *hypothesis* is a path that spends some frame in some state of an arc's HMM. They wait on a stack in order of
priority: their score so far plus the `Heuristic`, which never underestimates. So the first whole sentence is
the best. The search goes on until no priority is within the lattice beam of it, which leaves the lattice
that a beam search would with no pruning.

The book limits the stack as a whole. Priority falls as a path grows, so that would drop the longest paths first;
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

# To bound memory, a long utterance's frames share this many hypotheses, but each gets at least the minimum.
_MAX_HYPOTHESES, _MIN_A_FRAME = 4_000_000, 100
_ROUNDING = 1e-6  # nats

# Priority (negated, for the heap), key, score, and the visit at which the path entered its arc.
# A *key* is (frame * arcs + arc) * topology states + state. A *visit* is frames done * nodes + node.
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
        empty = np.empty((0, len(heuristic.tied)), np.float32)
        class_scores = np.concatenate(
            [empty, *(scores.take(heuristic.tied, 1) for scores in blocks)], dtype=np.float32
        )
        lattice_beam = float(pruning.lattice_beam * self._weights.language)
        visits_and_exits = _search(
            (graph.offsets, graph.arcs, graph.final),
            (heuristic.state_class, hmms.unit_phone, *hmms.topologies.transition_list),
            arc_costs(self._weights),
            class_scores,
            heuristic.future_scores(class_scores),
            min(pruning.max_active, max(_MAX_HYPOTHESES // max(len(class_scores), 1), _MIN_A_FRAME)),
            lattice_beam + _ROUNDING,
        )
        return _SortedTraceback(
            graph, self._weights, lattice_beam, len(class_scores), *visits_and_exits
        ).lattice(frame_seconds, True)


class _SortedTraceback(Traceback):
    """The traceback that a time-synchronous search would have left, from visits and exits found in any order."""

    def __init__(
        self,
        graph: UnitGraph,
        weights: Weights,
        lattice_beam: float,
        frames: int,
        visits: np.ndarray,
        visit_scores: np.ndarray,
        exits: np.ndarray,
        exit_scores: np.ndarray,
    ) -> None:
        super().__init__(graph, weights, lattice_beam)
        order, nodes = np.argsort(visits), len(graph.final)
        visits, records = visits[order], np.empty(len(visits), self._records.dtype)
        (records["frame"], records["node"]), records["score"] = np.divmod(visits, nodes), visit_scores[order]

        # An HMM may be left from several states. As in the beam search, the best of them stands for all.
        order = np.argsort(-exit_scores, kind="stable")
        order = order[np.unique(exits[order, 1] * len(graph.arcs) + exits[order, 2], return_index=True)[1]]
        origin, end, arc = exits[order].T

        epsilon_counts = np.concatenate([[0], np.cumsum(graph.arcs["label"] == EPSILON)])
        counts = np.diff(epsilon_counts[graph.offsets])[records["node"]]
        epsilon_sources, epsilon_arcs = (
            np.repeat(np.arange(len(records)), counts),
            ranges(graph.offsets[records["node"]], counts),
        )
        epsilon_scores = (
            records["score"][epsilon_sources]
            - weights.language * graph.arcs["cost"][epsilon_arcs].astype(np.float64)
            - weights.word_penalty * (graph.arcs["word"][epsilon_arcs] != EPSILON)
        )

        links = np.empty(len(arc) + len(epsilon_arcs), self._links.dtype)
        links["arc"], links["score"] = (
            np.append(arc, epsilon_arcs),
            np.append(exit_scores[order], epsilon_scores),
        )
        links["source"] = np.append(np.searchsorted(visits, origin), epsilon_sources)
        ends = np.append(end, records["frame"][epsilon_sources])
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
    class_scores: np.ndarray,
    future: np.ndarray,
    max_per_frame: int,
    lattice_beam: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Returns the visits, their best scores, the (origin, frames done, arc) of each exit from an HMM, and theirs."""
    offsets, arcs, final = graph
    state_class, unit_phone, transitions, bounds = hmms
    frames, states, none = len(class_scores), state_class.shape[1], as_int(-1)
    stack = [(0.0, none, 0.0, none) for _ in range(0)]
    exits = [(none, none, none, 0.0) for _ in range(0)]
    reached = {as_int(0): as_float(-np.inf)}
    extended = {none}
    budget = np.full(frames, max_per_frame)
    floor = np.full(frames, -np.inf)  # the priority that a frame's hypotheses need
    threshold = -np.inf  # what any needs, once a sentence is found

    def push(frame: int, arc: int, state: int, score: float, origin: int) -> None:
        class_index = state_class[arcs[arc]["label"], state]
        priority = score + class_scores[frame, class_index] + future[frame, class_index]
        if priority > max(floor[frame], threshold):
            key = (frame * len(arcs) + arc) * states + state
            if key not in extended:
                heapq.heappush(stack, (-priority, key, score + class_scores[frame, class_index], origin))

    arrivals, done = [(as_int(0), 0.0)], as_int(0)
    while True:
        # Nodes take no time, so paths pass them at once, and again if a better one comes.
        if len(arrivals):
            propagate_epsilons(graph, costs, reached, done * len(final), arrivals)
        for node, score in arrivals:
            if done == frames:
                if final[node] < np.inf:
                    threshold = max(threshold, score - costs[0] * final[node] - lattice_beam)
                continue
            for arc in range(offsets[node], offsets[node + 1]):
                if arcs[arc]["label"] != EPSILON:
                    phone, start = unit_phone[arcs[arc]["label"]], score + arc_score(arcs[arc], costs)
                    for index in range(bounds[phone, 0], bounds[phone, 1]):
                        transition = transitions[index]
                        push(
                            done,
                            arc,
                            transition["target"],
                            start + transition["weight"],
                            done * len(final) + node,
                        )
        arrivals.clear()

        if len(stack) > 2 * max_per_frame * frames:
            _prune_stack(stack, extended, budget, floor, len(arcs) * states)
        if not len(stack) or -stack[0][0] < threshold:
            break
        _, key, score, origin = heapq.heappop(stack)
        frame, arc, state = key // states // len(arcs), key // states % len(arcs), key % states
        if not budget[frame] or key in extended:
            continue
        extended.add(key)
        budget[frame] -= 1
        if not budget[frame]:  # no further path gets past this frame, so the earlier ones are finished too
            budget[:frame], floor[: frame + 1] = 0, np.inf

        phone, done = unit_phone[arcs[arc]["label"]], frame + 1
        for index in range(bounds[phone, 1], bounds[phone, 3]):
            transition = transitions[index]
            if transition["source"] != state:
                continue
            if index >= bounds[phone, 2]:
                exits.append((origin, done, arc, score + transition["weight"]))
                arrivals.append((as_int(arcs[arc]["target"]), score + transition["weight"]))
            elif done < frames:
                push(done, arc, transition["target"], score + transition["weight"], origin)

    visits, visit_scores = np.empty(len(reached), np.int64), np.empty(len(reached))
    for index, visit in enumerate(reached):
        visits[index], visit_scores[index] = visit, reached[visit]
    table, exit_scores = np.empty((len(exits), 3), np.int64), np.empty(len(exits))
    for index, row in enumerate(exits):
        table[index, 0], table[index, 1], table[index, 2], exit_scores[index] = row
    return visits, visit_scores, table, exit_scores


@kernel
def _prune_stack(
    stack: list[_Hypothesis], extended: set[int], budget: np.ndarray, floor: np.ndarray, keys_per_frame: int
) -> None:
    """Keep only the hypotheses that a frame still has the budget to extend."""
    remaining, seen = budget.copy(), {as_int(-1)}
    for hypothesis in [heapq.heappop(stack) for _ in range(len(stack))]:
        key = hypothesis[1]
        frame = key // keys_per_frame
        if remaining[frame] and key not in extended and key not in seen:
            seen.add(key)
            stack.append(hypothesis)  # in order, so still a heap
            remaining[frame] -= 1
            if not remaining[frame]:
                floor[frame] = -hypothesis[0]
