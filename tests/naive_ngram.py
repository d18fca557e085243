"""N-gram models as dictionaries, written straight from the definitions, to test the arrays against."""

import math
import random
from collections import Counter, defaultdict

import numpy as np


def random_sentences(seed, count=150, words="abcdefgh"):
    """Sentences from a Markov chain with a few likely steps, so that counts vary as in language."""
    rng = random.Random(seed)
    weights = {word: [rng.random() ** 4 for _ in words] for word in words}
    sentences = []
    for _ in range(count):
        sentence = [rng.choice(words)]
        while rng.random() < 0.8:
            sentence += rng.choices(words, weights[sentence[-1]])
        sentences.append(sentence)
    return sentences


def entries(ngram):
    """{words: (ln p, ln back-off)} of an `Ngram`."""
    return {
        tuple(ngram.words[i] for i in row): (float(log_prob), float(backoff))
        for table in ngram.tables()
        for row, log_prob, backoff in zip(*table, strict=True)
    }


def log_prob(model, history, word):
    if (*history, word) in model:
        return model[(*history, word)][0]
    if not history:
        return -math.inf
    return model.get(tuple(history), (0, 0))[1] + log_prob(model, history[1:], word)


def sentence_log_prob(model, sentence):
    tokens = ("<s>", *sentence, "</s>")
    return sum(log_prob(model, tokens[:i], tokens[i]) for i in range(1, len(tokens)))


def assert_normalized(ngram, tolerance=1e-5):
    model = entries(ngram)
    totals = [sum(math.exp(log_prob(model, h, word)) for word in ngram.words) for h in [(), *model]]
    np.testing.assert_allclose(totals, 1, atol=tolerance)


def kneser_ney(sentences, order, words):
    """p(history, word) by Chen and Goodman's equations, and the orders whose discounts were estimated."""
    seen = Counter()
    for sentence in sentences:
        tokens = ("<s>", *sentence, "</s>")
        seen.update(tokens[i : i + n] for n in range(1, order + 1) for i in range(len(tokens) - n + 1))
    del seen[("<s>",)]
    continuation_counts = Counter(gram[1:] for gram in seen)
    counts = {
        gram: n if len(gram) == order or gram[0] == "<s>" else continuation_counts[gram]
        for gram, n in seen.items()
    }
    discounts, estimated = defaultdict(lambda: [0, 0.5, 1, 1.5]), []
    for length in range(1, order + 1):
        n = Counter(count for gram, count in counts.items() if len(gram) == length)
        if n[1] and n[2] and n[3] and n[4]:
            y = n[1] / (n[1] + 2 * n[2])
            estimates = [1 - 2 * y * n[2] / n[1], 2 - 3 * y * n[3] / n[2], 3 - 4 * y * n[4] / n[3]]
            if min(estimates) > 0:
                discounts[length] = [0, *estimates]
                estimated.append(length)

    def probability(history, word):
        lower = probability(history[1:], word) if history else 1 / len(words)
        following = {w: counts.get((*history, w), 0) for w in words}
        total = sum(following.values())
        if not total:
            return lower
        discounted = {w: discounts[len(history) + 1][min(count, 3)] for w, count in following.items()}
        return (following[word] - discounted[word] + sum(discounted.values()) * lower) / total

    return probability, estimated
