"""Everything between static features and frame scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asrkit.acoustic.durations import Durations
from asrkit.acoustic.fmllr import Adapter
from asrkit.acoustic.gaussians import Gaussians
from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.scorer import FrameScorer
from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings
from asrkit.features.transforms import Moments, add_deltas, normalize, splice


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """Static features are normalised, given deltas, spliced and projected, in that order."""

    settings: FeatureSettings
    by_speaker: bool = False  # whether a speaker's utterances are normalised together
    projection: np.ndarray | None = None  # (outputs, inputs), from LDA and MLLT

    @property
    def dimensions(self) -> int:
        return self.blank().shape[1]

    def blank(self) -> np.ndarray:
        """The features of one silent frame."""
        return self.finish(static_features(np.zeros(self.settings.frame_samples), self.settings))

    def normalized(self, statics: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The static features of one speaker's utterances, normalised."""
        moments = Moments.of(np.concatenate(statics)) if self.by_speaker and statics else None
        return [normalize(static, self.settings.normalize, moments) for static in statics]

    def finish(self, normalized: np.ndarray) -> np.ndarray:
        features = splice(add_deltas(normalized, self.settings.deltas), self.settings.splice)
        return features if self.projection is None else features @ self.projection.T.astype(np.float32)

    def spliced(self, context: int) -> "FrontEnd":
        """The same statics with neighbouring frames in place of deltas, and no projection yet."""
        return FrontEnd(replace(self.settings, deltas=0, splice=context), self.by_speaker)


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """A speaker-adapted model also has `unadapted`, for the first pass and for speakers heard too briefly."""

    front_end: FrontEnd
    hmms: Hmms
    scorer: FrameScorer
    unadapted: Gaussians | None = None
    durations: Durations | None = None

    @property
    def frame_seconds(self) -> float:
        """The time from one row of scores to the next."""
        return self.front_end.settings.frame_period * self.scorer.stride

    @property
    def gaussians(self) -> Gaussians:
        assert isinstance(self.scorer, Gaussians)
        return self.scorer

    def fits_together(self) -> bool:
        """Whether a frame passes through, and gets a score for each state. The kernels check no bounds."""
        try:
            features = self.front_end.blank()
            scorers = filter(None, (self.scorer, self.unadapted))
            return all(scorer.scores(features).shape == (1, self.hmms.states) for scorer in scorers)
        except (ValueError, IndexError):
            return False

    @cached_property
    def adapter(self) -> Adapter:
        return Adapter(self.gaussians, self.unadapted or self.gaussians)
