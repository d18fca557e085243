"""Baum-Welch re-estimation of an ergodic HMM (Levinson, 2005, sections 3.1.1 to 3.1.3)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from asrkit.acoustic.gaussians import Gaussians
from asrkit.acoustic.occupancy import Occupancy
from asrkit.execution.workers import Workers
from asrkit.methods.autoregressive.estimator import AutocorrelationStatistics, reestimate_filters
from asrkit.methods.autoregressive.model import Autoregressive
from asrkit.methods.ergodic.model import ErgodicHmm
from asrkit.methods.vq.discrete import Discrete
from asrkit.methods.vq.estimator import SymbolStatistics, reestimate_symbols
from asrkit.training.gmm.mixtures import MixtureStatistics, ml_update
from asrkit.training.reestimation import Accumulate, OutputStatistics, Update, floored_distribution

# A fraction of the uniform probability. It makes a sequence unlike the training data unlikely, but never
# impossible.
FLOOR = 1e-6
VARIANCE_FLOOR = 1e-4  # a fraction of the variance of all frames
ESTIMATORS: dict[str, tuple[Accumulate, Update]] = {
    Discrete.kind: (SymbolStatistics.of, partial(reestimate_symbols, floor=FLOOR)),
    Gaussians.kind: (MixtureStatistics.of, partial(ml_update, variance_floor=VARIANCE_FLOOR)),
    Autoregressive.kind: (AutocorrelationStatistics.of, reestimate_filters),
}
_SHARD_FRAMES = 1 << 14


@dataclass(frozen=True)
class BaumWelchResult:
    model: ErgodicHmm
    history: list[float]  # the log-likelihood per frame, before the first update and after each
    converged: bool


@dataclass(frozen=True)
class _Statistics:
    outputs: OutputStatistics
    transitions: np.ndarray  # (states + 1, states) expected counts; the first row counts the initial states
    log_likelihood: float

    def __add__(self, other: "_Statistics") -> "_Statistics":
        return _Statistics(
            self.outputs + other.outputs,
            self.transitions + other.transitions,
            self.log_likelihood + other.log_likelihood,
        )


def baum_welch(
    model: ErgodicHmm,
    sequences: Sequence[np.ndarray],
    workers: Workers,
    iterations: int,
    tolerance: float = 0.0,
) -> BaumWelchResult:
    """Run `iterations` updates, or stop when the gain per frame is below `tolerance` and no longer rising.

    Near a uniform initial model the gains are tiny too, but there they rise. No sequence may be empty.
    """
    shards, frames, history = list(_shards(sequences)), sum(map(len, sequences)), []
    while True:
        statistics = workers.map_sum(partial(_accumulate, model), shards)
        history.append(statistics.log_likelihood / frames)
        gains = np.diff(history[-12:])
        converged = (
            tolerance > 0 and len(gains) > 10 and bool(gains.max() < tolerance) and _is_not_rising(gains)
        )
        if converged or len(history) > iterations:
            return BaumWelchResult(model, history, converged)
        transitions = floored_distribution(statistics.transitions, FLOOR)
        update = ESTIMATORS[model.outputs.kind][1]
        model = ErgodicHmm(transitions[0], transitions[1:], update(model.outputs, statistics.outputs))


def _is_not_rising(gains: np.ndarray) -> bool:
    return bool(gains[5:].mean() <= gains[:5].mean())


def _shards(sequences: Sequence[np.ndarray]) -> Iterator[list[np.ndarray]]:
    shard, frames = [], 0
    for sequence in sequences:
        shard.append(sequence)
        if (frames := frames + len(sequence)) >= _SHARD_FRAMES:
            yield shard
            shard, frames = [], 0
    if shard:
        yield shard


def _accumulate(model: ErgodicHmm, sequences: list[np.ndarray]) -> _Statistics:
    posteriors, trellis = [model.posteriors(sequence) for sequence in sequences], model.trellis
    states = Occupancy.of_matrix(
        np.concatenate([posterior.occupancy for posterior in posteriors]), threshold=1e-9
    )
    transitions = np.zeros((len(model.initial) + 1, len(model.initial)))
    transitions[trellis.source, trellis.column] = sum(posterior.arc_counts for posterior in posteriors)
    accumulate = ESTIMATORS[model.outputs.kind][0]
    outputs = accumulate(model.outputs, np.concatenate(sequences), states)
    return _Statistics(outputs, transitions, sum(posterior.log_likelihood for posterior in posteriors))
