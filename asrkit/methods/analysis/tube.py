"""The vocal tract as a chain of cylinders (Levinson, 2005, section 2.1), in centimetres, seconds and Hz.

Webster's equation has a closed solution in a cylinder, so pressure and flow are carried exactly from each to the
next, and no grid is needed. The glottis is closed.

An area function is stored with a row for each section from the glottis to the lips: its length and its area.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq, newton

from asrkit.corpus.feature_inputs import read_recording
from asrkit.errors import FileError
from asrkit.features.all_pole import to_reflections
from asrkit.features.extract import static_features
from asrkit.features.frames import frame_signal
from asrkit.features.settings import FeatureSettings
from asrkit.io.number_table import read_number_table
from asrkit.signal.audio import audio_info

SOUND_SPEED = 35_000.0
# Sondhi's (1974) yielding walls, and his friction and heat loss, in radians a second.
_WALL_RESONANCE, _WALL_DAMPING, _FRICTION = 406 * np.pi, 130 * np.pi, 4.0
# Flanagan's piston in a baffle: a resistance and an inductance in parallel, relative to the lips' own impedance.
_RADIATION_RESISTANCE = 128 / (9 * np.pi**2)
_END_CORRECTION_RADII = 8 / (3 * np.pi)
_LOSS_STEPS = 48
# Prediction gives ratios of areas only.
_TYPICAL_AREA = 3.0
# Above about 5 kHz, waves also run across the tract.
_PLANE_WAVE_RATE = 10_000
_FADE_SECONDS = 0.02
USUAL_LENGTH, SHORTEST, LONGEST = 17.5, 2.0, 100.0
_AREAS = (1e-3, 100.0)
_MAX_SECTIONS = 500


@dataclass(frozen=True, eq=False)
class Tube:
    lengths: np.ndarray  # (sections,) cm, from the glottis to the lips
    areas: np.ndarray  # (sections,) cm²

    @classmethod
    def of_predictors(cls, predictors: np.ndarray, rate: float) -> "Tube":
        """The tube that is this (order,) all-pole filter, when all its loss is at the glottis (Wakita, 1973)."""
        reflections = to_reflections(predictors[None])[0]
        from_lips = np.concatenate([[0], np.cumsum(2 * np.arctanh(reflections[:-1]))])
        areas = _TYPICAL_AREA * np.exp(from_lips[::-1] - from_lips.mean())
        return cls(np.full(len(areas), SOUND_SPEED / (2 * rate)), areas)

    def resonances(self, count: int) -> np.ndarray:
        """(count,) Hz: the lowest eigenvalues of the lossless equation, with no pressure at the lips."""
        # A junction turns the phase by less than a quarter, which bounds the search.
        max_hertz = (count + len(self.areas)) * SOUND_SPEED / (2 * self.lengths.sum())
        targets = (np.arange(count) + 0.5) * np.pi
        return np.array(
            [
                brentq(lambda hertz, phase: self._phase(hertz) - phase, 0, max_hertz, (target,))
                for target in targets
            ]
        )

    def formants(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """(count,) frequencies and bandwidths in Hz: where each resonance moves as the losses are turned on."""
        poles = 2j * np.pi * self.resonances(count)
        previous_poles = poles
        for loss in np.linspace(0, 1, _LOSS_STEPS + 1)[1:] ** 3:
            guesses = 2 * poles - previous_poles
            previous_poles = poles
            poles = newton(self._glottal_flow, np.resize(guesses, max(count, 2)), args=(loss,), tol=1e-4)[
                :count
            ]
        return np.abs(poles.imag) / (2 * np.pi), -poles.real / np.pi

    def vowel(self, pitch: float, seconds: float, rate: int) -> np.ndarray:
        """The (samples,) pressure at the lips, peaking at 0.5, for a glottal flow that falls 12 dB an octave."""
        harmonics = 2j * np.pi * np.arange(pitch, rate / 2, pitch)
        amplitudes = self._radiation(harmonics) / self._glottal_flow(harmonics, 1) / harmonics**2
        times = np.arange(round(seconds * rate)) / rate
        phasors = np.exp(harmonics[0] * times)
        samples = (phasors * np.polyval(amplitudes[::-1], phasors)).real
        samples *= np.minimum(np.minimum(times, times[::-1]) / _FADE_SECONDS, 1)
        return 0.5 * samples / np.abs(samples).max()

    def _phase(self, hertz: float) -> float:
        """The standing wave's phase at the lips. It rises with frequency, so no resonance can be passed over."""
        phase = 0.0
        for length, ratio in zip(self.lengths, [*(self.areas[:-1] / self.areas[1:]), 1], strict=True):
            phase += 2 * np.pi * hertz * length / SOUND_SPEED
            half_turns = np.pi * round(phase / np.pi)
            phase = half_turns + np.arctan2(ratio * np.sin(phase - half_turns), np.cos(phase - half_turns))
        return phase

    def _glottal_flow(self, s: np.ndarray, loss: float) -> np.ndarray:
        """The glottal flow that gives unit flow at the lips, at complex radian frequencies s; `loss` is from 0 to 1."""
        admittance = s + loss * (_WALL_RESONANCE**2 / (_WALL_DAMPING + s) + np.sqrt(_FRICTION * s))
        propagation = np.sqrt(s * admittance)
        pressure, flow = loss * self._radiation(s), np.ones_like(s)
        for length, area in zip(self.lengths[::-1], self.areas[::-1], strict=True):
            impedance, travel = s / (propagation * area), propagation * length / SOUND_SPEED
            cosh, sinh = np.cosh(travel), np.sinh(travel)
            pressure, flow = (
                cosh * pressure + sinh * impedance * flow,
                sinh * pressure / impedance + cosh * flow,
            )
        return flow

    def _radiation(self, s: np.ndarray) -> np.ndarray:
        """The impedance that the lips see, over that of air."""
        inductive = s * _END_CORRECTION_RADII * np.sqrt(self.areas[-1] / np.pi) / SOUND_SPEED
        return inductive / (1 + inductive / _RADIATION_RESISTANCE) / self.areas[-1]


def tube_of_recording(
    path: Path, length: float, sections: int | None = None, time: float | None = None
) -> Tube:
    """The tube, `length` cm long, of the frame around `time` seconds, or else of the loudest frame."""
    # Sound crosses a section in half a sample, which ties the rate to the sections.
    rate_per_section = SOUND_SPEED / (2 * length)
    stored_rate = audio_info(path).rate
    sections = sections or int(np.clip(min(stored_rate, _PLANE_WAVE_RATE) / rate_per_section, 2, 128))
    if (rate := round(sections * rate_per_section)) > stored_rate:
        cause = f"{sections} sections in {length:g} cm need a rate of {rate} Hz, and it has {stored_rate}"
        raise FileError(path, f"{cause}; use fewer")
    # Full pre-emphasis cancels the slopes of the glottis and the lips, which are not the tube's.
    settings = FeatureSettings("lpc", rate, 0.04, window="hamming", preemphasis=1, lpc_order=sections)
    samples = read_recording(path, settings)
    frames = frame_signal(samples, settings.frame_samples, settings.shift_samples)
    if time is not None and time > len(samples) / rate:
        raise FileError(path, f"it ends at {len(samples) / rate:.3g} s, before {time:g} s")
    centres = np.arange(len(frames)) * settings.frame_period + settings.frame_length / 2
    frame = frames[frames.var(axis=1).argmax() if time is None else np.abs(centres - time).argmin()]
    if not np.ptp(frame):
        raise FileError(path, "silence has no vocal tract; choose the time of a vowel")
    return Tube.of_predictors(static_features(frame, settings)[0], sections * rate_per_section)


def format_areas(lengths: np.ndarray, areas: np.ndarray) -> str:
    rows = (
        f"{length:.6g}\t{area:.6g}\n" for length, area in zip(lengths, np.clip(areas, *_AREAS), strict=True)
    )
    return "".join(["length\tarea\n", *rows])


def read_areas(path: Path, length: float | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The (sections,) lengths, scaled to add up to `length` if given, and areas. Without lengths, all are equal."""
    table = read_number_table(path)
    if table.width > 2 or len(table.rows) > _MAX_SECTIONS:
        raise FileError(path, f"expected up to {_MAX_SECTIONS} rows, each an area, or a length and an area")
    is_swapped = table.width == 2 and bool(table.header) and table.header[0].startswith("area")
    columns = [table.numbers(column) for column in range(table.width)][:: -1 if is_swapped else 1]
    areas = columns[-1]
    lengths = columns[0] if table.width == 2 else np.full(len(areas), USUAL_LENGTH / len(areas))
    if table.width == 2 and table.header and not table.header[is_swapped].startswith("len"):
        raise FileError(
            path, f"expected the columns `length` and `area`, not `{'` and `'.join(table.header)}`"
        )
    if table.width == 1 and table.header and table.header[0].startswith("len"):
        raise FileError(path, "it has lengths, but no areas")
    for row, section_length, area in zip(table.rows, lengths, areas, strict=True):
        if section_length <= 0:
            raise FileError(path, f"a section's length must be above 0 cm, not {section_length:g}", row.line)
        if not _AREAS[0] <= area <= _AREAS[1]:
            raise FileError(
                path, f"an area must be from {_AREAS[0]:g} to {_AREAS[1]:g} cm², not {area:g}", row.line
            )
    if not SHORTEST <= round(lengths.sum(), 2) <= LONGEST:
        cause = f"the sections add up to {lengths.sum():g} cm, not {SHORTEST:g} to {LONGEST:g}"
        raise FileError(path, f"{cause}; give the length of each in cm, not its position")
    return lengths * (length / lengths.sum() if length else 1), areas
