"""The all-pole envelope of one frame, and the formants of all."""

from typing import TYPE_CHECKING

import numpy as np

from asrkit.errors import AsrkitError
from asrkit.features.all_pole import inverse_power
from asrkit.features.extract import static_features
from asrkit.features.frames import MIN_ENERGY, frame_signal, window_frames
from asrkit.features.lpc import autocorrelation
from asrkit.features.prediction import levinson
from asrkit.features.settings import FeatureSettings
from asrkit.pictures.excerpt import DECIBELS, PlotExcerpt

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 1024
_QUIET_DB = 25  # frames this far below the loudest show no formants
_COLOURS = ("#d62728", "#0a8f3c", "#1f77ff", "#c77700")


def draw_lpc(figure: "Figure", excerpt: PlotExcerpt, at: float | None, order: int | None) -> None:
    """Of the frame nearest to `at` seconds, or else the loudest. `order` is by default 2 and one for each kHz."""
    order = order or 2 + 2 * (excerpt.rate // 2000)
    # With the whole band given to them, the formants are poles of the very envelope that is drawn.
    settings = FeatureSettings("formants", excerpt.rate, lpc_order=order, high_hz=excerpt.rate / 2)
    formants = static_features(excerpt.samples, settings)[:, : len(_COLOURS)]
    frames = frame_signal(excerpt.samples, settings.frame_samples, settings.shift_samples)
    shaped, log_energy = window_frames(frames, settings)
    times = excerpt.centres(len(frames), settings)
    if at is not None and not excerpt.start <= at <= excerpt.end:
        cause = f"--at must lie in the stretch that is shown, {excerpt.start:g} to {excerpt.end:g} s"
        raise AsrkitError(f"{cause}; --start and --end choose another")
    chosen = int(log_energy.argmax() if at is None else np.abs(times - at).argmin())

    figure.set_size_inches(10, 7)
    spectrum, tracks = figure.subplots(2)
    _draw_envelope(spectrum, shaped[chosen], formants[chosen], settings)
    spectrum.set_title(f"The frame at {times[chosen]:.3f} s")
    excerpt.draw_spectrogram(tracks, 0.005)
    loud = DECIBELS * (log_energy.max() - log_energy) < _QUIET_DB
    for number, (hertz, colour) in enumerate(zip(formants.T, _COLOURS, strict=True), 1):
        shown = loud & (hertz > 0)
        tracks.plot(times[shown], hertz[shown], ".", color=colour, markersize=3.5, label=f"F{number}")
    tracks.axvline(times[chosen], color="black", linestyle="--", linewidth=1)
    tracks.set_xlabel("time (s)")
    tracks.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=2.5, reverse=True)


def _draw_envelope(axes: "Axes", frame: np.ndarray, formants: np.ndarray, settings: FeatureSettings) -> None:
    predictors, error = levinson(autocorrelation(frame[None], settings))

    def envelope(hertz: np.ndarray) -> np.ndarray:
        return DECIBELS * np.log(error / inverse_power(predictors, 2 * np.pi * hertz / settings.rate)[0])

    size = max(len(frame), 2 * _POINTS)
    hertz = np.fft.rfftfreq(size, 1 / settings.rate)
    levels = DECIBELS * np.log(np.maximum(np.abs(np.fft.rfft(frame, size)) ** 2, MIN_ENERGY))
    smooth = envelope(hertz)
    axes.plot(hertz, levels, "0.65", linewidth=0.8, label="spectrum")
    axes.plot(hertz, smooth, "black", label=f"LPC, order {settings.lpc_order}")
    for number, (own, level, colour) in enumerate(
        zip(formants, envelope(formants), _COLOURS, strict=True), 1
    ):
        if own:
            axes.plot(own, level, "o", color=colour)
            name = f"F{number} {own:.0f} Hz"
            axes.annotate(name, (own, level), (0, 14), textcoords="offset points", ha="center", color=colour)
    axes.set(xlim=(0, settings.rate / 2), ylim=(smooth.min() - 15, max(levels.max(), smooth.max()) + 15))
    axes.set(xlabel="frequency (Hz)", ylabel="power after pre-emphasis (dB)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
