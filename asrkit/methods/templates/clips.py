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

_LONGEST_SECONDS = 30
_LOWEST_RATE, _RATES_SAMPLED = 8000, 50


def read_clip(utterance: Utterance, rate: int) -> np.ndarray:
    """The samples. A recording that is too long is refused before all of it is read."""
    if (samples := utterance.read_within(rate, _LONGEST_SECONDS)) is None:
        cause = f"over {_LONGEST_SECONDS} s is too long for one word; use `dtw search` or a grammar on it"
        raise FileError(utterance.name, cause)
    return samples


def one_recording(path: Path) -> Utterance:
    if path.is_dir():
        raise FileError(path, "is a folder; name one recording")
    return find_inputs([path])[0]


def at_lowest_rate(view: TemplateFrontEnd, utterances: Sequence[Utterance]) -> TemplateFrontEnd:
    """The view without the frequencies that some of a sample of the recordings lack. A model keeps its rate."""
    for utterance in () if view.network else utterances[:: len(utterances) // _RATES_SAMPLED + 1]:
        with suppress(AsrkitError):
            view = replace(
                view, settings=view.settings.limited_to_rate(max(_LOWEST_RATE, utterance.info().rate))
            )
    return view
