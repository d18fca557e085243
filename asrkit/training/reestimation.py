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
    transition_counts: np.ndarray

    def __add__(self, other: "_Statistics") -> "_Statistics":
        return _Statistics(self.outputs + other.outputs, self.transition_counts + other.transition_counts)


def initial_alignments(
    model: AcousticModel,
    context: StageContext,
    flat: bool,
    alignments_folder: Path | None,
    fraction: float = 1.0,
) -> None:
    """Align that fraction of the examples: evenly for a `flat` start, or else by `model`."""
    if flat:
        context.update_labels(partial(_start_flat, model, fraction))
    else:
        context.align_with(alignments_folder, model, fraction)


def realign(model: AcousticModel, context: StageContext, fraction: float = 1.0) -> None:
    context.update_labels(partial(_realign, model, fraction), "aligning")


def clear_transforms(labels: Labels) -> None:
    labels.transforms.clear()


def reestimated(
    model: AcousticModel,
    context: StageContext,
    accumulate: Accumulate,
    update: Update,
    *,
    iteration: int,
    soft: bool,
    fraction: float = 1.0,
) -> tuple[AcousticModel, float]:
    """New outputs and transitions, by Baum-Welch if `soft` and else from the alignments.

    Also gives the old outputs' log-likelihood a frame.
    """
    statistics = context.accumulate(
        partial(_accumulate, model, accumulate, fraction, soft), f"iteration {iteration + 1}"
    )
    outputs, topologies = statistics.outputs, model.hmms.topologies.reestimated(statistics.transition_counts)
    require_frames(outputs.frames)
    hmms = replace(model.hmms, topologies=topologies)
    updated = replace(model, scorer=update(model.scorer, outputs), hmms=hmms)
    return updated, outputs.log_likelihood / outputs.frames


def require_frames(frames: float) -> None:
    if not frames:
        raise AsrkitError("no utterance could be aligned: all are too short for their transcripts")


def _start_flat(model: AcousticModel, fraction: float, labels: Labels) -> None:
    labels.start_flat(model.hmms, labels.shard.sample(fraction))


def _realign(model: AcousticModel, fraction: float, labels: Labels) -> None:
    labels.realign(model, labels.shard.sample(fraction))


def _accumulate(
    model: AcousticModel, accumulate: Accumulate, fraction: float, soft: bool, labels: Labels
) -> _Statistics:
    expected = (baum_welch_expectations if soft else viterbi_expectations)(model, labels, fraction)
    return _Statistics(
        accumulate(model.scorer, expected.features, expected.states), expected.transition_counts
    )


def floored_distribution(counts: np.ndarray, floor: float) -> np.ndarray:
    """The likeliest distributions along the last axis in which nothing is below `floor` times the mean.

    What falls below gets the floor, and the rest share what is left by their counts. That is the exact maximum,
    so re-estimation still cannot lower the likelihood. With no counts, all are equally likely.
    """
    counts = np.where(counts.sum(axis=-1, keepdims=True) > 0, counts, 1.0)
    minimum, floored = floor / counts.shape[-1], np.zeros(counts.shape, bool)
    while True:
        free_counts = np.where(floored, 0.0, counts)
        probabilities = (
            free_counts
            / free_counts.sum(axis=-1, keepdims=True)
            * (1 - minimum * floored.sum(axis=-1, keepdims=True))
        )
        if not (below_floor := ~floored & (probabilities < minimum)).any():
            return np.where(floored, minimum, probabilities)
        floored |= below_floor


def run_em(
    stage: DiscreteStage | AutoregressiveStage,
    model: AcousticModel,
    context: StageContext,
    accumulate: Accumulate,
    updates: list[Update],
    from_scratch: bool,
) -> AcousticModel:
    for iteration, update in enumerate(updates):
        soft = stage.method == "baum-welch" and (iteration > 0 or not from_scratch)
        if iteration and not soft and iteration % stage.realign_every == 0:
            realign(model, context)
        model, log_likelihood = reestimated(
            model, context, accumulate, update, iteration=iteration, soft=soft
        )
        context.log_progress(iteration=iteration + 1, log_likelihood=log_likelihood)
    if soft:
        realign(model, context)  # durations are counted in the alignments, which may still be the flat ones
    log.info(
        "  %.2f hours, %d states, log-likelihood %.2f a frame",
        context.hours,
        model.hmms.states,
        log_likelihood,
    )
    context.report_unaligned()
    return model
