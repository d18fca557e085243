"""How well an n-gram model predicts a text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from asrkit.language.ngram.model import ROOT, UNKNOWN, Ngram, split_span
from asrkit.language.ngram.vocabulary import END_INDEX, START_INDEX, index_text


@dataclass(frozen=True)
class Perplexity:
    perplexity: float  # over the known words and the sentence ends
    log_prob: float  # of the same; natural
    sentences: int
    words: int
    oov: int  # words outside the model's vocabulary
    oov_rate: float  # percent


def measure_perplexity(ngram: Ngram, sentences: Iterable[Sequence[str]]) -> Perplexity:
    spellings, tokens = index_text(sentences)
    log_probs = text_log_probs(ngram, spellings, tokens)
    known = log_probs[np.isfinite(log_probs)]
    ends = int(np.count_nonzero(tokens == END_INDEX))
    words, oov = len(log_probs) - ends, len(log_probs) - len(known)
    perplexity = float(np.exp(-known.mean()))
    return Perplexity(perplexity, float(known.sum()), ends, words, oov, 100 * oov / max(words, 1))


def text_log_probs(ngram: Ngram, spellings: Sequence[str], tokens: np.ndarray) -> np.ndarray:
    """ln p of each word and sentence end of a text from `index_text`; -inf for words the model lacks."""
    indices = word_indices(ngram, spellings)
    indices[[spelling.lower() == UNKNOWN for spelling in spellings]] = -1
    predicted = np.flatnonzero(tokens != START_INDEX)
    log_probs = np.empty(len(predicted))
    for block in split_span(slice(0, len(predicted))):
        nodes = np.full(block.stop - block.start, ROOT)
        for lag in reversed(range(ngram.order)):
            earlier = tokens[np.maximum(predicted[block] - lag, 0)]
            log_probs[block], nodes = advance_with_oov(ngram, nodes, indices[earlier])
            nodes[earlier == START_INDEX] = ngram.start
    return log_probs


def word_indices(ngram: Ngram, words: Iterable[str]) -> np.ndarray:
    """Each word's index in the model, or -1."""
    return np.array([-1 if index is None else index for index in map(ngram.index, words)])


def advance_with_oov(ngram: Ngram, nodes: np.ndarray, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `Ngram.advance`, but a word of -1 is impossible, and stands in the history as <unk>."""
    unknown, absent = ngram.index(UNKNOWN), words < 0
    log_prob, nodes = ngram.advance(nodes, np.where(absent, unknown or 0, words))
    log_prob[absent] = -np.inf
    if unknown is None:
        nodes[absent] = ROOT
    return log_prob, nodes
