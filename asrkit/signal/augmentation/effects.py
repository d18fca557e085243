"""What rooms, microphones, lines and codecs do to sound, for data augmentation.

Every function takes and returns (samples,) float32 and leaves its input as it was. All but `change_speed`
keep the length and the timing, so that an alignment of the clean speech still holds.
"""

import numpy as np
import soxr
from scipy import fft

from asrkit.signal.audio import encode_audio, read_audio

CODECS = {"mp3": ("MP3", "MPEG_LAYER_III"), "vorbis": ("OGG", "VORBIS"), "opus": ("OGG", "OPUS")}
_CODEC_RATES = (8000, 12000, 16000, 24000, 48000)
_TELEPHONE_RATE = 8000
_MU = 255
_FILTER_SECONDS = 0.016
_COLOUR_POINTS = 8


def change_speed(samples: np.ndarray, factor: float) -> np.ndarray:
    """Play `factor` times as fast, pitch and formants included (Ko and others, 2015)."""
    return samples if factor == 1 else soxr.resample(samples, factor, 1.0)


def reverberate(samples: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Convolve with a room's response whose direct path is its first sample, keeping the power."""
    return at_power(_convolve(samples, response, 0), mean_power(samples))


def colour(samples: np.ndarray, rate: int, most_db: float, rng: np.random.Generator) -> np.ndarray:
    """Imitate a microphone: a random curve within ±`most_db` over log frequency, keeping the power."""
    hertz = np.geomspace(100, rate / 2, _COLOUR_POINTS)
    gains = 10 ** (rng.uniform(-most_db, most_db, _COLOUR_POINTS) / 20)
    return at_power(_filter(samples, rate, hertz, gains), mean_power(samples))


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


def mean_power(samples: np.ndarray) -> float:
    return float(samples @ samples) / max(1, len(samples))


def at_power(samples: np.ndarray, power: float) -> np.ndarray:
    present = mean_power(samples)
    return samples * np.float32(np.sqrt(power / present)) if present > 1e-30 else samples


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


def _at_length(samples: np.ndarray, length: int) -> np.ndarray:
    return np.pad(samples[:length], (0, max(0, length - len(samples))))
