"""What the pause after a word says about the punctuation there.

The tagger learns from text alone. Its posteriors are multiplied by the likelihood of the pause's length
given the mark, which takes the words and the pause to be independent once the mark is known.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from asrkit.result import Word
from asrkit.text.written_words import Mark

_EDGES = (0.05, 0.2, 0.4, 0.7)  # seconds
# The rows of a table are for no mark, a comma and the end of a sentence.
_ROWS = {Mark.NONE: 0, Mark.HYPHEN: 0, Mark.COMMA: 1, Mark.STOP: 2, Mark.QUESTION: 2}
SHAPE = (3, len(_EDGES) + 1)
# A guess, for a language without aligned speech, and for the sentence ends that one-sentence recordings lack.
_PRIOR = np.array(
    [[0.90, 0.05, 0.03, 0.015, 0.005], [0.45, 0.15, 0.2, 0.15, 0.05], [0.1, 0.1, 0.2, 0.3, 0.3]]
)
_PRIOR_COUNT = 50
# It is mixed in however much speech there was: people who rush or hesitate are unlike those who read aloud.
_PRIOR_SHARE = 0.6


def pauses_between(words: Sequence[Word]) -> np.ndarray:
    """(words - 1,) seconds."""
    return np.array([following.start - word.end for word, following in pairwise(words)])


def count_pauses(marks: Sequence[Mark], seconds: np.ndarray) -> np.ndarray:
    """A table of SHAPE: how often each kind of mark has a pause of each length."""
    counts = np.zeros(SHAPE)
    np.add.at(counts, (np.array([_ROWS[mark] for mark in marks], int), np.searchsorted(_EDGES, seconds)), 1)
    return counts


def pause_likelihoods(counts: np.ndarray, prior: np.ndarray = _PRIOR) -> np.ndarray:
    """P(length | kind of mark), from `count_pauses`, smoothed towards `prior`."""
    smoothed = counts + _PRIOR_COUNT * prior
    return smoothed / smoothed.sum(axis=1, keepdims=True)


def with_pauses(posteriors: np.ndarray, likelihoods: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The (words, marks) posteriors, given the pause after each word too."""
    mixture = (1 - _PRIOR_SHARE) * likelihoods + _PRIOR_SHARE * _PRIOR
    joint = posteriors * mixture[[_ROWS[mark] for mark in Mark]][:, np.searchsorted(_EDGES, seconds)].T
    return joint / joint.sum(axis=1, keepdims=True)
