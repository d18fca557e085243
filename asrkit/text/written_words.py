"""Written text as its spoken words, each with its letter case and the punctuation that follows it."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

from asrkit.text.english_abbreviations import expansions, is_always_expanded
from asrkit.text.english_numbers import MONEY
from asrkit.text.normalize import split_tokens, spoken_words
from asrkit.text.spelling import plain_spelling


class Mark(IntEnum):
    """The classes of punctuation after a word."""

    NONE = 0
    COMMA = 1
    STOP = 2
    QUESTION = 3
    HYPHEN = 4


class Case(IntEnum):
    LOWER = 0
    TITLE = 1
    OTHER = 2  # NASA, iPhone


SENTENCE_ENDS = (Mark.STOP, Mark.QUESTION)
# The signs that may be written for a class. The others below are only read as one.
PLAIN_SIGNS = {
    Mark.COMMA: ",，、،՝፣၊",
    Mark.STOP: ".。।۔։።။។",
    Mark.QUESTION: "?？؟፧\u037e",
    Mark.HYPHEN: "-",
}
_OTHER_SIGNS = {Mark.COMMA: ";:—–；：؛", Mark.STOP: "!…！॥"}
_MARKS = {sign: mark for table in (PLAIN_SIGNS, _OTHER_SIGNS) for mark in table for sign in table[mark]}
_GREEK_QUESTION = "\u037e"  # which is typed, and composed by Unicode, as a semicolon

# Signs that no space need follow.
_UNSPACED_SIGN = re.compile(r"(?:[，、。？！；：،—…]|--|\.\.\.)(?=\w)")
_MONEY_AND_SCALE = re.compile(rf"([{''.join(MONEY)}][\d,.]+) (?=thousand|[mb]illion|trillion)")
_DAY_HALF = re.compile(r"(?<=\d) ?([ap])m\b")  # said as two letters
_INITIALS = re.compile(r"(?:[^\W\d]\.)*[^\W\d]")
_NO_VOWEL = re.compile(r"[B-DF-HJ-NP-TV-XZ][b-df-hj-np-tv-xz]{1,3}")  # Dr, Mrs, Sr
_QUOTES = "\"'“‘„«»(["


class WrittenWord(NamedTuple):
    """`sign` is the punctuation after the word. A word that `opens` a sentence or a quotation may owe its
    capital to that."""

    spelling: str
    sign: str = ""
    opens: bool = False

    @property
    def mark(self) -> Mark:
        return _MARKS.get(self.sign, Mark.NONE)

    @property
    def case(self) -> Case:
        if self.spelling == self.spelling.lower():
            return Case.LOWER
        return Case.TITLE if self.spelling[1:] == self.spelling[1:].lower() else Case.OTHER


def written_words(text: str, english: bool = False) -> list[WrittenWord]:
    """The words of a paragraph. With `english`, numbers and titles are spelled out.

    Semicolons, colons and dashes count as commas, and exclamation marks as full stops. The stop of an
    initial or a title ends no sentence, and in text with capitals nor does one before a small letter.

    >>> [word.spelling + word.sign for word in written_words('"Mr. J. Fox?" she said. 21!', english=True)]
    ['Mister', 'J', 'Fox,', 'she', 'said.', 'twenty', 'one!']
    """
    if english:
        text = _DAY_HALF.sub(r" \1/m", _MONEY_AND_SCALE.sub(r"\1", text))
    text = _UNSPACED_SIGN.sub(r"\g<0> ", text)
    has_capitals = text != text.lower()
    words: list[WrittenWord] = []
    for token in split_tokens(text):
        pieces, opening, lone_sign = _read_token(token, english)
        sign = words[-1].sign if words else "."
        if not pieces:
            if words and lone_sign and _MARKS.get(sign) not in SENTENCE_ENDS:
                words[-1] = words[-1]._replace(sign=lone_sign)
        elif not sign:
            words += pieces
        elif _MARKS[sign] not in SENTENCE_ENDS:
            words += pieces if sign == "," else opening
        elif words and has_capitals and token[0].islower() and pieces[0].case == Case.LOWER:
            words[-1] = words[-1]._replace(sign="" if sign == "." else ",")
            words += pieces
        else:
            words += opening
    return words


def has_punctuation(text: str) -> bool:
    return any(word.mark not in (Mark.NONE, Mark.HYPHEN) for word in written_words(text))


def marks_after(tokens: Sequence[str], english: bool = False) -> list[Mark]:
    """The mark after each token of running text but the last."""
    marks = []
    for token, following in pairwise(tokens):
        # The next token decides whether a stop ends a sentence.
        words, count = written_words(f"{token} {following}", english), len(written_words(token, english))
        marks.append(words[count - 1].mark if 0 < count <= len(words) else Mark.NONE)
    return marks


@functools.lru_cache(maxsize=1 << 19)
def _read_token(token: str, english: bool) -> tuple[tuple[WrittenWord, ...], tuple[WrittenWord, ...], str]:
    """Its words within a sentence, the same at the start of one, and its last punctuation."""
    token = plain_spelling(token)
    end = len(token)
    while end and unicodedata.category(token[end - 1])[0] == "P" and token[end - 1] not in "%&":
        end -= 1
    body, sign = token[:end], _sign(token[:end], token[end:])
    core = body.lstrip(_QUOTES)
    if token[end:] == "." and _is_abbreviation(core, english):
        sign = ""
    words: list[WrittenWord] = []
    if english and is_always_expanded(core) and not core.isupper():
        spoken = " ".join(expansions(core, False, False)[0])
        words += map(WrittenWord, (spoken.capitalize() if core.istitle() else spoken).split())
    else:
        # A hyphen beside a digit is more often a minus sign or a range.
        for part in body.split("-") if "-" in body and not re.search(r"\d", body) else [body]:
            if words:
                words[-1] = words[-1]._replace(sign="-")
            words += map(WrittenWord, spoken_words(part, english=english))
    if not words:
        return (), (), sign
    words[-1] = words[-1]._replace(sign=sign)
    opening = (words[0]._replace(opens=True), *words[1:])
    return opening if core != body else tuple(words), opening, sign


def _sign(body: str, punctuation: str) -> str:
    """The one sign that stands for the punctuation after `body`."""
    if not punctuation:
        return ""
    if ";" in punctuation and body and unicodedata.name(body[-1], "").startswith("GREEK"):
        return _GREEK_QUESTION
    signs = punctuation.replace("...", "…").replace("--", "—").replace("-", "" if body else "—")
    for marks in (Mark.QUESTION,), (Mark.COMMA,), (Mark.STOP,):  # "etc.," has a comma
        for sign in signs:
            if _MARKS.get(sign) in marks:
                return sign
    return ""


def _is_abbreviation(word: str, english: bool) -> bool:
    """Whether it is one that seldom ends a sentence."""
    if _INITIALS.fullmatch(word):
        return (word.isupper() and word != "I") or word in ("e.g", "i.e")
    is_title = english and word.istitle() and expansions(word, False, False)
    return bool(is_title or _NO_VOWEL.fullmatch(word) or word == "vs")
