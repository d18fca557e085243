"""Histograms to networks: ten Bosch's examples come back exactly, and anything else as a valid network."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import nbinom

from asrkit.methods.pade.derivation import derive, divergence
from asrkit.methods.pade.realization import Unrealizable, as_nested, as_parallel, as_series
from asrkit.methods.pade.state_chain import StateChain
from asrkit.methods.pade.state_network import nested, series, state
from asrkit.methods.pade.transfer_function import TransferFunction

K = np.arange(90.0)


def after_a_frame(terms):
    """The paper's durations start at 0, and a phone's at 1."""
    return np.append(0, terms) / terms.sum()


def two_loops(a, b):
    return (a ** (K + 1) - b ** (K + 1)) / (a - b)


@pytest.mark.parametrize(
    ("terms", "form", "states"),
    [
        (0.7**K, "parallel", 1),
        (0.3**K + 0.1 * 0.8**K, "parallel", 2),
        (two_loops(0.4, 0.7), "series", 2),
        (two_loops(-0.3, 0.7), "nested", 2),
        (nested(0.5, series([state(), state(0.4)])).durations(90), "nested", 2),
        (TransferFunction(np.ones(1), np.array([1, -0.3, 0, -0.4])).series(120), "nested", 3),
        (K * 0.6**K, "series", 2),
        (K**2 * 0.6**K, "series", 3),
        (K**3 * 0.6**K, "series", 4),
        (np.array([0.1, 0, 0.6, 0.3]), "parallel", 4),
    ],
)
def test_rational_distributions_come_back_exactly(terms, form, states):
    distribution = after_a_frame(terms)
    derived = derive(distribution * 1e7, states)
    assert (derived.form, derived.network.states) == (form, states)
    assert derived.network.durations(len(terms)) == pytest.approx(distribution, abs=1e-7)
    assert derived.network.transitions.min() >= 0


def test_spare_states_stay_unused():
    network = derive(after_a_frame(two_loops(0.4, 0.7)), 5).network
    assert sorted(np.diag(network.inner)) == pytest.approx([0.4, 0.7])


@pytest.mark.parametrize(
    ("reading", "numerator", "poles", "cause"),
    [
        (as_parallel, [1], [0.4, 0.7], "negative weights"),
        (as_series, [1, -0.9], [0.4, 0.7], "negative weights"),
        (as_series, [1], [0.5 + 0.3j, 0.5 - 0.3j], "complex poles"),
        (as_series, [1], [-0.3, 0.7], "outside"),
        (as_nested, [1], [1.2], "outside"),
        (as_nested, [1], [0.5 + 0.3j, 0.5 - 0.3j], "negative weights"),
    ],
)
def test_realizations_refuse_what_is_no_probability(reading, numerator, poles, cause):
    with pytest.raises(Unrealizable, match=cause):
        reading(TransferFunction(np.array(numerator, float), np.poly(poles)), 1)


def test_a_bell_falls_back_and_beats_the_best_plain_chain():
    counts = np.round(500 * np.exp(-0.5 * ((K - 12) / 3) ** 2)) * (K >= 3)
    derived = derive(counts, 6)
    assert (derived.form, derived.cause) == ("fallback", "complex poles")
    plain = series([state(1 - 3 / np.average(K, weights=counts))] * 3)
    assert divergence(counts, derived.network) < 0.6 * divergence(counts, plain)


def test_refitting_finds_what_a_general_optimiser_finds():
    distribution = np.bincount(2 + np.random.default_rng(0).negative_binomial(3, 0.35, 3000)) / 3000

    def loss(point):
        chain = StateChain(point[:3], np.array([point[3], 1 - point[3]]))
        return divergence(distribution, series(chain.factors()))

    start = np.array([0.7, 0.6, 0.5, 0.5])
    best = minimize(loss, start, bounds=[(0.01, 0.99)] * 4)
    fitted = StateChain(start[:3], np.array([0.5, 0.5])).refitted(distribution)
    assert loss(np.append(fitted.self_loop_probs, fitted.weights[0])) == pytest.approx(best.fun, abs=1e-3)
    assert best.fun < loss(start) - 0.01


def test_divergence_is_in_bits():
    distribution = nbinom.pmf(K - 2, 2, 0.5)
    chain = series([state(0.5)] * 2)
    assert divergence(distribution, chain) == pytest.approx(0, abs=1e-9)
    assert divergence(np.array([0, 0, 7.0]), chain) == pytest.approx(2)


@pytest.mark.parametrize("seed", range(12))
def test_any_histogram_gives_a_valid_network_that_allows_all_of_it(seed):
    rng = np.random.default_rng(seed)
    loops = seed % 3
    counts = np.bincount(rng.integers(2, rng.choice([3, 6, 40, 400]), rng.choice([1, 5, 300])))
    network = derive(counts.astype(float), 3, loops).network
    assert network.states <= 3 and network.transitions.min() >= 0 and network.bypass == 0
    assert network.transitions.sum(axis=1) == pytest.approx(1)
    assert (network.durations(len(counts) - 1)[counts > 0] > 0).all()
    assert np.count_nonzero(np.diag(network.inner)) >= loops
