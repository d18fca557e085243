"""Making clean speech sound as if it came from other rooms, microphones and lines, for training.

Every function takes and returns (samples,) float32 and leaves its input as it was. All but `change_speed`
keep the length and the timing, so that an alignment of the clean speech still holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import soxr
from scipy import fft

from asrkit.io.settings import require
from asrkit.signal.audio import encode_audio, read_audio

# Opus is left out: encoding it costs several times as much.
CODECS = {"mp3": ("MP3", "MPEG_LAYER_III"), "vorbis": ("OGG", "VORBIS")}
_CODEC_RATES = (8000, 12000, 16000, 24000, 48000)
_TELEPHONE_RATE = 8000
_MU = 255
_FILTER_SECONDS = 0.016
_COLOUR_POINTS = 8
_FIRST_ECHO_SECONDS = 0.003
_LIMITS = {
    "rt60": (0.01, 10),
    "direct_db": (-60, 60),
    "snr_db": (-60, 120),
    "noise_slope": (-4, 4),
    "colour_db": (0, 60),
    "gain_db": (-120, 120),
    "clip_level": (0.001, 1),
    "compression": (0, 0.95),
}


@dataclass(frozen=True)
class Augmentation:
    """The probability of each effect, and the (least, most) between which its strength is drawn evenly.

    `speeds` are the factors for `change_speed`, which the caller applies because it changes the alignment.
    Half of what `telephone_probability` picks goes down a line, and half is only sampled at 8 kHz.
    `generated_noise_probability` is the share of noises that are generated though there are recordings.
    """

    speeds: tuple[float, ...] = (0.9, 1.0, 1.1)
    reverb_probability: float = 0.4
    rt60: tuple[float, ...] = (0.1, 0.8)
    direct_db: tuple[float, ...] = (-3.0, 15.0)
    noise_probability: float = 0.6
    snr_db: tuple[float, ...] = (3.0, 30.0)
    generated_noise_probability: float = 0.3
    noise_slope: tuple[float, ...] = (0.0, 2.0)
    colour_probability: float = 0.5
    colour_db: tuple[float, ...] = (2.0, 10.0)
    gain_probability: float = 0.8
    gain_db: tuple[float, ...] = (-20.0, 6.0)
    clip_probability: float = 0.05
    clip_level: tuple[float, ...] = (0.2, 0.8)
    telephone_probability: float = 0.1
    codec_probability: float = 0.03
    compression: tuple[float, ...] = (0.7, 0.95)

    def __post_init__(self) -> None:
        speeds_fit = bool(self.speeds) and all(0.5 <= speed <= 2 for speed in self.speeds)
        require(speeds_fit, "speeds must list factors from 0.5 to 2")
        for name in (field.name for field in fields(self) if field.name.endswith("probability")):
            require(0 <= getattr(self, name) <= 1, f"{name} must be from 0 to 1")
        for name, (least, most) in _LIMITS.items():
            span = getattr(self, name)
            fits = len(span) == 2 and least <= span[0] <= span[1] <= most
            require(fits, f"{name} must be [least, most], within {least} to {most}")


def augment(
    samples: np.ndarray,
    rate: int,
    settings: Augmentation,
    noises: Sequence[np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Apply a random choice of effects, in the order in which sound meets them. `noises` are at `rate`."""

    def draw(span: tuple[float, ...]) -> float:
        return rng.uniform(span[0], span[1])

    samples = np.asarray(samples, np.float32)
    if not len(samples):
        return samples
    if rng.random() < settings.reverb_probability:
        room = room_response(rate, draw(settings.rt60), draw(settings.direct_db), rng)
        samples = reverberate(samples, room)
    if rng.random() < settings.noise_probability:
        if not len(noises) or rng.random() < settings.generated_noise_probability:
            noise = coloured_noise(len(samples), rate, draw(settings.noise_slope), rng)
        else:
            noise = noises[int(rng.integers(len(noises)))]
        samples = add_noise(samples, noise, draw(settings.snr_db), rng)
    if rng.random() < settings.colour_probability:
        samples = colour(samples, rate, draw(settings.colour_db), rng)
    if rng.random() < settings.gain_probability:
        samples = amplify(samples, draw(settings.gain_db))
    if rng.random() < settings.clip_probability:
        samples = clip_peaks(samples, draw(settings.clip_level))
    if rng.random() < settings.telephone_probability:
        samples = (telephone if rng.random() < 0.5 else narrow_band)(samples, rate)
    if rng.random() < settings.codec_probability:
        codec = list(CODECS)[rng.integers(len(CODECS))]
        samples = through_codec(samples, rate, codec, draw(settings.compression))
    return np.clip(samples, -1.0, 1.0)


def change_speed(samples: np.ndarray, factor: float) -> np.ndarray:
    """Play `factor` times as fast, pitch and formants included (Ko and others, 2015)."""
    return samples if factor == 1 else soxr.resample(samples, factor, 1.0)


def add_noise(samples: np.ndarray, noise: np.ndarray, snr_db: float, rng: np.random.Generator) -> np.ndarray:
    """Add a random stretch of `noise`, looped if need be, `snr_db` below the mean power of the samples."""
    if not len(noise):
        return samples
    first = rng.integers(len(noise))
    head = noise[first : first + len(samples)]
    rest = len(samples) - len(head)
    stretch = np.concatenate([head, np.resize(noise[:rest], rest)], dtype=np.float32)
    return samples + _at_power(stretch, _power(samples) * 10 ** (-snr_db / 10))


def noise_only(length: int, rate: int, noises: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Sound with no speech in it: a stretch of one of `noises`, or a burst such as a puff or a knock makes."""
    quiet = coloured_noise(length, rate, rng.uniform(0, 2), rng) * np.float32(10 ** rng.uniform(-4, -2.5))
    if len(noises) and rng.random() < 0.6:
        return add_noise(quiet, noises[int(rng.integers(len(noises)))], rng.uniform(-35, -5), rng)
    seconds = np.arange(length) / rate - rng.uniform(0, 0.7 * length / rate)
    rise, fall = rng.uniform(0.002, 0.1), rng.uniform(0.02, 0.4)
    envelope = np.exp(-np.maximum(seconds / fall, -seconds / rise)).astype(np.float32)
    return quiet + 0.1 * envelope * coloured_noise(length, rate, rng.uniform(1, 4), rng)


def coloured_noise(length: int, rate: int, slope: float, rng: np.random.Generator) -> np.ndarray:
    """Gaussian noise of unit power that falls as 1 / f^slope above 50 Hz: 0 is white, 1 pink and 2 brown."""
    size = fft.next_fast_len(max(length, 2), real=True)
    hertz = np.maximum(fft.rfftfreq(size, 1 / rate), 50).astype(np.float32)
    spectrum = rng.standard_normal(2 * len(hertz), np.float32).view(np.complex64)
    return _at_power(fft.irfft(spectrum * hertz ** np.float32(-slope / 2), size)[:length], 1.0)


def room_response(rate: int, rt60: float, direct_db: float, rng: np.random.Generator) -> np.ndarray:
    """A unit impulse at time 0, then noise that dies away by 60 dB in `rt60` seconds (Polack, 1993).

    The impulse has `direct_db` more energy than the rest. High frequencies die sooner, as walls absorb them.
    """
    length = max(2, round(rt60 * rate))
    decay = np.logspace(0, -3, length, dtype=np.float32)
    bright = rng.standard_normal(length, np.float32)
    dull = coloured_noise(length, rate, 0.5, rng)
    tail = _at_power(decay * (dull + bright * np.sqrt(decay)), 10 ** (-direct_db / 10) / length)
    direct = np.zeros(max(1, round(_FIRST_ECHO_SECONDS * rate)), np.float32)
    direct[0] = 1
    return np.concatenate([direct, tail])


def reverberate(samples: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Convolve with a room's response whose direct path is its first sample, keeping the power."""
    return _at_power(_convolve(samples, response, 0), _power(samples))


def colour(samples: np.ndarray, rate: int, most_db: float, rng: np.random.Generator) -> np.ndarray:
    """Imitate a microphone: a random curve within ±`most_db` over log frequency, keeping the power."""
    hertz = np.geomspace(100, rate / 2, _COLOUR_POINTS)
    gains = 10 ** (rng.uniform(-most_db, most_db, _COLOUR_POINTS) / 20)
    return _at_power(_filter(samples, rate, hertz, gains), _power(samples))


def amplify(samples: np.ndarray, gain_db: float) -> np.ndarray:
    """Change the level, clipping at full scale."""
    return np.clip(samples * np.float32(10 ** (gain_db / 20)), -1.0, 1.0)


def clip_peaks(samples: np.ndarray, level: float) -> np.ndarray:
    """Overload the input: flatten whatever exceeds this share of the highest peak."""
    limit = level * float(np.abs(samples).max(initial=0))
    return np.clip(samples, -limit, limit)


def telephone(samples: np.ndarray, rate: int) -> np.ndarray:
    """Keep 300 to 3400 Hz, at 8 kHz, in 8 bits on the µ-law curve."""
    narrow = soxr.resample(samples, rate, _TELEPHONE_RATE)
    narrow = _filter(narrow, _TELEPHONE_RATE, np.array([150, 300, 3400, 3700]), np.array([0, 1, 1, 0]))
    step = np.float32(np.log1p(_MU) / 127)
    codes = np.rint(np.log1p(_MU * np.minimum(np.abs(narrow), 1)) / step)
    decoded = np.copysign(np.expm1(codes * step) / _MU, narrow)
    return _at_length(soxr.resample(decoded, _TELEPHONE_RATE, rate), len(samples))


def narrow_band(samples: np.ndarray, rate: int) -> np.ndarray:
    """Keep all that 8 kHz can hold, as a recording made at that rate does."""
    narrow = soxr.resample(samples, rate, _TELEPHONE_RATE)
    return _at_length(soxr.resample(narrow, _TELEPHONE_RATE, rate), len(samples))


def through_codec(samples: np.ndarray, rate: int, codec: str, compression: float) -> np.ndarray:
    """Encode and decode with one of `CODECS`; `compression` runs from 0 (best) to 0.95. Slow."""
    coded_rate = min(_CODEC_RATES, key=lambda allowed: abs(allowed - rate))
    # The silence lets the codec flush even the shortest input.
    padded = np.pad(samples, (0, rate // 10))
    if coded_rate != rate:
        padded = soxr.resample(padded, rate, coded_rate)
    content = encode_audio(padded, coded_rate, *CODECS[codec], compression)
    return _at_length(read_audio(content, rate), len(samples))


def _filter(samples: np.ndarray, rate: int, hertz: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Apply the gains, joined by straight lines, with no delay."""
    half = round(_FILTER_SECONDS * rate / 2)
    response = np.interp(fft.rfftfreq(2 * half, 1 / rate), hertz, gains)
    taps = np.roll(fft.irfft(response), half) * np.hanning(2 * half + 1)[:-1]
    return _convolve(samples, taps.astype(np.float32), half)


def _convolve(samples: np.ndarray, taps: np.ndarray, delay: int) -> np.ndarray:
    """Overlap-add convolution, less its first `delay` samples. Short transforms stay in the cache."""
    size = 1 << (3 * len(taps)).bit_length()
    step = size - len(taps)
    rows = (len(samples) + delay) // step + 1
    pieces = _at_length(samples, rows * step).reshape(rows, step)
    filtered = fft.irfft(fft.rfft(pieces, size) * fft.rfft(taps, size), size)
    filtered[1:, : len(taps)] += filtered[:-1, step:]
    return filtered[:, :step].reshape(-1)[delay : delay + len(samples)]


def _power(samples: np.ndarray) -> float:
    return float(samples @ samples) / max(1, len(samples))


def _at_power(samples: np.ndarray, power: float) -> np.ndarray:
    present = _power(samples)
    return samples * np.float32(np.sqrt(power / present)) if present > 1e-30 else samples


def _at_length(samples: np.ndarray, length: int) -> np.ndarray:
    return np.pad(samples[:length], (0, max(0, length - len(samples))))
