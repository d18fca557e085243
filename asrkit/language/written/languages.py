"""The languages besides English whose numbers can be written in digits, by the `text2num` library."""

import functools
import logging
from collections.abc import Iterable, Sequence

from asrkit.errors import missing_extra
from asrkit.language.written.tokens import Token, clauses, merged

log = logging.getLogger(__name__)

# Common words, chosen to tell each language from its neighbours too. A language model wrote the table.
_COMMON_WORDS = {
    "da": "og af ikke jeg hvad efter blev noget mig være",
    "de": "und ist nicht ich ein eine auf mit auch sich",
    "en": "the and that you was with have this are not",
    "es": "y el los las una con del muy pero es",
    "fr": "et les est une des pas pour dans avec qui",
    "it": "di che non sono della per gli è con più",
    "nl": "het een ik niet zijn voor ook de je op",
    "pt": "não uma em com os é um mais do ao",
}
LANGUAGES = tuple(_COMMON_WORDS)
_FREQUENT_WORDS, _MIN_FOUND = 200, 7
_SMALLEST_IN_DIGITS = 10


def detect_language(words_by_frequency: Iterable[str]) -> str:
    """One of `LANGUAGES`, or "" for any other, from a text's lower-case words with the most frequent first."""
    frequent = {word for word, _ in zip(words_by_frequency, range(_FREQUENT_WORDS), strict=False)}
    found = {code: len(frequent.intersection(words.split())) for code, words in _COMMON_WORDS.items()}
    best = max(found, key=found.__getitem__)
    return best if found[best] >= _MIN_FOUND else ""


def write_numbers(tokens: Sequence[Token], language: str) -> list[Token]:
    """Cardinals, ordinals and decimals in digits, but for whole numbers under ten."""
    try:
        from text_to_num import Token as LibraryToken
        from text_to_num import find_numbers
    except ImportError:
        _warn_of_missing_extra()
        return list(tokens)

    class SpokenWord(LibraryToken):
        def __init__(self, token: Token) -> None:
            self._token = token

        def text(self) -> str:
            return self._token.text.lower()

        def not_a_number_part(self) -> bool:
            return self._token.fixed

    written: list[Token] = []
    for clause in clauses(tokens):
        position = 0
        for number in find_numbers(list(map(SpokenWord, clause)), language, _SMALLEST_IN_DIGITS):
            words = clause[number.start : number.end]
            # The library writes small numbers in a row as digits, but one may be an article, as Dutch "een" is.
            if len(words) > 1 or number.value >= _SMALLEST_IN_DIGITS:
                written += [*clause[position : number.start], merged(words, "".join(number.text.split()))]
                position = number.end
        written += clause[position:]
    return written


@functools.cache
def _warn_of_missing_extra() -> None:
    log.warning("numbers stay words, as %s", missing_extra("writing this language's in digits", "numbers"))
