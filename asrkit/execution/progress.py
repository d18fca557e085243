"""Progress bars. They show only on a terminal, and only while asrkit's logger passes notices.

Tasks report the audio that they have done to the bar of their own process. What a forked or a remote worker
does is counted when its outcome arrives.
"""

import logging
import math
import os
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")
Block = TypeVar("Block", bound=Sized)

_FORMAT = "{l_bar}{bar}| {n:.0f}/{total:.0f} s of audio [{elapsed}<{remaining}]"


def bars_are_shown() -> bool:
    return logging.getLogger("asrkit").isEnabledFor(logging.INFO) and bool(sys.stderr and sys.stderr.isatty())


def with_bar(items: Iterable[Item], label: str | None) -> Iterable[Item]:
    """Count the items on a bar, if there is a `label`."""
    if not (label and bars_are_shown()):
        return items
    from tqdm import tqdm

    return tqdm(items, label, leave=False)


def above_bars() -> AbstractContextManager[object]:
    """Take the bars off the terminal while a line is printed."""
    if "tqdm" not in sys.modules:
        return nullcontext()
    from tqdm import tqdm

    return tqdm.external_write_mode(file=sys.stderr)


class _AudioBar:
    def __init__(self, label: str, seconds: Mapping[str, float]) -> None:
        from tqdm import tqdm

        self.remaining, self.pid = dict(seconds), os.getpid()
        self._is_hidden, self._unshown = False, 0.0
        total = sum(seconds.values())
        self.bar = tqdm(desc=label, total=total or 1.0, leave=False, bar_format=_FORMAT, miniters=0)

    def advance(self, utterance_id: str, seconds: float) -> None:
        with self.bar.get_lock():
            if (seconds := min(seconds, self.remaining.get(utterance_id, 0.0))) > 0:
                self.remaining[utterance_id] -= seconds
                self._unshown += seconds
                if not self._is_hidden:
                    # Rounding must not carry the sum past the total.
                    self.bar.update(min(self._unshown, self.bar.total - self.bar.n))
                    self._unshown = 0.0

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Unlike `above_bars`, this holds no lock meanwhile, so workers never wait for the caller."""
        with self.bar.get_lock():
            self._is_hidden = True
            self.bar.clear()
        yield
        self._is_hidden = False
        self.bar.refresh()


@dataclass
class _Work:
    utterance_id: str
    remaining_seconds: float


_audio_bar: _AudioBar | None = None
_this_thread = threading.local()


def with_audio_bar(outcomes: Iterable[Item], seconds: Mapping[str, float], label: str) -> Iterator[Item]:
    """Yield the outcome of each utterance of `seconds`, in that order, under a bar of their audio."""
    global _audio_bar
    _audio_bar = audio_bar = _AudioBar(label, seconds)
    try:
        for utterance_id, outcome in zip(seconds, outcomes, strict=True):
            audio_bar.advance(utterance_id, math.inf)
            # The caller may print the outcome on the same terminal.
            with audio_bar.hidden() if sys.stdout.isatty() else nullcontext():
                yield outcome
    finally:
        _audio_bar = None
        audio_bar.bar.close()


def advance(utterance_id: str, seconds: float) -> None:
    """Count that many more seconds of the utterance as done."""
    if (audio_bar := _audio_bar) and audio_bar.pid == os.getpid():
        audio_bar.advance(utterance_id, seconds)


@contextmanager
def working_on(utterance_id: str, seconds: float = math.inf) -> Iterator[None]:
    """Credit this thread's `counted_blocks` to the utterance. Given `seconds`, just so many count in all."""
    outer = getattr(_this_thread, "work", None)
    _this_thread.work = work = _Work(utterance_id, seconds)
    try:
        yield
    finally:
        _this_thread.work = outer
    if seconds < math.inf:
        advance(utterance_id, work.remaining_seconds)


def counted_blocks(blocks: Iterable[Block], seconds_per_row: float) -> Iterator[Block]:
    """Yield blocks of samples or frames, each of which counts as done when the next is asked for."""
    for block in blocks:
        yield block
        if work := getattr(_this_thread, "work", None):
            seconds = min(len(block) * seconds_per_row, work.remaining_seconds)
            work.remaining_seconds -= seconds
            advance(work.utterance_id, seconds)
