"""One iteration of training on transcripts, for any kind of scorer that learns from the states' occupancy."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np

from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.occupancy import Occupancy
from asrkit.errors import AsrkitError
from asrkit.training.config import AutoregressiveStage, DiscreteStage
from asrkit.training.data.labels import Labels
from asrkit.training.expectations import baum_welch_expectations, viterbi_expectations
from asrkit.training.stage import StageContext

log = logging.getLogger(__name__)


class OutputStatistics(Protocol):
    """What a scorer is re-estimated from."""

    @property
    def frames(self) -> float: ...

    @property
    def log_likelihood(self) -> float:
        """Of the frames under their states, weighted by the occupancy."""

    def __add__(self, other: Self) -> Self: ...


# From a scorer, features and the occupancy of its states.
Accumulate = Callable[[Any, np.ndarray, Occupancy], OutputStatistics]
# From a scorer and its statistics, a scorer of the same kind.
Update = Callable[[Any, Any], Any]


@dataclass(frozen=True)
class _Statistics:
    outputs: OutputStatistics
    moves: np.ndarray

    def __add__(self, other: "_Statistics") -> "_Statistics":
        return _Statistics(self.outputs + other.outputs, self.moves + other.moves)


def initial_alignments(
    model: AcousticModel, space: StageContext, flat: bool, earlier: Path | None, share: float = 1.0
) -> None:
    """Label that share of the examples: evenly for a `flat` start, or else by `model`."""
    if flat:
        space.update_labels(partial(_start_flat, model, share))
    else:
        space.align_with(earlier, model, share)


def realign(model: AcousticModel, space: StageContext, share: float = 1.0) -> None:
    space.update_labels(partial(_realign, model, share), "aligning")


def clear_transforms(labels: Labels) -> None:
    labels.transforms.clear()


def reestimated(
    model: AcousticModel,
    space: StageContext,
    gather: Accumulate,
    update: Update,
    *,
    iteration: int,
    soft: bool,
    share: float = 1.0,
) -> tuple[AcousticModel, float]:
    """New outputs and transitions, by Baum-Welch if `soft` and else from the alignments.

    Also gives the old outputs' log-likelihood a frame.
    """
    statistics = space.accumulate(
        partial(_accumulate, model, gather, share, soft), f"iteration {iteration + 1}"
    )
    outputs, topologies = statistics.outputs, model.hmms.topologies.reestimated(statistics.moves)
    require_frames(outputs.frames)
    hmms = replace(model.hmms, topologies=topologies)
    updated = replace(model, scorer=update(model.scorer, outputs), hmms=hmms)
    return updated, outputs.log_likelihood / outputs.frames


def require_frames(frames: float) -> None:
    if not frames:
        raise AsrkitError("no utterance could be aligned: all are too short for their transcripts")


def _start_flat(model: AcousticModel, share: float, labels: Labels) -> None:
    labels.start_flat(model.hmms, labels.shard.sample(share))


def _realign(model: AcousticModel, share: float, labels: Labels) -> None:
    labels.realign(model, labels.shard.sample(share))


def _accumulate(
    model: AcousticModel, gather: Accumulate, share: float, soft: bool, labels: Labels
) -> _Statistics:
    expected = (baum_welch_expectations if soft else viterbi_expectations)(model, labels, share)
    return _Statistics(gather(model.scorer, expected.features, expected.states), expected.transition_counts)


def floored_distribution(counts: np.ndarray, floor: float) -> np.ndarray:
    """The likeliest distributions along the last axis in which nothing is below `floor` times the mean.

    What falls below gets the floor, and the rest share what is left by their counts. That is the exact maximum,
    so re-estimation still cannot lower the likelihood. With no counts, all are equally likely.
    """
    counts = np.where(counts.sum(axis=-1, keepdims=True) > 0, counts, 1.0)
    least, low = floor / counts.shape[-1], np.zeros(counts.shape, bool)
    while True:
        free = np.where(low, 0.0, counts)
        shares = free / free.sum(axis=-1, keepdims=True) * (1 - least * low.sum(axis=-1, keepdims=True))
        if not (sinking := ~low & (shares < least)).any():
            return np.where(low, least, shares)
        low |= sinking


def run_em(
    stage: DiscreteStage | AutoregressiveStage,
    model: AcousticModel,
    space: StageContext,
    gather: Accumulate,
    updates: list[Update],
    anew: bool,
) -> AcousticModel:
    for iteration, update in enumerate(updates):
        soft = stage.method == "baum-welch" and (iteration > 0 or not anew)
        if iteration and not soft and iteration % stage.realign_every == 0:
            realign(model, space)
        model, fit = reestimated(model, space, gather, update, iteration=iteration, soft=soft)
        space.log_progress(iteration=iteration + 1, log_likelihood=fit)
    if soft:
        realign(model, space)  # durations are counted in the alignments, which may still be the flat ones
    log.info("  %.2f hours, %d states, log-likelihood %.2f a frame", space.hours, model.hmms.states, fit)
    space.report_unaligned()
    return model
