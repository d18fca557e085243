"""Recordings that hold one word or phrase each."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.methods.templates.front_end import TemplateFrontEnd

_MAX_SECONDS = 30
_MIN_RATE, _RATES_SAMPLED = 8000, 50


def read_clip(utterance: Utterance, rate: int) -> np.ndarray:
    """Read the samples. A recording that is too long is refused before all of it is read."""
    if (samples := utterance.read_within(rate, _MAX_SECONDS)) is None:
        cause = f"over {_MAX_SECONDS} s is too long for one word; use `dtw search` or a grammar on it"
        raise FileError(utterance.name, cause)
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
