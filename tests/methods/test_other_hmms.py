from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import logsumexp
from scipy.stats import gamma, norm

from asrkit.acoustic.durations import Durations
from asrkit.acoustic.gaussians import Gaussians
from asrkit.acoustic.hmms import WORD_POSITIONS, Hmms
from asrkit.acoustic.occupancy import Occupancy
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.methods.autoregressive.estimator import AutocorrelationStatistics, reestimate_trajectories
from asrkit.methods.autoregressive.model import Autoregressive, NonStationary
from asrkit.methods.segmental.gamma_durations import GammaDurations
from asrkit.methods.segmental.stages import SegmentStatistics
from asrkit.methods.vq.codebook import Codebook
from asrkit.methods.vq.discrete import Discrete, Quantizer
from asrkit.methods.vq.estimator import SymbolStatistics, reestimate_symbols
from asrkit.training.gmm.mixtures import MixtureStatistics, ml_update
from asrkit.training.reestimation import floored_distribution

UNITS = (WORD_POSITIONS, 2 * WORD_POSITIONS) * 2  # the phones a b a b


def hmms_of(states):
    chain = Topology.left_to_right(states)
    return Hmms.without_context(["<sil>", "a", "b"], Topologies.of([chain] * 3))


def initial_durations(hmms, ages):
    return GammaDurations.of(
        Durations.count(np.array([1, 1, 2, 2]), np.array([2, 9, 3, 8]), 3), hmms.topologies, ages
    )


def lags_of(frames, order=2):
    return np.array(
        [np.correlate(frame, frame, "full")[len(frame) - 1 :][: order + 1] for frame in frames], np.float32
    )


def trained(scorer, lengths, segments, accumulate, update, iterations):
    history = []
    for _ in range(iterations):
        statistics = SegmentStatistics.of(scorer, hmms_of(1), lengths.scores(), accumulate, segments)
        scorer, lengths = update(scorer, statistics.outputs), lengths.reestimated(statistics.ages)
        history.append(statistics.log_likelihood / statistics.ages.sum())
    assert np.diff(history).min() > -1e-4 and history[-1] > history[0] + 0.1
    return scorer, lengths


def test_the_floored_estimate_is_the_constrained_maximum():
    counts = np.array([0, 1, 10.5, 30, 58.5])  # raising the first two pushes the third under the floor
    best = minimize(
        lambda p: -counts @ np.log(p) / 100,
        np.full(5, 0.2),
        bounds=[(0.1, 1)] * 5,
        constraints={"type": "eq", "fun": lambda p: p.sum() - 1},
        tol=1e-12,
    )
    np.testing.assert_allclose(
        floored_distribution(np.array([counts, 0 * counts]), 0.5), [best.x, [0.2] * 5], atol=1e-5
    )


def test_each_codebook_takes_its_own_columns():
    books = (Codebook(np.float32([[0, 0], [4, 4]])), Codebook(np.float32([[-1], [1]])))
    model = Discrete(np.full((2, 2, 2), 0.5), Quantizer(np.float32([1, 1, -1]), books))
    features = np.float32([[0, 1, 5], [5, 3, 5], [4, 4, -2], [0, 0, -1]])
    statistics = SymbolStatistics.of(model, features, Occupancy.of_labels(np.array([0, 0, 0, 1])))
    scores = reestimate_symbols(model, statistics, 0.2).scores(features)
    np.testing.assert_allclose(np.exp(scores.T), [np.array([2, 4, 2, 1]) / 9, [0.09, 0.01, 0.09, 0.81]], 1e-6)


def test_an_autoregressive_score_is_the_density_of_the_residual():
    rng = np.random.default_rng(0)
    # With silence after it, a frame holds its whole residual.
    frame = np.append(rng.normal(size=18), [0, 0])
    model = Autoregressive(
        np.array([[0.2, 0.8]]), rng.normal(0, 0.3, (1, 2, 2)), np.array([[1, 1.5]]), 20, True
    )
    parts = [
        np.log(weight) + norm.logpdf(lfilter([1, *-predictor], 1, frame), 0, variance**0.5).sum()
        for weight, predictor, variance in zip(
            model.weights[0], model.predictors[0], model.variances[0], strict=True
        )
    ]
    assert model.scores(lags_of([frame]))[0, 0] == pytest.approx(logsumexp(parts), abs=1e-4)
    loud, soft = replace(model, level=False).scores(lags_of([frame, frame / 50]))
    assert loud == pytest.approx(soft, abs=1e-4)


@pytest.mark.parametrize("states", [1, 3])
def test_lengths_sum_to_one_over_all_paths(states):
    lengths = initial_durations(hmms_of(states), 60)
    paths = [len(list(combinations(range(length - 1), states - 1))) for length in range(1, 61)]
    np.testing.assert_allclose(np.exp(lengths.scores().table[1:]) @ paths, 1, atol=1e-6)


def test_the_trellis_of_ages_equals_the_sum_over_segmentations():
    rng, hmms = np.random.default_rng(0), hmms_of(1)
    stationary = Autoregressive(np.ones((3, 1)), np.zeros((3, 1, 2)), np.ones((3, 1)), 8, True)
    scorer = NonStationary(stationary, rng.normal(0, 0.2, (3, 1, 2, 2)), np.ones((3, 1)), 3)
    features, lengths = lags_of(rng.normal(size=(10, 8))), initial_durations(hmms, 4).scores()
    (scores,) = scorer.segment_scores(features, "trajectory")
    totals, ages = [], []
    for cuts in combinations(range(1, 10), 3):
        totals.append(0.0)
        ages.append(np.zeros((3, 4)))
        for phone, (start, end) in zip([1, 2, 1, 2], pairwise([0, *cuts, 10]), strict=True):
            totals[-1] += lengths.of(np.array(phone), np.array(end - start))
            for age in range(end - start):
                totals[-1] += scores[start + age, min(age, 2), phone]
                ages[-1][phone, min(age, 3)] += 1
    statistics = SegmentStatistics.of(
        scorer, hmms, lengths, AutocorrelationStatistics.of, [(UNITS, features)]
    )
    assert statistics.log_likelihood == pytest.approx(logsumexp(totals), abs=1e-4)
    np.testing.assert_allclose(
        statistics.ages, np.tensordot(np.exp(totals - logsumexp(totals)), ages, 1), atol=1e-5
    )


def test_a_semi_markov_model_is_recovered_from_its_samples():
    rng, shapes, rates, frames = np.random.default_rng(0), [9, 3], [1.5, 0.4], np.arange(1, 100)
    densities = [gamma.pdf(frames, shape, scale=1 / rate) for shape, rate in zip(shapes, rates, strict=True)]
    segments = []
    for _ in range(100):
        lengths = [rng.choice(frames, p=density / density.sum()) for density in densities * 4]
        features = rng.normal(np.repeat([-1.5, 1.5] * 4, lengths)[:, None])
        segments.append((UNITS * 2, features.astype(np.float32)))
    start = Gaussians(np.arange(4), np.ones(3), np.array([[0], [-0.3], [0.3]]), np.full((3, 1), 3.0))
    lengths = initial_durations(hmms_of(1), 30)
    scorer, lengths = trained(
        start, lengths, segments, MixtureStatistics.of, lambda *arguments: ml_update(*arguments, 1e-4), 8
    )
    np.testing.assert_allclose(scorer.means[1:, 0], [-1.5, 1.5], atol=0.07)
    np.testing.assert_allclose([lengths.shapes[1:], lengths.rates[1:]], [shapes, rates], rtol=0.15)
    # What is stored gives the search the same densities.
    stored = lengths.durations(np.array([0, 1e6, 1e6])).gamma()
    np.testing.assert_allclose(stored.table[1:, :20], lengths.scores().table[1:, :20], atol=1e-2)


def test_moving_filters_are_recovered_from_a_waveform():
    rng, steps = np.random.default_rng(0), np.linspace(-1, 1, 5)
    # For each phone: the predictors in the middle, and how far they move from there to the last age.
    truth, segments = np.array([[[0.8, -0.4], [0.4, -0.1]], [[-0.5, -0.2], [-0.3, 0.2]]]), []
    for _ in range(20):
        frames = [
            lfilter([1 + phone], [1, *-([1, steps[min(age, 4)]] @ truth[phone])], rng.normal(size=350))[50:]
            for phone in (0, 1, 0, 1)
            for age in range(rng.integers(3, 8))
        ]
        segments.append((UNITS, lags_of(frames)))
    guess = np.array([[[0.0, 0]], [[0.2, 0]], [[-0.2, 0]]])
    start = NonStationary.of(Autoregressive(np.ones((3, 1)), guess, np.full((3, 1), 3.0), 300, True), 1, 5)
    lengths = initial_durations(hmms_of(1), 10)
    scorer, _ = trained(
        start,
        lengths,
        segments,
        AutocorrelationStatistics.of,
        lambda *arguments: reestimate_trajectories(*arguments, 0),
        5,
    )
    np.testing.assert_allclose(scorer.trajectories[1:, 0], truth, atol=0.02)
    np.testing.assert_allclose(scorer.variances[1:, 0], [1, 4], rtol=0.04)
