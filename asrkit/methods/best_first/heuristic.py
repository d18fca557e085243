"""The most that the rest of an utterance can add to a path: the heuristic of the best-first search.

The unit graph is relaxed to a small network that forgets where in the graph a path is. Its states are the *sounds*
in use: a state of a phone's topology together with a tied state. One sound may follow another if it does so anywhere
in the graph, at the best score that it has anywhere. Every true path is a path of this network and scores no less
there, so the network's backward Viterbi scores are an admissible and consistent heuristic.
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
    tied: np.ndarray  # (sounds,) the tied state of each
    transitions: np.ndarray  # TRANSITION, between state classes
    final: np.ndarray  # (sounds,) the most that ending the sentence after each adds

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
        sounds, numbers = np.unique(rows, axis=0, return_inverse=True)
        sound = np.zeros(hmms.unit_states.shape, np.int32)
        sound[unit, state] = numbers
        with np.errstate(divide="ignore"):
            transitions = np.log(hmms.topologies.transitions.astype(np.float64))
        entering = transitions[hmms.unit_phone[unit], OUTSIDE, state]
        arrays, costs = (graph.offsets, graph.arcs, graph.final), arc_costs(weights)

        moves, ending = [np.empty(0, TRANSITION)], np.full(len(sounds), -np.inf)
        for source, (phone, place, _) in enumerate(sounds):
            owners, onward = unit[numbers == source], transitions[phone, place]
            best = np.full(len(sounds), -np.inf)
            for following in np.flatnonzero(onward[:OUTSIDE] > -np.inf):
                best[sound[owners, following]] = onward[following]
            if onward[OUTSIDE] > -np.inf:
                nodes = np.unique(
                    graph.arcs["target"][by_unit[ranges(first_arc[owners], arc_counts[owners])]]
                )
                to_unit = np.full(len(sound), -np.inf)
                ending[source] = onward[OUTSIDE] + _ways_on(arrays, costs, nodes, to_unit)
                np.maximum.at(best, numbers, onward[OUTSIDE] + to_unit[unit] + entering)
            targets = np.flatnonzero(best > -np.inf)
            moves.append(own := np.empty(len(targets), TRANSITION))
            own["source"], own["target"], own["weight"] = source, targets, best[targets]
        return cls(sound, sounds[:, 2].copy(), np.concatenate(moves), ending)

    def future_scores(self, heard: np.ndarray) -> np.ndarray:
        """(frames, sounds) the most that can follow a frame spent in a sound, given such scores of the sounds."""
        ahead = np.full(heard.shape, -np.inf)
        ahead[-1:] = self.final
        _look_back(self.transitions, heard, ahead)
        return ahead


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
    """Take (node, score) `arrivals` along unlabelled arcs, keeping each node's best in `reached[base + node]`.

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
def _ways_on(
    graph: tuple[np.ndarray, ...], costs: tuple[float, float], nodes: np.ndarray, to_unit: np.ndarray
) -> float:
    """From any of `nodes`: fill in the best score of starting each unit next, and return that of ending."""
    offsets, arcs, final = graph
    arrivals = [(as_int(node), 0.0) for node in nodes]
    propagate_epsilons(graph, costs, {as_int(-1): as_float(0)}, as_int(0), arrivals)
    ending = -np.inf
    for node, score in arrivals:
        if final[node] < np.inf:
            ending = max(ending, score - costs[0] * final[node])
        for index in range(offsets[node], offsets[node + 1]):
            unit = arcs[index]["label"]
            if unit != EPSILON:
                to_unit[unit] = max(to_unit[unit], score + arc_score(arcs[index], costs))
    return ending


@kernel
def _look_back(moves: np.ndarray, heard: np.ndarray, ahead: np.ndarray) -> None:
    for frame in range(len(heard) - 1, 0, -1):
        for move in moves:
            score = move["weight"] + heard[frame, move["target"]] + ahead[frame, move["target"]]
            if score > ahead[frame - 1, move["source"]]:
                ahead[frame - 1, move["source"]] = score
