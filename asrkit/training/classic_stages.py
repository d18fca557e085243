"""The stages that train discrete and autoregressive outputs, from a flat start or on another model's states."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from asrkit.acoustic.autoregressive import Autoregressive
from asrkit.acoustic.discrete import Discrete, Quantizer
from asrkit.acoustic.model import AcousticModel, FrontEnd
from asrkit.features.distances import check_distance
from asrkit.formats.settings import require
from asrkit.training.clustering import train_codebook
from asrkit.training.config import AutoregressiveStage, DiscreteStage
from asrkit.training.filters import LagStatistics, reestimate_filters, split_filters, white_noise
from asrkit.training.labels import Labels
from asrkit.training.reestimation import Gather, Update, first_labels, forget_transforms, realign, reestimated
from asrkit.training.stage import Workspace
from asrkit.training.symbols import SymbolStatistics, reestimate_symbols

log = logging.getLogger(__name__)

# For each code word: the frames that are enough to place it, and the fewest that warrant it.
_AMPLE_FRAMES, _FEWEST_FRAMES = 200, 20


def train_discrete(
    stage: DiscreteStage, model: AcousticModel, space: Workspace, flat: bool, earlier: Path | None
) -> AcousticModel:
    """A model that is discrete already keeps its codebooks."""
    check_distance(stage.distortion, model.front_end.settings)
    first_labels(model, space, flat, earlier)
    if anew := not isinstance(model.scorer, Discrete):
        space.relabel(forget_transforms)
        quantizer = _train_quantizer(stage, model.front_end, space)
        size = len(quantizer.codebooks[0])
        even = np.full((model.hmms.states, stage.codebooks, size), 1 / size)
        model = replace(model, scorer=Discrete(even, quantizer), unadapted=None)
    update = partial(reestimate_symbols, floor=stage.floor)
    return _iterated(stage, model, space, SymbolStatistics.of, [update] * stage.iterations, anew)


def train_autoregressive(
    stage: AutoregressiveStage, model: AcousticModel, space: Workspace, flat: bool, earlier: Path | None
) -> AcousticModel:
    """A model that is autoregressive already keeps its features. Another's frames are analysed anew."""
    if anew := not isinstance(model.scorer, Autoregressive):
        if not flat:
            first_labels(model, space, flat, earlier)
            space.relabel(forget_transforms)
        plain = replace(model.front_end.settings, normalize="none", deltas=0, splice=0)
        front_end = FrontEnd(replace(plain, kind="autocorrelation", lpc_order=stage.order))
        scorer = white_noise(model.hmms.states, stage.order, stage.samples, stage.level)
        model = replace(model, front_end=front_end, scorer=scorer, unadapted=None)
        space = replace(space, front_end=front_end)
    if flat or not anew:
        first_labels(model, space, flat, earlier)
    # The mixtures double at every second iteration, and have the last two to settle.
    updates: list[Update] = [
        partial(_grown, stage.mixtures or 1)
        if done % 2 and done < stage.iterations - 2
        else reestimate_filters
        for done in range(stage.iterations)
    ]
    return _iterated(stage, model, space, LagStatistics.of, updates, anew)


def _iterated(
    stage: DiscreteStage | AutoregressiveStage,
    model: AcousticModel,
    space: Workspace,
    gather: Gather,
    updates: list[Update],
    anew: bool,
) -> AcousticModel:
    for iteration, update in enumerate(updates):
        soft = stage.method == "baum-welch" and (iteration > 0 or not anew)
        if iteration and not soft and iteration % stage.realign_every == 0:
            realign(model, space)
        model, fit = reestimated(model, space, gather, update, iteration=iteration, soft=soft)
        space.note(iteration=iteration + 1, log_likelihood=fit)
    if soft:
        realign(model, space)  # durations are counted in the alignments, which may still be the flat ones
    log.info("  %.2f hours, %d states, log-likelihood %.2f a frame", space.hours, model.hmms.states, fit)
    space.report_unaligned()
    return model


def _grown(mixtures: int, model: Autoregressive, statistics: LagStatistics) -> Autoregressive:
    return split_filters(reestimate_filters(model, statistics), mixtures)


def _train_quantizer(stage: DiscreteStage, front_end: FrontEnd, space: Workspace) -> Quantizer:
    width = front_end.dimensions
    require(stage.codebooks <= width, f"codebooks cannot be more than the {width} columns of the features")
    step = max(1, sum(shard.frames for shard in space.shards) // (_AMPLE_FRAMES * stage.size))
    frames = np.concatenate(space.total(partial(_some_frames, front_end, step)))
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
