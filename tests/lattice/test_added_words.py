"""Rescoring with words of the user's, against the definition of backing off."""

import math

import numpy as np
import pytest
from naive_ngram import entries, log_prob, random_sentences
from random_lattices import listing, random_lattice

from asrkit.language.ngram.automaton import BackoffAutomaton
from asrkit.language.ngram.kneser_ney import train_ngram
from asrkit.language.ngram.model import Ngram
from asrkit.lattice.rescore import AddedWords, rescore_pruned
from asrkit.lattice.word_lattice import Weights

# "B" is the n-gram's "b", which "new" and "inner" are not. "inner" is inside a phrase.
ADDED = {"B": (-1.0, True), "new": (-3.0, True), "inner": (-0.5, False)}


def trigram(has_unknown):
    """The n-grams of the word c become those of <unk>, or else there is no <unk>."""
    trained = train_ngram(random_sentences(0, 30, "abc"), 3)
    names = {"<unk>": "unused", "c": "<unk>" if has_unknown else "c"}
    return Ngram(
        tuple(names.get(w, w) for w in trained.words), trained.key, trained.log_prob, trained.backoff
    )


def expected_log_prob(model, sentence):
    history, total = ("<s>",), 0.0
    for word in (*sentence, "</s>"):
        if word not in ADDED:
            total += log_prob(model, history, word)
        elif ADDED[word][1] and ("<unk>",) in model:
            total += ADDED[word][0] + log_prob(model, history, "<unk>") - log_prob(model, (), "<unk>")
        else:
            backoff = sum(model.get(history[first:], (0, 0))[1] for first in range(len(history)))
            total += ADDED[word][0] + ADDED[word][1] * backoff
        history = (*history, word.lower() if (word.lower(),) in model else "<unk>")[-2:]
    return total


@pytest.mark.parametrize("has_unknown", [True, False])
def test_added_words_take_the_contexts_of_the_unknown_word(has_unknown):
    ngram = trigram(has_unknown)
    automaton, model = BackoffAutomaton.from_ngram(ngram), entries(ngram)
    added = AddedWords(2, *map(np.array, zip(*ADDED.values(), strict=True)))
    for seed in range(30):
        lattice = random_lattice(seed, ("a", "b", *ADDED))
        paths, scores = listing(rescore_pruned(lattice, automaton, Weights(1.0), math.inf, added))
        assert paths == listing(lattice)[0]
        expected = [expected_log_prob(model, [word for word, _ in path]) for path in paths]
        assert scores[:, 1] == pytest.approx(expected, abs=1e-4)
