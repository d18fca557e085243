"""Words on their way from spoken to written form."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from asrkit.text.written_words import Mark


class Token(NamedTuple):
    """`text` is written for the spoken words from `start` up to `end`. No rule changes one that is `fixed`."""

    text: str
    mark: Mark
    start: int
    end: int
    fixed: bool = False

    @property
    def is_joined(self) -> bool:
        """Whether no punctuation parts it from the next word."""
        return self.mark in (Mark.NONE, Mark.HYPHEN)


def merged(tokens: Sequence[Token], text: str) -> Token:
    """One finished token in place of several in a row."""
    return Token(text, tokens[-1].mark, tokens[0].start, tokens[-1].end, True)


def clauses(tokens: Sequence[Token]) -> Iterator[Sequence[Token]]:
    """The stretches between punctuation marks."""
    start = 0
    for end, token in enumerate(tokens, 1):
        if not token.is_joined or end == len(tokens):
            yield tokens[start:end]
            start = end
