"""The part of a recording that a picture shows, and its spectrogram."""

import logging
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.transcript_files import TranscriptFinder
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

log = logging.getLogger(__name__)

DECIBELS = 10 / np.log(10)  # in one natural-log unit of power
_DEFAULT_SECONDS, _MAX_SECONDS, _MIN_SECONDS = 15.0, 120.0, 0.05
_RANGE_DB = 60
_MAX_COLUMNS = 8000


def one_utterance(path: Path, id: str | None, allow_commands: bool) -> Utterance:
    """The utterance `id` of an INPUT, or its only utterance if there is no `id`."""
    utterances = {
        utterance.id: utterance
        for utterance in find_inputs([path], allow_commands, transcripts=TranscriptFinder())
    }
    if id is None and len(utterances) == 1:
        return next(iter(utterances.values()))
    if id is None or id not in utterances:
        cause = "holds several utterances" if id is None else f"has no utterance {id}"
        raise FileError(path, f"{cause}; choose with --id from {short_list(utterances, 5)}")
    return utterances[id]


@dataclass(frozen=True, eq=False)
class PlotExcerpt:
    """`start` and `end` are seconds in the recording, as the times of an alignment are."""

    samples: np.ndarray
    rate: int
    start: float

    @classmethod
    def of(cls, utterance: Utterance, rate: int, start: float | None, end: float | None) -> "PlotExcerpt":
        """Read at `rate`, or at the recording's if that is lower. Without an `end`, a long utterance is truncated."""
        info = utterance.info()
        first, last = utterance.start, min(info.seconds, utterance.end or info.seconds)
        start, stop = max(first, start or 0), last if end is None else min(end, last)
        if not stop - start >= _MIN_SECONDS:
            cause = f"it runs from {first:g} to {last:g} s, and a picture needs {_MIN_SECONDS} s of that"
            raise FileError(utterance.name, cause)
        if end is None and stop - start > 1.5 * _DEFAULT_SECONDS:
            stop = start + _DEFAULT_SECONDS
            log.info("showing %g to %g s of %g; --start and --end choose another stretch", start, stop, last)
        if stop - start > _MAX_SECONDS:
            raise AsrkitError(f"a picture shows at most {_MAX_SECONDS:g} s: bring --start and --end closer")
        rate = min(rate, info.rate)
        return cls(replace(utterance, start=start, end=stop).read(rate), rate, start)

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    @property
    def end(self) -> float:
        return self.start + self.seconds

    def split(self, count: int) -> list["PlotExcerpt"]:
        """That many consecutive parts of equal length."""
        bounds = np.linspace(0, len(self.samples), count + 1).round().astype(int).tolist()
        return [
            PlotExcerpt(self.samples[first:end], self.rate, self.start + first / self.rate)
            for first, end in pairwise(bounds)
        ]

    def centres(self, frames: int, settings: FeatureSettings) -> np.ndarray:
        """The (frames,) times of the frames' centres, in seconds."""
        return (
            self.start + (np.arange(frames) * settings.shift_samples + settings.frame_samples / 2) / self.rate
        )

    def draw_spectrogram(self, axes: "Axes", window: float) -> None:
        """Draw pre-emphasised power in frames of `window` seconds, black at its peak and white 60 dB below."""
        shift = max(0.001, self.seconds / _MAX_COLUMNS)
        settings = FeatureSettings("stft", self.rate, min(window, self.seconds), shift, "hann")
        levels = DECIBELS * static_features(self.samples, settings)
        times, half_step = self.centres(len(levels), settings), settings.frame_period / 2
        half_bin = self.rate / settings.fft_size / 2
        peak_db = max(float(levels.max()), 0.0)  # so that digital silence is white
        axes.imshow(
            levels.T,
            cmap="Greys",
            vmin=peak_db - _RANGE_DB,
            vmax=peak_db,
            origin="lower",
            aspect="auto",
            interpolation="bilinear",
            extent=(times[0] - half_step, times[-1] + half_step, -half_bin, self.rate / 2 + half_bin),
        )
        axes.set(xlim=(self.start, self.end), ylim=(0, self.rate / 2), ylabel="frequency (Hz)")
