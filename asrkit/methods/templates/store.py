"""A set of templates, and its file."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from asrkit.errors import FileError
from asrkit.features.distances import DISTANCES, pairwise
from asrkit.features.settings import FeatureSettings
from asrkit.io.arrays import StoredArrays, read_arrays, write_arrays
from asrkit.io.atomic import refuse_other_kind
from asrkit.io.settings import convert, format_settings, require
from asrkit.io.yaml_nodes import parse_yaml
from asrkit.methods.templates.front_end import FeatureStyle, TemplateFrontEnd
from asrkit.ragged import split_rows

_KIND, _FORMAT = "templates", 3
_SAMPLED_FRAMES = 400


@dataclass(frozen=True)
class _Description:
    style: FeatureStyle
    features: FeatureSettings
    distance: str
    # Format 1 named a network's model and a digest of its weights. Format 2 holds the network, and
    # format 3 adds the style `stored`.
    model: str | None = None
    fingerprint: str | None = None

    def __post_init__(self) -> None:
        require(self.distance in DISTANCES, f"distance `{self.distance}` is not one that this asrkit knows")


@dataclass(frozen=True, eq=False)
class Templates:
    """Template i is `frames[i]`, (frames, D) features of `front_end`, and stands for the word or phrase `labels[i]`."""

    front_end: TemplateFrontEnd
    distance: str
    labels: tuple[str, ...]
    frames: tuple[np.ndarray, ...]

    @cached_property
    def scale(self) -> float:
        """The mean distance between any two frames: a unit that suits all features and distances."""
        stacked = np.concatenate(self.frames)
        sample = stacked[:: len(stacked) // _SAMPLED_FRAMES + 1]
        return float(pairwise(self.distance, sample, sample).mean()) or 1.0

    def save(self, path: Path) -> None:
        front_end = self.front_end
        arrays: dict[str, ArrayLike] = {
            "settings": format_settings(_Description(front_end.style, front_end.settings, self.distance)),
            **(front_end.network.arrays() if front_end.network else {}),
            "labels": self.labels,
            "lengths": [len(frames) for frames in self.frames],
            "frames": np.concatenate(self.frames, dtype=np.float32),
        }
        if front_end.whitening is not None:
            arrays["whitening"] = front_end.whitening
        # Releases that know only format 2 can still read the others.
        is_newer = front_end.style == "stored" or (
            front_end.network and front_end.network.network.weighted_cmn
        )
        write_arrays(path, _KIND, _FORMAT if is_newer else 2, arrays)

    @classmethod
    def load(cls, path: Path, model: Path | None = None) -> "Templates":
        """`model` is the new place of the model that a file of format 1 names."""
        stored = read_arrays(path, _KIND, _FORMAT)
        try:
            node = parse_yaml(str(stored["settings"]), path)
            description = convert(node, _Description, path, "its settings")
            front_end = replace(
                _read_front_end(description, stored, model), whitening=stored.get("whitening")
            )
            labels, lengths, frames = stored["labels"], stored["lengths"], stored["frames"].astype(np.float32)
            is_consistent = (
                frames.shape == (lengths.sum(), front_end.frames(np.zeros(1, np.float32), 0, 1).shape[1])
                and labels.shape == lengths.shape == (len(labels),)
                and lengths.min() > 0
                and np.isfinite(frames).all()
            )
            if is_consistent:
                return cls(
                    front_end,
                    description.distance,
                    tuple(map(str, labels)),
                    tuple(split_rows(frames, lengths)),
                )
        except (ValueError, TypeError, IndexError, AttributeError):
            pass
        raise FileError(path, "damaged: its settings, labels and frames do not fit together")


def check_replaceable(path: Path) -> None:
    """Refuse to write templates over anything but templates."""
    if path.is_dir():
        raise FileError(path, "is a folder; name a file for the templates")
    if path.is_file() and path.stat().st_size:
        refuse_other_kind(path, lambda file: read_arrays(file, _KIND, _FORMAT))


def _read_front_end(description: _Description, stored: StoredArrays, model: Path | None) -> TemplateFrontEnd:
    path, style, settings = stored.path, description.style, description.features
    if style in ("steady", "plain", "stored"):
        if model:
            raise FileError(path, "was enrolled without a model; leave out --model, or enrol again with it")
        return TemplateFrontEnd(style, settings)
    if description.model is None:
        from asrkit.methods.templates.network_layers import NetworkLayers  # slow to import

        return TemplateFrontEnd(style, settings, NetworkLayers.of_arrays(stored, settings))
    try:
        front_end = TemplateFrontEnd.of_model(model or Path(description.model), description.style)
    except FileError as error:
        if model:
            raise
        raise FileError(path, f"needs its model ({error}); say where that is with --model") from error
    assert front_end.network
    if (front_end.network.fingerprint, front_end.settings) != (description.fingerprint, description.features):
        name = model or description.model
        cause = f"was enrolled with a different model from {name}; enrol again, or name it with --model"
        raise FileError(path, cause)
    return front_end
