"""A stage that trains a perceptron, with one state a phone, on the alignments of the model before it."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from asrkit.acoustic.durations import Durations
from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.model import AcousticModel, FrontEnd
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.errors import AsrkitError
from asrkit.methods.perceptron.model import INDEX, INDEX_GIVEN_PHONE, PHONE, PHONE_GIVEN_INDEX, Perceptron
from asrkit.methods.perceptron.trainer import Targets, train_classifier
from asrkit.ragged import ranges
from asrkit.search.alignment import Alignment
from asrkit.training.config import (
    PerceptronStage,
)
from asrkit.training.data.labels import Labels
from asrkit.training.stage import StageContext, StageResult, TrainingState

log = logging.getLogger(__name__)


def train_perceptron(
    stage: PerceptronStage, model: AcousticModel, context: StageContext, alignments_folder: Path | None
) -> AcousticModel:
    """Self-loop probabilities and durations are estimated from the alignments. There is no realignment."""
    fraction = min(1.0, stage.hours / context.hours)
    context.align_with(alignments_folder, model, fraction)
    context.report_unaligned(fraction)
    front_end = FrontEnd(
        stage.features.limited_to_rate(model.front_end.settings.rate), model.front_end.by_speaker
    )
    features, phones, lengths = _labelled_frames(
        replace(context, front_end=front_end), context, model, fraction
    )

    phone_count, indices = len(model.hmms.phones), stage.time_index or 1
    phone, index = np.repeat(phones, lengths), np.minimum(ranges(0 * lengths, lengths), indices - 1)
    targets = _targets(phone, phone_count, index, indices)
    trained = context.workers.local.map(partial(train_classifier, features, stage), targets.values())
    classifiers, losses = (dict(zip(targets, part, strict=True)) for part in zip(*trained, strict=True))
    for epoch in range(stage.epochs):
        context.log_progress(epoch=epoch + 1, **{name: curve[epoch] for name, curve in losses.items()})
    log.info("  cross-entropy: %s", ", ".join(f"{name} {curve[-1]:.3f}" for name, curve in losses.items()))

    counts = np.ones((indices, phone_count))
    np.add.at(counts, (index, phone), 1)
    durations = Durations.count(phones, lengths, phone_count)
    topologies = Topologies.of(
        [Topology.left_to_right(1, self_loop_prob) for self_loop_prob in durations.self_loop_probs()]
    )
    return AcousticModel(
        front_end,
        Hmms.without_context(model.hmms.phones, topologies),
        Perceptron(classifiers, (counts / counts.sum()).astype(np.float32)),
        durations=durations,
    )


def _targets(phone: np.ndarray, phones: int, index: np.ndarray, indices: int) -> dict[str, Targets]:
    no_condition = (np.zeros_like(phone), np.empty((1, 0)))
    targets = {PHONE: Targets(phone, phones, *no_condition)}
    if indices > 1:
        # As in the paper, the index is one continuous input.
        targets[PHONE_GIVEN_INDEX] = Targets(phone, phones, index, np.linspace(-3, 3, indices)[:, None])
        targets[INDEX] = Targets(index, indices, *no_condition)
        targets[INDEX_GIVEN_PHONE] = Targets(index, indices, phone, np.eye(phones))
    return targets


def _labelled_frames(
    feature_context: StageContext, alignment_context: StageContext, model: AcousticModel, fraction: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The features of `feature_context`, concatenated in float16, and the phones and lengths that cover them."""
    alignments = dict(alignment_context.accumulate(partial(_alignments, fraction)))
    ratio = model.frame_seconds / feature_context.front_end.settings.frame_period
    features, phones, lengths = [], [], []
    for shard in feature_context.shards:
        for example, static in zip(shard.examples, shard.statics(range(len(shard.examples))), strict=True):
            if alignment := alignments.get(example.utterance.id):
                starts = np.minimum(np.round(alignment.lengths[:-1].cumsum() * ratio), len(static))
                phone_lengths = np.diff(starts.astype(np.int64), prepend=0, append=len(static))
                features.append(feature_context.front_end.postprocess(static).astype(np.float16))
                phones.append(alignment.phones[phone_lengths > 0].astype(np.int64))
                lengths.append(phone_lengths[phone_lengths > 0])
    if not features:
        raise AsrkitError("no utterance could be aligned: all are too short for their transcripts")
    return np.concatenate(features), np.concatenate(phones), np.concatenate(lengths)


def _alignments(fraction: float, labels: Labels) -> list[tuple[str, Alignment]]:
    return [(labels.shard.examples[n].utterance.id, labels.alignments[n]) for n in labels.aligned(fraction)]


def run_perceptron(stage: PerceptronStage, start: TrainingState, context: StageContext) -> StageResult:
    return train_perceptron(stage, start.acoustic, context, start.alignments_folder), stage.decoding
