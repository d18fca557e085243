"""Training of the tagger, by cross-entropy on windows of running text."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from asrkit.execution.progress import with_bar
from asrkit.language.written.corpus import WrittenCorpus
from asrkit.language.written.network import WINDOW, Arrays, Tagger, softmax, weight_shapes
from asrkit.language.written.vocabulary import (
    BOUNDARY,
    FIRST_WORD,
    RARE,
    Vocabulary,
    case_counts,
    case_priors,
)
from asrkit.text.spelling import word_key
from asrkit.text.written_words import SENTENCE_ENDS, Case, Mark

log = logging.getLogger(__name__)

_NO_LABEL = -1
_BOUNDARY_SHARE = 0.15  # of sentence ends, which stand for the end of a recording
_MATRIX_RATE, _VECTOR_RATE, _EMBEDDING_RATE = 0.02, 0.005, 0.2
_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.99
_DECAY = 0.02
_MAX_LANES, _MIN_STEPS = 48, 400


@dataclass(frozen=True)
class TaggerOptions:
    dimensions: int
    width: int
    layers: int
    epochs: int
    dropout: float

    @classmethod
    def for_words(cls, words: int) -> "TaggerOptions":
        """Less text gets a smaller network, and more passes."""
        epochs = min(12, max(1, round(3000 / math.sqrt(words))))
        if words < 300_000:
            return cls(32, 32, 1, epochs, 0.3)
        return cls(48, 64, 1, epochs, 0.15) if words < 5_000_000 else cls(64, 80, 2, epochs, 0.0)


class _Examples:
    """The features and labels of each of a corpus's types."""

    def __init__(self, corpus: WrittenCorpus, vocabulary: Vocabulary) -> None:
        words = corpus.types[1:]
        keys, counts = [word_key(word.spelling) for word in words], case_counts(corpus.counts)
        cases = np.array([_NO_LABEL if word.opens else word.case for word in words])
        # A word's own case is left out of its prior, or the prior of a rare word would give the answer away.
        others = np.array([counts[key] for key in keys]) - (cases[:, None] == np.arange(len(Case)))
        self.features = np.insert(vocabulary.features(keys, case_priors(others)), 0, BOUNDARY, axis=0)
        self.marks = np.array([_NO_LABEL, *(word.mark for word in words)])
        if (cases == _NO_LABEL).all():  # text in capitals throughout
            cases[:] = Case.LOWER
        self.cases = np.insert(cases, 0, _NO_LABEL)
        self.tokens = corpus.tokens
        self.row_counts = np.bincount(
            self.features[:, 0], np.bincount(self.tokens, minlength=len(self.marks))
        )

    def batches(self, lanes: int, random: np.random.Generator) -> Iterator[np.ndarray]:
        """(WINDOW, lanes) types, for ever. Each pass has other boundaries, windows and order."""
        ends = np.flatnonzero(np.isin(self.marks, SENTENCE_ENDS)[self.tokens]) + 1
        while True:
            tokens = np.insert(self.tokens, [0, *ends[random.random(len(ends)) < _BOUNDARY_SHARE]], 0)
            starts = random.permutation(np.arange(random.integers(WINDOW), len(tokens) + WINDOW, WINDOW))
            for group in np.resize(starts, (-(-len(starts) // lanes), lanes)):
                yield tokens.take(np.arange(WINDOW)[:, None] + group, mode="wrap")


def train_tagger(corpus: WrittenCorpus, vocabulary: Vocabulary, options: TaggerOptions) -> Tagger:
    random, examples = np.random.default_rng(0), _Examples(corpus, vocabulary)
    windows = options.epochs * -(-len(corpus.tokens) // WINDOW)
    lanes = min(_MAX_LANES, max(2, windows // _MIN_STEPS))
    steps = max(windows // lanes, _MIN_STEPS // 4)
    tagger = _untrained(vocabulary, options, random)
    optimizer, batches, losses = _Optimizer(tagger), examples.batches(lanes, random), []
    for step in with_bar(range(steps), "learning the written form"):
        types = next(batches)
        features = examples.features[types]
        # Rare words stand in for unseen ones now and then.
        words = features[..., 0]
        words[(random.random(words.shape) * (1 + examples.row_counts[words]) < 1) & (types > 0)] = RARE
        vectors = tagger.embeddings[features].sum(axis=2)
        kept = np.ones(1, np.float32)
        if options.dropout:
            kept = (random.random(vectors.shape) >= options.dropout) / np.float32(1 - options.dropout)
        logits, backward = tagger.forward(vectors * kept)
        marks = examples.marks[types]
        marks[:-1][(types[1:] == 0) & ~np.isin(marks[:-1], SENTENCE_ENDS)] = _NO_LABEL  # before a break
        mark_loss, of_marks = _cross_entropy(logits[..., : len(Mark)], marks)
        case_loss, of_cases = _cross_entropy(logits[..., len(Mark) :], examples.cases[types])
        gradients: Arrays = {}
        of_vectors = backward(np.concatenate([of_marks, of_cases], axis=2), gradients) * kept
        optimizer.step(gradients, features, of_vectors, min((step + 1) / 20, 1, 1.5 * (1 - step / steps)))
        losses.append(mark_loss + case_loss)
        if steps > 5 * _MIN_STEPS and (step + 1) % (steps // 10) == 0:
            log.info("  %d%%: %.4f nats a word", round(100 * step / steps), np.mean(losses[-steps // 10 :]))
    return tagger


def _untrained(vocabulary: Vocabulary, options: TaggerOptions, random: np.random.Generator) -> Tagger:
    weights = {
        name: (random.normal(size=shape) * ("bias" not in name) / math.sqrt(shape[-2])).astype(np.float32)
        for name, shape in weight_shapes(options.dimensions, options.width, options.layers).items()
    }
    # From zero, the embedding of a rare word stays small, and so does no harm and compresses well.
    embeddings = np.zeros((FIRST_WORD + vocabulary.embedded, options.dimensions), np.float32)
    embeddings[:FIRST_WORD] = random.normal(0, 0.1, (FIRST_WORD, options.dimensions))
    return Tagger(embeddings, weights)


def _cross_entropy(logits: np.ndarray, labels: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean loss in nats, and the gradient of the summed loss."""
    posteriors, is_label = softmax(logits), labels[..., None] == np.arange(logits.shape[-1])
    loss = -np.log(posteriors[is_label] + 1e-30).sum() / labels.size
    return float(loss), (posteriors - is_label) * (labels != _NO_LABEL)[..., None]


class _Optimizer:
    """Muon (Jordan and others, 2024) for the inner matrices, Adam for the rest, and Adagrad by rows for the
    embeddings, of which a step touches few."""

    def __init__(self, tagger: Tagger) -> None:
        self._tagger, self._steps = tagger, 0
        self._means = {name: np.zeros_like(weight) for name, weight in tagger.weights.items()}
        self._squares = {name: np.zeros_like(weight) for name, weight in tagger.weights.items()}
        self._row_squares = np.full(len(tagger.embeddings), 1e-3, np.float32)

    def step(self, gradients: Arrays, features: np.ndarray, of_vectors: np.ndarray, scale: float) -> None:
        self._steps += 1
        for name, weight in self._tagger.weights.items():
            gradient, mean, squares = gradients[name], self._means[name], self._squares[name]
            mean += (1 - _MOMENTUM) * (gradient - mean)
            if "bias" in name or name == "output":
                squares += (1 - _SQUARES_MOMENTUM) * (gradient**2 - squares)
                spread = np.sqrt(squares / (1 - _SQUARES_MOMENTUM**self._steps)) + 1e-8
                weight -= scale * _VECTOR_RATE * mean / spread
            else:
                weight *= 1 - scale * _MATRIX_RATE * _DECAY
                weight -= scale * _MATRIX_RATE * _orthogonalized(mean + (1 - _MOMENTUM) * (gradient - mean))
        rows, places = np.unique(features.ravel(), return_inverse=True)
        of_vectors = of_vectors.reshape(-1, of_vectors.shape[-1])
        owners = np.arange(len(places)) // features.shape[-1]
        of_rows = csr_array((np.ones(len(places), np.float32), (places, owners))) @ of_vectors
        self._row_squares[rows] += (of_rows**2).mean(axis=1)
        self._tagger.embeddings[rows] -= (
            scale * _EMBEDDING_RATE * of_rows / np.sqrt(self._row_squares[rows, None])
        )


def _orthogonalized(matrices: np.ndarray) -> np.ndarray:
    """Each matrix with its singular values brought near 1, by Muon's Newton-Schulz iteration."""
    if matrices.shape[-2] > matrices.shape[-1]:
        return _orthogonalized(matrices.swapaxes(-1, -2).copy()).swapaxes(-1, -2)
    matrices = matrices / (np.linalg.norm(matrices, axis=(-2, -1), keepdims=True) + 1e-12)
    for _ in range(4):
        gram = matrices @ matrices.swapaxes(-1, -2).copy()
        matrices = 3.4445 * matrices + (2.0315 * (gram @ gram) - 4.775 * gram) @ matrices
    return matrices
