"""Data augmentation: making clean speech sound as if it came from other rooms, microphones and lines."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import TypeVar

import numpy as np

from asrkit.io.settings import require
from asrkit.signal.augmentation import effects, sounds

Choice = TypeVar("Choice")

_MEASURED_ROOM_SHARE = 0.7
_TONAL_SOUNDS = (sounds.tones, sounds.tones, sounds.tune, sounds.clatter, sounds.clatter)
_BABBLE_TALKERS = (4, 9)
_INTERLUDE_SNR_DB = (-3.0, 15.0)
_MIN_INTERLUDE_SECONDS = 0.3
# Others are further from the microphone than the speaker, so more of their sound is reverberation.
_DISTANT_PROBABILITY, _DISTANT_RT60, _DISTANT_DIRECT_DB = 0.75, (0.2, 0.8), (-8.0, 8.0)
_LIMITS = {
    "rt60": (0.01, 10),
    "direct_db": (-60, 60),
    "snr_db": (-60, 120),
    "babble_snr_db": (-60, 120),
    "talker_snr_db": (0, 120),
    "noise_slope": (-4, 4),
    "colour_db": (0, 60),
    "gain_db": (-120, 120),
    "clip_level": (0.001, 1),
    "compression": (0, 0.95),
}


@dataclass(frozen=True)
class Augmentation:
    """The probability of each effect, and the (low, high) between which its strength is drawn evenly.

    `speeds` are the factors for `change_speed`, which the caller applies because it changes the alignment.
    Half of what `telephone_probability` picks goes down a line, and half is only sampled at 8 kHz.
    `generated_noise_probability` is the share of noises that are generated though there are recordings, and
    `tonal_probability` the share of generated ones that are tones, tunes or clatter. A second talker is one
    quieter voice, and babble is several. An interlude is a noise as loud as the speech, in the silence before
    or after it.
    """

    speeds: tuple[float, ...] = (0.9, 1.0, 1.1)
    reverb_probability: float = 0.4
    rt60: tuple[float, ...] = (0.1, 0.8)
    direct_db: tuple[float, ...] = (-3.0, 15.0)
    noise_probability: float = 0.6
    snr_db: tuple[float, ...] = (3.0, 30.0)
    generated_noise_probability: float = 0.3
    noise_slope: tuple[float, ...] = (0.0, 2.0)
    tonal_probability: float = 0.0
    babble_probability: float = 0.0
    babble_snr_db: tuple[float, ...] = (8.0, 25.0)
    talker_probability: float = 0.0
    talker_snr_db: tuple[float, ...] = (10.0, 25.0)
    interlude_probability: float = 0.0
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
        for name in (setting.name for setting in fields(self) if setting.name.endswith("probability")):
            require(0 <= getattr(self, name) <= 1, f"{name} must be from 0 to 1")
        for name, (low, high) in _LIMITS.items():
            span = getattr(self, name)
            fits = len(span) == 2 and low <= span[0] <= span[1] <= high
            require(fits, f"{name} must be [low, high], within {low} to {high}")


@dataclass(frozen=True, eq=False)
class Recordings:
    """What augmentation draws on, as (samples,) at the speech's rate. Each kind of noise is drawn equally often."""

    noises: Sequence[Sequence[np.ndarray]] = ()  # by kind
    rooms: Sequence[np.ndarray] = ()  # impulse responses
    speech: np.ndarray = field(default_factory=lambda: np.zeros(0, np.float32))  # many talkers in turn


@dataclass(frozen=True, eq=False)
class Augmenter:
    settings: Augmentation
    rate: int
    recordings: Recordings = field(default_factory=Recordings)

    def apply(
        self, samples: np.ndarray, rng: np.random.Generator, speech: slice | None = None, talker_from: int = 0
    ) -> np.ndarray:
        """A random choice of effects, in the order in which sound meets them. The timing stays.

        `speech` holds the samples from the first word to the last; with None, there are no words. A second
        talker starts at sample `talker_from`.
        """
        samples, settings, rate = np.asarray(samples, np.float32), self.settings, self.rate
        if not len(samples):
            return samples
        if rng.random() < settings.reverb_probability:
            samples = effects.reverberate(samples, self._room(settings.rt60, settings.direct_db, rng))
        samples = samples + self._background(samples, speech, talker_from, rng)
        if rng.random() < settings.colour_probability:
            samples = effects.colour(samples, rate, _draw(settings.colour_db, rng), rng)
        if rng.random() < settings.gain_probability:
            samples = effects.amplify(samples, _draw(settings.gain_db, rng))
        if rng.random() < settings.clip_probability:
            samples = effects.clip_peaks(samples, _draw(settings.clip_level, rng))
        if rng.random() < settings.telephone_probability:
            samples = (effects.telephone if rng.random() < 0.5 else effects.narrow_band)(samples, rate)
        if rng.random() < settings.codec_probability:
            codec = _pick(list(effects.CODECS), rng)
            samples = effects.through_codec(samples, rate, codec, _draw(settings.compression, rng))
        return np.clip(samples, -1.0, 1.0)

    def non_speech(self, length: int, rng: np.random.Generator) -> np.ndarray:
        """A clip with no words: a noise or a burst, over a quiet floor."""
        floor = sounds.coloured_noise(length, self.rate, rng.uniform(0, 2), rng)
        sound = sounds.burst(length, self.rate, rng) if rng.random() < 0.25 else self._noise(length, rng)
        power = 10 ** rng.uniform(-4.5, -2)
        return effects.at_power(sound, power) + effects.at_power(floor, power * 10 ** -rng.uniform(1, 6))

    def _background(
        self, samples: np.ndarray, speech: slice | None, talker_from: int, rng: np.random.Generator
    ) -> np.ndarray:
        """All that is added to the samples. Ratios are to the mean power of the speech."""
        settings, length = self.settings, len(samples)
        power, background = effects.mean_power(samples[speech or slice(None)]), np.zeros(length, np.float32)

        def add(sound: np.ndarray, snr_db: Sequence[float], start: int = 0) -> None:
            background[start:][: len(sound)] += effects.at_power(
                sound, power * 10 ** (-_draw(snr_db, rng) / 10)
            )

        if rng.random() < settings.noise_probability:
            add(self._noise(length, rng), settings.snr_db)
        if rng.random() < settings.babble_probability:
            add(self._talkers(int(rng.integers(*_BABBLE_TALKERS)), length, rng), settings.babble_snr_db)
        if speech and talker_from < length and rng.random() < settings.talker_probability:
            add(self._talkers(1, length - talker_from, rng), settings.talker_snr_db, talker_from)
        first, last, _ = (speech or slice(None)).indices(length)
        for start, end in (0, first), (last, length):
            if (
                end - start > _MIN_INTERLUDE_SECONDS * self.rate
                and rng.random() < settings.interlude_probability
            ):
                add(self._noise(end - start, rng), _INTERLUDE_SNR_DB, start)
        return background

    def _noise(self, length: int, rng: np.random.Generator) -> np.ndarray:
        settings, kinds = self.settings, self.recordings.noises
        if kinds and rng.random() >= settings.generated_noise_probability:
            kind = _pick(kinds, rng)
            return _stretch(_pick(kind, rng), length, rng)
        if rng.random() < settings.tonal_probability:
            return _pick(_TONAL_SOUNDS, rng)(length, self.rate, rng)
        return sounds.coloured_noise(length, self.rate, _draw(settings.noise_slope, rng), rng)

    def _talkers(self, count: int, length: int, rng: np.random.Generator) -> np.ndarray:
        voices = np.sum([_stretch(self.recordings.speech, length, rng) for _ in range(count)], axis=0)
        if rng.random() >= _DISTANT_PROBABILITY:
            return voices
        return effects.reverberate(voices, self._room(_DISTANT_RT60, _DISTANT_DIRECT_DB, rng))

    def _room(
        self, rt60: Sequence[float], direct_db: Sequence[float], rng: np.random.Generator
    ) -> np.ndarray:
        rooms, drawn = self.recordings.rooms, (_draw(rt60, rng), _draw(direct_db, rng))
        if rooms and rng.random() < _MEASURED_ROOM_SHARE:
            return sounds.measured_response(_pick(rooms, rng), self.rate, *drawn)
        return sounds.room_response(self.rate, *drawn, rng)


def _draw(span: Sequence[float], rng: np.random.Generator) -> float:
    return rng.uniform(span[0], span[1])


def _pick(choices: Sequence[Choice], rng: np.random.Generator) -> Choice:
    return choices[int(rng.integers(len(choices)))]


def _stretch(recording: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """`length` samples from a random place, looped if need be; silence if the recording is empty."""
    head = recording[rng.integers(max(1, len(recording))) :][:length]
    rest = length - len(head)
    return np.concatenate([head, np.resize(recording[:rest], rest)], dtype=np.float32)
