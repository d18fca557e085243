"""All the ways to read a written token aloud, for a search to choose among."""

import re
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from asrkit.text.english_abbreviations import expansions, is_always_expanded, is_month
from asrkit.text.english_number_readings import (
    Reading,
    part_readings,
    telephone_readings,
    whole_token_readings,
)
from asrkit.text.english_numbers import MONEY, NUMBER_PART
from asrkit.text.normalize import token_pieces, words_of_tokens
from asrkit.text.spelling import plain_spelling, word_key

_MAX_READINGS = 64
_MAX_GROUP_DIGITS = 15
_CORE = re.compile(rf"[^\w#+{''.join(MONEY)}]*(?P<core>.*?)(?P<marks>[^\w°]*)")
_TELEPHONE = re.compile(r"\+[\d().-]{7,}|(\d{1,3}-)?(\(?\d{3}\)?[-.]?)?\d{3}-\d{4}|\d{3}\.\d{3}\.\d{4}")
_SIGN_WORDS = {
    "#": ("number",),
    "+": ("plus",),
    "-": ("to", "dash", "through"),
    "–": ("to", "through"),
    "/": ("slash",),
    "×": ("times", "by"),
    "°": ("degrees", "degree"),
}
_VULGAR_FRACTIONS = {"½": "1/2", "⅓": "1/3", "⅔": "2/3", "¼": "1/4", "¾": "3/4"}

# The readings of one part of a token, the usual one first.
Slot = list[Reading]


class Alternative(NamedTuple):
    """Words that may be said in place of those from `start` up to `end`."""

    start: int
    end: int
    words: Reading


class Token(NamedTuple):
    """`words` are the usual reading. There are none for punctuation that stands alone."""

    written: str
    words: Sequence[str]
    alternatives: Sequence[Alternative] = ()

    def readings(self) -> list[Reading]:
        """Whole readings, from the usual one to those that depart from it in most places."""
        paths: list[list[tuple[int, Reading]]] = [[(0, ())]]
        for end, word in enumerate(self.words, 1):
            arriving = [(departures, (*words, word)) for departures, words in paths[-1]]
            arriving += [
                (departures + 1, words + alternative.words)
                for alternative in self.alternatives
                if alternative.end == end
                for departures, words in paths[alternative.start]
            ]
            paths.append(sorted(arriving, key=lambda path: path[0])[:_MAX_READINGS])
        return list(dict.fromkeys(words for _, words in paths[-1] if words))


def read_tokens(written: Sequence[str], known: Container[str], english: bool) -> list[Token]:
    """Running text. Only English has alternatives, and not for a number that is in `known`.

    >>> [" ".join(words) for words in read_tokens(["1905"], (), True)[0].readings()][:3]
    ['nineteen oh five', 'one thousand nine hundred five', 'one thousand nine hundred and five']
    """
    usual = words_of_tokens(written, known, english)
    if not english:
        return list(map(Token, written, usual))
    padded = ["", *written, ""]
    return [
        _token(token, words, known, before, names_month(before) or names_month(after))
        for before, token, after, words in zip(padded, written, padded[2:], usual, strict=False)
    ]


def read_word(word: str, known: Container[str], english: bool, in_date: bool = False) -> Token:
    """A token with no fixed neighbours, as in a grammar."""
    (words,) = words_of_tokens([word], known, english)
    return _token(word, words, known, "", in_date) if english else Token(word, words)


def names_month(token: str) -> bool:
    return is_month(token.strip(".,;:!?()\"'“”"))


def _token(written: str, words: list[str], known: Container[str], before: str, in_date: bool) -> Token:
    plain = plain_spelling(written)
    parts = _CORE.fullmatch(plain) if words else None
    if not parts:
        return Token(written, words)
    core, has_stop = parts["core"], parts["marks"].startswith(".")
    whole = whole_token_readings(core)
    if any(map(str.isdecimal, core)):
        if word_key(core) in known:
            return Token(written, words)
        slots = list(_number_slots(plain, core, words, known, in_date))
    elif whole and len(core) == 1 and not before.istitle():  # a letter, or the pronoun
        return Token(written, words)
    elif whole and len(core) > 1 and word_key(core) not in known:
        slots, whole = [whole], [tuple(words)]
    else:
        slots = [_word_slot(core, tuple(words), known, has_stop, before[-1:].isdecimal())]
    usual, alternatives = list[str](), []
    for first, *others in slots:
        alternatives += [Alternative(len(usual), len(usual) + len(first), other) for other in others]
        usual += first
    alternatives += [Alternative(0, len(usual), reading) for reading in whole if reading != tuple(usual)]
    return Token(written, usual, alternatives)


def _word_slot(word: str, usual: Reading, known: Container[str], has_stop: bool, after_number: bool) -> Slot:
    if word in _VULGAR_FRACTIONS:
        readings = whole_token_readings(_VULGAR_FRACTIONS[word])
        return [reading for reading in readings if (reading[0] == "and") == after_number]
    if word_key(word + "." * has_stop) in known and (has_stop or is_always_expanded(word)):
        return [usual]
    readings = expansions(word, has_stop, after_number)
    if is_always_expanded(word) or (readings and word.istitle() and len(usual) == 1):
        readings = [*readings, usual] if is_always_expanded(word) else [usual, *readings]
        # One that the lexicon has goes before one whose pronunciation would be guessed.
        readings.sort(key=lambda words: not all(word_key(word) in known for word in words))
        return list(dict.fromkeys(readings))
    return list(dict.fromkeys([usual, *readings]))


def _number_slots(
    token: str, core: str, words: list[str], known: Container[str], in_date: bool
) -> Iterator[Slot]:
    if words != words_of_tokens([token], known, True)[0]:  # the scale after it has taken its currency
        token = re.sub(f"[{''.join(MONEY)}]", "", token)
    is_telephone, position = _TELEPHONE.fullmatch(core), 0
    pieces = token_pieces(token, known, True)
    for piece in pieces:
        start = max(token.find(piece, position), position)
        sign, position = token[start - 1 : start], start + len(piece)
        if word_key(piece) in known or not any(map(str.isdecimal, piece)):
            (usual,) = words_of_tokens([piece], known, True)
            slots = [_word_slot(piece, tuple(usual), known, False, piece != pieces[0])]
        else:
            slots = [
                _word_slot(part[0], (part[0],), known, False, part.start() > 0)
                if part["letters"]
                else part_readings(part, in_date)
                for part in NUMBER_PART.finditer(piece)
            ]
        if is_telephone and piece.isdecimal() and len(piece) <= _MAX_GROUP_DIGITS:
            slots[0] = telephone_readings(piece)
        # 500-1000 looks like a telephone number, but may be a range.
        if sign in ("#", "+", "°") or (start and not (is_telephone and len(pieces) > 2)):
            slots[0] += [(name, *reading) for name in _SIGN_WORDS.get(sign, ()) for reading in slots[0]]
        if piece == pieces[-1] and token.startswith("°", position):
            slots[-1] += [(*reading, name) for name in _SIGN_WORDS["°"] for reading in slots[-1]]
        yield from slots
