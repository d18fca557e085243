"""Parsing of the English numbers in a list of lower-case words."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

CARDINALS = {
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
NUMBER_WORDS = {
    form: (value, suffix)
    for word, value in CARDINALS.items()
    for form, suffix in (
        (word, ""),
        (_IRREGULAR_ORDINALS.get(value) or re.sub("y$", "ie", word) + "th", "th"),
        ("sixes" if value == 6 else re.sub("y$", "ie", word) + "s", "s"),
    )
}
ZEROS = ("oh", "o")
REPEATS = {"double": 2, "triple": 3}


class Number(NamedTuple):
    digits: str
    suffix: str  # "th" for an ordinal, "s" for a plural
    end: int  # the position after its last word


def word_at(words: Sequence[str], position: int) -> str:
    return words[position] if position < len(words) else ""


def ordinal_suffix(digits: str) -> str:
    return "th" if digits[-2:-1] == "1" else {"1": "st", "2": "nd", "3": "rd"}.get(digits[-1], "th")


def number_at(words: Sequence[str], start: int) -> Number | None:
    """The numbers in a row at `start` as one string of digits, with any decimals."""
    whole = _in_a_row(words, start)
    if whole and whole.suffix:
        return whole
    point = whole.end if whole else start
    if word_at(words, point) == "point" and (fraction := _in_a_row(words, point + 1, decimals=True)):
        return Number(f"{whole.digits if whole else 0}.{fraction.digits}", fraction.suffix, fraction.end)
    return None if whole and whole.end == start + 1 and words[start] in ZEROS else whole


def _in_a_row(words: Sequence[str], start: int, decimals: bool = False) -> Number | None:
    """Numbers that follow each other, as one string of digits. `decimals` end before a scale word."""
    digits, end = "", start
    while True:
        repeats = REPEATS.get(word_at(words, end), 1)
        position = end + (repeats > 1)
        number = cardinal_at(words, position, scales=not decimals)
        if word_at(words, position) in ZEROS:
            number = Number("0", "", position + 1)
        if (
            not number
            or (repeats > 1 and (len(number.digits) > 1 or number.suffix))
            or ((digits or decimals) and (number.suffix == "th" or words[position] == "a"))
            or (digits.endswith("00") and len(number.digits) > 2)
        ):
            return Number(digits, "", end) if digits else None
        digits, end = digits + repeats * number.digits, number.end
        if number.suffix:
            return Number(digits, number.suffix, end)


def cardinal_at(words: Sequence[str], start: int, scales: bool = True) -> Number | None:
    """The longest well-formed number at `start`. An ordinal or a plural word ends it."""
    position = start + (word_at(words, start) == "a" and CARDINALS.get(word_at(words, start + 1), 0) >= 100)
    total = group = 0  # the finished thousands, millions and so on, and the part after them
    room, last_scale = 100, math.inf  # the next term must be under `room`
    number = after_scale = None
    while entry := NUMBER_WORDS.get(word_at(words, position)):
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
        number = Number(str(total + group), suffix, position)
        if suffix or not value:
            break
        if value >= 100:
            after_scale = number
            following, _ = NUMBER_WORDS.get(word_at(words, position + 1), (0, ""))
            position += word_at(words, position) == "and" and 0 < following < 100
    return number
