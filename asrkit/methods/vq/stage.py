"""The stage that trains discrete outputs, from a flat start or from another model's alignments."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from asrkit.acoustic.model import AcousticModel, FrontEnd
from asrkit.features.distances import check_distance
from asrkit.io.settings import require
from asrkit.methods.vq.clustering import train_codebook
from asrkit.methods.vq.codebook import read_codebook
from asrkit.methods.vq.discrete import Discrete, Quantizer
from asrkit.methods.vq.estimator import SymbolStatistics, reestimate_symbols
from asrkit.training.config import DiscreteStage
from asrkit.training.data.labels import Labels
from asrkit.training.earlier_stages import GivenCodebook
from asrkit.training.reestimation import (
    clear_transforms,
    initial_alignments,
    run_em,
)
from asrkit.training.stage import StageContext, StageResult, TrainingState, without_segment_rule

log = logging.getLogger(__name__)

# The training frames for each codeword: how many are enough, and how many it needs at least.
_TARGET_FRAMES, _MIN_FRAMES = 200, 20


def train_discrete(
    stage: DiscreteStage,
    model: AcousticModel,
    context: StageContext,
    flat_start: bool,
    alignments_folder: Path | None,
) -> AcousticModel:
    """Train the codebooks and then the HMMs. A model that is already discrete keeps its codebooks."""
    check_distance(stage.distortion, model.front_end.settings)
    initial_alignments(model, context, flat_start, alignments_folder)
    if is_new := not isinstance(model.scorer, Discrete):
        context.update_labels(clear_transforms)
        quantizer = (
            _read_quantizer(context.codebook)
            if context.codebook
            else _train_quantizer(stage, model.front_end, context)
        )
        size = len(quantizer.codebooks[0])
        uniform = np.full((model.hmms.states, len(quantizer.codebooks), size), 1 / size)
        model = replace(model, scorer=Discrete(uniform, quantizer), speaker_independent=None)
    update = partial(reestimate_symbols, floor=stage.floor)
    return run_em(stage, model, context, SymbolStatistics.of, [update] * stage.iterations, is_new)


def given_codebook(path: Path) -> GivenCodebook:
    codebook, settings = read_codebook(path)
    return GivenCodebook(path, settings, codebook.distortion)


def _read_quantizer(path: Path) -> Quantizer:
    """Without scaling, so that the model's symbols are the codes of `vq encode`."""
    codebook, _ = read_codebook(path)
    return Quantizer(np.ones(codebook.codewords.shape[1], np.float32), (codebook,))


def _train_quantizer(stage: DiscreteStage, front_end: FrontEnd, context: StageContext) -> Quantizer:
    width = front_end.dimensions
    require(stage.codebooks <= width, f"codebooks cannot be more than the {width} columns of the features")
    step = max(1, sum(shard.frames for shard in context.shards) // (_TARGET_FRAMES * stage.size))
    frames = np.concatenate(context.accumulate(partial(_subsample_frames, front_end, step)))
    size = int(np.clip(len(frames) // _MIN_FRAMES, 1, stage.size))
    if size < stage.size:
        log.info("  there is speech enough for only %d code words", size)
    deviation = frames.std(axis=0) if stage.distortion == "euclidean" else np.ones(width)
    scale = (1 / np.where(deviation > 0, deviation, 1)).astype(np.float32)
    streams = np.array_split(frames * scale, stage.codebooks, axis=1)
    return Quantizer(
        scale, tuple(train_codebook(stream, size, context.workers, stage.distortion)[0] for stream in streams)
    )


def _subsample_frames(front_end: FrontEnd, step: int, labels: Labels) -> list[np.ndarray]:
    return [np.concatenate(labels.features(front_end, labels.shard.sample(1.0)))[::step].copy()]


def run_discrete(stage: DiscreteStage, state: TrainingState, context: StageContext) -> StageResult:
    acoustic = train_discrete(stage, state.acoustic, context, not state.trained, state.alignments_folder)
    return acoustic, without_segment_rule(state.decoding)
