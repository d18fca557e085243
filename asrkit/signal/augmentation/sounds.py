"""Sounds that are not speech, and room impulse responses, generated for data augmentation."""

import numpy as np
from scipy import fft

from asrkit.signal.augmentation.effects import at_power

_FIRST_ECHO_SECONDS = 0.003
_WAVETABLE_SIZE = 1024


def coloured_noise(length: int, rate: int, slope: float, rng: np.random.Generator) -> np.ndarray:
    """Gaussian noise of unit power that falls as 1 / f^slope above 50 Hz: 0 is white, 1 pink and 2 brown."""
    size = fft.next_fast_len(max(length, 2), real=True)
    hertz = np.maximum(fft.rfftfreq(size, 1 / rate), 50).astype(np.float32)
    spectrum = rng.standard_normal(2 * len(hertz), np.float32).view(np.complex64)
    return at_power(fft.irfft(spectrum * hertz ** np.float32(-slope / 2), size)[:length], 1.0)


def burst(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Noise that rises and dies away once, as a puff or a knock does."""
    seconds = np.arange(length) / rate - rng.uniform(0, 0.7 * length / rate)
    rise, fall = rng.uniform(0.002, 0.1), rng.uniform(0.02, 0.4)
    envelope = np.exp(-np.maximum(seconds / fall, -seconds / rise)).astype(np.float32)
    return envelope * coloured_noise(length, rate, rng.uniform(1, 4), rng)


def tones(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """One to three tones that go on and off together: a telephone's signals, keys, an alarm or a siren."""
    seconds = np.arange(length) / rate
    period, duty = _log_uniform(0.1, 4.0, rng), rng.uniform(0.25, 1.1)
    beep, progress = np.divmod(seconds / period + rng.uniform(0, min(duty, 1) / 2), 1)
    beep = beep.astype(int)
    sweep = 2 ** (rng.uniform(-1, 1) * progress) if rng.random() < 0.25 else 1.0
    harmonics = 1 if rng.random() < 0.6 else int(rng.integers(2, 9))
    base, spread = _log_uniform(200, 3000, rng), _log_uniform(0.1, 1.5, rng)
    # Keys have another pitch at every beep, and two-tone alarms at every other.
    pitches = rng.choice([1, 1, 2, 16])
    sound = np.zeros(length, np.float32)
    for _ in range(rng.integers(1, 4)):
        hertz = base * 2 ** rng.uniform(0, spread, pitches)
        sound += _oscillator(hertz[beep % pitches] * sweep, harmonics, rate, rng)
    return sound * (progress < duty)


def tune(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """One to three synthetic instruments that play random notes, held or plucked."""
    seconds, beat = np.arange(length) / rate, _log_uniform(0.1, 0.6, rng)
    sound = np.zeros(length, np.float32)
    for _ in range(rng.integers(1, 4)):
        note, age = np.divmod(seconds + rng.integers(4) * beat, beat * rng.choice([1, 1, 2, 4]))
        semitones = rng.integers(0, 15, int(note.max(initial=0)) + 1)[note.astype(int)]
        vibrato = rng.choice([0, 0, 0.3]) * np.sin(2 * np.pi * rng.uniform(4, 7) * seconds)
        hertz = _log_uniform(60, 600, rng) * 2 ** ((semitones + vibrato) / 12)
        envelope = np.minimum(age / _log_uniform(0.001, 0.08, rng), 1) * np.exp(-rng.uniform(0, 7) * age)
        sound += envelope * _oscillator(hertz, int(rng.integers(2, 25)), rate, rng)
    return sound


def clatter(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Hard things that are struck at random moments: each rings at a few unrelated frequencies."""
    sound, seconds = np.zeros(length, np.float32), np.arange(rate // 2, dtype=np.float32) / rate
    for start in rng.integers(length, size=1 + rng.poisson(_log_uniform(1, 8, rng) * length / rate)):
        hertz = rng.uniform(0.1, 1, (rng.integers(2, 7), 1)) * _log_uniform(0.1, 0.5, rng) * rate
        decays = rng.uniform(0.3, 1, hertz.shape) * _log_uniform(0.005, 0.12, rng)
        modes = np.sin(2 * np.pi * np.float32(hertz) * seconds) * np.exp(-seconds / np.float32(decays))
        impact = rng.standard_normal(len(seconds), np.float32) * np.exp(
            -seconds / _log_uniform(0.002, 0.02, rng)
        )
        sound[start:][: len(seconds)] += (_log_uniform(0.05, 1, rng) * (modes.sum(axis=0) + impact))[
            : length - start
        ]
    return sound


def room_response(rate: int, rt60: float, direct_db: float, rng: np.random.Generator) -> np.ndarray:
    """A unit impulse at time 0, then noise that dies away by 60 dB in `rt60` seconds (Polack, 1993).

    The impulse has `direct_db` more energy than the rest. High frequencies die sooner, as walls absorb them.
    """
    length = max(2, round(rt60 * rate))
    decay = np.logspace(0, -3, length, dtype=np.float32)
    bright = rng.standard_normal(length, np.float32)
    dull = coloured_noise(length, rate, 0.5, rng)
    return _after_direct_path(decay * (dull + bright * np.sqrt(decay)), rate, direct_db)


def measured_response(measured: np.ndarray, rate: int, rt60: float, direct_db: float) -> np.ndarray:
    """As `room_response`, with the reflections of a measured response, damped to last `rt60` seconds at most."""
    magnitude = np.abs(measured)
    arrival = int((magnitude >= 0.5 * magnitude.max()).argmax())
    length = max(2, round(rt60 * rate))
    tail = measured[arrival + round(_FIRST_ECHO_SECONDS * rate) :][:length]
    tail = np.pad(tail, (0, length - len(tail)))
    # Decay rates add, so only what the room lacks is applied. Its own is read from the two halves.
    early, late = (float(half @ half) + 1e-30 for half in np.array_split(tail, 2))
    lacking_db = np.clip(60 - 20 * np.log10(early / late), 0, 60)
    return _after_direct_path(
        tail * np.logspace(0, -lacking_db / 20, length, dtype=np.float32), rate, direct_db
    )


def _after_direct_path(reflections: np.ndarray, rate: int, direct_db: float) -> np.ndarray:
    direct = np.zeros(max(1, round(_FIRST_ECHO_SECONDS * rate)), np.float32)
    direct[0] = 1
    return np.concatenate([direct, at_power(reflections, 10 ** (-direct_db / 10) / len(reflections))])


def _oscillator(hertz: np.ndarray, harmonics: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """A wave of that (samples,) fundamental, with random strengths for the harmonics that the rate can hold."""
    numbers = np.arange(1, 1 + np.clip(rate / 2 // hertz.max(initial=1), 1, harmonics))
    strengths = rng.uniform(0.2, 1, len(numbers)) * numbers ** -rng.uniform(0.3, 1.5)
    phases = np.linspace(0, 1, _WAVETABLE_SIZE + 1)
    wavetable = strengths @ np.sin(2 * np.pi * np.outer(numbers, phases))
    return np.interp(np.cumsum(hertz / rate) % 1, phases, wavetable).astype(np.float32)


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return low * (high / low) ** rng.random()
