import itertools
import math

import numpy as np
import pytest
from random_grammars import WORDS, grammar_of, random_grammars

from asrkit.language.grammar import read_grammar
from asrkit.lattice.parsing import WordHypothesis, best_asynchronous_sentence, best_sentence
from asrkit.lattice.word_lattice import NO_WORD, Lattice, Weights
from asrkit.search.trellis import Trellis, viterbi

WEIGHTS = Weights(language=1.5, word_penalty=0.7)


def sentence_score(sentences, words):
    if words not in sentences:
        return -math.inf
    return WEIGHTS.language * math.log(sentences[words][0]) - WEIGHTS.word_penalty * len(words)


def test_best_sentence_equals_brute_force(tmp_path):
    generator = np.random.default_rng(0)
    outcomes = set()
    for source in random_grammars(40, "any"):
        spans = sorted([(a, b) for a in range(4) for b in range(a + 1, 5)] + [(a, a + 1) for a in range(4)])
        begin, end = np.array(spans, np.int32).T
        word = generator.integers(NO_WORD, 4, len(spans)).astype(np.int32)
        acoustic, language = generator.normal(0, 3, (2, len(spans)))
        lattice = Lattice(("A", "B", "C", "OTHER"), np.arange(5.0), begin, end, word, acoustic, language)
        sentences, scores, paths = source.sentences(4), {}, [(0, ())]
        for node, links in paths:
            paths += [(end[link], (*links, link)) for link in np.flatnonzero(begin == node)]
            if node == 4:
                words = tuple(lattice.words[word[link]].lower() for link in links if word[link] != NO_WORD)
                scores[links] = acoustic[list(links)].sum() + sentence_score(sentences, words)
        found = best_sentence(read_grammar(source.write(tmp_path)), lattice, WEIGHTS)
        outcomes.add(found is None)
        assert (-math.inf if found is None else scores[tuple(found)]) == pytest.approx(max(scores.values()))
    assert outcomes == {True, False}


def test_words_that_overlap_or_leave_gaps_equal_brute_force(tmp_path):
    generator = np.random.default_rng(1)
    longest = 0
    for source in random_grammars(30, "any"):
        starts = generator.uniform(0, 0.9, 7)
        ends = np.sort(starts + generator.uniform(0.2, 0.4, 7))
        spotted = [
            WordHypothesis(WORDS[generator.integers(3)], start, end, generator.normal(6))
            for start, end in zip(np.sort(starts), ends, strict=True)
        ]
        sentences, scores = source.sentences(4), {}
        for path in itertools.chain(*(itertools.combinations(range(7), n) for n in range(5))):
            chosen = [spotted[index] for index in path]
            score = sum(h.acoustic for h in chosen) + sentence_score(sentences, tuple(h.word for h in chosen))
            score -= 9 * (chosen[0].start + 1.3 - chosen[-1].end if chosen else 1.3)
            for before, after in itertools.pairwise(chosen):
                gap = after.start - before.end
                fits = abs(gap) <= 0.3 and before.end < (after.start + after.end) / 2
                score -= (9 * gap if gap > 0 else -20 * gap) if fits else math.inf
            scores[path] = score
        grammar = read_grammar(source.write(tmp_path))
        found = best_asynchronous_sentence(grammar, spotted, 1.3, WEIGHTS, gap_cost=9, overlap_cost=20)
        assert (-math.inf if found is None else scores[tuple(found)]) == pytest.approx(max(scores.values()))
        longest = max(longest, 0 if found is None else len(found))
    assert longest >= 3


# Levinson (2005), figure 4.5: each word's distance from the five that were spoken.
DISTANCES = {
    "is": "99184", "fare": "22531", "i": "73232", "want": "29473", "would": "15482", "like": "25265",
    "some": "21983", "information": "77478", "please": "23249", "to": "45817", "make": "63985", "a": "47698",
    "reservation": "36789", "return": "97648", "the": "86523", "morning": "34567", "first": "86875",
    "class": "55439", "seat": "99873", "non-stop": "33458", "flight": "98356", "will": "67765",
    "pay": "44443", "in": "33369", "cash": "54376", "how": "29875", "much": "62849", "need": "76543",
}  # fmt: skip
# The arcs that the back-pointers of its figure 4.7 show, with the states that its text calls accepting.
ARCS = """1 2 i, 1 8 how, 2 3 need, 2 3 want, 2 7 would, 2 22 will, 8 9 much, 7 3 like, 3 4 some, 9 10 is,
3 12 to, 3 15 a, 22 23 pay, 4 5 information, 10 11 the, 12 13 make, 12 19 return, 15 16 first,
15 18 non-stop, 23 24 in, 11 6 fare, 13 14 a, 16 17 class, 19 20 in, 5, 6"""


def test_levinsons_distance_matrix_gives_how_much_is_the_fare(tmp_path):
    grammar = grammar_of(tmp_path, ARCS.replace(",", "\n"), "flights.fst")
    graph = grammar.graph
    distances = np.array([[int(digit) for digit in DISTANCES[word]] for word in graph.words], float).T
    trellis = Trellis(
        graph.source, graph.target, graph.word, -graph.cost.astype(float), -graph.final.astype(float)
    )
    score, arcs = viterbi(trellis, -distances)
    assert (" ".join(graph.words[word] for word in graph.word[arcs]), -score) == ("how much is the fare", 8)

    position, word = (index.ravel() for index in np.indices(distances.shape, np.int32))
    lattice = Lattice(
        graph.words, np.arange(6.0), position, position + 1, word, -distances.ravel(), 0.0 * word
    )
    assert word[best_sentence(grammar, lattice, Weights())].tolist() == graph.word[arcs].tolist()
