"""Giving the user's terms their own spelling and capitals in the written form of a result."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from asrkit.result import Result, Word

# Each written word of a term, with the recognised words that stand for it.
Term = Sequence[tuple[str, Sequence[str]]]


class Respeller:
    def __init__(self, terms: Iterable[Term]) -> None:
        self._terms = {tuple(word for _, words in term for word in words): term for term in terms}
        self._lengths = sorted(set(map(len, self._terms)), reverse=True)

    def respelled(self, result: Result) -> Result:
        """The result with its terms in `written`, if any was said. `words` stay as they are."""
        written = tuple(self._written(result.words))
        return result if written == result.words else replace(result, written=written)

    def _written(self, words: Sequence[Word]) -> Iterator[Word]:
        """Where terms overlap, the first is taken, and of those the longest."""
        spellings, place = tuple(word.word for word in words), 0
        while place < len(words):
            candidates = (self._terms.get(spellings[place : place + length]) for length in self._lengths)
            if not (term := next(filter(None, candidates), None)):
                yield words[place]
                place += 1
                continue
            for written, spoken in term:
                parts, place = words[place : place + len(spoken)], place + len(spoken)
                yield Word(written, parts[0].start, parts[-1].end, min(part.confidence for part in parts))
