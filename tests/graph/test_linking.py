"""Linked graphs against the joined word graphs compiled at once, which test_beam.py checks by brute force."""

from dataclasses import replace

import numpy as np
import pytest
from small_models import CONTEXTS, random_hmms, random_language

from asrkit.graph.linking import Link, link_graphs
from asrkit.graph.unit_graph import compile_decoding_graph, compile_linkable_graph
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.word_graph import EPSILON, WordGraph
from asrkit.lattice.nbest import n_best
from asrkit.lattice.word_lattice import Weights, best_words
from asrkit.search.beam import BeamSearch, Pruning


def joined(graphs, links):
    """The word graph that links stand for, where every state is an entry and an exit."""
    first = np.cumsum([0, *(graph.states for graph in graphs)])
    arcs = [
        (offset + source, offset + target, None if word == EPSILON else graph.words[word], cost)
        for graph, offset in zip(graphs, first, strict=False)
        for source, target, word, cost in zip(graph.source, graph.target, graph.word, graph.cost, strict=True)
    ]
    arcs += [(first[a] + exit, first[b] + entry, None, cost) for a, exit, b, entry, cost in links]
    return WordGraph.from_arcs(arcs, dict(enumerate(graphs[0].final.tolist())))


def has_epsilon_cycle(graph):
    steps = np.zeros((graph.states, graph.states))
    steps[graph.source[graph.word == EPSILON], graph.target[graph.word == EPSILON]] = 1
    return np.linalg.matrix_power(steps, graph.states).any()


def cases(context, count):
    """Three graphs with words of their own, each linked to the next and back to the first."""
    rng = np.random.default_rng(0)
    while count:
        hmms, graphs, entries = random_hmms(rng, context), [], []
        for name in "123":
            lexicon, graph = random_language(rng)
            graphs.append(replace(graph, words=tuple(word + name for word in graph.words)))
            entries += [(word + name, phones) for word, phones in lexicon.entries()]
        links = [
            Link(a, rng.integers(graphs[a].states), b, rng.integers(graphs[b].states), rng.uniform(-1, 1))
            for a, b in ((0, 1), (0, 2), (1, 2), (1, 0), (2, 0))
        ]
        if not has_epsilon_cycle(whole := joined(graphs, links)):
            lexicon, count = Lexicon(entries), count - 1
            parts = [
                compile_linkable_graph(graph, lexicon, hmms, range(graph.states), range(graph.states))
                for graph in graphs
            ]
            yield rng, hmms, lexicon, whole, link_graphs(parts, links, hmms)


def word_lattice(graph, hmms, scores, weights):
    units = BeamSearch(graph, hmms, weights, Pruning(np.inf, 4.0)).run([scores], 0.01)
    return units and units.word_lattice(hmms, weights)


@pytest.mark.parametrize("context", CONTEXTS)
def test_the_best_path_has_the_score_and_times_of_one_compiled_graph(context):
    crossings = 0
    for rng, hmms, lexicon, whole, linked in cases(context, 25):
        scores, weights = rng.normal(0, 3, (40, hmms.states)).astype(np.float32), Weights(0.7, -1.0)
        graphs = linked, compile_decoding_graph(whole, lexicon, hmms)
        found, expected = (word_lattice(graph, hmms, scores, weights) for graph in graphs)
        assert bool(found) == bool(expected)
        if found:
            assert n_best(found, weights, 1)[0].score == pytest.approx(n_best(expected, weights, 1)[0].score)
            words, expected_words = (best_words(lattice, weights) for lattice in (found, expected))
            assert [(w.start, w.end) for w in words] == [(w.start, w.end) for w in expected_words]
            crossings += np.count_nonzero(np.diff([int(word.word[-1]) for word in words]))
    assert crossings >= 30


@pytest.mark.parametrize("context", CONTEXTS)
def test_arcs_keep_the_order_that_the_search_relies_on(context):
    for *_, graph in cases(context, 10):
        for arcs in np.split(graph.arcs, graph.offsets[1:-1]):
            keys = [-np.inf if arc["label"] == EPSILON else arc["cost"] for arc in arcs]
            assert keys == sorted(keys)
