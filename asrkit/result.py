"""What recognition and alignment return."""

from collections.abc import Iterable, Mapping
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
    `speaker` is set only in writing the results of a recording that has several.
    """

    word: str
    start: float
    end: float
    confidence: float = 1.0
    phones: tuple[Phone, ...] = ()
    doubted: bool = False
    speaker: str | None = field(default=None, repr=False)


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


def words_by_speaker(words: Iterable[Word]) -> dict[str | None, list[Word]]:
    """Each speaker's words in the order given, with the speakers in order of name."""
    groups: dict[str | None, list[Word]] = {}
    for word in words:
        groups.setdefault(word.speaker, []).append(word)
    return dict(sorted(groups.items(), key=lambda group: group[0] or ""))


def _moved(word: Word, seconds: float) -> Word:
    phones = tuple(Phone(phone.phone, phone.start + seconds, phone.end + seconds) for phone in word.phones)
    return replace(word, start=word.start + seconds, end=word.end + seconds, phones=phones)
