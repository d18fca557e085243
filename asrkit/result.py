"""What recognition and alignment return."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class Phone:
    phone: str
    start: float
    end: float


@dataclass(frozen=True)
class Word:
    """A word, its times in seconds, and the probability that it is right.

    Alignment also fills in `phones`, and sets `doubted` where audio and transcript seem to differ.
    """

    word: str
    start: float
    end: float
    confidence: float = 1.0
    phones: tuple[Phone, ...] = ()
    doubted: bool = False


@dataclass(frozen=True)
class Result:
    """The words of one recording or utterance; none where nothing was recognised.

    Under a grammar, `rule` is the public rule that matched and `slots` holds what its tags filled in.
    `tree` is the whole parse: {"rule": name, "children": [word or tree, ...]}.
    """

    words: tuple[Word, ...] = ()
    confidence: float = 0.0
    rule: str | None = None
    slots: Mapping[str, str] = field(default_factory=dict)
    tree: Mapping[str, Any] | None = None

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)

    def moved(self, seconds: float) -> "Result":
        """The same result, that much later."""
        return replace(self, words=tuple(_moved(word, seconds) for word in self.words))


def _moved(word: Word, seconds: float) -> Word:
    phones = tuple(Phone(phone.phone, phone.start + seconds, phone.end + seconds) for phone in word.phones)
    return replace(word, start=word.start + seconds, end=word.end + seconds, phones=phones)
