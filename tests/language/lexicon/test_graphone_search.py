from itertools import product

import numpy as np

from asrkit.language.lexicon.graphone_search import best_graphones
from asrkit.language.ngram.kneser_ney import estimate_ngram
from asrkit.language.ngram.model import MARKERS
from asrkit.language.ngram.vocabulary import END_INDEX, START_INDEX


def test_a_wide_search_ranks_every_path_as_the_ngram_does():
    rng = np.random.default_rng(0)
    rows = [[START_INDEX, *rng.integers(3, 9, rng.integers(1, 6)), END_INDEX] for _ in range(60)]
    ngram = estimate_ngram((*MARKERS, *"abcdef"), np.concatenate(rows).astype(np.int32), 3)

    def log_prob(path):
        node, total = np.array([ngram.start]), 0.0
        for word in (*path[::-1], END_INDEX):
            step, node = ngram.advance(node, np.array([word]))
            total += step[0]
        return total

    candidates = [np.array(graphones) for graphones in ([3, 4, 5], [6, 8], [7], [3, 4, 5])]
    expected = sorted(map(log_prob, product(*candidates)), reverse=True)
    found = best_graphones(ngram, candidates, 100, np.inf)
    np.testing.assert_allclose([*map(log_prob, found)], expected)
    assert len(best_graphones(ngram, candidates, 4, np.inf)) == 4
    assert len(best_graphones(ngram, candidates, 100, 1e-9)) < len(expected)
