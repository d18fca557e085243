"""G2P decoding: a beam search for the most likely graphone sequences of a word."""

from collections.abc import Sequence

import numpy as np

from asrkit.kernel import as_int, kernel
from asrkit.language.ngram.model import ROOT, SENTENCE_END, Ngram


def best_graphones(
    ngram: Ngram, candidates: Sequence[np.ndarray], max_active: int, beam: float
) -> np.ndarray:
    """(paths, letters) indices into `ngram.words`, best first. The n-gram reads a word from its last letter.

    `candidates` holds each letter's graphones in ascending order. At most `max_active` paths are kept, within a
    `beam` of the best in natural-log probability.
    """
    steps = [*reversed(candidates), np.array([ngram.words.index(SENTENCE_END)])]
    offsets = np.cumsum([0, *map(len, steps)])
    arrays = (ngram.key, ngram.log_prob, ngram.backoff, ngram.suffix)
    return _search(arrays, len(ngram.words), ngram.start, np.concatenate(steps), offsets, max_active, beam)


@kernel
def _search(
    ngram: tuple[np.ndarray, ...],
    vocabulary_size: int,
    start: int,
    candidates: np.ndarray,
    offsets: np.ndarray,
    max_active: int,
    beam: float,
) -> np.ndarray:
    steps = len(offsets) - 1
    # Row s + 1 has the paths after step s, best first: (node, path that it continues, graphone).
    paths, scores = np.empty((steps + 1, max_active, 3), np.int64), np.zeros((steps + 1, max_active))
    log_prob, next_nodes = np.empty(len(candidates)), np.empty(len(candidates), np.int64)
    paths[0, 0, 0], active = start, as_int(1)
    for step in range(steps):
        choices, row, row_scores = (
            candidates[offsets[step] : offsets[step + 1]],
            paths[step + 1],
            scores[step + 1],
        )
        count = as_int(0)
        for path in range(active):
            _advance(ngram, vocabulary_size, paths[step, path, 0], choices, log_prob, next_nodes)
            for choice in range(len(choices)):
                score = scores[step, path] + log_prob[choice]
                if count == max_active and score <= row_scores[max_active - 1]:
                    continue
                count = min(count + 1, max_active)
                rank = count - 1
                while rank and row_scores[rank - 1] < score:
                    row_scores[rank] = row_scores[rank - 1]
                    for column in range(3):
                        row[rank, column] = row[rank - 1, column]
                    rank -= 1
                row_scores[rank], row[rank, 0], row[rank, 1], row[rank, 2] = (
                    score,
                    next_nodes[choice],
                    path,
                    choices[choice],
                )
        active = count
        while step < steps - 1 and row_scores[active - 1] < row_scores[0] - beam:
            active -= 1

    graphones = np.empty((active, steps - 1), np.int64)
    for rank in range(active):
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
    vocabulary_size: int,
    node: int,
    choices: np.ndarray,
    log_prob: np.ndarray,
    next_nodes: np.ndarray,
) -> None:
    """`Ngram.advance` for all `choices` at once. Their keys are adjacent, so each history needs one binary search."""
    key, ngram_log_prob, backoff, suffix = ngram
    next_nodes[: len(choices)] = ROOT
    backoff_total = 0.0
    while True:
        base = node * vocabulary_size
        position = np.searchsorted(key, base + choices[0])
        for choice in range(len(choices)):
            while position < len(key) and key[position] < base + choices[choice]:
                position += 1
            if next_nodes[choice] == ROOT and position < len(key) and key[position] == base + choices[choice]:
                log_prob[choice], next_nodes[choice] = backoff_total + ngram_log_prob[position], position
        if node == ROOT:
            return
        backoff_total += backoff[node]
        node = as_int(suffix[node])
