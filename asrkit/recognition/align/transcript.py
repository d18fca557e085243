"""A transcript in its written and its normalised (spoken) form."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from asrkit.language.lexicon.pronouncer import Pronouncer
from asrkit.text.normalize import spoken_tokens
from asrkit.text.spelling import word_key


@dataclass(frozen=True, eq=False)
class NormalizedTranscript:
    """Each written word with its spoken form: `21,` becomes `twenty` and `one`."""

    tokens: Sequence[tuple[str, list[str]]]

    @classmethod
    def of(cls, text: str, pronouncer: Pronouncer) -> "NormalizedTranscript":
        return cls(spoken_tokens(text, pronouncer.lexicon, pronouncer.english))

    @cached_property
    def spoken(self) -> tuple[str, ...]:
        return tuple(word_key(word) for _, words in self.tokens for word in words)
