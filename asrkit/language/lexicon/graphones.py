"""Aligning letters with phones by expectation-maximisation (after Bisani and Ney, 2008).

A graphone here is one letter with the phones that it is pronounced as: none, one or a few. Groups such as
"sh" and "ough" are left to the n-gram over the graphones.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from asrkit.language.lexicon.lexicon import Pronunciation

Graphone = tuple[str, Pronunciation]
Entry = tuple[Sequence[str], Sequence[str]]  # letters, phones
# Entries with equal numbers of letters and of phones. Item n is (letters, phones + 1 - n, words): the
# graphone of that letter with the n phones from that position on.
_Batch = list[np.ndarray]

_EM_ITERATIONS = 6
_MAX_LETTERS = 60
_MAX_PHONES_PER_LETTER = 8
# The rest are abbreviations, such as "w" or "mr", which teach nothing about spelling.
_FRACTION_TO_ALIGN = 0.95
# The initial weight of a graphone is multiplied by this for each phone more or fewer than one.
_INITIAL_LENGTH_PENALTY = 0.1


def align_graphones(entries: Sequence[Entry]) -> tuple[list[Graphone], list[np.ndarray]]:
    """Cut each entry into graphones; those with too many phones for their letters are left out.

    Returns the graphones in use, sorted, and (words, letters) arrays of indices into them.
    """
    entries = [entry for entry in entries if 0 < len(entry[0]) <= _MAX_LETTERS]
    phones_per_letter = sorted(math.ceil(len(phones) / len(letters)) for letters, phones in entries) or [0]
    max_phones = min(
        max(phones_per_letter[int(_FRACTION_TO_ALIGN * len(phones_per_letter))], 2), _MAX_PHONES_PER_LETTER
    )
    entries = [(letters, phones) for letters, phones in entries if len(phones) <= max_phones * len(letters)]
    if not entries:
        return [], []
    graphones, batches = _candidates(entries, max_phones)
    weight = _INITIAL_LENGTH_PENALTY ** np.abs(np.array([len(phones) for _, phones in graphones]) - 1.0)
    letter = np.unique([letter for letter, _ in graphones], return_inverse=True)[1]
    for _ in range(_EM_ITERATIONS):
        counts = _expected_counts(batches, weight) + 1e-9
        weight = counts / np.bincount(letter, counts)[letter]
    # Sums of whole numbers are exact, so ties, as in "ll", always fall the same way.
    score = np.rint(np.log(weight) * 1024)
    paths = [_best_paths(batch, score) for batch in batches]
    used = sorted(np.unique(np.concatenate(paths, axis=None)).tolist(), key=graphones.__getitem__)
    rank = np.zeros(len(graphones), np.int32)
    rank[used] = np.arange(len(used))
    return [graphones[i] for i in used], [rank[path] for path in paths]


def _candidates(entries: Sequence[Entry], max_phones: int) -> tuple[list[Graphone], list[_Batch]]:
    """Number every pairing of a letter with a run of up to `max_phones` phones of the same entry."""
    alphabet: dict[str, int] = defaultdict(count().__next__)
    runs: dict[Pronunciation, int] = defaultdict(count().__next__)
    shapes = defaultdict(list)
    for letters, phones in entries:
        shapes[len(letters), len(phones)].append((letters, tuple(phones)))
    numbered = []
    for (_, length), group in shapes.items():
        letter_ids = np.array([[alphabet[letter] for letter in letters] for letters, _ in group]).T
        run_ids = [
            np.array([[runs[phones[i : i + n]] for _, phones in group] for i in range(length + 1 - n)])
            for n in range(min(max_phones, length) + 1)
        ]
        numbered.append((letter_ids, run_ids))
    numbers: dict[int, int] = defaultdict(count().__next__)

    def numbers_of(pairs: np.ndarray) -> np.ndarray:
        distinct, inverse = np.unique(pairs, return_inverse=True)
        return np.array([numbers[pair] for pair in distinct.tolist()], np.int32)[inverse].reshape(pairs.shape)

    batches = [
        [numbers_of(letter_ids[:, None] * len(runs) + run) for run in run_ids]
        for letter_ids, run_ids in numbered
    ]
    letter_of, run_of = list(alphabet), list(runs)
    return [(letter_of[pair // len(runs)], run_of[pair % len(runs)]) for pair in numbers], batches


def _expected_counts(batches: Sequence[_Batch], weight: np.ndarray) -> np.ndarray:
    """The E-step: each graphone's expected count over all alignments, by the forward-backward algorithm."""
    counts = np.zeros(len(weight))
    for batch in batches:
        letters, ends, words = batch[0].shape
        weights = [weight[graphones] for graphones in batch]
        forward, backward = np.zeros((2, letters + 1, ends, words))
        forward[0, 0] = 1
        for i in range(letters):
            for n, step in enumerate(weights):
                forward[i + 1, n:] += forward[i, : ends - n] * step[i]
        backward[-1, -1] = 1 / np.maximum(forward[-1, -1], 1e-300)
        for i in reversed(range(letters)):
            for n, step in enumerate(weights):
                backward[i, : ends - n] += backward[i + 1, n:] * step[i]
        for n, (graphones, step) in enumerate(zip(batch, weights, strict=True)):
            posterior = forward[:-1, : ends - n] * step * backward[1:, n:]
            np.add.at(counts, graphones.ravel(), posterior.ravel())
    return counts


def _best_paths(batch: _Batch, score: np.ndarray) -> np.ndarray:
    """(words, letters): the graphones of each entry's Viterbi alignment."""
    letters, ends, words = batch[0].shape
    best = np.full((ends, words), -np.inf)
    best[0] = 0
    backpointers = np.empty((letters, ends, words), np.int8)
    for i in range(letters):
        options = np.full((len(batch), ends, words), -np.inf)
        for n, graphones in enumerate(batch):
            options[n, n:] = best[: ends - n] + score[graphones[i]]
        best, backpointers[i] = options.max(axis=0), options.argmax(axis=0)
    paths = np.empty((words, letters), np.int32)
    position, all_words = np.full(words, ends - 1), np.arange(words)
    for i in reversed(range(letters)):
        length = backpointers[i, position, all_words]
        position -= length
        for n, graphones in enumerate(batch):
            selected = all_words[length == n]
            paths[selected, i] = graphones[i, position[selected], selected]
    return paths
