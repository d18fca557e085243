import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from asrkit.scoring.comparison import align_words
from asrkit.scoring.confidence import roc_area
from asrkit.scoring.significance import error_interval, paired_test


def system(words, errors):
    return [
        align_words("u", ["a"] * n, ["a"] * (n - deleted)) for n, deleted in zip(words, errors, strict=True)
    ]


def test_intervals_agree_with_scipys_bootstrap():
    rng = np.random.default_rng(1)
    words = rng.integers(1, 20, 150)
    first = rng.binomial(words, rng.beta(1, 4, 150))
    second = rng.binomial(first, 0.8)

    def interval(errors):
        def rate(errors, words, axis):
            return 100 * errors.sum(axis) / words.sum(axis)

        found = stats.bootstrap((errors, words), rate, paired=True, method="percentile", random_state=rng)
        return pytest.approx(list(found.confidence_interval), rel=0.02)

    assert error_interval(system(words, first)) == interval(first)
    assert paired_test(system(words, first), system(words, second))["interval"] == interval(first - second)


def test_p_agrees_with_trying_every_swap():
    first, second = np.array([[3, 1, 0, 2, 4, 1, 0, 2, 2, 3], [1, 1, 1, 0, 2, 2, 0, 1, 0, 3]])
    swaps = np.array(list(itertools.product([1, -1], repeat=10)))
    exact = np.mean(np.abs(swaps @ (first - second)) >= abs(sum(first - second)))
    found = paired_test(system([5] * 10, first), system([5] * 10, second))
    assert found["p"] == pytest.approx(exact, abs=0.01)
    assert (found["difference"], found["better"], found["worse"]) == (14, 2, 5)
    assert paired_test(system([5] * 10, first), system([5] * 10, first))["p"] == 1


@given(st.lists(st.tuples(st.sampled_from([0, 0.2, 0.5, 1]), st.booleans())))
def test_roc_area_is_the_share_of_pairs_in_the_right_order(labelled):
    pairs = [
        (a > b) + (a == b) / 2 for a, correct in labelled for b, other in labelled if correct and not other
    ]
    assert roc_area(labelled) == (pytest.approx(np.mean(pairs)) if pairs else None)
