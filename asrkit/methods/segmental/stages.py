"""The stages that train on the time spent in a unit: semi-Markov, and non-stationary autoregressive.

Both run Baum-Welch over every way to share the frames among the units of the first alignment, and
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

# The trellis grows as the square of a stretch, so after so many units a boundary stays where it was aligned.
_MAX_UNITS = 16

Stretch = tuple[tuple[int, ...], np.ndarray]  # units, and the features that they share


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
        lengths: DurationScores,
        gather: Accumulate,
        stretches: list[Stretch],
    ) -> "SegmentStatistics":
        """`stretches` cannot be empty. One that no path fits adds nothing."""
        by_age, ages = (scorer.by_age, scorer.ages) if isinstance(scorer, NonStationary) else (scorer, 1)
        graph_of = lru_cache(64)(partial(_graph, without_probabilities(hmms), lengths, ages))
        counts, parts, frames, total = np.zeros(lengths.table.shape), [], 0, 0.0
        for units, features in stretches:
            graph = graph_of(units)
            posteriors = forward_backward(graph.trellis, by_age.scores(features, graph.states))
            frame, column, weight = Occupancy.of_matrix(posteriors.occupancy)
            parts.append((frame + np.int32(frames), graph.states[column].astype(np.int32), weight))
            frames += len(features)
            np.add.at(counts, (graph.phone, graph.age), posteriors.arc_counts)
            total += posteriors.log_likelihood if len(frame) else 0.0
        states = Occupancy(*map(np.concatenate, zip(*parts, strict=True)))
        return cls(gather(by_age, np.concatenate([own for _, own in stretches]), states), counts, total)

    def __add__(self, other: "SegmentStatistics") -> "SegmentStatistics":
        return SegmentStatistics(
            self.outputs + other.outputs, self.ages + other.ages, self.log_likelihood + other.log_likelihood
        )


def train_semi_markov(
    stage: SemiMarkovStage, model: AcousticModel, space: StageContext, earlier: Path | None
) -> AcousticModel:
    space.align_with(earlier, model)
    return _iterated(model, space, MixtureStatistics.of, reestimate, stage.iterations, stage.max_frames)


def train_non_stationary(
    stage: NonStationaryStage, model: AcousticModel, space: StageContext, earlier: Path | None
) -> AcousticModel:
    """A model that is non-stationary already keeps its degree and ages."""
    space.align_with(earlier, model)
    scorer = model.scorer
    if isinstance(scorer, Autoregressive):
        scorer = NonStationary.of(scorer, stage.degree, stage.ages)
    assert isinstance(scorer, NonStationary)
    update = partial(reestimate_trajectories, prior_frames=stage.prior_frames)
    longest = max(stage.max_frames, scorer.ages)
    return _iterated(
        replace(model, scorer=scorer), space, AutocorrelationStatistics.of, update, stage.iterations, longest
    )


def _iterated(
    model: AcousticModel,
    space: StageContext,
    gather: Accumulate,
    update: Update,
    iterations: int,
    longest: int,
) -> AcousticModel:
    durations = durations_in_labels(model, space)
    require_frames(durations.total_count if durations else 0)
    assert durations
    lengths = GammaDurations.of(durations, model.hmms.topologies, longest)
    for iteration in range(iterations):
        task = partial(_accumulate, model, lengths.scores(), gather)
        statistics = space.accumulate(task, f"iteration {iteration + 1}")
        require_frames(statistics.outputs.frames)
        model = replace(model, scorer=update(model.scorer, statistics.outputs))
        lengths = lengths.reestimated(statistics.ages)
        fit = statistics.log_likelihood / statistics.ages.sum()
        space.log_progress(iteration=iteration + 1, log_likelihood=fit)
    log.info("  %.2f hours, log-likelihood %.2f a frame, durations included", space.hours, fit)
    space.report_unaligned()
    return replace(model, durations=lengths.durations(statistics.ages[:, 0]))


def _accumulate(
    model: AcousticModel, lengths: DurationScores, gather: Accumulate, labels: Labels
) -> SegmentStatistics:
    nothing: list[Stretch] = [((0,), model.front_end.silent_frame()[:0])]
    stretches = list(_stretches(model, labels)) or nothing
    return SegmentStatistics.of(model.scorer, model.hmms, lengths, gather, stretches)


def _stretches(model: AcousticModel, labels: Labels) -> Iterator[Stretch]:
    chosen = labels.aligned()
    for number, features in zip(chosen, labels.features(model.front_end, chosen), strict=True):
        alignment = labels.alignments[number]
        units, starts = model.hmms.units_of(alignment.contexts), np.append(0, np.cumsum(alignment.lengths))
        for run in np.array_split(np.arange(len(units)), -(-len(units) // _MAX_UNITS)):
            yield tuple(units[run].tolist()), features[starts[run[0]] : starts[run[-1] + 1]]


def _graph(hmms: Hmms, lengths: DurationScores, score_ages: int, units: tuple[int, ...]) -> ExpandedTrellis:
    return expand_by_duration(unit_sequence_graph(np.array(units, np.int32), hmms), hmms, lengths, score_ages)


def run_semi_markov(stage: SemiMarkovStage, start: TrainingState, space: StageContext) -> StageResult:
    acoustic = train_semi_markov(stage, start.acoustic, space, start.alignments_folder)
    return acoustic, _by_segments(start.decoding, "product")


def run_non_stationary(stage: NonStationaryStage, start: TrainingState, space: StageContext) -> StageResult:
    acoustic = train_non_stationary(stage, start.acoustic, space, start.alignments_folder)
    return acoustic, _by_segments(start.decoding, "trajectory")


def _by_segments(decoding: Decoding, rule: SegmentRule) -> Decoding:
    """Weights that were tuned under this rule stay, unless they leave out the durations just trained."""
    tuned = (decoding.timing.durations, decoding.timing.segments) == ("gamma", rule)
    return decoding if tuned else replace(decoding, timing=Timing("gamma", segments=rule))
