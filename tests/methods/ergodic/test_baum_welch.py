from itertools import permutations

import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM, GaussianHMM
from scipy.signal import lfilter

from asrkit.acoustic.gaussians import Gaussians
from asrkit.execution.workers import local_workers
from asrkit.methods.autoregressive.model import Autoregressive
from asrkit.methods.ergodic.baum_welch import baum_welch
from asrkit.methods.ergodic.initialization import ErgodicOptions, initial_model
from asrkit.methods.ergodic.model import ErgodicHmm
from asrkit.methods.ergodic.sampling import sample
from asrkit.methods.vq.discrete import Discrete

INITIAL, TRANSITIONS = np.array([0.7, 0.3]), np.array([[0.9, 0.1], [0.25, 0.75]])
PREDICTORS = np.array([[[1.2, -0.6], [0.7, -0.1]], [[-0.9, -0.4], [-0.3, 0.3]]])
WEIGHTS = np.array([[0.3, 0.7], [0.5, 0.5]])
SOURCES = {
    "discrete": Discrete(np.array([[[0.6, 0.3, 0.1, 0.0]], [[0.05, 0.1, 0.25, 0.6]]])),
    "gaussians": Gaussians(
        np.array([0, 2, 4]),
        WEIGHTS.ravel(),
        np.array([[-4.0, -3], [-4, 1], [3, 0], [6, 2]]),
        np.array([[1, 0.5], [0.6, 1], [1, 1.5], [0.8, 0.5]]),
    ),
    "autoregressive": Autoregressive(WEIGHTS, PREDICTORS, np.array([[1, 2.0], [0.5, 0.8]]), 200, True),
}
PARAMETERS = {
    "discrete": ["probabilities"],
    "gaussians": ["means", "variances", "weights"],
    "autoregressive": ["predictors", "variances", "weights"],
}


@pytest.fixture(scope="module")
def workers():
    with local_workers(1) as pool:
        yield pool


def sample_sequences(outputs, count, length):
    rng = np.random.default_rng(1)
    return [sample(ErgodicHmm(INITIAL, TRANSITIONS, outputs), length, rng)[0] for _ in range(count)]


def components(outputs):
    """(states, components, parameters), each state's in a fixed order."""
    mixtures = 1 if outputs.kind == "discrete" else 2
    table = np.dstack([getattr(outputs, name).reshape(2, mixtures, -1) for name in PARAMETERS[outputs.kind]])
    return np.array([state[state[:, 1].argsort()] for state in table])


@pytest.mark.parametrize("kind", SOURCES)
def test_a_known_model_is_recovered_from_its_samples(kind, workers):
    sequences = sample_sequences(SOURCES[kind], 8, 1200)
    start = initial_model(ErgodicOptions(kind, 2, 2, samples=200), sequences, 0, workers)
    fitted = baum_welch(start, sequences, workers, 150, 1e-5)
    assert fitted.converged and np.diff(fitted.history).min() > -2e-5
    estimated, expected = components(fitted.model.outputs), components(SOURCES[kind])
    order = min(
        map(list, permutations(range(2))),
        key=lambda permutation: np.abs(estimated[permutation] - expected).sum(),
    )
    np.testing.assert_allclose(estimated[order], expected, atol=0.03, rtol=0.08)
    np.testing.assert_allclose(fitted.model.transitions[np.ix_(order, order)], TRANSITIONS, atol=0.02)


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_no_step_lowers_the_likelihood_of_a_model_too_large_for_its_data(kind, seed, workers):
    sequences = sample_sequences(SOURCES[kind], 3, 25)
    start = initial_model(ErgodicOptions(kind, 4, 3, level=seed != 2), sequences, seed, workers)
    gains = np.diff(baum_welch(start, sequences, workers, 40).history)
    assert gains.min() > -2e-4 and gains.sum() > 0.01


def test_gaussians_equal_hmmlearn(workers):
    rng = np.random.default_rng(0)
    means, variances = rng.normal(0, 1, (3, 4)), rng.uniform(0.5, 2, (3, 4))
    chain = rng.dirichlet(np.ones(3) * 3, 4)
    model = ErgodicHmm(chain[0], chain[1:], Gaussians(np.arange(4), np.ones(3), means, variances))
    sequences = [sample(model, length, rng)[0] * 1.2 + 0.3 for length in (300, 1, 150, 40, 70, 90)]
    peer = GaussianHMM(3, "diag", covars_prior=0, n_iter=5, tol=0, init_params="")
    peer.n_features, peer.startprob_, peer.transmat_ = 4, chain[0], chain[1:]
    peer.means_, peer.covars_ = means, variances
    first, posteriors = sequences[0].astype(float), model.posteriors(sequences[0])
    assert posteriors.log_likelihood == pytest.approx(peer.score(first), abs=1e-4)
    np.testing.assert_allclose(posteriors.occupancy, peer.predict_proba(first), atol=1e-4, rtol=0)
    np.testing.assert_array_equal(model.best_states(sequences[0]), peer.predict(first))

    peer.fit(np.concatenate(sequences, dtype=float), [len(sequence) for sequence in sequences])
    fitted = baum_welch(model, sequences, workers, 5)
    for computed, expected in [
        (fitted.history[:5], np.array(peer.monitor_.history) / 651),
        (fitted.model.initial, peer.startprob_),
        (fitted.model.transitions, peer.transmat_),
        (fitted.model.outputs.means, peer.means_),
        (fitted.model.outputs.variances, np.diagonal(peer.covars_, axis1=1, axis2=2)),
    ]:
        np.testing.assert_allclose(computed, expected, atol=1e-4, rtol=0)


def test_symbols_equal_hmmlearn(workers):
    sequences = sample_sequences(SOURCES["discrete"], 5, 100)
    start = initial_model(ErgodicOptions("discrete", 3), sequences, 0, workers)
    peer = CategoricalHMM(3, n_iter=8, tol=0, init_params="")
    peer.startprob_, peer.transmat_ = start.initial, start.transitions
    peer.emissionprob_ = start.outputs.probabilities[:, 0]
    peer.fit(np.concatenate(sequences), [100] * 5)
    model = baum_welch(start, sequences, workers, 8).model
    np.testing.assert_allclose(model.transitions, peer.transmat_, atol=1e-4, rtol=0)
    np.testing.assert_allclose(model.outputs.probabilities[:, 0], peer.emissionprob_, atol=1e-4, rtol=0)


def test_filters_are_recovered_from_a_waveform_that_asrkit_did_not_make(workers):
    rng, states = np.random.default_rng(0), np.arange(400) // 10 % 2
    frames = [lfilter([1 + s], [1, *-PREDICTORS[s, 0]], rng.normal(size=500))[100:] for s in states]
    autocorrelations = [
        np.array([np.correlate(frame, frame, "full")[399:402] for frame in frames], np.float32)
    ]
    start = initial_model(ErgodicOptions("autoregressive", 2, samples=400), autocorrelations, 0, workers)
    model = baum_welch(start, autocorrelations, workers, 5).model
    order = model.outputs.variances[:, 0].argsort()
    np.testing.assert_allclose(model.outputs.predictors[order, 0], PREDICTORS[:, 0], atol=0.02)
    np.testing.assert_allclose(model.outputs.variances[order, 0], [1, 4], rtol=0.04)
    np.testing.assert_array_equal(model.best_states(autocorrelations[0]), order[states])


def test_stationary_distribution_of_periodic_and_aperiodic_chains():
    model = ErgodicHmm(np.array([1.0, 0]), np.eye(2)[::-1], SOURCES["discrete"])
    np.testing.assert_allclose(model.stationary_distribution(), [0.5, 0.5])
    np.testing.assert_allclose(
        ErgodicHmm(INITIAL, TRANSITIONS, model.outputs).stationary_distribution(), [5 / 7, 2 / 7]
    )
