"""What a network trains on: aligned excerpts of recordings, cut anew each time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from asrkit.acoustic.hmms import BEGINS_WORD, POSITION_DEPENDENT_SILENCE
from asrkit.corpus.utterance import Utterance
from asrkit.search.alignment import Alignment

_SHORTEST_PAUSE = 0.12  # seconds, to cut in
_CUT_PROBABILITY = 0.5
_TRIM_PROBABILITY = 0.15
_EDGE_SECONDS = (0.1, 0.7)  # of pause kept at an end, at most
_SHORTEST_LONE_WORD, _LONE_WORD_EDGES = 0.21, (0.06, 0.4)  # seconds
_LONE_NOISE_SECONDS = (0.6, 1.6)


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Placed phones, and the (phones + 1,) times in `utterance` at which they begin and end, in seconds."""

    utterance: Utterance
    position_dependent: np.ndarray
    times: np.ndarray
    speed: float = 1.0
    borrows_pause: bool = False  # the first pause is not in the recording, but made from the last
    is_noise: bool = False  # nothing is taken from the recording

    @classmethod
    def of(cls, utterance: Utterance, alignment: Alignment, frame_seconds: float) -> "Excerpt":
        return cls(
            utterance,
            alignment.contexts[:, 1].copy(),
            np.append(0, alignment.lengths.cumsum()) * frame_seconds,
        )

    @property
    def seconds(self) -> float:
        return float(self.times[-1] - self.times[0]) / self.speed

    def cut(self, rng: np.random.Generator, longest: float) -> Iterator["Excerpt"]:
        """Parts that end in the middle of some of the pauses, and of all of them in an excerpt over `longest`."""
        paused = self.position_dependent == POSITION_DEPENDENT_SILENCE
        chance = 1.0 if self.seconds > longest else _CUT_PROBABILITY
        inner = paused & (np.diff(self.times) >= _SHORTEST_PAUSE) & (rng.random(len(paused)) < chance)
        cuts = (np.flatnonzero(inner[1:-1]) + 1).tolist()
        for first, last in zip([0, *cuts], [*cuts, len(paused) - 1], strict=True):
            position_dependent, times = (
                self.position_dependent[first : last + 1],
                self.times[first : last + 2].copy(),
            )
            if len(position_dependent) > 2 or not paused[first : last + 1].all():
                # Recordings come tightly trimmed as well as with long silences.
                if paused[first]:
                    times[0] = max(times[0], times[1] - rng.uniform(*_EDGE_SECONDS))
                    if rng.random() < _TRIM_PROBABILITY:
                        position_dependent, times = position_dependent[1:], times[1:]
                if paused[last]:
                    times[-1] = min(times[-1], times[-2] + rng.uniform(*_EDGE_SECONDS))
                    if rng.random() < _TRIM_PROBABILITY:
                        position_dependent, times = position_dependent[:-1], times[:-1]
            yield replace(self, position_dependent=position_dependent, times=times)

    def as_noise(self, rng: np.random.Generator) -> "Excerpt":
        """A pause of its own, which the renderer fills with noise."""
        times = np.array([0, rng.uniform(*_LONE_NOISE_SECONDS)])
        return replace(
            self,
            position_dependent=np.full(1, POSITION_DEPENDENT_SILENCE, self.position_dependent.dtype),
            times=times,
            is_noise=True,
        )

    def last_word_alone(self, rng: np.random.Generator) -> "Excerpt | None":
        """The last of several words, between pauses. At the end of a phrase it sounds much as if said alone."""
        starts = np.flatnonzero(
            (self.position_dependent & BEGINS_WORD).astype(bool)
            & (self.position_dependent != POSITION_DEPENDENT_SILENCE)
        )
        if len(starts) < 2 or self.position_dependent[-1] != POSITION_DEPENDENT_SILENCE:
            return None
        times = self.times[starts[-1] :].copy()
        if times[-2] - times[0] < _SHORTEST_LONE_WORD or times[-1] - times[-2] < _SHORTEST_PAUSE:
            return None
        before, after = rng.uniform(*_LONE_WORD_EDGES, 2)
        times[-1] = min(times[-1], times[-2] + _SHORTEST_PAUSE + after)
        position_dependent = np.append(
            POSITION_DEPENDENT_SILENCE, self.position_dependent[starts[-1] :]
        ).astype(self.position_dependent.dtype)
        return replace(
            self,
            position_dependent=position_dependent,
            times=np.append(times[0] - before, times),
            borrows_pause=True,
        )

    def samples(self, rate: int) -> np.ndarray:
        own = self.utterance
        # The last frame's window reaches a little past its step.
        end = min(own.start + float(self.times[-1]) + 0.015, own.end or np.inf)
        samples = replace(own, start=own.start + float(self.times[int(self.borrows_pause)]), end=end).read(
            rate
        )
        if not self.borrows_pause:
            return samples
        before, after = (round(seconds * rate) for seconds in np.diff(self.times)[[0, -1]])
        quiet = samples[-after * 2 // 3 : -after // 6]
        onset = np.minimum(np.arange(len(samples), dtype=np.float32) / (0.01 * rate), 1)
        return np.concatenate([np.pad(quiet, (before, 0), "symmetric")[:before], samples * onset])

    def alignment(self, frames: int, frame_seconds: float) -> Alignment | None:
        """The phones over that many frames, each an onset and a rest; None if they do not fit."""
        if frames < len(self.position_dependent):
            return None
        starts = np.rint((self.times[:-1] - self.times[0]) / self.speed / frame_seconds).astype(np.int32)
        index = np.arange(len(starts), dtype=np.int32)
        starts = np.minimum(np.maximum.accumulate(starts - index), frames - len(starts)) + index
        states = np.ones(frames, np.int32)
        states[starts] = 0
        return Alignment.of_phones(self.position_dependent, np.diff(starts, append=frames), states)
