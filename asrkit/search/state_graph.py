"""A small unit graph expanded into a trellis, for alignment and re-estimation."""

from dataclasses import dataclass

import numpy as np

from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.topology import OUTSIDE
from asrkit.graph.unit_graph import UnitGraph
from asrkit.kernel import as_int, kernel
from asrkit.language.word_graph import EPSILON
from asrkit.search.trellis import Trellis


@dataclass(frozen=True, eq=False)
class StateGraph:
    """Each arc of `trellis` spends a frame in one state of one unit, and then takes one of its transitions."""

    trellis: Trellis
    states: np.ndarray  # (columns,) the tied state that each column scores
    unit: np.ndarray  # (arcs,)
    state: np.ndarray  # (arcs,) the state of the unit's topology
    next_state: np.ndarray  # (arcs,) the state moved to, or OUTSIDE where the unit ends
    enters: np.ndarray  # (arcs,) bool, whether this is the unit's first frame


def expand_to_states(graph: UnitGraph, hmms: Hmms) -> StateGraph:
    """The graph's costs become part of the arcs' weights, unscaled."""
    transitions, bounds = hmms.topologies.transition_list
    width = hmms.unit_states.shape[1]
    table, weight, final = _expand(
        graph.offsets, graph.arcs, graph.final, hmms.unit_phone, transitions, bounds, width
    )
    source, target, unit, state, next_state = table
    states, column = np.unique(hmms.unit_states[unit, state], return_inverse=True)
    trellis = Trellis(source, target, column.astype(np.int32), weight, final)
    return StateGraph(trellis, states, unit, state, next_state, source < len(graph.final))


@kernel
def _expand(
    offsets: np.ndarray,
    arcs: np.ndarray,
    node_final: np.ndarray,
    unit_phone: np.ndarray,
    transitions: np.ndarray,
    bounds: np.ndarray,
    width: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Trellis states are the graph's nodes, then `width` for each labelled arc."""
    nodes = len(node_final)
    # A visit is a trellis state that acts as one state of one arc, at a weight. A node visits the entry states
    # of every arc that it reaches without a label.
    visits = [(0, 0, 0, 0.0)]
    visits.clear()
    first_state = np.empty(len(arcs), np.int64)
    has_incoming = np.zeros(nodes, np.bool_)
    has_incoming[0], states = True, nodes
    for index in range(len(arcs)):
        if arcs[index]["label"] != EPSILON:
            first_state[index], has_incoming[arcs[index]["target"]] = states, True
            states += width
    final = np.full(states, -np.inf)
    for node in range(nodes):
        stack = [(node, 0.0)]
        while has_incoming[node] and stack:
            reached, weight = stack.pop()
            final[node] = max(final[node], weight - node_final[reached])
            for index in range(offsets[reached], offsets[reached + 1]):
                arc = arcs[index]
                if arc["label"] == EPSILON:
                    stack.append((as_int(arc["target"]), weight - arc["cost"]))
                    continue
                phone = unit_phone[arc["label"]]
                for entry in transitions[bounds[phone, 0] : bounds[phone, 1]]:
                    entry_weight = weight - arc["cost"] + entry["weight"]
                    visits.append((node, as_int(index), as_int(entry["target"]), entry_weight))
    for index in range(len(arcs)):
        if arcs[index]["label"] != EPSILON:
            for state in range(width):
                visits.append((first_state[index] + state, index, state, 0.0))

    table, weights = np.empty((5, 0), np.int32), np.empty(0)
    for filling in range(2):
        count = 0
        for source, index, state, weight in visits:
            unit = arcs[index]["label"]
            for transition in transitions[bounds[unit_phone[unit], 1] : bounds[unit_phone[unit], 3]]:
                if transition["source"] == state:
                    if filling:
                        leaves = transition["target"] == OUTSIDE
                        table[1, count] = (
                            arcs[index]["target"] if leaves else first_state[index] + transition["target"]
                        )
                        table[0, count], table[2, count], table[3, count] = source, unit, state
                        table[4, count], weights[count] = transition["target"], weight + transition["weight"]
                    count += 1
        if not filling:
            table, weights = np.empty((5, count), np.int32), np.empty(count)
    return table, weights, final
