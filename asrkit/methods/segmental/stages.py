"""The stages that train on the time spent in a unit: semi-Markov, and non-stationary autoregressive.

Both run Baum-Welch over every segmentation of the frames into the units of the first alignment, and
re-estimate the outputs and the units' gamma durations together.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from asrkit.acoustic.durations import DurationScores, SegmentRule, Timing
from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.occupancy import Occupancy
from asrkit.acoustic.scorer import FrameScorer
from asrkit.methods.autoregressive.estimator import AutocorrelationStatistics, reestimate_trajectories
from asrkit.methods.autoregressive.model import Autoregressive, NonStationary
from asrkit.methods.segmental.expanded_trellis import (
    ExpandedTrellis,
    expand_by_duration,
    without_probabilities,
)
from asrkit.methods.segmental.gamma_durations import GammaDurations
from asrkit.model import Decoding
from asrkit.search.alignment import unit_sequence_graph
from asrkit.search.trellis import forward_backward
from asrkit.training.config import NonStationaryStage, SemiMarkovStage
from asrkit.training.data.labels import Labels
from asrkit.training.durations import durations_in_labels
from asrkit.training.gmm.mixtures import MixtureStatistics, reestimate
from asrkit.training.reestimation import Accumulate, OutputStatistics, Update, require_frames
from asrkit.training.stage import StageContext, StageResult, TrainingState

log = logging.getLogger(__name__)

# The trellis grows as the square of a chunk, so after so many units a boundary stays where it was aligned.
_MAX_UNITS = 16

Chunk = tuple[tuple[int, ...], np.ndarray]  # units, and the features that they share


@dataclass(frozen=True)
class SegmentStatistics:
    outputs: OutputStatistics
    ages: np.ndarray  # (phones, ages): the frames at each age
    log_likelihood: float

    @classmethod
    def of(
        cls,
        scorer: FrameScorer,
        hmms: Hmms,
        duration_scores: DurationScores,
        accumulate: Accumulate,
        chunks: list[Chunk],
    ) -> "SegmentStatistics":
        """`chunks` cannot be empty. One that no path fits adds nothing."""
        by_age, ages = (scorer.by_age, scorer.ages) if isinstance(scorer, NonStationary) else (scorer, 1)
        graph_of = lru_cache(64)(partial(_graph, without_probabilities(hmms), duration_scores, ages))
        counts, parts, frames, total = np.zeros(duration_scores.table.shape), [], 0, 0.0
        for units, features in chunks:
            graph = graph_of(units)
            posteriors = forward_backward(graph.trellis, by_age.scores(features, graph.states))
            frame, column, weight = Occupancy.of_matrix(posteriors.occupancy)
            parts.append((frame + np.int32(frames), graph.states[column].astype(np.int32), weight))
            frames += len(features)
            np.add.at(counts, (graph.phone, graph.age), posteriors.arc_counts)
            total += posteriors.log_likelihood if len(frame) else 0.0
        states = Occupancy(*map(np.concatenate, zip(*parts, strict=True)))
        return cls(
            accumulate(by_age, np.concatenate([chunk_features for _, chunk_features in chunks]), states),
            counts,
            total,
        )

    def __add__(self, other: "SegmentStatistics") -> "SegmentStatistics":
        return SegmentStatistics(
            self.outputs + other.outputs, self.ages + other.ages, self.log_likelihood + other.log_likelihood
        )


def train_semi_markov(
    stage: SemiMarkovStage, model: AcousticModel, context: StageContext, alignments_folder: Path | None
) -> AcousticModel:
    context.align_with(alignments_folder, model)
    return _run_em(model, context, MixtureStatistics.of, reestimate, stage.iterations, stage.max_frames)


def train_non_stationary(
    stage: NonStationaryStage, model: AcousticModel, context: StageContext, alignments_folder: Path | None
) -> AcousticModel:
    """A model that is non-stationary already keeps its degree and ages."""
    context.align_with(alignments_folder, model)
    scorer = model.scorer
    if isinstance(scorer, Autoregressive):
        scorer = NonStationary.of(scorer, stage.degree, stage.ages)
    assert isinstance(scorer, NonStationary)
    update = partial(reestimate_trajectories, prior_frames=stage.prior_frames)
    max_frames = max(stage.max_frames, scorer.ages)
    return _run_em(
        replace(model, scorer=scorer),
        context,
        AutocorrelationStatistics.of,
        update,
        stage.iterations,
        max_frames,
    )


def _run_em(
    model: AcousticModel,
    context: StageContext,
    accumulate: Accumulate,
    update: Update,
    iterations: int,
    max_frames: int,
) -> AcousticModel:
    durations = durations_in_labels(model, context)
    require_frames(durations.total_count if durations else 0)
    assert durations
    gamma = GammaDurations.of(durations, model.hmms.topologies, max_frames)
    for iteration in range(iterations):
        task = partial(_accumulate, model, gamma.scores(), accumulate)
        statistics = context.accumulate(task, f"iteration {iteration + 1}")
        require_frames(statistics.outputs.frames)
        model = replace(model, scorer=update(model.scorer, statistics.outputs))
        gamma = gamma.reestimated(statistics.ages)
        log_likelihood = statistics.log_likelihood / statistics.ages.sum()
        context.log_progress(iteration=iteration + 1, log_likelihood=log_likelihood)
    log.info("  %.2f hours, log-likelihood %.2f a frame, durations included", context.hours, log_likelihood)
    context.report_unaligned()
    return replace(model, durations=gamma.durations(statistics.ages[:, 0]))


def _accumulate(
    model: AcousticModel, duration_scores: DurationScores, accumulate: Accumulate, labels: Labels
) -> SegmentStatistics:
    empty: list[Chunk] = [((0,), model.front_end.silent_frame()[:0])]
    chunks = list(_chunks(model, labels)) or empty
    return SegmentStatistics.of(model.scorer, model.hmms, duration_scores, accumulate, chunks)


def _chunks(model: AcousticModel, labels: Labels) -> Iterator[Chunk]:
    indices = labels.aligned()
    for index, features in zip(indices, labels.features(model.front_end, indices), strict=True):
        alignment = labels.alignments[index]
        units, starts = model.hmms.units_of(alignment.contexts), np.append(0, np.cumsum(alignment.lengths))
        for run in np.array_split(np.arange(len(units)), -(-len(units) // _MAX_UNITS)):
            yield tuple(units[run].tolist()), features[starts[run[0]] : starts[run[-1] + 1]]


def _graph(
    hmms: Hmms, duration_scores: DurationScores, score_ages: int, units: tuple[int, ...]
) -> ExpandedTrellis:
    return expand_by_duration(
        unit_sequence_graph(np.array(units, np.int32), hmms), hmms, duration_scores, score_ages
    )


def run_semi_markov(stage: SemiMarkovStage, start: TrainingState, context: StageContext) -> StageResult:
    acoustic = train_semi_markov(stage, start.acoustic, context, start.alignments_folder)
    return acoustic, _with_segment_rule(start.decoding, "product")


def run_non_stationary(stage: NonStationaryStage, start: TrainingState, context: StageContext) -> StageResult:
    acoustic = train_non_stationary(stage, start.acoustic, context, start.alignments_folder)
    return acoustic, _with_segment_rule(start.decoding, "trajectory")


def _with_segment_rule(decoding: Decoding, rule: SegmentRule) -> Decoding:
    """Weights that were tuned under this rule stay, unless they leave out the durations just trained."""
    tuned = (decoding.timing.durations, decoding.timing.segments) == ("gamma", rule)
    return decoding if tuned else replace(decoding, timing=Timing("gamma", segments=rule))
