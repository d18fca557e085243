"""Text normalisation: from a written transcript to its spoken words, in any script."""

import functools
import re
import unicodedata
from collections.abc import Container, Sequence

from asrkit.text.english_numbers import join_scales, spell_numbers
from asrkit.text.spelling import plain_spelling, word_key

SENTENCE_MARKS = ("<s>", "</s>")

_SENTENCE_MARK = re.compile("|".join(SENTENCE_MARKS), re.IGNORECASE)
# A word, in the classes of `_character_class`. Numbers keep the marks that change how they are read.
_WORD = re.compile(
    r"""
    (?: (?<![a0m.%$-]) - (?=\$?0) )? (?: \$ (?=\.?0) )? (?: (?<![a0m.]) \. (?=0) )?
    [a0] (?: [a0m] | '(?=[a0]) | (?<=0)[.,](?=0) )*
    (?: (?<=0) [%$] (?!0) )?
    """,
    re.VERBOSE,
)
_HYPHENATED_SCALE = re.compile(r"([$€£¥₹][\d,.]+)-(?=thousand|[mb]illion|trillion)")
_MAX_MARKS = 3


def spoken_words(text: str, known: Container[str] = (), english: bool = False) -> list[str]:
    """The words of a transcript, in their own letter case, with composed accents and straight apostrophes.

    A token whose `word_key` is in `known` stays as it is. Others lose their punctuation, but for inner
    apostrophes, and are split at hyphens and slashes. With `english`, numbers are spelled out.

    >>> spoken_words("“Well-known”, isn’t it? 9 a.m.!", known={"a.m."}, english=True)
    ['Well', 'known', "isn't", 'it', 'nine', 'a.m.']
    """
    return [word for words in words_of_tokens(split_tokens(text), known, english) for word in words]


def split_tokens(text: str) -> list[str]:
    """The tokens between white space, as written, less the sentence marks."""
    return _SENTENCE_MARK.sub(" ", text).split()


def words_of_tokens(tokens: Sequence[str], known: Container[str], english: bool) -> list[list[str]]:
    """The spoken words of each token. Punctuation has none."""
    words = [token_pieces(token, known, english) for token in tokens]
    if english:
        words = [[word for piece in pieces for word in _spelled(piece, known)] for pieces in words]
        join_scales(list(zip(tokens, words, strict=True)))
    return words


def token_pieces(written: str, known: Container[str], english: bool) -> list[str]:
    """The words, numbers and spoken signs of one token, before numbers are spelled out."""
    if written.isascii() and written.isalpha():
        return [written]
    token = plain_spelling(written)
    if english:
        token = _HYPHENATED_SCALE.sub(r"\1", token)
    classes = "".join(map(_character_class, token))
    spans = [match.span() for match in _WORD.finditer(classes)]
    if known_form := _known_form(token, spans, known):
        return [known_form]
    if english:
        signs = [match.span() for match in re.finditer("[%&]", classes)]
        spans += [sign for sign in signs if not any(start <= sign[0] < end for start, end in spans)]
    return [token[start:end] for start, end in sorted(spans)]


def _spelled(piece: str, known: Container[str]) -> list[str]:
    return [piece] if piece.isalpha() or word_key(piece) in known else spell_numbers(piece)


def _known_form(token: str, spans: list[tuple[int, int]], known: Container[str]) -> str | None:
    """The longest known form that is left when punctuation is taken off the token's ends."""
    first, last = (spans[0][0], spans[-1][1]) if spans else (0, len(token))
    forms = [
        token[start:end]
        for start in range(max(0, first - _MAX_MARKS), first + 1)
        for end in range(last, min(len(token), last + _MAX_MARKS) + 1)
    ]
    return next((form for form in sorted([token, *forms], key=len)[::-1] if word_key(form) in known), None)


@functools.cache
def _character_class(character: str) -> str:
    """`a` letter, `0` digit, `m` combining mark, `'` joiner, `$` currency, one of `.,%&-`, or a space."""
    category = unicodedata.category(character)
    if category == "Nd":
        return "0"
    if category[0] in "LN":
        return "a"
    if category[0] == "M" or character in "\u200c\u200d":  # joiners are spelling in Persian and Indic scripts
        return "m"
    if character in "'·׳״":
        return "'"
    if category == "Sc":
        return "$"
    return {":": ",", "−": "-"}.get(character, character if character in ".,%&-" else " ")
