"""The DTW distance and path between two files."""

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
    first: Path, second: Path, settings: FeatureSettings, dtw_options: DtwOptions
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
    features, template = sequences
    if features.shape[1] != template.shape[1]:
        raise FileError(
            second,
            f"its frames have {template.shape[1]} values, and those of {first} have {features.shape[1]}",
        )
    bank = TemplateBank([template])
    distance = float(bank.distances([features], dtw_options)[0, 0])
    if not np.isfinite(distance):
        raise AsrkitError(
            f"no path joins the {len(features)} frames of {first} to the {len(template)} of {second} "
            "under these constraints"
        )
    return (
        distance,
        distance * float(dtw_options.span(np.array([len(features)]), bank.lengths)[0]),
        bank.paths(features, dtw_options)[0],
        sequences,
    )
