import numpy as np
import pytest
from scipy.linalg import eigh

from asrkit.acoustic.gaussians import Gaussians
from asrkit.acoustic.hmms import WORD_POSITIONS
from asrkit.acoustic.occupancy import Occupancy
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.search.alignment import Alignment
from asrkit.training.gmm.lda_mllt import LdaStatistics, MlltStatistics
from asrkit.training.gmm.mixtures import (
    VARIANCE_FLOOR,
    MixtureStatistics,
    map_update,
    reestimate,
    single_gaussians,
)
from asrkit.training.gmm.tree import ContextStatistics, TreeBuilder


def statistics(model, x, states):
    return MixtureStatistics.of(model, x.astype(np.float32), Occupancy.of_labels(states))


def test_every_em_step_raises_the_likelihood_and_the_mixture_is_recovered():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.normal([-3, 1], [1, 0.5], (3000, 2)), rng.normal([2, -2], [0.7, 1.5], (1000, 2))])
    states, model = np.zeros(len(x)), single_gaussians(1, 2)
    model = reestimate(model, statistics(model, x, states), size=2, smoothing=0)
    likelihoods = []
    for _ in range(60):
        likelihoods.append((accumulated := statistics(model, x, states)).log_likelihood)
        model = reestimate(model, accumulated, smoothing=0)
    assert np.diff(likelihoods).min() > -1e-2
    order = np.argsort(model.means[:, 0])
    np.testing.assert_allclose(model.weights[order], [0.75, 0.25], atol=0.02)
    np.testing.assert_allclose(model.means[order], [[-3, 1], [2, -2]], atol=0.12)
    np.testing.assert_allclose(np.sqrt(model.variances[order]), [[1, 0.5], [0.7, 1.5]], atol=0.08)


def test_unvisited_states_and_constant_frames_stay_valid():
    x = np.concatenate([np.random.default_rng(0).normal(5, 2, (500, 2)), np.ones((500, 2))])
    model = single_gaussians(3, 2)
    for _ in range(4):
        model = reestimate(model, statistics(model, x, np.repeat([0, 1], 500)), size=12)
    assert (model.variances >= 0.999 * VARIANCE_FLOOR * x.var(axis=0)).all()
    np.testing.assert_allclose(model.means[-1], x.mean(axis=0), rtol=1e-4)
    np.testing.assert_allclose(np.add.reduceat(model.weights, model.offsets[:-1]), 1)
    assert np.isfinite(model.scores(x.astype(np.float32))).all()


def test_map_weighs_the_old_mean_as_so_many_frames():
    prior = single_gaussians(2, 1)
    adapted = map_update(prior, statistics(prior, np.full((30, 1), 4.0), np.zeros(30)), prior_frames=10)
    np.testing.assert_allclose(adapted.means, [[3], [0]])


def test_transitions_keep_their_shape_whatever_the_counts():
    before = Topologies.of([Topology.left_to_right(3), Topology.silence()])
    counts = np.zeros(before.transitions.shape)
    counts[0, 0, :3], counts[0, 1, 1] = (75, 25, 40), 1000
    after = before.reestimated(counts * (before.transitions > 0))
    np.testing.assert_array_equal(after.transitions > 0, before.transitions > 0)
    np.testing.assert_allclose(after[0].transitions[0, :2], [0.75, 0.25])
    np.testing.assert_allclose(after[0].transitions.sum(axis=1), 1)
    np.testing.assert_array_equal(after[1].transitions, before[1].transitions)


def test_lda_equals_the_generalised_eigenvectors():
    rng = np.random.default_rng(1)
    classes = rng.integers(6, size=3000)
    x = ((rng.normal(size=(6, 4))[classes] + rng.normal(size=(3000, 4))) @ rng.normal(size=(4, 4))).astype(
        np.float32
    )
    centres = np.array([x[classes == label].mean(axis=0) for label in range(6)])[classes]
    expected = eigh(np.cov(centres.T, bias=True), np.cov((x - centres).T, bias=True))[1][:, :-3:-1].T
    halves = (LdaStatistics.of(x[half::2], Occupancy.of_labels(classes[half::2]), 6) for half in (0, 1))
    found = (next(halves) + next(halves)).projection(2)
    np.testing.assert_allclose(found * np.sign(found[:, :1] * expected[:, :1]), expected, atol=2e-3)


def test_mllt_finds_the_axes_that_the_classes_share():
    rng = np.random.default_rng(2)
    classes, mixing = rng.integers(8, size=8000), np.eye(3) + rng.normal(0, 0.3, (3, 3))
    x = rng.normal(0, rng.uniform(0.3, 3, (8, 3))[classes]) @ mixing.T
    total = np.eye(3)
    for _ in range(25):
        y = (x @ total.T).astype(np.float32)
        variances = np.array([y[classes == label].var(axis=0) for label in range(8)])
        model = Gaussians(np.arange(9), np.ones(8), np.zeros((8, 3)), variances)
        total = MlltStatistics.of(model, y, Occupancy.of_labels(classes)).rotation() @ total
    unmixed = np.abs(total @ mixing)
    np.testing.assert_allclose(
        np.sort(unmixed / unmixed.max(axis=1, keepdims=True)), [[0, 0, 1]] * 3, atol=0.06
    )


@pytest.mark.parametrize("side", [0, 2])
def test_the_tree_finds_the_one_context_that_matters(side):
    """Phone 1 sounds different beside 2 or 3, which sound alike; 4 and 5 are another such pair."""
    rng = np.random.default_rng(3)
    names, sounds = ["<sil>", "a", "m", "n", "s", "z"], np.array([-20, -10, 5, 5.5, 15, 15.5])
    phones = rng.integers(1, 6, 6000)
    alignment = Alignment.of_phones(WORD_POSITIONS * phones, np.ones(6000, int), np.zeros(6000, int))
    in_context = (phones == 1) & np.isin(alignment.contexts[:, side], [2, 3])
    x = rng.normal(sounds[phones] + 4 * in_context, 1)[:, None].astype(np.float32)
    topologies = Topologies.of([Topology.left_to_right(1)] * 6)
    builder = TreeBuilder(ContextStatistics.of(x, alignment, topologies), topologies)
    hmms = builder.hmms(names, builder.grow(7))
    states = alignment.tied_states(hmms)
    assert len(set(states[in_context])) == len(set(states[(phones == 1) & ~in_context])) == 1
    assert states[in_context][0] not in states[~in_context]
    np.testing.assert_array_equal(hmms.state_phone_and_pdf_class[states, 0], phones)
