"""Pronunciations of names and technical terms, which have acronyms, signs and capitals inside words."""

import re
from collections.abc import Callable, Container, Iterable, Sequence
from itertools import chain, islice, pairwise, zip_longest

from asrkit.language.lexicon.lexicon import Pronunciation
from asrkit.language.lexicon.pronouncer import Pronouncer
from asrkit.text.readings import Reading, Token, read_word

_G2P_VARIANTS = 6
_MAX_VARIANTS = 12
_MAX_ACRONYM_LETTERS = 6
_SIGNS = ((r"\+", "plus"), (r"(?<=[^\W\d])#", "sharp"), (r"(?<=\w)@", "at"), (r"^\.(?=[^\W\d])", "dot"))
_DOT = r"\.(?=[^\W\d]{2})"
_CARDINAL_WORD = re.compile(
    r"oh|zero|one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve|\w+teen|\w+ty|hundred|thousand|and"
)
_ARTICLE_A = ("AH",)  # which English lexicons list beside the letter's name

Variants = tuple[Pronunciation, ...]


def is_acronym(word: str) -> bool:
    return word.isalpha() and word.isupper() and 2 <= len(word) <= _MAX_ACRONYM_LETTERS


def has_signs(term: str) -> bool:
    """Whether it has signs that are said in a term, as in C++, but not in running text."""
    return any(re.search(sign, term) for sign, _ in _SIGNS)


class TermPronouncer:
    """`guesses` gathers the words whose pronunciations came from the G2P, each with its first.

    The lexicon's entries for `user_words` stand alone. Its others may be guesses too, so the G2P adds to those of rare
    words.
    """

    def __init__(
        self, pronouncer: Pronouncer, user_words: Container[str], is_rare: Callable[[str], bool]
    ) -> None:
        self._pronouncer, self._user_words, self._is_rare = pronouncer, user_words, is_rare
        self._predictions: dict[str, Variants] = {}
        self.guesses: dict[str, Pronunciation] = {}

    def pronunciations(self, token: Token) -> Variants:
        """Those of all the ways to say a token, the likeliest first; none if the model cannot say it."""
        readings = _term_readings(token)
        is_open = self._pronouncer.english and token.written not in self._pronouncer.lexicon
        if is_open and (has_signs(token.written) or re.search(_DOT, token.written)):
            named = token.written
            for sign, name in _SIGNS:
                named = re.sub(sign, f"/{name}/", named)
            readings = [*self._readings(re.sub(_DOT, "/dot/", named)), *self._readings(named)]
        return _interleaved(self._in_turn(map(self._of_word, reading)) for reading in readings)

    def spelled_out(self, word: str) -> Variants:
        """By the names of its letters, as the lexicon has them."""
        return self._in_turn(map(self._letter_name, word))

    def _readings(self, written: str) -> list[Reading]:
        return _term_readings(read_word(written, self._pronouncer.lexicon, english=True))

    def _of_word(self, word: str, warn: bool = True) -> Variants:
        listed, parts = self._pronouncer.listed_pronunciations(word), _camel_case_parts(word)
        if word in self._user_words:
            return listed
        letters = self.spelled_out(word) if is_acronym(word) or (len(word) == 1 and word.isupper()) else ()
        if len(parts) > 1:
            by_parts = self._in_turn(self._of_word(part, warn and not listed) for part in parts)
            return _interleaved([listed, by_parts, self._predicted(word)])
        if listed:
            return _interleaved([listed, letters, self._predicted(word) if self._is_rare(word) else ()])
        if letters and self._pronouncer.english and not re.search("[AEIOUY]", word):
            return letters
        if (predicted := self._predicted(word)) and warn and not letters:
            self.guesses[word] = predicted[0]
        return _interleaved([letters, predicted])

    def _predicted(self, word: str) -> Variants:
        if word not in self._predictions:
            g2p = self._pronouncer.g2p()
            self._predictions[word] = tuple(g2p.predict(word, _G2P_VARIANTS)) if g2p else ()
        return self._predictions[word]

    def _letter_name(self, letter: str) -> Variants:
        lexicon = self._pronouncer.lexicon
        names = next((lexicon[entry] for entry in (f"{letter}.", letter) if entry in lexicon), ())
        return tuple(name for name in names if name != _ARTICLE_A)

    @staticmethod
    def _in_turn(parts: Iterable[Variants]) -> Variants:
        """The parts said one after another, starting with the choices that depart least from their first variants."""
        best: list[tuple[int, Pronunciation]] = [(0, ())]
        for variants in parts:
            longer = [(rank + n, phones + more) for rank, phones in best for n, more in enumerate(variants)]
            best = sorted(longer)[:_MAX_VARIANTS]
        return tuple(phones for _, phones in best if phones)


def _term_readings(token: Token) -> list[Reading]:
    """A term's digits may be grouped in any way, but 3M is no "three million" and GPT-4 no "GPT to four"."""
    readings = token.readings()
    if not any(map(str.isdecimal, token.written)):
        return readings
    return [r for r in readings if all(word in token.words or _CARDINAL_WORD.fullmatch(word) for word in r)]


def _interleaved(ways: Iterable[Sequence[Pronunciation]]) -> Variants:
    """The first variant of each way, then the second of each, and so on."""
    variants = filter(None, chain.from_iterable(zip_longest(*ways)))
    return tuple(islice(dict.fromkeys(variants), _MAX_VARIANTS))


def _camel_case_parts(word: str) -> list[str]:
    """
    >>> _camel_case_parts("OpenAIService"), _camel_case_parts("GPUs")
    (['Open', 'AI', 'Service'], ['GPUs'])
    """
    cases = "".join("A" if letter.isupper() else "a" for letter in word)
    cuts = [0, *(cut.start() for cut in re.finditer("(?<=a)(?=A)|(?<=A)(?=Aaa)", cases)), len(word)]
    return [word[start:end] for start, end in pairwise(cuts)]
