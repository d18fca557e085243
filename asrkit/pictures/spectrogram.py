"""A waveform and its spectrogram over tiers of words and phones."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.execution.workers import local_workers
from asrkit.formats.tiers import Label, Tier, read_tiers, tiers_of_words
from asrkit.model import open_model
from asrkit.pictures.excerpt import PlotExcerpt
from asrkit.pictures.labels import place_labels, text_inches

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

log = logging.getLogger(__name__)

_INCHES_PER_SECOND, _MIN_INCHES, _MAX_ROW_SECONDS = 3.5, 9.0, 5.0
_PANEL_INCHES, _WRAPPED_PANEL_INCHES = (0.8, 3.0), (0.6, 1.8)  # the waveform and the spectrogram
_AXIS_INCHES, _RIGHT_INCHES, _TITLE_INCHES = 0.8, 0.25, 0.45
_GAP_INCHES, _ROW_GAP_INCHES, _LANE_INCHES = 0.12, 0.4, 0.17
_LABEL_POINTS, _NAME_POINTS = 8.5, 9
_PlacedLabel = tuple[Label, float, int]  # with the time of its text's centre, and its lane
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


def draw_spectrogram(
    figure: "Figure", excerpt: PlotExcerpt, tiers: Sequence[Tier], window: float, title: str
) -> None:
    """A long excerpt wraps into rows of equal length. The first tier's boundaries also cross the spectrogram."""
    rows = excerpt.split(math.ceil(excerpt.seconds / _MAX_ROW_SECONDS))
    width = max(_INCHES_PER_SECOND * rows[0].seconds, _MIN_INCHES)
    labels = [[_placed_labels(tier, row, width) for tier in tiers] for row in rows]
    panels = _PANEL_INCHES if len(rows) == 1 else _WRAPPED_PANEL_INCHES
    heights = [[*panels, *(_LANE_INCHES * (_lanes(placed) + 1) for placed in row)] for row in labels]
    left = max([_AXIS_INCHES, *(text_inches(tier.name, _NAME_POINTS) + 0.2 for tier in tiers)])
    all_axes = _stacked_axes(figure, heights, left, width)
    images: list[AxesImage] = []
    amplitude = 1.05 * float(np.abs(excerpt.samples).max()) or 1.0
    for row, row_labels, (waveform, spectrum, *tier_axes) in zip(rows, labels, all_axes, strict=True):
        _draw_waveform(waveform, row)
        if len(rows) > 1:
            waveform.set_ylim(-amplitude, amplitude)
        row.draw_spectrogram(spectrum, window)
        images += spectrum.images
        for axes, tier, placed in zip(tier_axes, tiers, row_labels, strict=True):
            _draw_tier(axes, tier.name, placed)
        if tiers:
            boundaries = sorted({time for label, _, _ in row_labels[0] for time in (label.start, label.end)})
            spectrum.vlines(boundaries, 0, row.rate / 2, colors="C0", linewidths=0.6)
    # One scale of levels for all rows.
    limits = max(image.get_clim() for image in images)
    for image in images:
        image.set_clim(limits)
    all_axes[-1][-1].set_xlabel("time (s)")
    figure.suptitle(title, y=1 - _TITLE_INCHES / 2 / figure.get_figheight(), va="center")


def _stacked_axes(
    figure: "Figure", heights: list[list[float]], left: float, width: float
) -> list[list["Axes"]]:
    """Axes of exactly these inches, as the labels were placed for them. Those of one row share their time axis."""
    figure.set_layout_engine("none")
    total = _TITLE_INCHES + sum(sum(row) + _GAP_INCHES * len(row) + _ROW_GAP_INCHES for row in heights)
    figure_width = left + width + _RIGHT_INCHES
    figure.set_size_inches(figure_width, total)
    top, rows = total - _TITLE_INCHES, []
    for row in heights:
        axes: list[Axes] = []
        for height in row:
            box = (left / figure_width, (top - height) / total, width / figure_width, height / total)
            axes.append(figure.add_axes(box, sharex=axes[0] if axes else None))
            axes[-1].tick_params(labelbottom=len(axes) == len(row))
            top -= height + _GAP_INCHES
        rows.append(axes)
        top -= _ROW_GAP_INCHES
    return rows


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


def _placed_labels(tier: Tier, row: PlotExcerpt, width: float) -> list[_PlacedLabel]:
    """The labels that show in a row that is `width` inches wide."""
    shown = [
        label
        for label in tier.labels
        if min(label.end, row.end) > max(label.start, row.start)
        or row.start <= label.start == label.end <= row.end
    ]
    scale = width / row.seconds
    centres = [
        scale * ((max(label.start, row.start) + min(label.end, row.end)) / 2 - row.start) for label in shown
    ]
    places = place_labels(centres, [text_inches(label.text, _LABEL_POINTS) for label in shown], width)
    return [
        (label, row.start + centre / scale, lane) for label, (centre, lane) in zip(shown, places, strict=True)
    ]


def _lanes(labels: Sequence[_PlacedLabel]) -> int:
    return max((lane + 1 for _, _, lane in labels), default=1)


def _draw_tier(axes: "Axes", name: str, labels: Sequence[_PlacedLabel]) -> None:
    for label, time, lane in labels:
        colour = "#ffd9a8" if label.doubted else "#e4eef8"
        axes.axvspan(label.start, label.end, facecolor=colour, edgecolor="#8fb6d9", lw=0.6)
        axes.text(time, lane, label.text, size=_LABEL_POINTS, ha="center", va="center", clip_on=True)
    axes.set(ylim=(_lanes(labels), -1), yticks=[])
    axes.set_ylabel(name, rotation=0, ha="right", va="center", size=_NAME_POINTS)
