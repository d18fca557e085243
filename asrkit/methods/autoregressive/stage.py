"""The stage that trains autoregressive outputs, from a flat start or on another model's states."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from asrkit.acoustic.model import AcousticModel, FrontEnd
from asrkit.methods.autoregressive.estimator import (
    AutocorrelationStatistics,
    reestimate_filters,
    split_filters,
    white_noise,
)
from asrkit.methods.autoregressive.model import Autoregressive
from asrkit.training.config import (
    AutoregressiveStage,
)
from asrkit.training.reestimation import (
    Update,
    clear_transforms,
    initial_alignments,
    run_em,
)
from asrkit.training.stage import StageContext, StageResult, TrainingState, without_segment_rule


def train_autoregressive(
    stage: AutoregressiveStage,
    model: AcousticModel,
    context: StageContext,
    flat_start: bool,
    alignments_folder: Path | None,
) -> AcousticModel:
    """A model that is already autoregressive keeps its features. For any other, autocorrelations are computed."""
    if is_new := not isinstance(model.scorer, Autoregressive):
        if not flat_start:
            initial_alignments(model, context, flat_start, alignments_folder)
            context.update_labels(clear_transforms)
        static_settings = replace(model.front_end.settings, normalize="none", deltas=0, splice=0)
        front_end = FrontEnd(replace(static_settings, kind="autocorrelation", lpc_order=stage.order))
        scorer = white_noise(model.hmms.states, stage.order, stage.samples, stage.level)
        model = replace(model, front_end=front_end, scorer=scorer, speaker_independent=None)
        context = replace(context, front_end=front_end)
    if flat_start or not is_new:
        initial_alignments(model, context, flat_start, alignments_folder)
    # The mixtures double at every second iteration, and the last two iterations only re-estimate.
    updates: list[Update] = [
        partial(_reestimate_and_split, stage.mixtures or 1)
        if iteration % 2 and iteration < stage.iterations - 2
        else reestimate_filters
        for iteration in range(stage.iterations)
    ]
    return run_em(stage, model, context, AutocorrelationStatistics.of, updates, is_new)


def _reestimate_and_split(
    mixtures: int, model: Autoregressive, statistics: AutocorrelationStatistics
) -> Autoregressive:
    return split_filters(reestimate_filters(model, statistics), mixtures)


def run_autoregressive(
    stage: AutoregressiveStage, start: TrainingState, context: StageContext
) -> StageResult:
    acoustic = train_autoregressive(
        stage, start.acoustic, context, not start.trained, start.alignments_folder
    )
    return acoustic, without_segment_rule(start.decoding)
