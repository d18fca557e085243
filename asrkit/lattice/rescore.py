"""Giving a lattice the scores of another n-gram."""

from weakref import WeakKeyDictionary

import numpy as np

from asrkit.errors import AsrkitError, short_list
from asrkit.kernel import kernel
from asrkit.language.word_graph import EPSILON, WordGraph
from asrkit.lattice.operations import connect
from asrkit.lattice.word_lattice import NO_WORD, Lattice
from asrkit.text.spelling import word_key

MAX_LINKS = 10_000_000


class _Arcs:
    """A graph's arcs sorted by state and word, so that a state's back-off comes first."""

    def __init__(self, graph: WordGraph) -> None:
        order = np.argsort(graph.source * np.int64(len(graph.words) + 1) + graph.word, kind="stable")
        first = np.searchsorted(graph.source[order], np.arange(graph.states + 1))
        self.arrays = (first, graph.word[order], graph.target[order], graph.cost[order])
        self._unknown = len(graph.words)
        # Of spellings that differ only in case, the likeliest stands for their key. Unigrams are the arcs
        # of the state that has most.
        widest = int(np.diff(first).argmax())
        unigrams = order[first[widest] : first[widest + 1]]
        rising = graph.word[unigrams[np.argsort(-graph.cost[unigrams], kind="stable")]].tolist()
        indices = [*range(len(graph.words)), *(index for index in rising if index != EPSILON)]
        self._by_key = {word_key(graph.words[index]): index for index in indices}
        self._by_spelling = {word: index for index, word in enumerate(graph.words)}

    def label(self, word: str) -> int:
        return self._by_spelling.get(word, self._by_key.get(word_key(word), self._unknown))


_sorted_arcs: WeakKeyDictionary[WordGraph, _Arcs] = WeakKeyDictionary()


def _arcs_of(graph: WordGraph) -> _Arcs:
    if graph not in _sorted_arcs:
        _sorted_arcs[graph] = _Arcs(graph)
    return _sorted_arcs[graph]


def unknown_words(lattice: Lattice, graph: WordGraph) -> list[str]:
    """The words on the lattice's links that the graph lacks."""
    lacking = lattice.relabelled(_arcs_of(graph).label) == len(graph.words)
    return [lattice.words[word] for word in np.unique(lattice.word[lacking])]


def rescore(lattice: Lattice, graph: WordGraph) -> Lattice:
    """The same paths, with `language` summing along each to its exact ln p under an n-gram's word graph.

    A node is split into one for each history that the n-gram tells apart there. The back-off arc is followed
    only where a state has no arc for the word. Paths with `unknown_words` are dropped. The graph is indexed
    on first use, and the index lives as long as the graph.
    """
    arcs = _arcs_of(graph)
    labels, first = lattice.relabelled(arcs.label), lattice.first_links()
    room, made = 2 * len(labels) + 1, -1
    while made < 0:
        if room == MAX_LINKS:
            raise AsrkitError(f"rescored, the lattice would have over {MAX_LINKS:,} links; prune it first")
        room = min(4 * room, MAX_LINKS)
        links, language = np.empty((5, room), np.int32), np.empty(room)
        arriving, copy_of = np.full(lattice.nodes, -1, np.int32), np.zeros(graph.states, np.int32)
        made = _expand(
            first,
            lattice.target,
            labels,
            arcs.arrays,
            graph.final,
            graph.start,
            arriving,
            copy_of,
            links,
            language,
        )
    if arriving[-1] >= 0:
        original, source, target = links[:3, :made]
        times = np.full(target.max() + 1, lattice.times[0])
        times[target] = lattice.times[lattice.target[original]]
        copied = (lattice.word[original], lattice.acoustic[original])
        if rescored := connect(Lattice(lattice.words, times, source, target, *copied, language[:made])):
            return rescored
    unknown = short_list(unknown_words(lattice, graph))
    raise AsrkitError("the language model allows none of its paths" + (unknown and f": it lacks {unknown}"))


@kernel
def _advance(arcs: tuple[np.ndarray, ...], state: int, label: int) -> tuple[int, float]:
    """The state after a word and the word's cost, which is infinite if backing off never finds it."""
    first, word, target, cost = arcs
    total = 0.0
    if label == NO_WORD:
        return state, total
    while True:
        arc, high = first[state], first[state + 1]
        while arc < high:
            middle = (arc + high) // 2
            arc, high = (middle + 1, high) if word[middle] < label else (arc, middle)
        if arc < first[state + 1] and word[arc] == label:
            return target[arc], total + cost[arc]
        if arc == first[state] or word[first[state]] != EPSILON:
            return state, np.inf
        state, total = target[first[state]], total + cost[first[state]]


@kernel
def _expand(
    first_link: np.ndarray,
    link_target: np.ndarray,
    labels: np.ndarray,
    arcs: tuple[np.ndarray, ...],
    final: np.ndarray,
    start: int,
    arriving: np.ndarray,
    copy_of: np.ndarray,
    links: np.ndarray,
    language: np.ndarray,
) -> int:
    """Fill `links` and `language`; return how many links there are, or -1 if they do not fit.

    New links into an old node are chained from `arriving[node]` through `previous`. On reaching that node,
    each graph state among them gets a copy of it, so copies are numbered in the order that `Lattice` asks.
    """
    original, source, target, state_after, previous = links[0], links[1], links[2], links[3], links[4]
    last, made, copies = len(arriving) - 1, 0, 0
    for node in range(last + 1):
        first_copy, incoming = copies, arriving[node]
        while incoming >= 0 or copies == 0:
            history = state_after[incoming] if node else start
            if copies == 0 or copy_of[history] < first_copy:
                copy_of[history] = copies
                copies += 1
                for link in range(first_link[node], first_link[node + 1]):
                    state, cost = _advance(arcs, history, labels[link])
                    if link_target[link] == last:
                        state, cost = 0, cost + final[state]  # one state for all, so one end node
                    if cost < np.inf:
                        if made == len(language):
                            return -1
                        original[made], source[made], state_after[made] = link, copies - 1, state
                        language[made], previous[made] = -cost, arriving[link_target[link]]
                        arriving[link_target[link]] = made
                        made += 1
            if node:
                target[incoming] = copy_of[history]
                incoming = previous[incoming]
    return made
