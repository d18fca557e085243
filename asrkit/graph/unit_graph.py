"""The graph that is searched: a phone graph with each phone replaced by its HMM in context.

A phone's HMM depends on the phone after it, across words too. So a node remembers the phone that it has read but
not yet modelled, and the one before that; reading the next phone emits the HMM (Mohri, Pereira, Riley 2002).
"""

from dataclasses import dataclass

import numpy as np

from asrkit.acoustic.hmms import POSITION_DEPENDENT_SILENCE, SILENCE_PHONE, WORD_POSITIONS, Hmms
from asrkit.graph.phone_graph import ARC, expand_to_phones, set_arc
from asrkit.kernel import as_float, as_int, kernel
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.word_graph import EPSILON, WordGraph


@dataclass(frozen=True, eq=False)
class UnitGraph:
    """Paths start at node 0. Node n has the arcs from `offsets[n]` to `offsets[n + 1]`.

    Labels are units. Arcs with none (`EPSILON`) come first, then the others by cost. A word's label appears once,
    on or before the arc of its last unit and after the word before it has ended.
    """

    words: tuple[str, ...]
    offsets: np.ndarray  # (nodes + 1,) int32
    arcs: np.ndarray  # (arcs,) ARC
    final: np.ndarray  # (nodes,) float32 costs
    epsilon_depth: np.ndarray  # (nodes,) int32, the longest run of epsilon arcs out of each node

    @classmethod
    def of_sequence(cls, units: np.ndarray) -> "UnitGraph":
        arcs = np.zeros(len(units), ARC)
        arcs["target"], arcs["label"], arcs["word"] = np.arange(1, len(units) + 1), units, EPSILON
        offsets = np.minimum(np.arange(len(units) + 2), len(units)).astype(np.int32)
        final = np.append(np.full(len(units), np.inf), 0).astype(np.float32)
        return cls((), offsets, arcs, final, np.zeros(len(final), np.int32))


def compile_graph(graph: WordGraph, lexicon: Lexicon, hmms: Hmms) -> UnitGraph:
    """Words that the lexicon lacks are left out. Optional silence comes before and after each word."""
    pronunciations = [
        [*map(hmms.position_dependent_phones, lexicon[word])] if word in lexicon else []
        for word in graph.words
    ]
    phones = expand_to_phones(graph, pronunciations)
    capacity = 4 * len(phones.arcs) + 64
    while True:
        offsets, arcs, final = (
            np.empty(capacity + 3, np.int32),
            np.empty(capacity, ARC),
            np.empty(capacity + 2, np.float32),
        )
        nodes = _add_context(
            phones.offsets,
            phones.arcs,
            phones.final,
            phones.start,
            hmms.unit_in_context,
            offsets,
            arcs,
            final,
        )
        if nodes:
            offsets, arcs = offsets[: nodes + 1], arcs[: offsets[nodes]]
            return UnitGraph(graph.words, offsets, arcs, final[:nodes], _epsilon_depths(offsets, arcs))
        capacity *= 4


def compile_decoding_graph(graph: WordGraph, lexicon: Lexicon, hmms: Hmms) -> UnitGraph:
    """`compile_graph`, for a graph with many alternatives."""
    return _with_shared_units(compile_graph(graph, lexicon, hmms))


def _with_shared_units(graph: UnitGraph) -> UnitGraph:
    """The same paths, with one arc for all that leave a node by the same unit; they branch after it.

    Many following phones give a phone the same HMM, so fewer HMMs are live at a time.
    """
    nodes, arcs = len(graph.final), graph.arcs
    source = np.repeat(np.arange(nodes), np.diff(graph.offsets))
    labelled = np.flatnonzero(arcs["label"] != EPSILON)
    keys = source[labelled] * (int(arcs["label"].max(initial=0)) + 1) + arcs["label"][labelled]
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    cheapest = labelled[first[group]]  # the cheapest, as arcs are sorted by cost
    merges = arcs["word"][labelled] == arcs["word"][cheapest]
    merges &= np.bincount(group, merges)[group] > 1
    order = np.argsort(cheapest[merges], kind="stable")
    members, cheapest = labelled[merges][order], cheapest[merges][order]
    shared_arcs, sizes = np.unique(cheapest, return_counts=True)

    branches, shared = arcs[members], arcs.copy()
    branches["label"] = branches["word"] = EPSILON
    branches["cost"] -= arcs["cost"][cheapest]
    shared["target"][shared_arcs] = nodes + np.arange(len(shared_arcs))
    kept = np.ones(len(arcs), bool)
    kept[members] = members == cheapest
    offsets = np.cumsum(
        np.concatenate([[0], np.bincount(source[kept], minlength=nodes), sizes]), dtype=np.int32
    )
    arcs, final = (
        np.concatenate([shared[kept], branches]),
        np.pad(graph.final, (0, len(sizes)), constant_values=np.inf),
    )
    return UnitGraph(graph.words, offsets, arcs, final, _epsilon_depths(offsets, arcs))


@kernel
def _add_context(
    phone_offsets: np.ndarray,
    phone_arcs: np.ndarray,
    phone_final: np.ndarray,
    start: int,
    unit_in_context: np.ndarray,
    offsets: np.ndarray,
    arcs: np.ndarray,
    final: np.ndarray,
) -> int:
    """Fill the last three arrays. Returns the number of nodes, or 0 if they have too little room."""
    lefts, _, rights = unit_in_context.shape
    none, silence = as_int(EPSILON), as_int(SILENCE_PHONE)
    # A node is (node of the phone graph, left phone, pending position-dependent phone, the word that this phone ends).
    nodes = [(start, silence, none, none)]
    node_ids = {nodes[0]: 0}
    end = (none, silence, none, none)
    steps = [(end, none, none, 0.0)]
    node = count = as_int(0)
    while node < len(nodes):
        phone_node, left, pending, word = nodes[node]
        steps.clear()
        offsets[node], final[node] = count, np.inf
        if phone_node == none:
            final[node] = 0
        elif pending == POSITION_DEPENDENT_SILENCE:
            steps.append(
                ((phone_node, silence, none, none), as_int(unit_in_context[0, pending, 0]), none, 0.0)
            )
        else:
            final_cost = as_float(phone_final[phone_node])
            if pending == none:
                final[node] = final_cost
            for index in range(phone_offsets[phone_node], phone_offsets[phone_node + 1]):
                arc = phone_arcs[index]
                target, position_dependent, next_word = (
                    as_int(arc["target"]),
                    as_int(arc["label"]),
                    as_int(arc["word"]),
                )
                cost = as_float(arc["cost"])
                if position_dependent == none:
                    steps.append(((target, left, pending, none), none, word, cost))
                elif pending != none:
                    if final_cost <= cost:
                        steps.append(
                            (end, as_int(unit_in_context[left, pending, SILENCE_PHONE]), word, final_cost)
                        )
                        final_cost = np.inf
                    unit = as_int(unit_in_context[left, pending, position_dependent // WORD_POSITIONS])
                    next_left = (
                        silence
                        if position_dependent == POSITION_DEPENDENT_SILENCE
                        else pending // WORD_POSITIONS % lefts
                    )
                    steps.append(((target, next_left, position_dependent, next_word), unit, word, cost))
                elif rights > 1 and position_dependent != POSITION_DEPENDENT_SILENCE:
                    steps.append(((target, left, position_dependent, next_word), none, none, cost))
                else:
                    unit = as_int(unit_in_context[left, position_dependent, 0])
                    steps.append(
                        (
                            (target, position_dependent // WORD_POSITIONS % lefts, none, none),
                            unit,
                            next_word,
                            cost,
                        )
                    )
            if pending != none and final_cost < np.inf:
                steps.append((end, as_int(unit_in_context[left, pending, SILENCE_PHONE]), word, final_cost))
        if count + len(steps) > len(arcs):
            return 0
        for successor, unit, next_word, cost in steps:
            node_id = node_ids.setdefault(successor, len(nodes))
            if node_id == len(nodes):
                nodes.append(successor)
            count = set_arc(arcs, count, node_id, unit, next_word, cost)
        node += 1
    offsets[node] = count
    return node


@kernel
def _epsilon_depths(offsets: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    depth = np.zeros(len(offsets) - 1, np.int32)
    changed = True
    while changed:
        changed = False
        for node in range(len(depth) - 1, -1, -1):
            for index in range(offsets[node], offsets[node + 1]):
                if arcs[index]["label"] != EPSILON:
                    break
                if depth[node] <= depth[arcs[index]["target"]]:
                    depth[node] = depth[arcs[index]["target"]] + 1
                    changed = True
    return depth
