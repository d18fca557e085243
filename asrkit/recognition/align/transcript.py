"""A transcript in its written and its normalised (spoken) form."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

from asrkit.language.lexicon.pronouncer import Pronouncer
from asrkit.text.annotations import passages
from asrkit.text.normalize import split_tokens, spoken_words
from asrkit.text.readings import Token, read_tokens
from asrkit.text.spelling import word_key


class Branch(NamedTuple):
    """`words`, which index `all_words`, may be said in place of the spoken words from `start` up to `end`."""

    start: int
    end: int
    words: range


class OptionalPassage(NamedTuple):
    """Tokens that may be a note or a speaker's label. `presumed` says that they are more likely spoken."""

    tokens: range
    presumed: bool


@dataclass(frozen=True, eq=False)
class NormalizedTranscript:
    """Each written word with its spoken forms: `21,` becomes `twenty one`, or else `two one`."""

    tokens: Sequence[Token]
    optional: Sequence[OptionalPassage] = ()

    @classmethod
    def of(cls, text: str, pronouncer: Pronouncer) -> "NormalizedTranscript":
        known, written, optional = pronouncer.lexicon, list[str](), []
        for passage in passages(text, known):
            # A guessed pronunciation is too weak to show that a label was read out.
            if passage.spoken or (
                not passage.certain and all(w in known for w in spoken_words(passage.text))
            ):
                first = len(written)
                written += split_tokens(passage.text)
                if not passage.certain:
                    optional.append(OptionalPassage(range(first, len(written)), passage.spoken))
        return cls(read_tokens(written, known, pronouncer.english), optional)

    @cached_property
    def spoken(self) -> tuple[str, ...]:
        """The words of the usual reading."""
        return tuple(word_key(word) for token in self.tokens for word in token.words)

    @cached_property
    def all_words(self) -> tuple[str, ...]:
        """`spoken`, and then the words of each alternative."""
        others = (alternative.words for token in self.tokens for alternative in token.alternatives)
        return (*self.spoken, *map(word_key, chain.from_iterable(others)))

    @cached_property
    def token_starts(self) -> list[int]:
        """The index in `spoken` of each token's first word, and then the number of words."""
        return [0, *accumulate(len(token.words) for token in self.tokens)]

    @cached_property
    def branches(self) -> list[Branch]:
        """One for each alternative, and one without words for each optional passage."""
        starts, branches, first = self.token_starts, [], len(self.spoken)
        for token, offset in zip(self.tokens, starts, strict=False):
            for start, end, words in token.alternatives:
                branches.append(Branch(offset + start, offset + end, range(first, first + len(words))))
                first += len(words)
        skips = (Branch(starts[tokens.start], starts[tokens.stop], range(0)) for tokens, _ in self.optional)
        return branches + [skip for skip in skips if skip.start < skip.end]

    def punctuated(self) -> Iterator[str]:
        """Each token that has words, joined with the punctuation that stands alone beside it."""
        positions = [index for index, token in enumerate(self.tokens) if token.words]
        opening: list[str] = []
        for position, following in pairwise([-1, *positions, len(self.tokens)]):
            text = [*opening, self.tokens[position].written] if position >= 0 else []
            marks = list(dict.fromkeys(token.written for token in self.tokens[position + 1 : following]))
            while marks and text and (following == len(self.tokens) or not _opens(marks[0], text[-1])):
                text.append(marks.pop(0))
            opening = marks
            if text:
                yield " ".join(text)


def _opens(mark: str, previous: str) -> bool:
    """An opening quote or bracket does, and so does the dash before a new speaker's sentence."""
    category = unicodedata.category(mark[0])
    return category in ("Ps", "Pi") or mark[0] in "¿¡" or (category == "Pd" and previous[-1] in ".?!…")
