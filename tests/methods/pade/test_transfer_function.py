"""Networks to transfer functions: ten Bosch's examples, and every path of small random networks."""

from itertools import pairwise, product

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from asrkit.acoustic.topology import OUTSIDE, Topology
from asrkit.methods.pade.state_network import StateNetwork, ladder, nested, parallel, series, state
from asrkit.methods.pade.transfer_function import TransferFunction

X = np.linspace(-1, 1, 15)
NOTHING = series([])


def values(network):
    function = TransferFunction.of(network)
    return polyval(X, function.numerator) / polyval(X, function.denominator)


def loop(self_loop_prob):
    """The paper's self-loop, in which only going round takes time."""
    return nested(self_loop_prob, state())


def random_network(seed, states=3):
    return StateNetwork(np.random.default_rng(seed).dirichlet(np.ones(states + 1), states + 1))


@pytest.mark.parametrize(
    "network",
    [*map(random_network, range(3)), StateNetwork(Topology.left_to_right(3, skip=0.2).transitions)],
)
def test_durations_are_sums_over_all_paths(network):
    expected = [
        sum(
            np.prod([network.transitions[move] for move in pairwise([OUTSIDE, *path, OUTSIDE])])
            for path in product(range(network.states), repeat=frames)
        )
        for frames in range(7)
    ]
    assert network.durations(6) == pytest.approx(expected)
    assert TransferFunction.of(network).series(7) == pytest.approx(expected)


def test_moments_are_those_of_the_distribution():
    network = StateNetwork(Topology.silence().transitions)
    probabilities = network.likely_durations(1e-12)
    frames = np.arange(len(probabilities))
    mean = probabilities @ frames
    assert network.moments() == pytest.approx((mean, np.sqrt(probabilities @ (frames - mean) ** 2)))


@pytest.mark.parametrize("seed", range(3))
def test_the_three_correspondences(seed):
    first, second = random_network(seed), random_network(seed + 10, 2)
    assert values(series([first, second])) == pytest.approx(values(first) * values(second))
    assert values(parallel([0.3, 0.7], [first, second])) == pytest.approx(
        0.3 * values(first) + 0.7 * values(second)
    )
    assert values(nested(0.4, first)) == pytest.approx(0.6 / (1 - 0.4 * values(first)))


def test_the_networks_of_figure_5():
    a, b, p, q = 0.5, 0.2, 0.3, 0.6
    assert loop(a).durations(9) == pytest.approx((1 - a) * a ** np.arange(10))
    # The paper nests aX + bX^2 as it stands; its relation 3 needs it scaled to 1 and entered with a + b.
    inside = parallel([a / (a + b), b / (a + b)], [state(), series([state(), state()])])
    assert values(nested(a + b, inside)) == pytest.approx((1 - a - b) / (1 - a * X - b * X**2))
    assert values(nested(p, series([state(), state(q)]))) == pytest.approx(
        (1 - p) * (1 - q * X) / (1 - q * X - p * (1 - q) * X**2)
    )
    assert values(series([loop(p), loop(q)])) == pytest.approx((1 - p) / (1 - p * X) * (1 - q) / (1 - q * X))


def test_a_step_back_that_takes_no_time_equals_two_loops_in_series():
    p, q, r = 0.3, 0.6, 0.15
    forward = series([loop(p), loop(q)])
    network = series([forward, nested(r / (1 - q), forward)])
    denominator = np.array([1 - (1 - p) * r, -(p + q), p * q])
    assert values(network) == pytest.approx((1 - p) * (1 - q - r) / polyval(X, denominator))
    assert values(network) == pytest.approx(values(series([loop(w) for w in np.roots(denominator)])))


def test_the_seven_state_network_of_figure_1():
    slow = series([*[state()] * 4, loop(0.2), loop(0.5), loop(0.7)])
    quick = series([state(), ladder(np.zeros(2), np.array([0, 0.4, 0.6]))])
    loops = np.prod([(1 - c) / (1 - c * X) for c in (0.2, 0.5, 0.7)], axis=0)
    expected = 0.1 * X + 0.3 * X * (0.4 * X + 0.6 * X**2) + 0.6 * X**4 * loops
    assert values(parallel([0.1, 0.3, 0.6], [state(), quick, slow])) == pytest.approx(expected)


def test_different_networks_share_a_function_as_in_figures_6_and_7():
    left = parallel([1 / 2, 1 / 2], [state(), loop(1 / 3)])
    rest = series([state(), parallel([11 / 12, 1 / 12], [NOTHING, state(1 / 3)])])
    assert values(left) == pytest.approx(values(parallel([1 / 3, 2 / 3], [NOTHING, rest])))
    unrolled = parallel([0.6, 0.4], [NOTHING, series([state(), loop(0.4)])])
    assert values(unrolled) == pytest.approx(0.6 / (1 - 0.4 * X))
    assert (unrolled.states, unrolled.merged().states) == (2, 1)
    assert values(unrolled.merged()) == pytest.approx(values(unrolled))


def test_pade_approximants_of_known_series():
    geometric = TransferFunction.pade(0.7 ** np.arange(5), 0, 1)
    assert [*geometric.numerator, *geometric.denominator] == pytest.approx([1, 1, -0.7])
    exponential = TransferFunction.pade(np.array([1, 1, 1 / 2, 1 / 6, 1 / 24]), 2, 2)
    assert exponential.numerator == pytest.approx([1, 1 / 2, 1 / 12])
    assert exponential.denominator == pytest.approx([1, -1 / 2, 1 / 12])


@pytest.mark.parametrize(("n", "eulerian"), [(1, [1]), (2, [1, 1]), (3, [1, 4, 1])])
def test_pade_approximants_of_k_to_the_n_times_c_to_the_k(n, eulerian):
    c, k = 0.6, np.arange(60.0)
    function = TransferFunction.pade(k**n * c**k, n, n + 1)
    assert function.numerator == pytest.approx([0, *(eulerian * c ** np.arange(1, n + 1))])
    assert function.poles() == pytest.approx([c] * (n + 1))


def test_partial_fractions_with_a_double_pole_and_a_complex_pair():
    function = TransferFunction(np.arange(1.0, 8), np.poly([0.5, 0.5, 0.6j, -0.6j]))
    polynomial, fractions = function.partial_fractions()
    terms = [
        fraction.weight * ((1 - fraction.pole) / (1 - fraction.pole * X)) ** fraction.power
        for fraction in fractions
    ]
    expected = polyval(X, function.numerator) / polyval(X, function.denominator)
    assert polyval(X, polynomial) + sum(terms) == pytest.approx(expected)
    assert sorted(fraction.power for fraction in fractions) == [1, 1, 1, 2]
