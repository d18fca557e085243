"""English numbers, spelled out or written, in one form: digits with their sign and unit."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

_CARDINALS = {
    **dict(
        zip(
            re.findall(
                r"\w+",
                """zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen
                sixteen seventeen eighteen nineteen twenty thirty forty fifty sixty seventy eighty ninety""",
            ),
            [*range(20), *range(20, 100, 10)],
            strict=True,
        )
    ),
    "hundred": 100,
    "thousand": 10**3,
    "million": 10**6,
    "billion": 10**9,
    "trillion": 10**12,
}
_IRREGULAR_ORDINALS = {
    1: "first",
    2: "second",
    3: "third",
    5: "fifth",
    8: "eighth",
    9: "ninth",
    12: "twelfth",
}
# Each word's value, and "th" for an ordinal or "s" for a plural.
_NUMBER_WORDS = {
    form: (value, suffix)
    for word, value in _CARDINALS.items()
    for form, suffix in (
        (word, ""),
        (_IRREGULAR_ORDINALS.get(value) or re.sub("y$", "ie", word) + "th", "th"),
        ("sixes" if value == 6 else re.sub("y$", "ie", word) + "s", "s"),
    )
}
_ZEROS = ("oh", "o")
_REPEATS = {"double": 2, "triple": 3}
_SIGNS = {"minus": "-", "negative": "-"}
_CURRENCIES = {"dollar": "$", "pound": "£", "euro": "€", "cent": "¢"}
_OPENERS = frozenset((*_NUMBER_WORDS, *_ZEROS, *_REPEATS, *_SIGNS, "a", "point"))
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


class _Number(NamedTuple):
    digits: str
    suffix: str
    end: int  # the position after its last word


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


def _at(words: Sequence[str], position: int) -> str:
    return words[position] if position < len(words) else ""


def _quantity(words: Sequence[str], start: int) -> tuple[str, int] | None:
    """The number at `start` with its sign and its unit, and the position after them."""
    sign, currency = _SIGNS.get(words[start], ""), ""
    start += bool(sign)
    if numeral := _NUMERAL.fullmatch(_at(words, start)):
        sign, currency, digits, suffix = sign or numeral[1], numeral[2], numeral[3], numeral[4] or ""
        end = start + 1
        if suffix and suffix in "$£€¢":
            currency, suffix = suffix, ""
        while numeral[0] == digits[:1] and re.fullmatch("[0-9]", _at(words, end)):
            digits, end = digits + words[end], end + 1
    elif spelled := _spelled(words, start):
        digits, suffix, end = spelled
    else:
        return None
    if not suffix:
        digits, suffix, end = _scaled(words, digits, end)
    if suffix == "th":
        suffix = "th" if digits[-2:-1] == "1" else {"1": "st", "2": "nd", "3": "rd"}.get(digits[-1], "th")
    elif not (suffix or currency):
        if _at(words, end) == "percent" or (_at(words, end), _at(words, end + 1)) == ("per", "cent"):
            suffix, end = "%", end + 1 + (words[end] == "per")
        elif currency := _CURRENCIES.get(_at(words, end).removesuffix("s"), ""):
            end += 1
    if currency:
        currency, digits, end = _money(words, currency, digits, end)
    return sign + currency + digits + suffix, end


def _money(words: Sequence[str], currency: str, digits: str, end: int) -> tuple[str, str, int]:
    """Add any cents that follow, and write an amount under a dollar in cents."""
    start = end + (_at(words, end) == "and")
    cents = _cardinal(words, start) or _Number(_at(words, start), "", start + 1)
    if (
        currency != "¢"
        and re.fullmatch(r"\d+ \d\d?", f"{digits} {cents.digits}")
        and _at(words, cents.end) in ("cent", "cents", "pence")
    ):
        digits, end = f"{digits}.{cents.digits:0>2}", cents.end + 1
    if currency == "$" and re.fullmatch(r"0\.\d\d", digits):
        return "¢", str(int(digits[2:])), end
    return currency, digits.removesuffix(".00"), end


def _scaled(words: Sequence[str], digits: str, end: int) -> _Number:
    """Apply what follows in "two and a half million", "2.5 million" and "5 hundred thousand"."""
    if digits.isdecimal() and tuple(words[end : end + 3]) == ("and", "a", "half"):
        digits, end = digits + ".5", end + 3
    scale = 10
    while (following := _CARDINALS.get(_at(words, end), 0)) >= 10 * scale:
        digits, scale, end = f"{(Decimal(digits) * following).normalize():f}", following, end + 1
    return _Number(digits, "", end)


def _spelled(words: Sequence[str], start: int) -> _Number | None:
    whole = _in_a_row(words, start)
    if whole and whole.suffix:
        return whole
    point = whole.end if whole else start
    if _at(words, point) == "point" and (fraction := _in_a_row(words, point + 1, decimals=True)):
        return _Number(f"{whole.digits if whole else 0}.{fraction.digits}", fraction.suffix, fraction.end)
    return None if whole and whole.end == start + 1 and words[start] in _ZEROS else whole


def _in_a_row(words: Sequence[str], start: int, decimals: bool = False) -> _Number | None:
    """Numbers that follow each other, as one string of digits. `decimals` end before a scale word."""
    digits, end = "", start
    while True:
        repeats = _REPEATS.get(_at(words, end), 1)
        position = end + (repeats > 1)
        number = _cardinal(words, position, scales=not decimals)
        if _at(words, position) in _ZEROS:
            number = _Number("0", "", position + 1)
        if (
            not number
            or (repeats > 1 and (len(number.digits) > 1 or number.suffix))
            or ((digits or decimals) and (number.suffix == "th" or words[position] == "a"))
            or (digits.endswith("00") and len(number.digits) > 2)
        ):
            return _Number(digits, "", end) if digits else None
        digits, end = digits + repeats * number.digits, number.end
        if number.suffix:
            return _Number(digits, number.suffix, end)


def _cardinal(words: Sequence[str], start: int, scales: bool = True) -> _Number | None:
    """The longest well-formed number at `start`. An ordinal or a plural word ends it."""
    position = start + (_at(words, start) == "a" and _CARDINALS.get(_at(words, start + 1), 0) >= 100)
    total = group = 0  # the finished thousands, millions and so on, and the part after them
    room, last_scale = 100, math.inf  # the next term must be under `room`
    number = after_scale = None
    while entry := _NUMBER_WORDS.get(_at(words, position)):
        value, suffix = entry
        if value < 100:
            if value >= room or (number and not value):
                break
            group, room = group + value, 10 if value >= 20 else 0
        elif not scales:
            break
        elif value == 100 and group < 100:
            group, room = (group or 1) * 100, 100
        elif 100 < value < last_scale:
            total, group, room, last_scale = total + (group or 1) * value, 0, 100, value
        else:  # in "one hundred and two hundred", the "two" opens the second number
            return after_scale
        position += 1
        number = _Number(str(total + group), suffix, position)
        if suffix or not value:
            break
        if value >= 100:
            after_scale = number
            following, _ = _NUMBER_WORDS.get(_at(words, position + 1), (0, ""))
            position += _at(words, position) == "and" and 0 < following < 100
    return number
