from itertools import product

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy.special import logsumexp
from scipy.stats import norm

from asrkit.search.trellis import Trellis, forward_backward, pruned_occupancy, viterbi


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
    unpruned = pruned_occupancy(trellis, scores, np.inf)
    assert unpruned[0] == pytest.approx(likelihood)
    np.testing.assert_allclose(unpruned[1], occupancy, atol=1e-6)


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
    likelihood, occupancy = pruned_occupancy(trellis, scores, 20.0)
    assert likelihood == pytest.approx(peer.score(x), abs=1e-3)
    np.testing.assert_allclose(occupancy, peer.predict_proba(x), atol=1e-4)
    np.testing.assert_array_equal(trellis.column[viterbi(trellis, scores)[1]], peer.predict(x))


def test_a_column_out_of_reach_does_not_drown_the_others():
    trellis = Trellis.of_hmm(np.array([1.0, 0]), np.eye(2))
    posteriors = forward_backward(trellis, np.tile([-5000.0, 0], (3, 1)))
    assert posteriors.log_likelihood == pytest.approx(-15000)
    np.testing.assert_allclose(posteriors.occupancy, [[1, 0]] * 3)


def test_pruning_drops_the_paths_that_fall_behind_and_shares_their_weight_among_the_rest():
    trellis = Trellis.of_hmm(np.full(3, 1 / 3), np.eye(3))
    likelihood, occupancy = pruned_occupancy(trellis, np.log([[3, 1, 0.001], [1, 1, 9000]]), beam=5.0)
    assert likelihood == pytest.approx(np.log(4 / 3))
    np.testing.assert_allclose(occupancy, [[0.75, 0.25, 0]] * 2)


def test_where_pruning_leaves_no_path_that_may_end_the_others_still_count():
    trellis = Trellis.of_hmm(np.full(2, 0.5), np.eye(2), final=np.array([0, 1.0]))
    likelihood, occupancy = pruned_occupancy(trellis, np.array([[0, -9.0], [0, 0]]), beam=5.0)
    assert np.isfinite(likelihood)
    np.testing.assert_allclose(occupancy, [[1, 0]] * 2)


def test_a_wide_graph_outgrows_the_room_first_made_for_its_arcs():
    rng = np.random.default_rng(0)
    trellis = Trellis.of_hmm(rng.dirichlet(np.ones(30)), rng.dirichlet(np.ones(30), 30))
    scores = rng.normal(size=(40, 30))
    expected = forward_backward(trellis, scores).occupancy
    np.testing.assert_allclose(pruned_occupancy(trellis, scores, np.inf)[1], expected, atol=1e-5)
