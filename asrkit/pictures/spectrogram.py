"""A waveform and its spectrogram over tiers of words and phones."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.execution.workers import local_workers
from asrkit.formats.subtitles import screen_width
from asrkit.formats.tiers import Tier, read_tiers, tiers_of_words
from asrkit.model import open_model
from asrkit.pictures.excerpt import PlotExcerpt

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_INCHES_PER_SECOND, _MIN_INCHES, _MAX_INCHES = 3.5, 9.0, 60.0
_MARGIN_INCHES, _LETTER_INCHES = 0.9, 0.085
_WAVE_COLUMNS = 6000


def stored_tiers(path: Path, utterance: Utterance) -> list[Tier]:
    """The utterance's tiers in an alignment file. If the file has only one recording, its name need not match."""
    recordings = read_tiers(path)
    for name in (utterance.recording, utterance.id):
        if name in recordings:
            return recordings[name]
    if len(recordings) > 1:
        raise FileError(path, f"has nothing for {utterance.recording}, only for {short_list(recordings, 5)}")
    [(name, tiers)] = recordings.items()
    if name != path.stem:
        log.warning("%s: its words are of %s, and are drawn on %s", path, name, utterance.recording)
    return tiers


def aligned_tiers(utterance: Utterance, text: str, model: Path | None, lexicon: Path | None) -> list[Tier]:
    """The tiers that `asrkit align` would give."""
    from asrkit.recognition.align.aligner import Aligner  # slow to import

    with local_workers(1) as workers:
        [outcome] = Aligner(open_model(model), [replace(utterance, text=text)], lexicon).align(workers)
    if isinstance(outcome, AsrkitError):
        raise outcome
    return tiers_of_words(outcome.entry.words_in_recording())


def draw_spectrogram(figure: "Figure", excerpt: PlotExcerpt, tiers: Sequence[Tier], window: float) -> None:
    """The boundaries of the first tier are also drawn across the spectrogram."""
    width = float(np.clip(_INCHES_PER_SECOND * excerpt.seconds, _MIN_INCHES, _MAX_INCHES))
    heights = [0.8, 3.0, *[0.6] * len(tiers)]
    figure.set_size_inches(width + _MARGIN_INCHES, sum(heights) + 0.9)
    waveform, spectrum, *rows = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _draw_waveform(waveform, excerpt)
    excerpt.draw_spectrogram(spectrum, window)
    for axes, tier in zip(rows, tiers, strict=True):
        boundaries = _draw_tier(axes, tier, excerpt, width / excerpt.seconds)
        if tier is tiers[0]:
            spectrum.vlines(boundaries, 0, excerpt.rate / 2, colors="C0", linewidths=0.6)
    figure.axes[-1].set_xlabel("time (s)")


def _draw_waveform(axes: "Axes", excerpt: PlotExcerpt) -> None:
    """Draw only the minimum and the maximum of each column, which keeps a vector file small."""
    samples = excerpt.samples
    column_starts = np.arange(0, len(samples), len(samples) // _WAVE_COLUMNS + 1)
    extremes = np.column_stack(
        [np.minimum.reduceat(samples, column_starts), np.maximum.reduceat(samples, column_starts)]
    )
    axes.plot(
        np.repeat(excerpt.start + column_starts / excerpt.rate, 2), extremes.ravel(), "0.2", linewidth=0.4
    )
    axes.set_ylabel("amplitude")


def _draw_tier(axes: "Axes", tier: Tier, excerpt: PlotExcerpt, inches_per_second: float) -> list[float]:
    """Draw the labels, and return the times of their boundaries."""
    boundaries = set()
    for label in tier.labels:
        if label.end < excerpt.start or label.start > excerpt.end:
            continue
        start, end = max(label.start, excerpt.start), min(label.end, excerpt.end)
        if start == end and label.start < label.end:
            continue
        boundaries |= {label.start, label.end}
        axes.axvspan(start, end, facecolor="#ffd9a8" if label.doubted else "#e4eef8", edgecolor="C0", lw=0.6)
        fits = _LETTER_INCHES * screen_width(label.text) <= (end - start) * inches_per_second
        text_style = {"rotation": 0} if fits else {"rotation": 90, "fontsize": 7}
        axes.text((start + end) / 2, 0.5, label.text, text_style, ha="center", va="center", clip_on=True)
    axes.set(ylim=(0, 1), yticks=[])
    axes.set_ylabel(tier.name, rotation=0, ha="right", va="center")
    return sorted(boundaries)
