"""The stage that trains discrete outputs, from a flat start or on another model's states."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from asrkit.acoustic.model import AcousticModel, FrontEnd
from asrkit.features.distances import check_distance
from asrkit.io.settings import require
from asrkit.methods.vq.clustering import train_codebook
from asrkit.methods.vq.discrete import Discrete, Quantizer
from asrkit.methods.vq.estimator import SymbolStatistics, reestimate_symbols
from asrkit.training.config import DiscreteStage
from asrkit.training.data.labels import Labels
from asrkit.training.reestimation import (
    clear_transforms,
    initial_alignments,
    run_em,
)
from asrkit.training.stage import StageContext, StageResult, TrainingState, without_segment_rule

log = logging.getLogger(__name__)

# For each code word: the frames that are enough to place it, and the fewest that warrant it.
_AMPLE_FRAMES, _FEWEST_FRAMES = 200, 20


def train_discrete(
    stage: DiscreteStage, model: AcousticModel, space: StageContext, flat: bool, earlier: Path | None
) -> AcousticModel:
    """A model that is discrete already keeps its codebooks."""
    check_distance(stage.distortion, model.front_end.settings)
    initial_alignments(model, space, flat, earlier)
    if anew := not isinstance(model.scorer, Discrete):
        space.update_labels(clear_transforms)
        quantizer = _train_quantizer(stage, model.front_end, space)
        size = len(quantizer.codebooks[0])
        even = np.full((model.hmms.states, stage.codebooks, size), 1 / size)
        model = replace(model, scorer=Discrete(even, quantizer), speaker_independent=None)
    update = partial(reestimate_symbols, floor=stage.floor)
    return run_em(stage, model, space, SymbolStatistics.of, [update] * stage.iterations, anew)


def _train_quantizer(stage: DiscreteStage, front_end: FrontEnd, space: StageContext) -> Quantizer:
    width = front_end.dimensions
    require(stage.codebooks <= width, f"codebooks cannot be more than the {width} columns of the features")
    step = max(1, sum(shard.frames for shard in space.shards) // (_AMPLE_FRAMES * stage.size))
    frames = np.concatenate(space.accumulate(partial(_some_frames, front_end, step)))
    size = int(np.clip(len(frames) // _FEWEST_FRAMES, 1, stage.size))
    if size < stage.size:
        log.info("  there is speech enough for only %d code words", size)
    spread = frames.std(axis=0) if stage.distortion == "euclidean" else np.ones(width)
    scale = (1 / np.where(spread > 0, spread, 1)).astype(np.float32)
    runs = np.array_split(frames * scale, stage.codebooks, axis=1)
    return Quantizer(
        scale, tuple(train_codebook(run, size, space.workers, stage.distortion)[0] for run in runs)
    )


def _some_frames(front_end: FrontEnd, step: int, labels: Labels) -> list[np.ndarray]:
    return [np.concatenate(labels.features(front_end, labels.shard.sample(1.0)))[::step].copy()]


def run_discrete(stage: DiscreteStage, start: TrainingState, space: StageContext) -> StageResult:
    acoustic = train_discrete(stage, start.acoustic, space, not start.trained, start.alignments_folder)
    return acoustic, without_segment_rule(start.decoding)
