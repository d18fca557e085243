"""The best different sentences of a lattice."""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from asrkit.lattice.word_lattice import NO_WORD, Lattice, PrefixScores, Weights, backward, best_path

_END = NO_WORD  # as a choice of next word: the sentence ends here


class NBestEntry(NamedTuple):
    words: tuple[str, ...]
    score: float  # of its best path


def n_best(lattice: Lattice, weights: Weights, n: int) -> list[NBestEntry]:
    """The `n` word sequences with the highest scores, best first; fewer if the lattice has no more.

    A best-first search over word prefixes, each standing for all its paths, with the exact best completion as
    its estimate: Mohri and Riley, "An efficient algorithm for the n-best-strings problem" (2002). A prefix
    that is taken up is followed straight to its best sentence, so the work is bounded even where scores tie.
    """
    scores = lattice.scores(weights)
    onward = scores + backward(lattice, scores)[lattice.target]
    prefixes, first, order = PrefixScores(lattice, scores), lattice.first_links(), count()
    waiting: list[tuple[float, int, tuple[int, ...], int, np.ndarray, np.ndarray]] = []
    sentences: list[NBestEntry] = []
    prefix: tuple[int, ...] = ()
    reached = prefixes.empty()
    # Where scores tie, as those of homophones can, the first sentence is still that of `best_path`.
    spoken = lattice.word[best_path(lattice, weights)]
    best = iter([*spoken[spoken != NO_WORD].tolist(), _END])
    while len(sentences) < n:
        nodes = np.flatnonzero(reached > -np.inf)
        near = slice(first[nodes[0]], first[nodes[-1] + 1])
        choices = _next_words(lattice.word[near], reached[lattice.source[near]] + onward[near], reached[-1])
        word = next(best, choices[0][1])
        scored = reached[nodes]
        for score, other in [choice for choice in choices if choice[1] != word][: n - len(sentences)]:
            heapq.heappush(waiting, (-score, next(order), prefix, other, nodes, scored))
        while word == _END:
            sentences.append(NBestEntry(tuple(lattice.words[word] for word in prefix), float(reached[-1])))
            if len(sentences) == n or not waiting:
                return sentences
            _, _, prefix, word, nodes, scored = heapq.heappop(waiting)
            reached = np.full(lattice.nodes, -np.inf)
            reached[nodes] = scored
        prefix, reached = (*prefix, word), prefixes.extend(reached, word)
    return sentences


def _next_words(words: np.ndarray, scores: np.ndarray, ending: float) -> list[tuple[float, int]]:
    """Each possible next word with the best score among its links, best first."""
    possible = (words != NO_WORD) & (scores > -np.inf)
    words, scores = words[possible], scores[possible]
    if ending > -np.inf:
        words, scores = np.append(words, _END), np.append(scores, ending)
    falling = np.argsort(-scores, kind="stable")
    best = falling[np.sort(np.unique(words[falling], return_index=True)[1])]
    return list(zip(scores[best].tolist(), words[best].tolist(), strict=True))
