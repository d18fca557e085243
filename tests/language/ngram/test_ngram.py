import functools
import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from naive_ngram import assert_normalized, entries, log_prob, random_sentences, sentence_log_prob
from random_lattices import make_lattice

from asrkit.language.ngram.automaton import BackoffAutomaton
from asrkit.language.ngram.interpolation import fit_weights, interpolate
from asrkit.language.ngram.kneser_ney import train_ngram
from asrkit.language.ngram.marginals import history_shares
from asrkit.language.ngram.model import Ngram, NgramTable
from asrkit.language.ngram.perplexity import measure_perplexity
from asrkit.language.ngram.pruning import entropy_losses, prune_ngram, subtree
from asrkit.language.word_graph import EPSILON
from asrkit.lattice.rescore import rescore

WORDS = ("a", "<s>", "b", "<unk>", "c", "</s>")


def ragged_model(seed):
    """Random n-grams with random weights, many of whose prefixes and suffixes are missing."""
    chance = random.Random(seed)
    order = 1 + seed % 4
    model, tables = {}, []
    for length in range(1, order + 1):
        rows = list(itertools.product(range(len(WORDS)), repeat=length))
        rows = chance.sample(rows, len(rows) if length == 1 else chance.randint(1, len(rows) // 3))
        weights = [(-3 * chance.random(), chance.uniform(-2, 1) * (length < order)) for _ in rows]
        model |= {tuple(WORDS[i] for i in row): pair for row, pair in zip(rows, weights, strict=True)}
        tables.append(NgramTable(np.array(rows), *np.array(weights).T))
    return model, Ngram.from_tables(WORDS, tables)


@pytest.mark.parametrize("seed", range(16))
def test_word_graph_costs_are_exact(seed):
    model, ngram = ragged_model(seed)
    graph = ngram.word_graph()
    assert graph.words == ("a", "b", "c")
    arcs = {
        (s, w): (t, c) for s, w, t, c in zip(graph.source, graph.word, graph.target, graph.cost, strict=True)
    }
    assert len(arcs) == len(graph.source)
    assert (graph.word == EPSILON).sum() == graph.states - 1
    for sentence in (s for length in range(5) for s in itertools.product("abc", repeat=length)):
        state, total = graph.start, 0.0
        for word in map(graph.words.index, sentence):
            while (state, word) not in arcs:
                state, cost = arcs[state, EPSILON]
                total += cost
            state, cost = arcs[state, word]
            total += cost
        assert total + graph.final[state] == pytest.approx(-sentence_log_prob(model, sentence), abs=1e-4)


@pytest.mark.parametrize("seed", range(16))
def test_the_automaton_scores_sentences_exactly(seed):
    model, ngram = ragged_model(seed)
    automaton = BackoffAutomaton.from_ngram(ngram)
    for sentence in (s for length in range(1, 5) for s in itertools.product("abc", repeat=length)):
        links = [(n, n + 1, "abc".index(word), 0, 0) for n, word in enumerate(sentence)]
        rescored = rescore(make_lattice("abc", range(len(links) + 1), links), automaton)
        assert rescored.language.sum() == pytest.approx(sentence_log_prob(model, sentence), abs=1e-4)


def test_word_graph_has_states_only_for_histories_that_go_on():
    # The empty history, <s>, a, b, "<s> a" and "a b"; not z, <unk>, </s> or "b </s>".
    assert train_ngram([["a", "b"]], 3, ["z"]).word_graph().states == 6


@pytest.mark.parametrize("seed", range(4))
def test_perplexity_leaves_out_unknown_words(seed):
    model, ngram = ragged_model(seed)
    sentences = random_sentences(seed, 20, "abcx")
    scores = []
    for sentence in sentences:
        tokens = ("<s>", *(word.replace("x", "<unk>") for word in sentence), "</s>")
        scores += [
            log_prob(model, tokens[:i], word) for i, word in enumerate(tokens) if i and word != "<unk>"
        ]
    found = measure_perplexity(ngram, [[word.upper() for word in sentence] for sentence in sentences])
    assert found.perplexity == pytest.approx(math.exp(-np.mean(scores)), rel=1e-5)
    assert (found.sentences, found.words) == (20, sum(map(len, sentences)))
    assert found.oov == sum(sentence.count("x") for sentence in sentences) > 0


@pytest.mark.parametrize("order", [2, 3, 4])
def test_history_shares_are_those_of_the_markov_chain_over_all_histories(order):
    ngram = train_ngram(random_sentences(1, 60), order, max_ngrams=150)
    model, state = entries(ngram), Counter({("<s>",): 1.0})
    probability = functools.cache(lambda history, word: math.exp(log_prob(model, history, word)))
    for _ in range(40):
        earlier, state = state, Counter()
        for (history, mass), word in itertools.product(earlier.items(), set(ngram.words) - {"<s>"}):
            following = ("<s>",) if word == "</s>" else (*history, word)[1 - order :]
            state[following] += mass * probability(history, word)
    histories = [gram for gram in model if len(gram) < order]
    expected = [sum(mass for full, mass in state.items() if full[-len(gram) :] == gram) for gram in histories]
    assert history_shares(ngram)[1:] == pytest.approx(expected, rel=0.03)


def test_pruning_loss_is_the_relative_entropy():
    ngram = train_ngram(random_sentences(1, 30), 3)
    full = entries(ngram)
    losses = entropy_losses(ngram, np.ones(len(ngram.key)))
    top = range(ngram.levels[2].start, len(ngram.key), 5)
    for node in top:
        smaller = subtree(ngram, np.arange(len(ngram.key)) != node)
        smaller.normalize()
        history, pruned = list(full)[node - 1][:-1], entries(smaller)
        pairs = [(log_prob(full, history, word), log_prob(pruned, history, word)) for word in ngram.words]
        assert losses[node] == pytest.approx(sum(math.exp(p) * (p - q) for p, q in pairs), abs=1e-5)
    assert losses[top].max() > 0.01


@pytest.mark.parametrize("most", [11, 12, 60, 200])
def test_pruning_to_a_size(most):
    sentences = random_sentences(2)
    for pruned in (
        prune_ngram(train_ngram(sentences, 4), None, most),
        train_ngram(sentences, 4, max_ngrams=most),
    ):
        model = entries(pruned)
        assert len(model) == most
        assert all(gram[1:] in model for gram in model if len(gram) > 1)
        assert_normalized(pruned)


def test_a_higher_threshold_leaves_less_and_fits_worse():
    sentences = random_sentences(3)
    ngram = train_ngram(sentences)
    pruned = [prune_ngram(ngram, threshold) for threshold in (0, 1e-3, 1e-2, 1)]
    assert len(ngram) == len(pruned[0]) > len(pruned[1]) > len(pruned[2]) > len(pruned[3]) == len(ngram.words)
    perplexities = [measure_perplexity(model, sentences).perplexity for model in pruned]
    assert perplexities == sorted(set(perplexities))


def test_interpolation_mixes_every_listed_ngram_exactly():
    models = [
        train_ngram(random_sentences(4, 30, "abcd"), 3),
        train_ngram(random_sentences(5, 30, "cdef"), 2),
    ]
    mixed = interpolate(models, [3, 1])
    first, second = map(entries, models)
    assert entries(mixed).keys() == first.keys() | second.keys()
    for (*history, word), (found, _) in entries(mixed).items():
        expected = sum(w * math.exp(log_prob(m, history, word)) for w, m in ((0.75, first), (0.25, second)))
        assert math.exp(found) == pytest.approx(expected, rel=1e-5)
    assert_normalized(mixed)


def test_interpolation_joins_spellings_and_ignores_a_model_without_weight():
    lower, upper, other = train_ngram([["a", "b"]]), train_ngram([["B", "C"]]), train_ngram([["z"]])
    mixed = interpolate([lower, other, upper], [1, 0, 1])
    assert mixed.words[3:] == ("a", "b", "C")
    assert ("b", "C") in entries(mixed)
    assert_normalized(mixed)


def test_fitted_weights_beat_a_grid():
    models = [train_ngram(random_sentences(seed), 2) for seed in (6, 7)]
    text = random_sentences(6, 180)[150:] + random_sentences(7, 160)[150:]
    pairs = [pair for sentence in text for pair in itertools.pairwise(["<s>", *sentence, "</s>"])]
    probability = np.exp([[log_prob(model, (h,), w) for h, w in pairs] for model in map(entries, models)])
    best = max(np.linspace(0, 1, 501), key=lambda share: np.log([share, 1 - share] @ probability).sum())
    assert fit_weights(models, text) == pytest.approx([best, 1 - best], abs=2e-3)
