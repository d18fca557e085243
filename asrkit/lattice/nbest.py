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
    that is popped is followed straight to its best sentence, so the work is bounded even where scores tie.
    """
    scores = lattice.scores(weights)
    completions = scores + backward(lattice, scores)[lattice.target]
    prefixes, first, order = PrefixScores(lattice, scores), lattice.first_links(), count()
    queue: list[tuple[float, int, tuple[int, ...], int, np.ndarray, np.ndarray]] = []
    sentences: list[NBestEntry] = []
    prefix: tuple[int, ...] = ()
    prefix_scores = prefixes.empty()
    # Where scores tie, as those of homophones can, the first sentence is still that of `best_path`.
    best_words = lattice.word[best_path(lattice, weights)]
    best = iter([*best_words[best_words != NO_WORD].tolist(), _END])
    while len(sentences) < n:
        nodes = np.flatnonzero(prefix_scores > -np.inf)
        links = slice(first[nodes[0]], first[nodes[-1] + 1])
        choices = _next_words(
            lattice.word[links], prefix_scores[lattice.source[links]] + completions[links], prefix_scores[-1]
        )
        word = next(best, choices[0][1])
        node_scores = prefix_scores[nodes]
        for score, other in [choice for choice in choices if choice[1] != word][: n - len(sentences)]:
            heapq.heappush(queue, (-score, next(order), prefix, other, nodes, node_scores))
        while word == _END:
            sentences.append(
                NBestEntry(tuple(lattice.words[word] for word in prefix), float(prefix_scores[-1]))
            )
            if len(sentences) == n or not queue:
                return sentences
            _, _, prefix, word, nodes, node_scores = heapq.heappop(queue)
            prefix_scores = np.full(lattice.nodes, -np.inf)
            prefix_scores[nodes] = node_scores
        prefix, prefix_scores = (*prefix, word), prefixes.extend(prefix_scores, word)
    return sentences


def _next_words(words: np.ndarray, scores: np.ndarray, final_score: float) -> list[tuple[float, int]]:
    """Each possible next word with the best score among its links, best first."""
    possible = (words != NO_WORD) & (scores > -np.inf)
    words, scores = words[possible], scores[possible]
    if final_score > -np.inf:
        words, scores = np.append(words, _END), np.append(scores, final_score)
    descending = np.argsort(-scores, kind="stable")
    best = descending[np.sort(np.unique(words[descending], return_index=True)[1])]
    return list(zip(scores[best].tolist(), words[best].tolist(), strict=True))
