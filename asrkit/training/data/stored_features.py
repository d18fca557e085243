"""Static features that `asrkit features` wrote, laid out so that each worker can read those of its shard."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from asrkit.corpus.feature_inputs import FeatureInputs, holds_features
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.features.conversion import obstacle
from asrkit.features.folder import UNDESCRIBED, FolderDescription, read_description
from asrkit.features.kinds import FEATURE_KINDS
from asrkit.features.settings import FeatureSettings

# A frame is quiet in this lowest fraction of an utterance's range of levels.
_QUIET_FRACTION = 0.3


@dataclass(frozen=True)
class StoredStatic:
    """Where an utterance's (frames, dimensions) float32 static features lie in a file."""

    path: Path
    offset: int  # bytes
    shape: tuple[int, int]

    def load(self) -> np.ndarray:
        count = self.shape[0] * self.shape[1]
        return np.fromfile(self.path, np.float32, count, offset=self.offset).reshape(self.shape)


@dataclass(frozen=True)
class StoredFeatures:
    """With `any_gain`, the level of a frame does not matter to the model, as under the Itakura distortion."""

    path: Path
    description: FolderDescription
    any_gain: bool = False

    @classmethod
    def open(cls, path: Path, any_gain: bool) -> "StoredFeatures":
        if not (path.exists() and holds_features(path)):
            raise FileError(path, "holds no features; --features takes a folder that `asrkit features` wrote")
        if not (description := read_description(path)):
            cause = (
                f"{UNDESCRIBED}, which a model must know; write them to a new folder with `asrkit features`"
            )
            raise FileError(path, cause)
        return cls(path, description, any_gain)

    def obstacle(self, settings: FeatureSettings) -> str | None:
        """Why these features cannot serve a model with those settings; None if they can."""
        return obstacle(self.description.features, settings, self.any_gain)

    def lay_out(
        self, ids: Collection[str], settings: FeatureSettings, file: Path
    ) -> tuple[dict[str, StoredStatic], list[AsrkitError]]:
        """Write the utterances' statics to one file. Also returns why any are lacking."""
        static_settings = replace(settings, normalize=self.description.features.normalize, deltas=0, splice=0)
        sources = FeatureInputs.find([self.path], static_settings, any_gain=self.any_gain)
        statics: dict[str, StoredStatic] = {}
        errors: list[AsrkitError] = []
        with file.open("wb") as stream:
            for name, static in sources.read_stored(errors.append):
                if name in ids:
                    statics[name] = StoredStatic(file, stream.tell(), (len(static), static.shape[1]))
                    stream.write(static.astype(np.float32).tobytes())
        if missing := sorted(set(ids) - statics.keys()):
            cause = f"has no features for {short_list(missing)}; run `asrkit features` on the data directory"
            errors.append(FileError(self.path, cause))
        return statics, errors


def speech_frames(static: np.ndarray, settings: FeatureSettings) -> tuple[int, int] | None:
    """The (first, end) frames between leading and trailing quiet, or None if the features have no level."""
    if FEATURE_KINDS[settings.kind].has_c0:
        level = static[:, 0]
    elif settings.kind in ("fbank", "stft"):
        level = static.mean(axis=1)
    else:
        return None
    loud = np.flatnonzero(level >= level.min() + _QUIET_FRACTION * np.ptp(level))
    return int(loud[0]), int(loud[-1]) + 1
