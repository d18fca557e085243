import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive_ngram import assert_normalized, entries, kneser_ney, log_prob, random_sentences

from asrkit.language.ngram import model as ngram_module
from asrkit.language.ngram.kneser_ney import train_ngram


def test_worked_example():
    # Different words come before a: 1, b: 2, </s>: 1. The discounts 0.5, 1, 0.5 free half of those 4,
    # and that is spread over a, b, </s> and <unk>.
    model = entries(train_ngram([["a", "b"], ["b"]], order=2))
    expected = {
        ("a",): 0.5 / 4 + 0.125,
        ("b",): 1 / 4 + 0.125,
        ("<unk>",): 0.125,
        ("<s>", "a"): 0.5 / 2 + 0.5 * 0.25,
        ("a", "b"): 0.5 / 1 + 0.5 * 0.375,
        ("b", "</s>"): 1 / 2 + 0.5 * 0.25,
    }
    assert {gram: math.exp(model[gram][0]) for gram in expected} == pytest.approx(expected)
    assert math.exp(log_prob(model, ("b",), "a")) == pytest.approx(0.5 * 0.25)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_equals_the_equations(order):
    sentences = random_sentences(order, 150, "abcdefghijklmnopqrstuvwxyz")
    ngram = train_ngram(sentences, order, ["unseen"])
    words = [word for word in ngram.words if word != "<s>"]
    probability, estimated = kneser_ney(sentences, order, words)
    assert order == 1 or estimated, "this text would test only the fallback discounts"
    model = entries(ngram)
    for history in [(), *[gram for gram in model if len(gram) < order][::23]]:
        found = [math.exp(log_prob(model, history, word)) for word in words]
        assert found == pytest.approx([probability(history, word) for word in words], rel=1e-5)


@given(
    st.lists(st.lists(st.sampled_from(["a", "A", "b", "c", "<s>", "</S>", "<UNK>"]), max_size=6), max_size=8),
    st.integers(1, 5),
    st.none() | st.integers(7, 20),
)
def test_every_history_sums_to_one_on_degenerate_text(sentences, order, most):
    assert_normalized(train_ngram(sentences, order, ["z"], max_ngrams=most))


def test_the_size_of_the_blocks_does_not_matter(monkeypatch):
    whole = train_ngram(random_sentences(0), 4, max_ngrams=200)
    monkeypatch.setattr(ngram_module, "_BLOCK", 7)
    pieces = train_ngram(random_sentences(0), 4, max_ngrams=200)
    np.testing.assert_array_equal(pieces.key, whole.key)
    np.testing.assert_allclose(pieces.log_prob + pieces.backoff, whole.log_prob + whole.backoff, atol=1e-5)


def test_spellings_are_merged():
    text = [["The", "The", "the", "PARIS", "Paris", "Paris"], ["it’s", "IT'S", "Cafe\u0301", "café"]]
    ngram = train_ngram(text, vocabulary=["paris", "NATO"])
    assert ngram.words[3:] == ("Paris", "the", "café", "it’s", "NATO")


def test_markers_in_the_text_are_not_words():
    marked = train_ngram([["<s>", "a", "b", "</s>"], ["<S>", "b"]])
    assert entries(marked) == entries(train_ngram([["a", "b"], ["b"]]))


def test_words_outside_the_vocabulary_count_as_unknown():
    text = [["a", "a", "b"], ["a", "c", "c"]]
    expected = entries(train_ngram([["a", "a", "<unk>"], ["a", "c", "c"]]))
    assert entries(train_ngram(text, max_words=2)) == expected
    assert entries(train_ngram(text, vocabulary=["A", "C"], closed=True)) == expected


def test_a_word_that_the_text_lacks_is_as_likely_as_unknown():
    model = entries(train_ngram([["a"]], vocabulary=["z"]))
    assert model[("z",)] == model[("<unk>",)]
