"""Bootstrap confidence intervals and a paired significance test for WER. The sampling unit is the utterance."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from asrkit.scoring.comparison import ScoredUtterance, percent

RESAMPLES = 10_000
_BATCH = 500


def error_interval(utterances: Sequence[ScoredUtterance]) -> list[float]:
    """The 95% percentile-bootstrap interval of the word error, in percent.

    After Bisani and Ney, "Bootstrap estimates for confidence intervals in ASR performance evaluation" (2004).
    """
    errors, words = _resampled_sums([(len(utterance.edits), utterance.words) for utterance in utterances])
    return _central_95(_rates(errors, words))


def paired_test(first: Sequence[ScoredUtterance], second: Sequence[ScoredUtterance]) -> dict[str, object]:
    """Compare two systems on the same utterances. A negative `difference` (points of WER) favours the first.

    `interval` is the 95% bootstrap interval of the difference. `p` is that of a two-sided randomisation test:
    how often swapping the systems' outputs at random, utterance by utterance, gives a difference as large.
    """
    rows = [(len(a.edits), a.words, len(b.edits), b.words) for a, b in zip(first, second, strict=True)]
    sums, resampled = np.sum(rows, axis=0).tolist(), _resampled_sums(rows)
    differences = [row[0] - row[2] for row in rows]
    return {
        "wer": percent(*sums[2:]),
        "difference": percent(*sums[:2]) - percent(*sums[2:]),
        "interval": _central_95(_rates(*resampled[:2]) - _rates(*resampled[2:])),
        "p": _randomisation_p(differences),
        "better": sum(difference < 0 for difference in differences),
        "worse": sum(difference > 0 for difference in differences),
    }


def _resampled_sums(rows: Sequence[tuple[int, ...]]) -> np.ndarray:
    """(columns, RESAMPLES) sums over rows drawn with replacement.

    Drawing a count for each distinct row is the same as drawing rows, and no slower for many of them.
    """
    distinct, counts = zip(*sorted(Counter(rows).items()), strict=True)
    table, probabilities = np.array(distinct), np.array(counts) / len(rows)
    rng = np.random.default_rng(0)
    return np.vstack(
        [rng.multinomial(len(rows), probabilities, _BATCH) @ table for _ in range(RESAMPLES // _BATCH)]
    ).T


def _randomisation_p(differences: Sequence[int]) -> float:
    rng = np.random.default_rng(0)
    swapped = np.zeros(RESAMPLES, np.int64)
    for size, count in sorted(Counter(map(abs, differences)).items()):
        swapped += size * (2 * rng.binomial(count, 0.5, RESAMPLES) - count)
    # The observed assignment is one of those possible, so p is never 0.
    return (int(np.count_nonzero(np.abs(swapped) >= abs(sum(differences)))) + 1) / (RESAMPLES + 1)


def _rates(errors: np.ndarray, words: np.ndarray) -> np.ndarray:
    return 100 * errors / np.maximum(words, 1)


def _central_95(samples: np.ndarray) -> list[float]:
    return np.percentile(samples, [2.5, 97.5]).tolist()
