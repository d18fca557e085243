"""The LPC envelope of one frame, and the formant tracks of all frames."""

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
    """Draw the frame nearest to `at` seconds, or else the loudest. `order` defaults to 2, plus 2 per kHz shown."""
    order = order or 2 + 2 * (excerpt.rate // 2000)
    # Formants are sought in the whole band, so they are the poles of the envelope that is drawn.
    settings = FeatureSettings("formants", excerpt.rate, lpc_order=order, high_hz=excerpt.rate / 2)
    formants = static_features(excerpt.samples, settings)[:, : len(_COLOURS)]
    frames = frame_signal(excerpt.samples, settings.frame_samples, settings.shift_samples)
    windowed, log_energy = window_frames(frames, settings)
    times = excerpt.centres(len(frames), settings)
    if at is not None and not excerpt.start <= at <= excerpt.end:
        cause = f"--at must lie in the stretch that is shown, {excerpt.start:g} to {excerpt.end:g} s"
        raise AsrkitError(f"{cause}; --start and --end choose another")
    frame_index = int(log_energy.argmax() if at is None else np.abs(times - at).argmin())

    figure.set_size_inches(10, 7)
    spectrum, tracks = figure.subplots(2)
    _draw_envelope(spectrum, windowed[frame_index], formants[frame_index], settings)
    spectrum.set_title(f"The frame at {times[frame_index]:.3f} s")
    excerpt.draw_spectrogram(tracks, 0.005)
    loud = DECIBELS * (log_energy.max() - log_energy) < _QUIET_DB
    for number, (hertz, colour) in enumerate(zip(formants.T, _COLOURS, strict=True), 1):
        shown = loud & (hertz > 0)
        tracks.plot(times[shown], hertz[shown], ".", color=colour, markersize=3.5, label=f"F{number}")
    tracks.axvline(times[frame_index], color="black", linestyle="--", linewidth=1)
    tracks.set_xlabel("time (s)")
    tracks.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=2.5, reverse=True)


def _draw_envelope(axes: "Axes", frame: np.ndarray, formants: np.ndarray, settings: FeatureSettings) -> None:
    predictors, error = levinson(autocorrelation(frame[None], settings))

    def envelope(hertz: np.ndarray) -> np.ndarray:
        return DECIBELS * np.log(error / inverse_power(predictors, 2 * np.pi * hertz / settings.rate)[0])

    size = max(len(frame), 2 * _POINTS)
    hertz = np.fft.rfftfreq(size, 1 / settings.rate)
    levels = DECIBELS * np.log(np.maximum(np.abs(np.fft.rfft(frame, size)) ** 2, MIN_ENERGY))
    envelope_db = envelope(hertz)
    axes.plot(hertz, levels, "0.65", linewidth=0.8, label="spectrum")
    axes.plot(hertz, envelope_db, "black", label=f"LPC, order {settings.lpc_order}")
    for number, (formant, level, colour) in enumerate(
        zip(formants, envelope(formants), _COLOURS, strict=True), 1
    ):
        if formant:
            # In the legend, since formants can lie closer together than their labels are wide.
            axes.plot(formant, level, "o", color=colour, label=f"F{number} {formant:.0f} Hz")
    axes.set(
        xlim=(0, settings.rate / 2), ylim=(envelope_db.min() - 15, max(levels.max(), envelope_db.max()) + 5)
    )
    axes.set(xlabel="frequency (Hz)", ylabel="power after pre-emphasis (dB)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
