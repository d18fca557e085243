"""Re-estimating autoregressive outputs, stationary or not (Levinson, 2005, equations 3.132-3.135 and 3.208-3.212)."""

from dataclasses import dataclass, replace

import numpy as np

from asrkit.acoustic.occupancy import Occupancy
from asrkit.features.all_pole import from_reflections, to_reflections
from asrkit.features.prediction import levinson
from asrkit.methods.autoregressive.model import Autoregressive, NonStationary
from asrkit.training.gmm.mixtures import WEIGHT_FLOOR
from asrkit.training.reestimation import floored_distribution

_MIN_OCCUPANCY = 1e-6
_SPLIT_STEP = 0.05  # in the inverse tanh of each reflection coefficient


@dataclass(frozen=True)
class AutocorrelationStatistics:
    sums: np.ndarray  # (states, mixtures, order + 2): of 1 and the lags
    log_likelihood: float

    @classmethod
    def of(
        cls, model: Autoregressive, features: np.ndarray, occupancy: Occupancy
    ) -> "AutocorrelationStatistics":
        terms = model.terms(features)
        posteriors, log_likelihood = model.component_posteriors(terms, occupancy)
        sums = posteriors.sum_by_class(terms, model.weights.size)
        return cls(sums.reshape(*model.weights.shape, -1), log_likelihood)

    def __add__(self, other: "AutocorrelationStatistics") -> "AutocorrelationStatistics":
        return AutocorrelationStatistics(self.sums + other.sums, self.log_likelihood + other.log_likelihood)

    @property
    def frames(self) -> float:
        return float(self.sums[..., 0].sum())


def white_noise(states: int, order: int, samples: int, level: bool) -> Autoregressive:
    """The flat start: one filter per state, with all predictors zero."""
    ones = np.ones((states, 1))
    return Autoregressive(ones, np.zeros((states, 1, order)), ones, samples, level)


def reestimate_filters(model: Autoregressive, statistics: AutocorrelationStatistics) -> Autoregressive:
    """Each filter is the linear prediction of its frames' mean autocorrelation."""
    lags, shape = _mean_terms(statistics.sums)[..., 1:], statistics.sums.shape[:2]
    predictors, errors = levinson(lags.reshape(-1, lags.shape[2]))
    return replace(
        model,
        weights=floored_distribution(statistics.sums[..., 0], WEIGHT_FLOOR),
        predictors=predictors.reshape(*shape, -1),
        variances=errors.reshape(shape) / model.samples,
    )


def split_filters(model: Autoregressive, mixtures: int) -> Autoregressive:
    """Split each state's heaviest components in two, up to `mixtures` per state. Each splits at most once."""
    states, size, order = model.predictors.shape
    count = min(size, mixtures - size)
    if count <= 0:
        return model
    ranked = np.argsort(-model.weights, axis=1, kind="stable")
    parents = (np.arange(states)[:, None], np.hstack([ranked, ranked[:, :count]]))
    sign = np.concatenate([np.ones(count), np.zeros(size - count), -np.ones(count)])
    direction = np.random.default_rng(size).choice([-_SPLIT_STEP, _SPLIT_STEP], (states, size, order))
    log_area_parameters = np.arctanh(to_reflections(model.predictors[parents].reshape(-1, order)))
    log_area_parameters += (sign[:, None] * direction[parents]).reshape(-1, order)
    return replace(
        model,
        weights=model.weights[parents] / (1 + np.abs(sign)),
        predictors=from_reflections(np.tanh(log_area_parameters)).reshape(states, -1, order),
        variances=model.variances[parents],
    )


def reestimate_trajectories(
    model: NonStationary, statistics: AutocorrelationStatistics, prior_frames: float
) -> NonStationary:
    """From the statistics of `model.by_age`. The error is quadratic in a trajectory, so each is one linear system.

    Every filter also gets a prior of `prior_frames` frames of its mean autocorrelation, spread over the ages, which
    keeps it near stationary where it has little data. With 0 this is maximum likelihood.
    """
    states, mixtures, _, order = model.trajectories.shape
    sums, basis = statistics.sums.reshape(model.ages, states, mixtures, -1), model.age_basis
    pooled = sums.sum(axis=0)
    stationary = reestimate_filters(model.stationary, replace(statistics, sums=pooled))
    sums = sums + max(prior_frames, _MIN_OCCUPANCY) / model.ages * _mean_terms(pooled)
    counts, lags = sums[..., 0].sum(axis=0), sums[..., 1:]
    weighted = np.einsum("an,ar,asmk->smnrk", basis, basis, lags, optimize=True)
    lag_index = np.abs(np.subtract.outer(np.arange(order), np.arange(order)))
    # The first polynomial is 1, so `weighted` holds the right side too.
    right = weighted[:, :, 0, :, 1:].reshape(states, mixtures, -1)
    left = weighted[..., lag_index].swapaxes(3, 4).reshape(*right.shape, -1)
    solved = np.linalg.solve(left, right[..., None])[..., 0]
    errors = lags[..., 0].sum(axis=0) - np.vecdot(solved, right)
    variances = errors / (counts * stationary.samples)
    return NonStationary(stationary, solved.reshape(model.trajectories.shape), variances, model.ages)


def _mean_terms(sums: np.ndarray) -> np.ndarray:
    """A filter with no frames takes the mean of all."""
    sums = np.where(sums[..., :1] > _MIN_OCCUPANCY, sums, sums.sum(axis=(0, 1)))
    return sums / sums[..., :1]
