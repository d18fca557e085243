"""The A* heuristic: an upper bound on what the rest of an utterance can add to a path's score.

The unit graph is relaxed to a small network that forgets where in the graph a path is. Its states are the *state
classes* in use: a state of a phone's topology together with a tied state. One class may follow another if it does so
anywhere in the graph, at the best score that it has anywhere. Every true path is a path of this network and scores
no less there, so the network's backward Viterbi scores are an admissible and consistent heuristic.
"""

from dataclasses import dataclass

import numpy as np

from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.topology import OUTSIDE, TRANSITION
from asrkit.graph.unit_graph import UnitGraph
from asrkit.kernel import as_float, as_int, kernel
from asrkit.language.word_graph import EPSILON
from asrkit.lattice.word_lattice import Weights
from asrkit.ragged import ranges


@dataclass(frozen=True, eq=False)
class Heuristic:
    state_class: np.ndarray  # (units, topology states) int32; only the graph's own units have one
    tied: np.ndarray  # (classes,) the tied state of each
    transitions: np.ndarray  # TRANSITION, between state classes
    final: np.ndarray  # (classes,) the most that ending the sentence after each adds

    @classmethod
    def of(cls, graph: UnitGraph, hmms: Hmms, weights: Weights) -> "Heuristic":
        labels = graph.arcs["label"]
        by_unit = np.argsort(labels, kind="stable")
        first_arc = np.searchsorted(labels[by_unit], np.arange(len(hmms.unit_states) + 1))
        arc_counts = np.diff(first_arc)
        unit, state = np.nonzero(
            (hmms.topologies.pdf_class[hmms.unit_phone] >= 0) & (arc_counts > 0)[:, None]
        )
        rows = np.column_stack([hmms.unit_phone[unit], state, hmms.unit_states[unit, state]])
        classes, class_index = np.unique(rows, axis=0, return_inverse=True)
        state_class = np.zeros(hmms.unit_states.shape, np.int32)
        state_class[unit, state] = class_index
        with np.errstate(divide="ignore"):
            transitions = np.log(hmms.topologies.transitions.astype(np.float64))
        entering = transitions[hmms.unit_phone[unit], OUTSIDE, state]
        arrays, costs = (graph.offsets, graph.arcs, graph.final), arc_costs(weights)

        class_transitions, final = [np.empty(0, TRANSITION)], np.full(len(classes), -np.inf)
        for source, (phone, topology_state, _) in enumerate(classes):
            units, outgoing = unit[class_index == source], transitions[phone, topology_state]
            best = np.full(len(classes), -np.inf)
            for next_state in np.flatnonzero(outgoing[:OUTSIDE] > -np.inf):
                best[state_class[units, next_state]] = outgoing[next_state]
            if outgoing[OUTSIDE] > -np.inf:
                nodes = np.unique(graph.arcs["target"][by_unit[ranges(first_arc[units], arc_counts[units])]])
                unit_entry_scores = np.full(len(state_class), -np.inf)
                final[source] = outgoing[OUTSIDE] + _best_continuations(
                    arrays, costs, nodes, unit_entry_scores
                )
                np.maximum.at(best, class_index, outgoing[OUTSIDE] + unit_entry_scores[unit] + entering)
            targets = np.flatnonzero(best > -np.inf)
            class_transitions.append(new := np.empty(len(targets), TRANSITION))
            new["source"], new["target"], new["weight"] = source, targets, best[targets]
        return cls(state_class, classes[:, 2].copy(), np.concatenate(class_transitions), final)

    def future_scores(self, class_scores: np.ndarray) -> np.ndarray:
        """(frames, classes) bounds on the score after a frame spent in a class, from the classes' frame scores."""
        future = np.full(class_scores.shape, -np.inf)
        future[-1:] = self.final
        _backward_viterbi(self.transitions, class_scores, future)
        return future


def arc_costs(weights: Weights) -> tuple[float, float]:
    return float(weights.language), float(weights.word_penalty)


@kernel
def arc_score(arc: np.void, costs: tuple[float, float]) -> float:
    return -costs[0] * arc["cost"] - costs[1] * (arc["word"] != EPSILON)


@kernel
def propagate_epsilons(
    graph: tuple[np.ndarray, ...],
    costs: tuple[float, float],
    reached: dict[int, float],
    base: int,
    arrivals: list[tuple[int, float]],
) -> None:
    """Take (node, score) `arrivals` along epsilon arcs, keeping each node's best in `reached[base + node]`.

    `arrivals` is left with those, old and new, that were better than what `reached` had.
    """
    offsets, arcs, _ = graph
    taken = kept = 0
    while taken < len(arrivals):
        node, score = arrivals[taken]
        taken += 1
        if base + node in reached and reached[base + node] >= score:
            continue
        reached[base + node] = score
        arrivals[kept] = node, score
        kept += 1
        for index in range(offsets[node], offsets[node + 1]):
            if arcs[index]["label"] != EPSILON:
                break
            arrivals.append((as_int(arcs[index]["target"]), score + arc_score(arcs[index], costs)))
    while len(arrivals) > kept:
        arrivals.pop()


@kernel
def _best_continuations(
    graph: tuple[np.ndarray, ...],
    costs: tuple[float, float],
    nodes: np.ndarray,
    unit_entry_scores: np.ndarray,
) -> float:
    """From any of `nodes`: fill in the best score of starting each unit next, and return that of ending."""
    offsets, arcs, final = graph
    arrivals = [(as_int(node), 0.0) for node in nodes]
    propagate_epsilons(graph, costs, {as_int(-1): as_float(0)}, as_int(0), arrivals)
    final_score = -np.inf
    for node, score in arrivals:
        if final[node] < np.inf:
            final_score = max(final_score, score - costs[0] * final[node])
        for index in range(offsets[node], offsets[node + 1]):
            unit = arcs[index]["label"]
            if unit != EPSILON:
                unit_entry_scores[unit] = max(unit_entry_scores[unit], score + arc_score(arcs[index], costs))
    return final_score


@kernel
def _backward_viterbi(class_transitions: np.ndarray, class_scores: np.ndarray, future: np.ndarray) -> None:
    for frame in range(len(class_scores) - 1, 0, -1):
        for transition in class_transitions:
            score = (
                transition["weight"]
                + class_scores[frame, transition["target"]]
                + future[frame, transition["target"]]
            )
            if score > future[frame - 1, transition["source"]]:
                future[frame - 1, transition["source"]] = score
