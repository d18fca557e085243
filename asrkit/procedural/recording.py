"""The audio that operators work on, and their cache."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError

Cached = TypeVar("Cached")
Span = Sequence[float]


class Memory:
    """A cache of results that are computed once."""

    def __init__(self) -> None:
        self._cache: dict[Hashable, Any] = {}

    def remember(self, key: Hashable, compute: Callable[[], Cached]) -> Cached:
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]


class Speaker(Memory):
    """Utterances of one speaker, to which a model may adapt."""

    def __init__(self, utterances: Sequence[Utterance]) -> None:
        super().__init__()
        self.utterances = utterances


class Recording(Memory):
    """One input. Operators keep what they share, such as features, with `remember(key, compute)`."""

    def __init__(self, utterance: Utterance | None, speaker: Speaker | None = None) -> None:
        super().__init__()
        self._utterance = utterance
        self.speaker = speaker or Speaker([utterance] if utterance else [])

    @property
    def utterance(self) -> Utterance:
        if not self._utterance:
            raise AsrkitError("this network listens to audio, and was given none")
        return self._utterance

    @property
    def seconds(self) -> float:
        return self.remember("seconds", self._utterance.seconds) if self._utterance else 0.0

    def samples(self, rate: int, span: Span | None = None) -> np.ndarray:
        """Mono float32 from -1 to 1 at `rate` Hz: all, or from `span[0]` to `span[1]` seconds."""
        return self.remember(("samples", rate), lambda: self.utterance.read(rate))[rows_of(span, 1 / rate)]


def rows_of(span: Span | None, period: float, first_edge: float = 0.0) -> slice:
    """The rows within a span, where row 0 begins at `first_edge` and each lasts `period` seconds."""
    if span is None:
        return slice(0, None)
    if isinstance(span, str) or len(span) != 2 or span[1] < span[0]:
        raise ValueError(f"a span is [start, end] in seconds, not {span}")
    return slice(*(max(0, round((time - first_edge) / period)) for time in span))
