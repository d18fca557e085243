"""Packing the sound of a recording into Whisper's windows, and finding its place in the recording again.

A window costs the same however little it holds, so long silences are left out and each is nearly filled.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from asrkit.pretrained import RATE, WINDOW_SECONDS
from asrkit.result import Word
from asrkit.signal.vad import best_pause, sound_spans

_CAPACITY = round(WINDOW_SECONDS * RATE)
_MIN_FILL = round(0.7 * _CAPACITY)
_MIN_REST = 3 * RATE  # so that no window is left with a word or two and no context


@dataclass(frozen=True, eq=False)
class Window:
    """Pieces of a recording at `RATE`, end to end. `pieces` has the (first, end) samples of each in the recording."""

    samples: np.ndarray
    pieces: tuple[tuple[int, int], ...] = ()
    passed_over: bool = False  # whether Whisper has heard it before, and wrote nothing for it

    @property
    def seconds(self) -> float:
        return len(self.samples) / RATE

    def extended(self, first: int, samples: np.ndarray) -> "Window":
        """With the samples that begin at `first` in the recording."""
        pieces, end = self.pieces, first + len(samples)
        if pieces and pieces[-1][1] == first:
            pieces, first = pieces[:-1], pieces[-1][0]
        return Window(np.concatenate([self.samples, samples]), (*pieces, (first, end)))

    def excerpts(self, ranges: Sequence[tuple[int, int]]) -> "Window":
        """Those (start, stop) ranges of its samples, end to end."""
        pieces = (
            (max(first, start + shift), min(end, stop + shift))
            for start, stop in ranges
            for (first, end), shift in zip(self.pieces, self._shifts(), strict=True)
        )
        samples = np.concatenate([self.samples[start:stop] for start, stop in ranges])
        return replace(self, samples=samples, pieces=tuple(piece for piece in pieces if piece[0] < piece[1]))

    def split(self, earliest: int, latest: int) -> tuple["Window", "Window"]:
        """Cut at the best pause between those two samples."""
        cut = best_pause(self.samples, RATE, earliest, latest)
        return self.excerpts([(0, cut)]), self.excerpts([(cut, len(self.samples))])

    def in_recording(self, word: Word) -> Word:
        """A word that is timed in the window, timed in the recording. It stays in the piece that has most of it."""
        placed = [
            np.clip([word.start * RATE + shift, word.end * RATE + shift], first, end)
            for (first, end), shift in zip(self.pieces, self._shifts(), strict=True)
            if first - shift <= word.end * RATE or first == self.pieces[0][0]
        ]
        start, end = (max(reversed(placed), key=np.ptp) / RATE).round(6).tolist()
        return replace(word, start=start, end=end)

    def _shifts(self) -> Iterator[int]:
        """For each piece, by how many samples it lies later in the recording than in the window."""
        position = 0
        for first, end in self.pieces:
            yield first - position
            position += end - first


def packed_windows(segments: Iterable[tuple[int, np.ndarray]]) -> Iterator[Window]:
    """The windows for consecutive (first sample, samples) of a recording. Each ends at a pause."""
    pending = Window(np.empty(0, np.float32))
    for offset, samples in segments:
        for first, end in sound_spans(samples, RATE):
            pending = pending.extended(offset + first, samples[first:end])
            while len(pending.samples) >= _CAPACITY + _MIN_REST:
                window, pending = pending.split(_MIN_FILL, _CAPACITY)
                yield window
    if len(pending.samples) > _CAPACITY:
        yield from pending.split(_MIN_REST, len(pending.samples) - _MIN_REST)
    elif pending.pieces:
        yield pending
