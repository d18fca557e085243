"""The best path of a lattice that is a sentence of a grammar (Levinson 2005, 4.2.3 and 4.2.4)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrkit.language.grammar import Grammar
from asrkit.language.grammar.chart import Edges
from asrkit.language.grammar.chart_parser import SILENCE_EDGE, derive_path
from asrkit.lattice.word_lattice import NO_WORD, Lattice, Weights
from asrkit.text.spelling import word_key

_UNKNOWN = SILENCE_EDGE - 1


class WordHypothesis(NamedTuple):
    """A word (None for silence) that was spotted on its own: seconds, and a natural-log score."""

    word: str | None
    start: float
    end: float
    acoustic: float


def best_sentence(grammar: Grammar, lattice: Lattice, weights: Weights) -> np.ndarray | None:
    """The indices of the path's links in order, silence too, or None if no path is a sentence.

    The grammar's own probabilities take the place of the lattice's `language` scores.
    """
    link_words = [None if word == NO_WORD else lattice.words[word] for word in lattice.word.tolist()]
    spans = np.stack([lattice.source, lattice.target])
    return _best_path(grammar, len(lattice.times), spans, link_words, lattice.acoustic, weights)


def best_asynchronous_sentence(
    grammar: Grammar,
    hypotheses: Sequence[WordHypothesis],
    duration: float,
    weights: Weights,
    *,
    gap_cost: float,
    overlap_cost: float,
    tolerance: float = 0.3,
) -> np.ndarray | None:
    """The indices of the hypotheses that make the best sentence, though they need not meet end to end.

    Each second between two neighbours, or before the first or after the last of them, takes `gap_cost`
    from the score, and each second that two share takes `overlap_cost`. Neighbours are at most
    `tolerance` seconds apart or overlapping, and a word's middle lies after the end of the one before.
    """
    start, end, acoustic = np.array([h[1:] for h in hypotheses], np.float64).reshape(-1, 3).T
    # A node for each time at which something ends, between a first and a last node of their own.
    times, target = np.unique(end, return_inverse=True)
    gaps = start[:, None] - times
    follower, source = np.nonzero(
        (np.abs(gaps) <= tolerance) & (times < np.minimum(start + end, 2 * end)[:, None] / 2)
    )
    gaps = gaps[follower, source]
    nodes = np.arange(len(times) + 1)
    edge_hypotheses = np.concatenate([np.arange(len(end)), follower])
    spans = np.stack(
        [
            np.concatenate([np.zeros_like(target), source + 1, nodes]),
            np.concatenate([target[edge_hypotheses] + 1, np.full_like(nodes, len(nodes))]),
        ]
    )
    junction_costs = np.concatenate([gap_cost * start, np.maximum(gap_cost * gaps, -overlap_cost * gaps)])
    unexplained = np.maximum(duration - np.append(0.0, times), 0.0)
    scores = np.concatenate([acoustic[edge_hypotheses] - junction_costs, -gap_cost * unexplained])
    link_words = [hypotheses[index].word for index in edge_hypotheses] + [None] * len(nodes)
    path = _best_path(grammar, len(nodes) + 1, spans, link_words, scores, weights)
    return None if path is None else edge_hypotheses[path[:-1]]


def _best_path(
    grammar: Grammar,
    nodes: int,
    spans: np.ndarray,
    link_words: Sequence[str | None],
    scores: np.ndarray,
    weights: Weights,
) -> np.ndarray | None:
    word_index = grammar.rules.word_index
    symbols = {
        word: SILENCE_EDGE if word is None else word_index.get(word_key(word), _UNKNOWN)
        for word in set(link_words)
    }
    symbol = np.array([symbols[word] for word in link_words], np.int64)
    kept = np.flatnonzero(symbol != _UNKNOWN)
    cost = weights.word_penalty * (symbol != SILENCE_EDGE) - scores
    begin, end = (row[kept].astype(np.int64) for row in spans)
    derivation = derive_path(
        grammar.rules, Edges(nodes, begin, end, symbol[kept], cost[kept]), weights.language
    )
    return None if derivation is None else kept[derivation.edges]
