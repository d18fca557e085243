"""Histograms of phone durations, with the duration models that are fitted to them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from asrkit.acoustic.durations import Durations, duration_log_probs
from asrkit.acoustic.hmms import SILENCE_NAME, Hmms
from asrkit.errors import FileError, short_list
from asrkit.formats.tiers import read_tiers
from asrkit.methods.pade.derivation import derive
from asrkit.methods.pade.histogram import KALDI_POSITION_SUFFIX, count_frames
from asrkit.methods.pade.state_network import StateNetwork
from asrkit.pictures.labels import title_inches

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Curves = dict[str, np.ndarray]  # by name, counts or probabilities of 0, 1, 2, ... frames

_DEFAULT_PHONES, _COLUMNS = 12, 4
_DEFAULT_SHIFT, _SUBSAMPLED_SHIFTS, _MIN_PHONES_FOR_SHIFT = 0.01, (0.04, 0.03, 0.02), 10
_SHOWN_QUANTILE = 0.995


def count_phones(path: Path, phones: Sequence[str], frame_shift: float | None) -> tuple[Curves, float]:
    """The duration histograms of `phones`, or else of the most frequent ones, and the frame shift in seconds."""
    seconds: dict[str, list[float]] = {}
    for tiers in read_tiers(path).values():
        for tier in [tier for tier in tiers if "phon" in tier.name.lower()] or tiers:
            for label in tier.labels:
                seconds.setdefault(KALDI_POSITION_SUFFIX.sub("", label.text), []).append(
                    label.end - label.start
                )
    if unknown := [phone for phone in phones if phone not in seconds]:
        raise FileError(path, f"has no phone `{unknown[0]}`; it has: {short_list(sorted(seconds), 50)}")
    shift = frame_shift or _estimate_frame_shift(np.concatenate(list(seconds.values())))
    ranked = sorted(seconds, key=lambda phone: (phone == SILENCE_NAME, -len(seconds[phone]), phone))
    return {
        phone: count_frames(seconds[phone], shift, path, phone)
        for phone in phones or ranked[:_DEFAULT_PHONES]
    }, shift


def _estimate_frame_shift(seconds: np.ndarray) -> float:
    """Detect frame subsampling, under which a histogram in 10 ms frames would look like a comb."""
    for shift in _SUBSAMPLED_SHIFTS if len(seconds) >= _MIN_PHONES_FOR_SHIFT else ():
        if np.mean(np.abs(seconds - shift * np.rint(seconds / shift)) < 0.002) > 0.9:
            return shift
    return _DEFAULT_SHIFT


def fitted_models(counts: np.ndarray, max_frames: int, states: int) -> Curves:
    """The probabilities of 0 to `max_frames` frames under the decoder's two densities and a derived HMM."""
    moments = counts @ np.arange(len(counts), dtype=float)[:, None] ** np.arange(3)
    durations, lengths = (
        Durations(np.stack([moments, moments])),
        np.arange(1, max_frames + 1),
    )  # row 0 is silence
    curves: Curves = {}
    for model in ("exponential", "gamma"):
        log_probs = duration_log_probs(model, durations, 2).of(np.ones_like(lengths), lengths)
        curves[model] = np.append(0, np.exp(log_probs))
    return curves | {
        f"derived HMM of up to {states} states": derive(counts, states).network.durations(max_frames)
    }


def draw_durations(
    figure: "Figure", histograms: Curves, frame_shift: float, states: int, hmms: Hmms | None
) -> None:
    """Draw a panel for each histogram. With `hmms`, the distribution of each phone's HMM is drawn too."""
    columns = min(len(histograms), _COLUMNS)
    rows = -(-len(histograms) // columns)
    legend: dict[str, Artist] = {}
    for number, (name, counts) in enumerate(histograms.items(), 1):
        max_frames = int(np.searchsorted(np.cumsum(counts), _SHOWN_QUANTILE * counts.sum())) + 2
        curves = fitted_models(counts, max_frames, states)
        if hmms and name in hmms.phone_index:
            network = StateNetwork(hmms.topologies[hmms.phone_index[name]].transitions)
            curves["the model's HMM"] = network.durations(max_frames)
        axes = figure.add_subplot(rows, columns, number)
        _draw_histogram(axes, name, counts, curves, 1000 * frame_shift)
        axes.set_xlim(0, 1000 * frame_shift * (max_frames + 0.5))
        legend |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        axes.set_xlabel(
            f"ms, in frames of {1000 * frame_shift:g}" if number > len(histograms) - columns else ""
        )
        axes.set_ylabel("probability" if (number - 1) % columns == 0 else "")
    panel_inches = max(3.2, title_inches(axes.get_title() for axes in figure.axes))
    figure.set_size_inches(max(panel_inches * columns, 8), max(2.4 * rows + 1, 4.5))
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=len(legend))


def _draw_histogram(
    axes: "Axes", name: str, counts: np.ndarray, curves: Mapping[str, np.ndarray], frame_ms: float
) -> None:
    probabilities = counts / counts.sum()
    axes.stairs(
        probabilities,
        frame_ms * (np.arange(len(probabilities) + 1) - 0.5),
        fill=True,
        color="0.82",
        label="observed",
    )
    for (label, curve), dashes in zip(curves.items(), (":", "-", "--", "-."), strict=False):
        axes.plot(frame_ms * np.arange(1, len(curve)), curve[1:], dashes, label=label)
    count_text = f"{counts.sum():.0f} seen, " if np.array_equal(counts, np.rint(counts)) else ""
    axes.set_title(
        f"{name}: {count_text}mean {frame_ms * probabilities @ np.arange(len(probabilities)):.0f} ms"
    )
