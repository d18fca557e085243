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
    stage: AutoregressiveStage, model: AcousticModel, space: StageContext, flat: bool, earlier: Path | None
) -> AcousticModel:
    """A model that is autoregressive already keeps its features. Another's frames are analysed anew."""
    if anew := not isinstance(model.scorer, Autoregressive):
        if not flat:
            initial_alignments(model, space, flat, earlier)
            space.update_labels(clear_transforms)
        plain = replace(model.front_end.settings, normalize="none", deltas=0, splice=0)
        front_end = FrontEnd(replace(plain, kind="autocorrelation", lpc_order=stage.order))
        scorer = white_noise(model.hmms.states, stage.order, stage.samples, stage.level)
        model = replace(model, front_end=front_end, scorer=scorer, speaker_independent=None)
        space = replace(space, front_end=front_end)
    if flat or not anew:
        initial_alignments(model, space, flat, earlier)
    # The mixtures double at every second iteration, and have the last two to settle.
    updates: list[Update] = [
        partial(_grown, stage.mixtures or 1)
        if done % 2 and done < stage.iterations - 2
        else reestimate_filters
        for done in range(stage.iterations)
    ]
    return run_em(stage, model, space, AutocorrelationStatistics.of, updates, anew)


def _grown(mixtures: int, model: Autoregressive, statistics: AutocorrelationStatistics) -> Autoregressive:
    return split_filters(reestimate_filters(model, statistics), mixtures)


def run_autoregressive(stage: AutoregressiveStage, start: TrainingState, space: StageContext) -> StageResult:
    acoustic = train_autoregressive(stage, start.acoustic, space, not start.trained, start.alignments_folder)
    return acoustic, without_segment_rule(start.decoding)
