"""How often each history occurs in the text that an n-gram model generates.

The chain rule over the lower orders does not tell: Kneser-Ney's count contexts and not occurrences, so they make
common histories seem rare (Chelba and others, 2010). This finds the stationary distribution of the model's
states by the power method, as Roark, Allauzen and Riley do (2013).
"""

import numpy as np

from asrkit.language.ngram.model import ROOT, SENTENCE_END, Ngram, split_span

# Text forgets how it began within a few words. Pruning needs no more than the rough size of each share.
_EXTRA_STEPS = 4


def history_shares(ngram: Ngram) -> np.ndarray:
    """For each node below the top order: the share of the words and sentence ends that follow it."""
    histories, unigrams, suffix = ngram.levels[-1].start, ngram.levels[0], ngram.suffix
    if ngram.order == 1:
        return np.ones(histories)
    is_end = ngram.split(slice(0, histories))[1] == ngram.words.index(SENTENCE_END)
    is_end[ROOT] = False
    backoff = np.exp(ngram.backoff[:histories], dtype=np.float64)
    longer = [
        (block, ngram.split(block)[0].astype(np.int32), np.exp(ngram.lower_log_prob(block), dtype=np.float32))
        for block in split_span(slice(unigrams.stop, len(ngram.key)))
    ]

    def settled(arrived: np.ndarray) -> np.ndarray:
        """A sentence that ends gives way to a new one."""
        arrived[ngram.start] = arrived[is_end].sum()
        arrived[is_end] = 0
        return np.maximum(arrived, 0) / arrived.sum()

    def step(state: np.ndarray) -> np.ndarray:
        """From the probability that each node is the longest history, to that one word later."""
        visits, arrived = state.copy(), np.zeros(histories)
        for level in reversed(ngram.levels[:-1]):
            np.add.at(visits, suffix[level], visits[level] * backoff[level])
        arrived[unigrams] = visits[ROOT] * np.exp(ngram.log_prob[unigrams])
        for block, history, lower in longer:
            nodes, visiting = np.arange(block.start, block.stop), visits[history]
            np.add.at(
                arrived,
                np.where(nodes < histories, nodes, suffix[block]),
                visiting * np.exp(ngram.log_prob[block]),
            )
            # A word that a history lists is not also reached by backing off from it.
            np.subtract.at(arrived, suffix[block], visiting * backoff[history] * lower)
        return settled(arrived)

    share = np.zeros(histories)
    share[ROOT] = 1
    for _ in range(ngram.order + _EXTRA_STEPS):
        share = step(share)
    for level in reversed(ngram.levels[:-1]):
        np.add.at(share, suffix[level], share[level].copy())
    return share
