"""A stage that trains a neural network on the alignments of the model before it."""

import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.network import ConvNetwork
from asrkit.corpus.inputs import find_inputs
from asrkit.errors import AsrkitError
from asrkit.signal.augmentation.augmenter import Augmenter, Recordings
from asrkit.signal.augmentation.effects import at_power
from asrkit.training.config import NetworkStage
from asrkit.training.data.labels import Labels
from asrkit.training.folders import CHECKPOINT
from asrkit.training.neural.batches import AugmentedExample, Collator, pack
from asrkit.training.neural.denominator import Denominator
from asrkit.training.neural.excerpts import Excerpt
from asrkit.training.neural.initialization import untrained_model
from asrkit.training.neural.network_trainer import Losses, NetworkTrainer, Regularization
from asrkit.training.neural.spec_augment import SpecAugment
from asrkit.training.stage import StageContext, StageResult, TrainingState

log = logging.getLogger(__name__)

_BATCHES_PER_STEP = 2
# Augmenting the audio takes a fifth of a step, so a long run uses each version of it in a few epochs.
_MIN_VERSIONS, _MAX_REUSE = 15, 4
_MAX_HOURS_CACHED = 20  # as spectra in memory, 30 MB each
_CROSS_ENTROPY_WEIGHT = 0.1
_BACKGROUND_EXCERPTS = 400  # that second talkers and babble are taken from
_HELD_OUT_EXCERPTS, _HELD_OUT_BATCHES = 100, 12
_REPORTS = 20
_CHECKPOINT_SECONDS = 120.0
_WARM_UP_STEPS = 60


def run_network(stage: NetworkStage, start: TrainingState, context: StageContext) -> StageResult:
    """Train a new network, or go on from the model before if that is one. A checkpoint is resumed."""
    model, decoding = start.acoustic, start.decoding
    excerpts, held_out = (
        _excerpts(part, model, start.alignments_folder) for part in (context, context.held_out())
    )
    if not excerpts:
        raise AsrkitError("no utterance could be aligned: all are too short for their transcripts")
    if not isinstance(model.scorer, ConvNetwork):
        model, decoding = untrained_model(stage, model, context, excerpts), stage.decoding
    return replace(model, scorer=_train(stage, model, context, excerpts, held_out)), decoding


def _train(
    stage: NetworkStage,
    model: AcousticModel,
    context: StageContext,
    excerpts: Sequence[Excerpt],
    held_out: Sequence[Excerpt],
) -> ConvNetwork:
    assert isinstance(model.scorer, ConvNetwork)
    features, hours = model.front_end.settings, context.hours
    augmenter = Augmenter(
        stage.augmentation, features.rate, _recordings(stage, context, excerpts, features.rate)
    )
    collator = Collator(features, augmenter, SpecAugment(stage.masking, stage.voices))
    denominator = Denominator.estimate((excerpt.phones for excerpt in excerpts), model.hmms)
    weight_decay = stage.weight_decay * max(hours, 0.1) ** -0.5
    regularization = Regularization(stage.dropout, weight_decay, _CROSS_ENTROPY_WEIGHT)
    trainer = NetworkTrainer(model.scorer, model.hmms, denominator, regularization, context.workers.local)
    checkpoint = context.folder / CHECKPOINT
    if checkpoint.exists() and not trainer.restore(checkpoint):
        log.warning("%s: is of an earlier version, so this stage starts again", checkpoint)

    frames = round(stage.batch_seconds / _BATCHES_PER_STEP / model.frame_seconds)
    epochs = stage.epochs_for(hours)
    steps = max(1, round(epochs * hours * 3600 / stage.batch_seconds))
    log.info("  %d states, %.1f million weights, %d steps", model.hmms.states, model.scorer.size / 1e6, steps)
    validation = [*map(AugmentedExample, held_out[:: len(held_out) // _HELD_OUT_EXCERPTS + 1])]
    validation_groups = pack(validation, frames, model.frame_seconds)[:_HELD_OUT_BATCHES]
    reuse = int(np.clip(epochs // _MIN_VERSIONS, 1, _MAX_REUSE)) if hours <= _MAX_HOURS_CACHED else 1
    endless = (
        group
        for epoch in collator.epochs(excerpts, reuse)
        for group in pack(epoch, frames, model.frame_seconds)
    )
    remaining = islice(endless, trainer.steps * _BATCHES_PER_STEP, None)
    recent, saved_at = Losses(), time.monotonic()
    while (step := trainer.steps) < steps:
        with_mmi = step >= stage.cross_entropy_share * steps
        groups = list(islice(remaining, _BATCHES_PER_STEP))
        recent += trainer.step(groups, collator, stage.learning_rate * _schedule(step, steps), with_mmi)
        if (step + 1) * _REPORTS // steps > step * _REPORTS // steps:
            _report(
                context,
                step + 1,
                steps,
                recent,
                trainer.evaluate(validation_groups, Collator(features)),
                with_mmi,
            )
            recent = Losses()
        if time.monotonic() - saved_at > _CHECKPOINT_SECONDS:
            trainer.save(checkpoint)
            saved_at = time.monotonic()
    return trainer.network.quantized()


def _schedule(step: int, steps: int) -> float:
    """The share of the learning rate: a warm-up, a plateau, and a straight descent to 0."""
    return min(1.0, (step + 1) / min(_WARM_UP_STEPS, 1 + steps / 10), (steps - step) / (0.6 * steps))


def _report(
    context: StageContext, step: int, steps: int, trained: Losses, held_out: Losses, with_mmi: bool
) -> None:
    (cross_entropy, mmi), (held_cross_entropy, held_mmi) = trained.per_frame(), held_out.per_frame()
    mmi = mmi if with_mmi else np.nan
    context.log_progress(
        step=step,
        cross_entropy=cross_entropy,
        mmi=mmi,
        held_out_cross_entropy=held_cross_entropy,
        held_out_mmi=held_mmi,
    )
    figures = [
        f"{name} {loss:.3f}" + ("" if np.isnan(held) else f" (held out {held:.3f})")
        for name, loss, held in (("cross-entropy", cross_entropy, held_cross_entropy), ("MMI", mmi, held_mmi))
        if not np.isnan(loss)
    ]
    log.info("  step %d of %d: %s", step, steps, ", ".join(figures))


def _excerpts(context: StageContext, model: AcousticModel, earlier: Path | None) -> list[Excerpt]:
    if not context.shards:
        return []
    context.align_with(earlier, model)
    context.report_unaligned()
    return context.accumulate(partial(_excerpts_of_shard, model.frame_seconds))


def _excerpts_of_shard(frame_seconds: float, labels: Labels) -> list[Excerpt]:
    examples = labels.shard.examples
    return [Excerpt.of(examples[n].utterance, labels.alignments[n], frame_seconds) for n in labels.aligned()]


def _recordings(
    stage: NetworkStage, context: StageContext, excerpts: Sequence[Excerpt], rate: int
) -> Recordings:
    """Each folder inside the folder of noises is one kind of noise, and the files beside them are another."""
    kinds = defaultdict(list)
    for noise in find_inputs([context.noise]) if context.noise else ():
        folder, in_folder, _ = noise.id.partition("/")
        kinds[folder if in_folder else ""].append(noise.read(rate))
    rooms = (
        [replace(room, channel=0).read(rate) for room in find_inputs([context.rooms])]
        if context.rooms
        else []
    )
    recordings = Recordings([*kinds.values()], rooms)
    if not (stage.augmentation.talker_probability or stage.augmentation.babble_probability):
        return recordings
    chosen = np.random.default_rng(0).permutation(len(excerpts))[:_BACKGROUND_EXCERPTS]
    speech = [at_power(excerpts[n].samples(rate)[excerpts[n].speech(rate) or slice(0)], 1.0) for n in chosen]
    return replace(recordings, speech=np.concatenate(speech))
