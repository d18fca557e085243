"""What a preset says: features, units, and the stages in order."""

from dataclasses import dataclass, field
from typing import Literal

from asrkit.features.settings import FeatureSettings
from asrkit.formats.settings import require
from asrkit.model import Decoding


@dataclass(frozen=True)
class Stage:
    name: str = ""

    def __post_init__(self) -> None:
        require(not self.name or self.name.replace("-", "_").isidentifier(), "name must be one plain word")

    def _require_positive(self, *names: str) -> None:
        for name in names:
            require(getattr(self, name) is None or getattr(self, name) > 0, f"{name} must be above 0")


@dataclass(frozen=True)
class GaussianStage(Stage):
    """Gaussian mixtures, from a flat start or from the alignments of the stage before.

    `states` and `gaussians` are the sizes for one hour of speech; they grow as hours to the powers 0.5 and 0.7.
    With no `states`, the tying stays as it is. With no `gaussians`, so do the mixtures' sizes.
    """

    kind: Literal["gaussians"] = "gaussians"
    states: int | None = None
    gaussians: int | None = None
    iterations: int = 10
    method: Literal["viterbi", "baum-welch"] = "viterbi"
    realign_every: int = 1
    hours: float | None = None  # train on at most this much
    lda: int | None = None  # project spliced frames to so many dimensions, and decorrelate them by MLLT
    splice: int = 3
    adapt: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_positive("states", "gaussians", "iterations", "realign_every", "hours", "lda", "splice")


@dataclass(frozen=True)
class TuningStage(Stage):
    """Choose the weights on the held-out speech, which the stages after this one train on too."""

    kind: Literal["tune"] = "tune"
    minutes: float = 12.0  # decode at most this much

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_positive("minutes")


@dataclass(frozen=True)
class TrainingConfig:
    stages: tuple[GaussianStage | TuningStage, ...]
    features: FeatureSettings = field(
        default_factory=lambda: FeatureSettings(normalize="mean", deltas=2, floor=1)
    )
    normalize_by_speaker: bool = False
    whole_words: bool = False
    states_per_unit: int = 3
    skip: float = 0.0  # the starting share of moves that jump over a state
    held_out: float = 0.1
    ngram_order: int = 3
    decoding: Decoding = field(default_factory=Decoding)

    def __post_init__(self) -> None:
        first = self.stages[0] if self.stages else None
        flat = isinstance(first, GaussianStage) and not (first.states or first.lda or first.adapt)
        require(flat, "stages must begin with plain gaussians: no states, lda or adapt")
        require(1 <= self.states_per_unit <= 100, "states_per_unit must be from 1 to 100")
        require(0 <= self.skip < 1, "skip must be from 0 to below 1")
        require(0 <= self.held_out <= 0.5, "held_out must be from 0 to 0.5")
        require(1 <= self.ngram_order <= 6, "ngram_order must be from 1 to 6")
