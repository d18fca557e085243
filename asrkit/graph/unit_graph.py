"""The graph that is searched: a phone graph with each phone replaced by its HMM in context.

A phone's HMM depends on the phone after it, across words too. So a node remembers the phone that it has read but
not yet modelled, and the one before that; reading the next phone puts out the HMM (Mohri, Pereira, Riley 2002).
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

    Labels are units. Arcs with none (`EPSILON`) come first, then the others by cost. A word is named once,
    on or before the arc of its last unit and after the word before it has ended.
    """

    words: tuple[str, ...]
    offsets: np.ndarray  # (nodes + 1,) int32
    arcs: np.ndarray  # (arcs,) ARC
    final: np.ndarray  # (nodes,) float32 costs
    epsilon_depth: np.ndarray  # (nodes,) int32, the most unlabelled arcs in a row that lead out of each node

    @classmethod
    def of_sequence(cls, units: np.ndarray) -> "UnitGraph":
        arcs = np.zeros(len(units), ARC)
        arcs["target"], arcs["label"], arcs["word"] = np.arange(1, len(units) + 1), units, EPSILON
        offsets = np.minimum(np.arange(len(units) + 2), len(units)).astype(np.int32)
        final = np.append(np.full(len(units), np.inf), 0).astype(np.float32)
        return cls((), offsets, arcs, final, np.zeros(len(final), np.int32))


def compile_graph(graph: WordGraph, lexicon: Lexicon, hmms: Hmms) -> UnitGraph:
    """Words that the lexicon lacks are left out. A pause may come before and after each word."""
    spellings = [
        [*map(hmms.position_dependent_phones, lexicon[word])] if word in lexicon else []
        for word in graph.words
    ]
    phones = expand_to_phones(graph, spellings)
    room = 4 * len(phones.arcs) + 64
    while True:
        offsets, arcs, final = (
            np.empty(room + 3, np.int32),
            np.empty(room, ARC),
            np.empty(room + 2, np.float32),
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
            return UnitGraph(graph.words, offsets, arcs, final[:nodes], _heights(offsets, arcs))
        room *= 4


def compile_decoding_graph(graph: WordGraph, lexicon: Lexicon, hmms: Hmms) -> UnitGraph:
    """`compile_graph`, for a graph with many alternatives."""
    return _with_shared_units(compile_graph(graph, lexicon, hmms))


def _with_shared_units(graph: UnitGraph) -> UnitGraph:
    """The same paths, with one arc for all that leave a node by the same unit; they part after it.

    Many following phones give a phone the same HMM, so fewer HMMs are live at a time.
    """
    nodes, arcs = len(graph.final), graph.arcs
    source = np.repeat(np.arange(nodes), np.diff(graph.offsets))
    labelled = np.flatnonzero(arcs["label"] != EPSILON)
    keys = source[labelled] * (int(arcs["label"].max(initial=0)) + 1) + arcs["label"][labelled]
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    leader = labelled[first[group]]  # the cheapest, as arcs are sorted by cost
    joins = arcs["word"][labelled] == arcs["word"][leader]
    joins &= np.bincount(group, joins)[group] > 1
    order = np.argsort(leader[joins], kind="stable")
    members, leader = labelled[joins][order], leader[joins][order]
    leaders, sizes = np.unique(leader, return_counts=True)

    parting, shared = arcs[members], arcs.copy()
    parting["label"] = parting["word"] = EPSILON
    parting["cost"] -= arcs["cost"][leader]
    shared["target"][leaders] = nodes + np.arange(len(leaders))
    kept = np.ones(len(arcs), bool)
    kept[members] = members == leader
    offsets = np.cumsum(
        np.concatenate([[0], np.bincount(source[kept], minlength=nodes), sizes]), dtype=np.int32
    )
    arcs, final = (
        np.concatenate([shared[kept], parting]),
        np.pad(graph.final, (0, len(sizes)), constant_values=np.inf),
    )
    return UnitGraph(graph.words, offsets, arcs, final, _heights(offsets, arcs))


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
    none, pause = as_int(EPSILON), as_int(SILENCE_PHONE)
    # A node is (node of the phone graph, left phone, waiting placed phone, the word that this phone ends).
    nodes = [(start, pause, none, none)]
    numbers = {nodes[0]: 0}
    end = (none, pause, none, none)
    steps = [(end, none, none, 0.0)]
    node = count = as_int(0)
    while node < len(nodes):
        place, left, waiting, word = nodes[node]
        steps.clear()
        offsets[node], final[node] = count, np.inf
        if place == none:
            final[node] = 0
        elif waiting == POSITION_DEPENDENT_SILENCE:
            steps.append(((place, pause, none, none), as_int(unit_in_context[0, waiting, 0]), none, 0.0))
        else:
            ending = as_float(phone_final[place])
            if waiting == none:
                final[node] = ending
            for index in range(phone_offsets[place], phone_offsets[place + 1]):
                arc = phone_arcs[index]
                target, position_dependent, named = (
                    as_int(arc["target"]),
                    as_int(arc["label"]),
                    as_int(arc["word"]),
                )
                cost = as_float(arc["cost"])
                if position_dependent == none:
                    steps.append(((target, left, waiting, none), none, word, cost))
                elif waiting != none:
                    if ending <= cost:
                        steps.append(
                            (end, as_int(unit_in_context[left, waiting, SILENCE_PHONE]), word, ending)
                        )
                        ending = np.inf
                    unit = as_int(unit_in_context[left, waiting, position_dependent // WORD_POSITIONS])
                    before = (
                        pause
                        if position_dependent == POSITION_DEPENDENT_SILENCE
                        else waiting // WORD_POSITIONS % lefts
                    )
                    steps.append(((target, before, position_dependent, named), unit, word, cost))
                elif rights > 1 and position_dependent != POSITION_DEPENDENT_SILENCE:
                    steps.append(((target, left, position_dependent, named), none, none, cost))
                else:
                    unit = as_int(unit_in_context[left, position_dependent, 0])
                    steps.append(
                        (
                            (target, position_dependent // WORD_POSITIONS % lefts, none, none),
                            unit,
                            named,
                            cost,
                        )
                    )
            if waiting != none and ending < np.inf:
                steps.append((end, as_int(unit_in_context[left, waiting, SILENCE_PHONE]), word, ending))
        if count + len(steps) > len(arcs):
            return 0
        for following, unit, named, cost in steps:
            number = numbers.setdefault(following, len(nodes))
            if number == len(nodes):
                nodes.append(following)
            count = set_arc(arcs, count, number, unit, named, cost)
        node += 1
    offsets[node] = count
    return node


@kernel
def _heights(offsets: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    height = np.zeros(len(offsets) - 1, np.int32)
    changed = True
    while changed:
        changed = False
        for node in range(len(height) - 1, -1, -1):
            for index in range(offsets[node], offsets[node + 1]):
                if arcs[index]["label"] != EPSILON:
                    break
                if height[node] <= height[arcs[index]["target"]]:
                    height[node] = height[arcs[index]["target"]] + 1
                    changed = True
    return height
