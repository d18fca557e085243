"""What the tagger knows of each word: its features, and its spelling where it has unusual capitals."""

import zlib
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from asrkit.text.spelling import word_key
from asrkit.text.written_words import Case, WrittenWord

_CAPITAL_SHARES = (0.0, 0.1, 0.35, 0.65, 0.9, 0.9999)
_CASE_COUNTS = (1, 4)
CASE_PRIORS = 1 + 2 * (len(_CAPITAL_SHARES) + 1) * (len(_CASE_COUNTS) + 1)
_SUFFIX_LETTERS, _SUFFIXES = 3, 2048
_MAX_WORDS, _MAX_EMBEDDED = 150_000, 40_000

# The rows of the embeddings: these two, the case priors, the hashed suffixes, and then the frequent words.
BOUNDARY, RARE = 0, 1
_FIRST_PRIOR = 2
_FIRST_SUFFIX = _FIRST_PRIOR + CASE_PRIORS
FIRST_WORD = _FIRST_SUFFIX + _SUFFIXES


def case_priors(counts: np.ndarray) -> np.ndarray:
    """(words,) classes, from (words, cases) counts within sentences. Class 0 is for a word never seen there.

    A class tells how often the word was seen, what share of the time with a capital, and with which kind.
    """
    total = counts.sum(axis=1)
    share = np.searchsorted(_CAPITAL_SHARES, 1 - counts[:, Case.LOWER] / np.maximum(total, 1))
    classes = share * (len(_CASE_COUNTS) + 1) + np.searchsorted(_CASE_COUNTS, total)
    return np.where(total, 1 + 2 * classes + (counts[:, Case.OTHER] > counts[:, Case.TITLE]), 0)


def case_counts(counts: Mapping[WrittenWord, int]) -> dict[str, list[int]]:
    """For each `word_key`, the times that it has each case where its place does not call for a capital."""
    totals: dict[str, list[int]] = {}
    for word, count in counts.items():
        totals.setdefault(word_key(word.spelling), [0] * len(Case))[word.case] += 0 if word.opens else count
    return totals


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The words that are `embedded`, and then the others, are each sorted by their lower case."""

    spellings: Sequence[str]  # in lower case, unless the word has been seen in `Case.OTHER`
    priors: np.ndarray  # (words,) classes from `case_priors`
    embedded: int  # so many words, the first, have embeddings of their own

    @classmethod
    def count(cls, counts: Mapping[WrittenWord, int]) -> "Vocabulary":
        totals, unusual = Counter[str](), Counter[str]()
        for word, count in counts.items():
            totals[word_key(word.spelling)] += count
            if word.case == Case.OTHER:
                unusual[word.spelling] += count
        spellings = {word_key(spelling): spelling for spelling, _ in reversed(unusual.most_common())}
        keys = [key for key, _ in totals.most_common(_MAX_WORDS)]
        embedded = sum(totals[key] > 1 for key in keys[:_MAX_EMBEDDED])
        keys = sorted(keys[:embedded]) + sorted(keys[embedded:])
        cases = case_counts(counts)
        priors = case_priors(np.array([cases[key] for key in keys]).reshape(-1, len(Case)))
        return cls([spellings.get(key, key) for key in keys], priors, embedded)

    def extended(self, other: "Vocabulary") -> "Vocabulary":
        """With the words of `other` that this one lacks."""
        words = [*zip(self.spellings, self.priors, strict=True)]
        words += (
            word for word in zip(other.spellings, other.priors, strict=True) if word[0].lower() not in self
        )
        words[self.embedded :] = sorted(words[self.embedded :], key=lambda word: word[0].lower())
        spellings, priors = zip(*words, strict=True)
        return Vocabulary(spellings, np.array(priors), self.embedded)

    def _index(self, key: str) -> int:
        """-1 for an unknown word. Bisection spares a short run the time that building a dict would take."""
        for start, end in (0, self.embedded), (self.embedded, len(self.spellings)):
            index = bisect_left(self.spellings, key, start, end, key=str.lower)
            if index < end and self.spellings[index].lower() == key:
                return index
        return -1

    def __contains__(self, key: str) -> bool:
        return self._index(key) >= 0

    def features(self, keys: Iterable[str], priors: np.ndarray | None = None) -> np.ndarray:
        """(words, 3) rows of the embeddings: for the word, its case prior and its suffix.

        `priors` takes the place of the vocabulary's own.
        """
        keys = list(keys)
        indices = np.array(list(map(self._index, keys)), int)
        if priors is None:
            priors = np.where(indices >= 0, self.priors[indices], 0)
        suffixes = np.array([zlib.crc32(key[-_SUFFIX_LETTERS:].encode()) % _SUFFIXES for key in keys], int)
        words = np.where((indices >= 0) & (indices < self.embedded), FIRST_WORD + indices, RARE)
        return np.stack([words, _FIRST_PRIOR + priors, _FIRST_SUFFIX + suffixes], axis=1)

    def unusual_spelling(self, key: str) -> str | None:
        index = self._index(key)
        return self.spellings[index] if index >= 0 and self.spellings[index] != key else None
