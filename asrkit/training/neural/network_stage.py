"""A stage that trains a neural network on the alignments of the model before it."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.model import AcousticModel, FrontEnd
from asrkit.acoustic.network import ConvNetwork, OnlineCmn
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.corpus.inputs import find_inputs
from asrkit.errors import AsrkitError
from asrkit.training.config import (
    NetworkStage,
)
from asrkit.training.data.labels import Labels
from asrkit.training.folders import CHECKPOINT
from asrkit.training.gmm.tree import ContextStatistics, tie_states
from asrkit.training.neural.batches import AugmentedExample, Collator, pack
from asrkit.training.neural.excerpts import Excerpt
from asrkit.training.neural.network_trainer import Losses, NetworkTrainer, Regularization
from asrkit.training.neural.sequence_criterion import denominator_graph
from asrkit.training.neural.spec_augment import SpecAugment
from asrkit.training.neural.torch_network import STRIDE, initial_network, with_new_output
from asrkit.training.stage import StageContext, StageResult, TrainingState

log = logging.getLogger(__name__)

_BATCHES_A_STEP = 2
# Changing the audio takes a fifth of a step, so a long run hears each version of it in a few epochs.
_MIN_VERSIONS, _MAX_USES = 15, 4
_MAX_HOURS_KEPT = 20  # as spectra in memory, 30 MB each
# Cross-entropy beside MMI, for one hour. The less speech, the more a label for every frame is worth.
_FRAME_WEIGHT, _MIN_FRAME_WEIGHT = 0.55, 0.15
# The power of the priors that posteriors are divided by, for one hour. A rare state gains too much from all of it.
_PRIOR_POWER = 0.6
_HELD_OUT_BATCHES = 12
_REPORTS = 20
_CHECKPOINT_SECONDS = 120.0
_WARM_UP_STEPS = 60


def train_network(
    stage: NetworkStage, model: AcousticModel, space: StageContext, earlier: Path | None
) -> AcousticModel:
    """Train a new network, or go on from `model` if that is one. A checkpoint in the stage's folder is resumed."""
    excerpts, held_out = (_excerpts(own, model, earlier) for own in (space, space.held_out()))
    if not excerpts:
        raise AsrkitError("no utterance could be aligned: all are too short for their transcripts")
    frame_weight = _MIN_FRAME_WEIGHT
    if not isinstance(model.scorer, ConvNetwork):
        model = _untrained(stage, model, space, excerpts)
        frame_weight = float(np.clip(_FRAME_WEIGHT * space.hours**-0.7, _MIN_FRAME_WEIGHT, 1))
    assert isinstance(model.scorer, ConvNetwork)
    features, distortion = model.front_end.settings, SpecAugment(stage.masking, stage.voices)
    collator = Collator(features, stage.augmentation, _noises(space.noise, features.rate), distortion)
    denominator = denominator_graph((own.position_dependent for own in excerpts), model.hmms)
    regularization = Regularization(
        stage.dropout, stage.weight_decay * max(space.hours, 0.1) ** -0.5, frame_weight
    )
    trainer = NetworkTrainer(model.scorer, model.hmms, denominator, regularization, space.workers.local)
    checkpoint = space.folder / CHECKPOINT
    if checkpoint.exists():
        trainer.restore(checkpoint)

    frames = round(stage.batch_seconds / _BATCHES_A_STEP / model.frame_seconds)
    epochs = stage.epochs_for(space.hours)
    steps = max(1, round(epochs * space.hours * 3600 / stage.batch_seconds))
    log.info("  %d states, %.1f million weights, %d steps", model.hmms.states, model.scorer.size / 1e6, steps)
    checked = [AugmentedExample(own) for own in held_out[:: len(held_out) // 100 + 1]]
    checks = pack(checked, frames, model.frame_seconds)[:_HELD_OUT_BATCHES]
    uses = int(np.clip(epochs // _MIN_VERSIONS, 1, _MAX_USES)) if space.hours <= _MAX_HOURS_KEPT else 1
    endless = (
        group
        for takes in collator.epochs(excerpts, uses)
        for group in pack(takes, frames, model.frame_seconds)
    )
    batches = islice(endless, trainer.steps * _BATCHES_A_STEP, None)
    recent, saved = Losses(), time.monotonic()
    while (step := trainer.steps) < steps:
        sequence = step >= stage.cross_entropy_share * steps
        groups = list(islice(batches, _BATCHES_A_STEP))
        recent += trainer.step(groups, collator, stage.learning_rate * _schedule(step, steps), sequence)
        if (step + 1) * _REPORTS // steps > step * _REPORTS // steps:
            _report(space, step + 1, steps, recent, trainer.evaluate(checks, Collator(features)), sequence)
            recent = Losses()
        if time.monotonic() - saved > _CHECKPOINT_SECONDS:
            trainer.save(checkpoint)
            saved = time.monotonic()
    return replace(model, scorer=trainer.network)


def _schedule(step: int, steps: int) -> float:
    """The share of the learning rate: a warm-up, a plateau, and a straight descent to 0."""
    return min(1.0, (step + 1) / min(_WARM_UP_STEPS, 1 + steps / 10), (steps - step) / (0.6 * steps))


def _report(
    space: StageContext, step: int, steps: int, trained: Losses, held_out: Losses, sequence: bool
) -> None:
    (cross_entropy, mmi), (held_cross_entropy, held_mmi) = trained.per_frame(), held_out.per_frame()
    mmi = mmi if sequence else np.nan
    space.log_progress(
        step=step,
        cross_entropy=cross_entropy,
        mmi=mmi,
        held_out_cross_entropy=held_cross_entropy,
        held_out_mmi=held_mmi,
    )
    figures = [
        f"{name} {own:.3f}" + ("" if np.isnan(held) else f" (held out {held:.3f})")
        for name, own, held in (("cross-entropy", cross_entropy, held_cross_entropy), ("MMI", mmi, held_mmi))
        if not np.isnan(own)
    ]
    log.info("  step %d of %d: %s", step, steps, ", ".join(figures))


def _excerpts(space: StageContext, model: AcousticModel, earlier: Path | None) -> list[Excerpt]:
    if not space.shards:
        return []
    space.align_with(earlier, model)
    space.report_unaligned()
    return space.accumulate(partial(_excerpts_of_shard, model.frame_seconds))


def _excerpts_of_shard(frame_seconds: float, labels: Labels) -> list[Excerpt]:
    examples = labels.shard.examples
    return [Excerpt.of(examples[n].utterance, labels.alignments[n], frame_seconds) for n in labels.aligned()]


def _untrained(
    stage: NetworkStage, model: AcousticModel, space: StageContext, excerpts: list[Excerpt]
) -> AcousticModel:
    """A new tree for the reduced frame rate, grown on the features of `model`, and random weights."""
    topologies = Topologies.of([Topology.onset_and_rest()] * len(model.hmms.phones))
    states = round(stage.states * (space.hours * min(space.hours, 10)) ** 0.25)
    gather = partial(_context_statistics, model, topologies, min(1.0, 10 / space.hours))
    hmms = tie_states(model.hmms.phones, topologies, space, gather, states, stage.context == "triphone")
    if space.pretrained and isinstance(pretrained := space.pretrained.scorer, ConvNetwork):
        log_prior = _log_prior(excerpts, hmms, space.pretrained.frame_seconds, space.hours)
        return AcousticModel(space.pretrained.front_end, hmms, with_new_output(pretrained, log_prior))
    features = stage.features.limited_to_rate(model.front_end.settings.rate)
    collator, rng = Collator(features, stage.augmentation), np.random.default_rng(0)
    spectra = [collator.spectra(own, rng) for own in excerpts[:: len(excerpts) // 100 + 1]]
    mean = np.concatenate(spectra).mean(axis=0)
    scale = 1 / max(1e-3, float(np.concatenate([OnlineCmn(mean, 1.0).push(own) for own in spectra]).std()))
    log_prior = _log_prior(excerpts, hmms, STRIDE * features.frame_period, space.hours)
    width = 16 * max(2, round(stage.width * space.hours**0.1 / 16))
    return AcousticModel(
        FrontEnd(features),
        hmms,
        initial_network(mean, scale, log_prior, width, stage.blocks, stage.lookahead),
    )


def _context_statistics(
    model: AcousticModel, topologies: Topologies, share: float, labels: Labels
) -> ContextStatistics:
    features, alignment = labels.frames(model.front_end, labels.aligned(share))
    into_phone = np.arange(len(features)) - np.repeat(
        alignment.lengths.cumsum() - alignment.lengths, alignment.lengths
    )
    return ContextStatistics.of(
        features, replace(alignment, states=(into_phone >= STRIDE).astype(int)), topologies
    )


def _log_prior(excerpts: Sequence[Excerpt], hmms: Hmms, frame_seconds: float, hours: float) -> np.ndarray:
    counts = np.ones(hmms.states)
    for excerpt in excerpts:
        if alignment := excerpt.alignment(round(excerpt.seconds / frame_seconds), frame_seconds):
            counts += np.bincount(alignment.tied_states(hmms), minlength=hmms.states)
    return min(1.0, _PRIOR_POWER * hours**0.3) * np.log(counts / counts.sum())


def _noises(folder: Path | None, rate: int) -> list[np.ndarray]:
    return [recording.read(rate) for recording in find_inputs([folder])] if folder else []


def run_network(stage: NetworkStage, start: TrainingState, space: StageContext) -> StageResult:

    decoding = start.decoding if start.acoustic.scorer.kind == "network" else stage.decoding
    return train_network(stage, start.acoustic, space, start.alignments_folder), decoding
