"""The likeliest graphones for a row of letters: a beam search through their n-gram."""

from collections.abc import Sequence

import numpy as np

from asrkit.kernel import as_int, kernel
from asrkit.language.ngram.model import ROOT, SENTENCE_END, Ngram


def best_graphones(ngram: Ngram, readings: Sequence[np.ndarray], width: int, beam: float) -> np.ndarray:
    """(paths, letters) indices into `ngram.words`, best first. The n-gram reads a word from its last letter.

    `readings` are each letter's graphones, rising. At most `width` paths within `beam` nats are followed.
    """
    steps = [*reversed(readings), np.array([ngram.words.index(SENTENCE_END)])]
    offsets = np.cumsum([0, *map(len, steps)])
    arrays = (ngram.key, ngram.log_prob, ngram.backoff, ngram.suffix)
    return _search(arrays, len(ngram.words), ngram.start, np.concatenate(steps), offsets, width, beam)


@kernel
def _search(
    ngram: tuple[np.ndarray, ...],
    vocabulary: int,
    start: int,
    readings: np.ndarray,
    offsets: np.ndarray,
    width: int,
    beam: float,
) -> np.ndarray:
    steps = len(offsets) - 1
    # Row s + 1 has the paths after step s, best first: (node, path that it continues, graphone).
    paths, scores = np.empty((steps + 1, width, 3), np.int64), np.zeros((steps + 1, width))
    log_prob, reached = np.empty(len(readings)), np.empty(len(readings), np.int64)
    paths[0, 0, 0], live = start, as_int(1)
    for step in range(steps):
        choices, row, own = readings[offsets[step] : offsets[step + 1]], paths[step + 1], scores[step + 1]
        count = as_int(0)
        for path in range(live):
            _advance(ngram, vocabulary, paths[step, path, 0], choices, log_prob, reached)
            for choice in range(len(choices)):
                score = scores[step, path] + log_prob[choice]
                if count == width and score <= own[width - 1]:
                    continue
                count = min(count + 1, width)
                rank = count - 1
                while rank and own[rank - 1] < score:
                    own[rank] = own[rank - 1]
                    for column in range(3):
                        row[rank, column] = row[rank - 1, column]
                    rank -= 1
                own[rank], row[rank, 0], row[rank, 1], row[rank, 2] = (
                    score,
                    reached[choice],
                    path,
                    choices[choice],
                )
        live = count
        while step < steps - 1 and own[live - 1] < own[0] - beam:
            live -= 1

    graphones = np.empty((live, steps - 1), np.int64)
    for rank in range(live):
        path = paths[steps, rank, 1]
        for letter in range(steps - 1):
            graphones[rank, letter], path = (
                paths[steps - 1 - letter, path, 2],
                paths[steps - 1 - letter, path, 1],
            )
    return graphones


@kernel
def _advance(
    ngram: tuple[np.ndarray, ...],
    vocabulary: int,
    node: int,
    choices: np.ndarray,
    log_prob: np.ndarray,
    reached: np.ndarray,
) -> None:
    """`Ngram.advance` for all `choices` at once. They are neighbours, so one search a history finds them."""
    key, stored, backoff, suffix = ngram
    reached[: len(choices)] = ROOT
    backed_off = 0.0
    while True:
        base = node * vocabulary
        found = np.searchsorted(key, base + choices[0])
        for choice in range(len(choices)):
            while found < len(key) and key[found] < base + choices[choice]:
                found += 1
            if reached[choice] == ROOT and found < len(key) and key[found] == base + choices[choice]:
                log_prob[choice], reached[choice] = backed_off + stored[found], found
        if node == ROOT:
            return
        backed_off += backoff[node]
        node = as_int(suffix[node])
