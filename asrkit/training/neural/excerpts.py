"""What a network trains on: aligned excerpts of recordings, cut anew in every epoch."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from asrkit.acoustic.hmms import BEGINS_WORD, POSITION_DEPENDENT_SILENCE
from asrkit.corpus.utterance import Utterance
from asrkit.search.alignment import Alignment

_MIN_PAUSE_SECONDS = 0.12  # to cut in, or to copy the background from
_CUT_PROBABILITY = 0.5
_TRIM_PROBABILITY = 0.15
_EDGE_SECONDS = (0.1, 0.7)  # of silence kept at an end, at most
_MIN_ISOLATED_WORD_SECONDS, _ISOLATED_WORD_EDGE_SECONDS = 0.21, (0.06, 0.4)
_NON_SPEECH_SECONDS = (0.6, 3.0)
_FADE_SECONDS = 0.01
_WINDOW_OVERHANG_SECONDS = 0.015  # the last frame's window reaches past its step


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Position-dependent phones, and the (phones + 1,) seconds in `utterance` at which they begin and end."""

    utterance: Utterance
    phones: np.ndarray
    times: np.ndarray
    speed: float = 1.0
    padding: tuple[float, float] = (0.0, 0.0)  # seconds at the ends that are added background, not recording
    is_noise: bool = False  # nothing is taken from the recording

    @classmethod
    def of(cls, utterance: Utterance, alignment: Alignment, frame_seconds: float) -> "Excerpt":
        times = np.append(0, alignment.lengths.cumsum()) * frame_seconds
        return cls(utterance, alignment.contexts[:, 1].copy(), times)

    @property
    def seconds(self) -> float:
        return float(self.times[-1] - self.times[0]) / self.speed

    def speech(self, rate: int) -> slice | None:
        """The samples, at its speed, from the first word to the last; None if it has no words."""
        spoken = np.flatnonzero(self.phones != POSITION_DEPENDENT_SILENCE)
        marks = ((self.times - self.times[0]) / self.speed * rate).astype(int).tolist()
        return slice(marks[spoken[0]], marks[spoken[-1] + 1]) if len(spoken) else None

    def cut(self, rng: np.random.Generator, max_seconds: float) -> Iterator["Excerpt"]:
        """Parts that are cut at some of the pauses, and at all of them in an excerpt over `max_seconds`."""
        silent = self.phones == POSITION_DEPENDENT_SILENCE
        chance = 1.0 if self.seconds > max_seconds else _CUT_PROBABILITY
        inner = silent & (np.diff(self.times) >= _MIN_PAUSE_SECONDS) & (rng.random(len(silent)) < chance)
        cuts = (np.flatnonzero(inner[1:-1]) + 1).tolist()
        for first, last in zip([0, *cuts], [*cuts, len(silent) - 1], strict=True):
            phones, times = self.phones[first : last + 1], self.times[first : last + 2].copy()
            if len(phones) > 2 or not silent[first : last + 1].all():
                # Recordings come tightly trimmed as well as with long silences.
                if silent[first]:
                    times[0] = max(times[0], times[1] - rng.uniform(*_EDGE_SECONDS))
                    if rng.random() < _TRIM_PROBABILITY:
                        phones, times = phones[1:], times[1:]
                if silent[last]:
                    times[-1] = min(times[-1], times[-2] + rng.uniform(*_EDGE_SECONDS))
                    if rng.random() < _TRIM_PROBABILITY:
                        phones, times = phones[:-1], times[:-1]
            yield replace(self, phones=phones, times=times)

    def padded(self, before: float, after: float) -> "Excerpt":
        """With so many more seconds of silence at its ends."""
        silence, phones, times = np.full(1, POSITION_DEPENDENT_SILENCE), self.phones, self.times
        if before and phones[0] != POSITION_DEPENDENT_SILENCE:
            phones, times = np.append(silence, phones), np.append(times[0], times)
        if after and phones[-1] != POSITION_DEPENDENT_SILENCE:
            phones, times = np.append(phones, silence), np.append(times, times[-1])
        times = np.concatenate([[times[0] - before], times[1:-1], [times[-1] + after]])
        return replace(
            self, phones=phones, times=times, padding=(self.padding[0] + before, self.padding[1] + after)
        )

    def as_noise(self, rng: np.random.Generator) -> "Excerpt":
        """Silence of a random length, which the collator fills with noise."""
        times = np.array([0, rng.uniform(*_NON_SPEECH_SECONDS)])
        return replace(self, phones=np.full(1, POSITION_DEPENDENT_SILENCE), times=times, is_noise=True)

    def last_word_alone(self, rng: np.random.Generator) -> "Excerpt | None":
        """The last of several words, between silences. At the end of a phrase it sounds much as if said alone."""
        silent = self.phones == POSITION_DEPENDENT_SILENCE
        starts = np.flatnonzero((self.phones & BEGINS_WORD).astype(bool) & ~silent)
        if len(starts) < 2 or not silent[-1]:
            return None
        times = self.times[starts[-1] :].copy()
        if times[-2] - times[0] < _MIN_ISOLATED_WORD_SECONDS or times[-1] - times[-2] < _MIN_PAUSE_SECONDS:
            return None
        before, after = rng.uniform(*_ISOLATED_WORD_EDGE_SECONDS, 2)
        times[-1] = min(times[-1], times[-2] + _MIN_PAUSE_SECONDS + after)
        return replace(self, phones=self.phones[starts[-1] :], times=times).padded(before, 0)

    def samples(self, rate: int) -> np.ndarray:
        """At the recording's own speed."""
        utterance, (before, after) = self.utterance, self.padding
        start, end = float(self.times[0]) + before, float(self.times[-1]) - after
        last = min(utterance.start + end + _WINDOW_OVERHANG_SECONDS, utterance.end or np.inf)
        samples = replace(utterance, start=utterance.start + max(start, 0), end=last).read(rate)
        if not (before or after):
            return samples
        background = self._background(samples, start, end, rate)
        ramp = np.minimum(np.arange(len(samples), dtype=np.float32) / (_FADE_SECONDS * rate), 1)
        samples = samples * (ramp if before else 1) * (ramp[::-1] if after else 1)
        lead, tail = (np.resize(background, round(seconds * rate)) for seconds in self.padding)
        return np.concatenate([lead, samples, tail])

    def _background(self, samples: np.ndarray, start: float, end: float, rate: int) -> np.ndarray:
        """A loop of the recording's silence at one end, clear of the words; empty if there is too little."""
        first, last = (self.phones[[0, -1]] == POSITION_DEPENDENT_SILENCE).tolist()
        leading, trailing = first * (self.times[1] - start), last * (end - self.times[-2])
        length = int(max(leading, trailing) * rate)
        if length < _MIN_PAUSE_SECONDS * rate:
            return samples[:0]
        quiet = (samples if leading > trailing else samples[::-1])[length // 6 : length * 2 // 3]
        return np.concatenate([quiet, quiet[::-1]])

    def alignment(self, frames: int, frame_seconds: float) -> Alignment | None:
        """The phones over that many frames, each an onset and a rest; None if they do not fit."""
        if frames < len(self.phones):
            return None
        starts = np.rint((self.times[:-1] - self.times[0]) / self.speed / frame_seconds).astype(np.int32)
        index = np.arange(len(starts), dtype=np.int32)
        starts = np.minimum(np.maximum.accumulate(starts - index), frames - len(starts)) + index
        states = np.ones(frames, np.int32)
        states[starts] = 0
        return Alignment.of_phones(self.phones, np.diff(starts, append=frames), states)
