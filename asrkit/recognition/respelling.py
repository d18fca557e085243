"""Giving the user's terms their own spelling and capitals in the written form of a result."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from asrkit.result import Result, Word, in_written_form

# Each written word of a term, with the recognised words that stand for it.
Term = Sequence[tuple[str, Sequence[str]]]

_MARKS = re.compile(r"([¿¡\"“«(]*).*?([.,;:!?…\"”»)]*)$")


class Respeller:
    def __init__(self, terms: Iterable[Term]) -> None:
        self._terms = {tuple(word for _, words in term for word in words): term for term in terms}
        self._lengths = sorted(set(map(len, self._terms)), reverse=True)

    def respelled(self, result: Result) -> Result:
        """The result with its terms in `written`, between the punctuation that is there. `words` stay as they are."""
        written = list(in_written_form(result).words)
        for term in self._find(result.words):
            start, end = term[0].start, term[-1].end
            places = [place for place, word in enumerate(written) if word.start < end and word.end > start]
            # A written word that reaches past the term, such as a longer number, is more than the term.
            if (
                places
                and start <= (first := written[places[0]]).start
                and (last := written[places[-1]]).end <= end
            ):
                written[places[0] : places[-1] + 1] = _punctuated(term, first.word, last.word)
                result = replace(result, written=tuple(written))
        return result

    def _find(self, words: Sequence[Word]) -> Iterator[list[Word]]:
        """The timed written words of each term that was said, taking the longest first."""
        spellings, place = tuple(word.word for word in words), 0
        while place < len(words):
            candidates = (self._terms.get(spellings[place : place + length]) for length in self._lengths)
            if not (term := next(filter(None, candidates), None)):
                place += 1
                continue
            timed = []
            for written, spoken in term:
                parts, place = words[place : place + len(spoken)], place + len(spoken)
                timed.append(
                    Word(written, parts[0].start, parts[-1].end, min(part.confidence for part in parts))
                )
            yield timed


def _punctuated(term: list[Word], first: str, last: str) -> list[Word]:
    """The term with the marks before `first` and after `last`, less those that it has itself, as in "Acme Inc."."""
    opening, closing = _MARKS.sub(r"\1", first, count=1), _MARKS.sub(r"\2", last, count=1)
    if term[-1].word.endswith((".", "!", "?")):
        closing = closing.lstrip(".")
    term[0] = replace(term[0], word=opening + term[0].word)
    term[-1] = replace(term[-1], word=term[-1].word + closing)
    return term
