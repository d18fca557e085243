"""The distance and the path between two files."""

from pathlib import Path

import numpy as np

from asrkit.errors import AsrkitError, FileError
from asrkit.features.extract import compute_features
from asrkit.features.settings import FeatureSettings
from asrkit.features.store import read_features
from asrkit.methods.templates.clips import at_lowest_rate, one_recording, read_clip
from asrkit.methods.templates.dtw import DtwOptions, TemplateBank
from asrkit.methods.templates.front_end import TemplateFrontEnd

_MAX_FRAMES = 6000


def compare_files(
    first: Path, second: Path, settings: FeatureSettings, warping: DtwOptions
) -> tuple[float, float, np.ndarray, list[np.ndarray]]:
    """The distance per frame, the total, the (cells, 2) path and the features. Each file is audio or `.npy`."""
    recordings = {path: one_recording(path) for path in (first, second) if path.suffix.lower() != ".npy"}
    settings = at_lowest_rate(TemplateFrontEnd("plain", settings), list(recordings.values())).settings
    sequences = []
    for path in first, second:
        if path in recordings:
            frames = compute_features(read_clip(recordings[path], settings.rate), settings)
        else:
            _, frames = next(iter(read_features(path)))
        if not 0 < len(frames) <= _MAX_FRAMES:
            raise FileError(path, f"it has {len(frames)} frames; from 1 to {_MAX_FRAMES} can be compared")
        if not frames.size or not np.isfinite(frames).all():
            raise FileError(path, "its frames must hold finite numbers")
        sequences.append(frames)
    x, y = sequences
    if x.shape[1] != y.shape[1]:
        raise FileError(
            second, f"its frames have {y.shape[1]} values, and those of {first} have {x.shape[1]}"
        )
    bank = TemplateBank([y])
    distance = float(bank.distances([x], warping)[0, 0])
    if not np.isfinite(distance):
        raise AsrkitError(
            f"no path joins the {len(x)} frames of {first} to the {len(y)} of {second} under these constraints"
        )
    return (
        distance,
        distance * float(warping.span(np.array([len(x)]), bank.lengths)[0]),
        bank.paths(x, warping)[0],
        sequences,
    )
