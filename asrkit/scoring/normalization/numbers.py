"""English numbers, spelled out or written, in one form: digits with their sign and unit."""

import re
from collections.abc import Sequence
from decimal import Decimal

from asrkit.text.english_number_words import (
    CARDINALS,
    NUMBER_WORDS,
    REPEATS,
    ZEROS,
    Number,
    cardinal_at,
    number_at,
    ordinal_suffix,
    word_at,
)

_SIGNS = {"minus": "-", "negative": "-"}
_CURRENCIES = {"dollar": "$", "pound": "£", "euro": "€", "cent": "¢"}
_OPENERS = frozenset((*NUMBER_WORDS, *ZEROS, *REPEATS, *_SIGNS, "a", "point"))
_NUMERAL = re.compile(r"(-?)([$£€¢]?)([0-9]+(?:\.[0-9]+)?)(st|nd|rd|th|s|%|[$£€¢])?")
_NUMERAL_RULES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"(?<=\d),(?=\d{3}(?!\d))", ""),
        (r"(?<=\d) ?½", ".5"),
        (r"(?<![\w.])\.(?=\d)", "0."),
        (r"(?<![\d:])0?(\d\d?):00(?![\d:])", r"\1"),
        (r"(?<![\d:])0?(\d\d?):(\d\d)(?![\d:])", r"\1\2"),  # as "ten thirty" is joined
        (r"(?<=\d)[,:](?=\d)", " "),
        (r"(?<=\d0)'s\b", "s"),
        (r"(?<=[a-z])(?=[$£€]?\d)|(?<=\d)(?!(?:st|nd|rd|th|s)\b)(?=[a-z])", " "),
    )
]


def plain_numerals(text: str) -> str:
    """Lower-case text whose numerals have no separators, and stand apart from letters."""
    if re.search(r"\d", text):
        for pattern, replacement in _NUMERAL_RULES:
            text = pattern.sub(replacement, text)
    return text


def numbers_as_digits(words: Sequence[str]) -> list[str]:
    """Each number becomes one word. Numbers said in a row are joined, as they are in years and codes.

    >>> numbers_as_digits("the twenty first of may nineteen oh five".split())
    ['the', '21st', 'of', 'may', '1905']
    """
    converted, position = [], 0
    while position < len(words):
        word = words[position]
        quantity = _quantity(words, position) if word in _OPENERS or not word.isalpha() else None
        word, position = quantity or ("o" if word == "oh" else word, position + 1)
        converted.append({"1": "one", "1s": "ones"}.get(word, word))
    return converted


def _quantity(words: Sequence[str], start: int) -> tuple[str, int] | None:
    """The number at `start` with its sign and its unit, and the position after them."""
    sign, currency = _SIGNS.get(words[start], ""), ""
    start += bool(sign)
    if numeral := _NUMERAL.fullmatch(word_at(words, start)):
        sign, currency, digits, suffix = sign or numeral[1], numeral[2], numeral[3], numeral[4] or ""
        end = start + 1
        if suffix and suffix in "$£€¢":
            currency, suffix = suffix, ""
        while numeral[0] == digits[:1] and re.fullmatch("[0-9]", word_at(words, end)):
            digits, end = digits + words[end], end + 1
    elif spelled := number_at(words, start):
        digits, suffix, end = spelled
    else:
        return None
    if not suffix:
        digits, suffix, end = _scaled(words, digits, end)
    if suffix == "th":
        suffix = ordinal_suffix(digits)
    elif not (suffix or currency):
        if word_at(words, end) == "percent" or (word_at(words, end), word_at(words, end + 1)) == (
            "per",
            "cent",
        ):
            suffix, end = "%", end + 1 + (words[end] == "per")
        elif currency := _CURRENCIES.get(word_at(words, end).removesuffix("s"), ""):
            end += 1
    if currency:
        currency, digits, end = _money(words, currency, digits, end)
    return sign + currency + digits + suffix, end


def _money(words: Sequence[str], currency: str, digits: str, end: int) -> tuple[str, str, int]:
    """Add any cents that follow, and write an amount under a dollar in cents."""
    start = end + (word_at(words, end) == "and")
    cents = cardinal_at(words, start) or Number(word_at(words, start), "", start + 1)
    if (
        currency != "¢"
        and re.fullmatch(r"\d+ \d\d?", f"{digits} {cents.digits}")
        and word_at(words, cents.end) in ("cent", "cents", "pence")
    ):
        digits, end = f"{digits}.{cents.digits:0>2}", cents.end + 1
    if currency == "$" and re.fullmatch(r"0\.\d\d", digits):
        return "¢", str(int(digits[2:])), end
    return currency, digits.removesuffix(".00"), end


def _scaled(words: Sequence[str], digits: str, end: int) -> Number:
    """Apply what follows in "two and a half million", "2.5 million" and "5 hundred thousand"."""
    if digits.isdecimal() and tuple(words[end : end + 3]) == ("and", "a", "half"):
        digits, end = digits + ".5", end + 3
    scale = 10
    while (following := CARDINALS.get(word_at(words, end), 0)) >= 10 * scale:
        digits, scale, end = f"{(Decimal(digits) * following).normalize():f}", following, end + 1
    return Number(digits, "", end)
