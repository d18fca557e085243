from itertools import product

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy.special import logsumexp
from scipy.stats import norm

from asrkit.search.trellis import Trellis, forward_backward, viterbi


def random_trellis(rng, states=3, arcs=6, columns=3):
    source = np.sort(np.append(0, rng.integers(states, size=arcs - 1)))
    indices = (
        column.astype(np.int32)
        for column in (source, rng.integers(states, size=arcs), rng.integers(columns, size=arcs))
    )
    return Trellis(
        *indices, rng.normal(size=arcs), np.where(rng.random(states) < 0.7, rng.normal(size=states), -np.inf)
    )


def all_paths(trellis, scores):
    for path in map(list, product(range(len(trellis.source)), repeat=len(scores))):
        if (trellis.source[path] == np.append(0, trellis.target[path[:-1]])).all():
            emitted = scores[np.arange(len(path)), trellis.column[path]].sum()
            total = emitted + trellis.weight[path].sum() + trellis.final[trellis.target[path[-1]]]
            if total > -np.inf:
                yield path, total


@pytest.mark.parametrize("seed", range(25))
def test_recursions_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    trellis, scores = random_trellis(rng), rng.normal(-50, 3, (4, 3))
    paths = list(all_paths(trellis, scores))
    best, path = viterbi(trellis, scores)
    posteriors = forward_backward(trellis, scores)
    if not paths:
        assert (best, len(path), posteriors.log_likelihood) == (-np.inf, 0, -np.inf)
        return
    assert best == pytest.approx(max(total for _, total in paths))
    assert best == pytest.approx(next(total for arcs, total in paths if arcs == path.tolist()))
    likelihood = logsumexp([total for _, total in paths])
    occupancy, counts = np.zeros(scores.shape), np.zeros(len(trellis.source))
    for arcs, total in paths:
        occupancy[np.arange(len(arcs)), trellis.column[arcs]] += np.exp(total - likelihood)
        np.add.at(counts, arcs, np.exp(total - likelihood))
    assert posteriors.log_likelihood == pytest.approx(likelihood)
    np.testing.assert_allclose(posteriors.occupancy, occupancy, atol=1e-10)
    np.testing.assert_allclose(posteriors.arc_counts, counts, atol=1e-10)


def test_a_long_sequence_agrees_with_hmmlearn():
    rng = np.random.default_rng(0)
    peer = GaussianHMM(4, "diag")
    peer.startprob_, peer.transmat_ = rng.dirichlet(np.ones(4)), rng.dirichlet(np.ones(4), 4)
    peer.n_features, peer.means_, peer.covars_ = 1, rng.normal(0, 2, (4, 1)), np.ones((4, 1))
    x, _ = peer.sample(3000, random_state=1)
    trellis, scores = Trellis.of_hmm(peer.startprob_, peer.transmat_), norm.logpdf(x, peer.means_.T)
    posteriors = forward_backward(trellis, scores)
    assert posteriors.log_likelihood == pytest.approx(peer.score(x), abs=1e-6)
    np.testing.assert_allclose(posteriors.occupancy, peer.predict_proba(x), atol=1e-8)
    np.testing.assert_array_equal(trellis.column[viterbi(trellis, scores)[1]], peer.predict(x))


def test_a_column_out_of_reach_does_not_drown_the_others():
    trellis = Trellis.of_hmm(np.array([1.0, 0]), np.eye(2))
    posteriors = forward_backward(trellis, np.tile([-5000.0, 0], (3, 1)))
    assert posteriors.log_likelihood == pytest.approx(-15000)
    np.testing.assert_allclose(posteriors.occupancy, [[1, 0]] * 3)
