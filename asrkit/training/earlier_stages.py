"""Fitting a preset to the features and the codebook that earlier commands wrote."""

from dataclasses import dataclass, replace
from pathlib import Path

from asrkit.errors import AsrkitError, FileError
from asrkit.features.kinds import FEATURE_KINDS
from asrkit.features.settings import FeatureSettings
from asrkit.model import Model
from asrkit.training.config import DiscreteStage, GaussianStage, TrainingConfig
from asrkit.training.data.stored_features import StoredFeatures


@dataclass(frozen=True)
class GivenCodebook:
    """What the schedule must know of a file from `vq train`. The discrete stage reads the file itself."""

    path: Path
    settings: FeatureSettings | None
    distortion: str


def fitted_config(
    config: TrainingConfig,
    stored: StoredFeatures | None,
    codebook: GivenCodebook | None,
    initial: Model | None,
) -> TrainingConfig:
    """The features are those of the model to adapt, else the codebook's, else the stored ones."""
    if codebook:
        config = _with_codebook(config, codebook, initial)
    elif stored and not initial:
        config = replace(config, features=_completed(stored.description.features, config.features))
    if stored:
        if cause := stored.obstacle(initial.settings.features if initial else config.features):
            user = initial.path if initial else codebook.path if codebook else "the preset"
            raise FileError(stored.path, f"these features do not fit {user}: {cause}")
        if stored.description.features.normalize != "none":
            config = replace(config, normalize_by_speaker=stored.description.per_speaker)
    return config


def _completed(stored: FeatureSettings, preset: FeatureSettings) -> FeatureSettings:
    """The stored analysis, with the preset's normalisation and deltas where it has none."""
    if preset.kind == "autocorrelation":
        return replace(stored, kind=preset.kind, normalize="none", deltas=0, splice=0)
    if stored.kind == "autocorrelation":  # Gaussians and Euclidean distances make no sense of lags
        stored = replace(stored, kind="lpcc", energy=False)
    if stored.normalize == "none" and (preset.normalize != "level" or FEATURE_KINDS[stored.kind].has_c0):
        stored = replace(stored, normalize=preset.normalize)
    return (
        stored
        if stored.deltas or stored.splice
        else replace(stored, deltas=preset.deltas, splice=preset.splice)
    )


def _with_codebook(config: TrainingConfig, codebook: GivenCodebook, initial: Model | None) -> TrainingConfig:
    stages = config.stages
    first = next((index for index, stage in enumerate(stages) if isinstance(stage, DiscreteStage)), None)
    if initial or first is None:
        raise AsrkitError(
            "--codebook is for a new discrete model: use it with --config discrete, and without --init"
        )
    if not codebook.settings:
        cause = "its feature settings are unknown; train it on audio or on a folder from `asrkit features`"
        raise FileError(codebook.path, cause)
    if any(not isinstance(stage, GaussianStage) or stage.lda for stage in stages[:first]):
        raise FileError(
            codebook.path, "only gaussians without lda keep its features until the discrete stage"
        )
    if codebook.distortion == "itakura" and first:
        # Gaussians cannot model autocorrelations, so the discrete stage starts flat, with their iterations too.
        iterations = sum(getattr(stage, "iterations", 0) for stage in stages[: first + 1])
        discrete = stages[first]
        assert isinstance(discrete, DiscreteStage)
        stages = (replace(discrete, iterations=iterations), *stages[first + 1 :])
    return replace(config, features=codebook.settings, stages=stages)
