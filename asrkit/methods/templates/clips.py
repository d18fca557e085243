"""The inputs of template matching: recordings, or their stored features."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from asrkit.corpus.feature_inputs import FeatureInputs, holds_features
from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.features.extract import postprocess_features, static_features_of_blocks
from asrkit.features.store import Report
from asrkit.methods.templates.front_end import TemplateFrontEnd

_MAX_SECONDS = 30
_TOO_LONG = f"over {_MAX_SECONDS} s is too long for one word; use `dtw search` or a grammar on it"
_MIN_RATE, _RATES_SAMPLED = 8000, 50


@dataclass(frozen=True)
class StoredUtterance(Utterance):
    """An utterance of which there are only its (frames, D) features."""

    features: np.ndarray = field(kw_only=True, compare=False, repr=False)


def find_utterances(
    paths: Sequence[Path], front_end: TemplateFrontEnd, distance: str, allow_commands: bool, report: Report
) -> list[Utterance]:
    """The recordings among the inputs, and then their stored features, converted to those of the front end."""
    if front_end.style != "stored":
        if stored := next(filter(holds_features, paths), None):
            cause = (
                "holds features, but the templates were made from audio; give audio, or enrol from features"
            )
            raise FileError(stored, cause)
        return find_inputs(paths, allow_commands)
    itakura, period = distance == "itakura", front_end.settings.frame_period
    sources = FeatureInputs.find(paths, front_end.settings, allow_commands, None, itakura, any_gain=itakura)
    return sources.audio + [
        StoredUtterance(name, sources.stored[0], name, end=len(features) * period, features=features)
        for name, features in sources.read_stored(report)
    ]


def whole_frames(utterance: Utterance, front_end: TemplateFrontEnd, one_word: bool = False) -> np.ndarray:
    """The (frames, D) features of the style `stored`, which are the same whether read or computed here."""
    settings = front_end.settings
    if isinstance(utterance, StoredUtterance):
        frames = utterance.features
    else:
        frames = postprocess_features(
            static_features_of_blocks(utterance.blocks(settings.rate), settings), settings
        )
    if not len(frames):
        raise FileError(utterance.name, f"shorter than one frame, {settings.frame_length:g} s")
    if one_word and len(frames) * settings.frame_period > _MAX_SECONDS:
        raise FileError(utterance.name, _TOO_LONG)
    return front_end.whitened(frames)


def read_clip(utterance: Utterance, rate: int) -> np.ndarray:
    """Read the samples. A recording that is too long is refused before all of it is read."""
    if (samples := utterance.read_within(rate, _MAX_SECONDS)) is None:
        raise FileError(utterance.name, _TOO_LONG)
    return samples


def one_recording(path: Path) -> Utterance:
    if path.is_dir():
        raise FileError(path, "is a folder; name one recording")
    return find_inputs([path])[0]


def at_lowest_rate(front_end: TemplateFrontEnd, utterances: Sequence[Utterance]) -> TemplateFrontEnd:
    """Limit the front end to the lowest rate in a sample of the recordings. A network keeps its rate."""
    for utterance in () if front_end.network else utterances[:: len(utterances) // _RATES_SAMPLED + 1]:
        with suppress(AsrkitError):
            front_end = replace(
                front_end, settings=front_end.settings.limited_to_rate(max(_MIN_RATE, utterance.info().rate))
            )
    return front_end
