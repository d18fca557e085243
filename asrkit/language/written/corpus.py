"""The written text that a model learns from."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from asrkit.text.written_words import SENTENCE_ENDS, WrittenWord, has_punctuation, written_words

# It follows a paragraph that does not end its last sentence, such as a heading.
BREAK = WrittenWord("")

_BLANK_LINE = re.compile(r"\n\s*\n")


def split_paragraphs(text: str) -> Iterator[str]:
    """Blank lines part paragraphs. Other line ends mean nothing, as text may be wrapped."""
    return filter(None, map(str.strip, _BLANK_LINE.split(text)))


def is_written(paragraph: str) -> bool:
    """Whether it has both capitals and small letters, or any punctuation."""
    return (paragraph != paragraph.lower() and not paragraph.isupper()) or has_punctuation(paragraph)


@dataclass(frozen=True, eq=False)
class WrittenCorpus:
    types: list[WrittenWord]  # the distinct words; the first is `BREAK`
    tokens: np.ndarray  # (words,) indices of `types`, in the order of the text
    inverted_questions: int  # the number of times that Spanish's ¿ occurs

    @classmethod
    def read(cls, paragraphs: Iterable[str], english: bool) -> "WrittenCorpus":
        """Paragraphs that are not in written form are left out."""
        indices = defaultdict[WrittenWord, int](count(1).__next__, {BREAK: 0})
        tokens, inverted_questions = array("i"), 0
        for paragraph in filter(is_written, paragraphs):
            words = written_words(paragraph, english)
            if paragraph.isupper():  # it says nothing of how its words are spelled elsewhere
                words = [WrittenWord(word.spelling.capitalize(), word.sign, True) for word in words]
            tokens.extend(map(indices.__getitem__, words))
            if words and words[-1].mark not in SENTENCE_ENDS:
                tokens.append(indices[BREAK])
            inverted_questions += paragraph.count("¿")
        return cls(list(indices), np.array(tokens, np.int32), inverted_questions)

    @cached_property
    def counts(self) -> dict[WrittenWord, int]:
        counts = np.bincount(self.tokens, minlength=len(self.types)).tolist()
        return dict(zip(self.types[1:], counts[1:], strict=True))

    @property
    def words(self) -> int:
        return int(np.count_nonzero(self.tokens))
