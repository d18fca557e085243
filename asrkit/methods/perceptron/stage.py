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
    stage: PerceptronStage, model: AcousticModel, space: StageContext, earlier: Path | None
) -> AcousticModel:
    """Its self-loops and its durations are those of the alignments, which are not made again."""
    share = min(1.0, stage.hours / space.hours)
    space.align_with(earlier, model, share)
    space.report_unaligned(share)
    front_end = FrontEnd(
        stage.features.limited_to_rate(model.front_end.settings.rate), model.front_end.by_speaker
    )
    features, phones, lengths = _labelled_frames(replace(space, front_end=front_end), space, model, share)

    inventory, indices = len(model.hmms.phones), stage.time_index or 1
    phone, index = np.repeat(phones, lengths), np.minimum(ranges(0 * lengths, lengths), indices - 1)
    lessons = _lessons(phone, inventory, index, indices)
    trained = space.workers.local.map(partial(train_classifier, features, stage), lessons.values())
    classifiers, losses = (dict(zip(lessons, part, strict=True)) for part in zip(*trained, strict=True))
    for epoch in range(stage.epochs):
        space.log_progress(epoch=epoch + 1, **{name: own[epoch] for name, own in losses.items()})
    log.info("  cross-entropy: %s", ", ".join(f"{name} {own[-1]:.3f}" for name, own in losses.items()))

    counts = np.ones((indices, inventory))
    np.add.at(counts, (index, phone), 1)
    durations = Durations.count(phones, lengths, inventory)
    topologies = Topologies.of([Topology.left_to_right(1, stay) for stay in durations.self_loop_probs()])
    return AcousticModel(
        front_end,
        Hmms.without_context(model.hmms.phones, topologies),
        Perceptron(classifiers, (counts / counts.sum()).astype(np.float32)),
        durations=durations,
    )


def _lessons(phone: np.ndarray, phones: int, index: np.ndarray, indices: int) -> dict[str, Targets]:
    untold = (np.zeros_like(phone), np.empty((1, 0)))
    lessons = {PHONE: Targets(phone, phones, *untold)}
    if indices > 1:
        # As in the paper, the index is one continuous input.
        lessons[PHONE_GIVEN_INDEX] = Targets(phone, phones, index, np.linspace(-3, 3, indices)[:, None])
        lessons[INDEX] = Targets(index, indices, *untold)
        lessons[INDEX_GIVEN_PHONE] = Targets(index, indices, phone, np.eye(phones))
    return lessons


def _labelled_frames(
    heard: StageContext, aligned: StageContext, model: AcousticModel, share: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The features of `heard`, end to end in half precision, and the phones and lengths that cover them."""
    alignments = dict(aligned.accumulate(partial(_alignments, share)))
    ratio = model.frame_seconds / heard.front_end.settings.frame_period
    features, phones, lengths = [], [], []
    for shard in heard.shards:
        for example, static in zip(shard.examples, shard.statics(range(len(shard.examples))), strict=True):
            if alignment := alignments.get(example.utterance.id):
                starts = np.minimum(np.round(alignment.lengths[:-1].cumsum() * ratio), len(static))
                own = np.diff(starts.astype(np.int64), prepend=0, append=len(static))
                features.append(heard.front_end.postprocess(static).astype(np.float16))
                phones.append(alignment.phones[own > 0].astype(np.int64))
                lengths.append(own[own > 0])
    if not features:
        raise AsrkitError("no utterance could be aligned: all are too short for their transcripts")
    return np.concatenate(features), np.concatenate(phones), np.concatenate(lengths)


def _alignments(share: float, labels: Labels) -> list[tuple[str, Alignment]]:
    return [(labels.shard.examples[n].utterance.id, labels.alignments[n]) for n in labels.aligned(share)]


def run_perceptron(stage: PerceptronStage, start: TrainingState, space: StageContext) -> StageResult:
    return train_perceptron(stage, start.acoustic, space, start.alignments_folder), stage.decoding
