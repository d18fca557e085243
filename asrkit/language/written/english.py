"""Inverse text normalisation of English, in American style: numbers, dates, times, money and titles.

Whole numbers under ten stay words unless they have a unit. So do numbers in a row that no rule can tell the
meaning of: "seven forty seven" may be a time, a price or an aircraft.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from asrkit.language.written.tokens import Token, clauses, merged
from asrkit.text.english_abbreviations import MONTHS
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
from asrkit.text.english_numbers import MONEY
from asrkit.text.written_words import Mark

_TITLES = {"mister": "Mr.", "missus": "Mrs.", "mr": "Mr.", "mrs": "Mrs.", "ms": "Ms.", "doctor": "Dr."}
_CURRENCIES = {name: sign for sign, names in MONEY.items() for name in names[:2]}
_SCALES = ("hundred", "thousand", "million", "billion", "trillion")
_WRITTEN_SCALES = _SCALES[2:]  # 2 million
_ALSO_VERBS = ("may", "march")
_BEFORE_TIME = ("at", "by", "until", "till", "around", "before", "after", "since", "it's")
_AFTER_TIME = re.compile(r"in the (morning|afternoon|evening)|at night|tonight|tomorrow|today")
_BEFORE_LABEL = ("page", "chapter", "room", "flight", "route", "version", "extension", "figure", "gate")
_DAY_HALVES = {("a", "m"): "a.m.", ("p", "m"): "p.m.", ("a.m.",): "a.m.", ("p.m.",): "p.m.", ("pm",): "p.m."}
_DOMAINS = ("com", "org", "net", "edu", "gov", "io")
_TELEPHONE = re.compile(r"(1(?=\d{10}))?(\d{3})?(\d{3})(\d{4})")
_DATE_WITH_YEAR = re.compile(rf"\b({'|'.join(MONTHS)})( the)? \d\d?(st|nd|rd|th)? [12]\d{{3}}$")
_LOOK_AHEAD = 40  # words

# The text of each written word, and the position after its last spoken word.
Pieces = list[tuple[str, int]]


@dataclass(frozen=True)
class _Place:
    """The rest of a clause. `words` are in lower case, and `texts` have the tagger's capitals."""

    before: str
    words: Sequence[str]
    texts: Sequence[str]

    def __getitem__(self, position: int) -> str:
        return word_at(self.words, position)

    def after(self, count: int) -> "_Place":
        return _Place(self[count - 1], self.words[count:], self.texts[count:])


def write_english(tokens: Sequence[Token]) -> list[Token]:
    """One token for each spoken word gives tokens with digits and abbreviations."""
    written = [token for clause in clauses(_with_whole_numbers(tokens)) for token in _write_clause(clause)]
    for index in range(1, len(written) - 1):
        date = " ".join(token.text.lower() for token in written[max(0, index - 2) : index + 2])
        if written[index].fixed and _DATE_WITH_YEAR.search(date):
            written[index] = written[index]._replace(mark=written[index].mark or Mark.COMMA)
    return written


def _with_whole_numbers(tokens: Sequence[Token]) -> list[Token]:
    """Without the comma of "two thousand, five hundred", which books have and a speaker's pause suggests."""
    result = list(tokens)
    for index, (token, following) in enumerate(pairwise(tokens)):
        is_scale = token.text.lower() in _SCALES[1:]
        if token.mark == Mark.COMMA and is_scale and following.text.lower() in CARDINALS:
            rest = cardinal_at([word.text.lower() for word in tokens[index + 1 : index + _LOOK_AHEAD]], 0)
            if rest and 100 <= int(rest.digits) < CARDINALS[token.text.lower()]:
                result[index] = token._replace(mark=Mark.NONE)
    return result


def _write_clause(tokens: Sequence[Token]) -> Iterator[Token]:
    words = ["" if token.fixed else token.text.lower() for token in tokens]
    texts, start = [token.text for token in tokens], 0
    while start < len(tokens):
        rest = slice(start, start + _LOOK_AHEAD)
        place = _Place(words[start - 1] if start else "", words[rest], texts[rest])
        pieces = next(filter(None, (rule(place) for rule in _RULES)), None) if place[0] else None
        if not pieces:
            yield tokens[start]
            start += 1
            continue
        for (_, first), (text, end) in pairwise([("", 0), *pieces]):
            yield merged(tokens[start + first : start + end], text)
        start += pieces[-1][1]


def _title(place: _Place) -> Pieces | None:
    if place[0] not in _TITLES or len(place.words) < 2:
        return None
    is_name = not place.texts[1].islower() and place[1].partition("'")[0] != "i"
    if place[0] in ("doctor", "ms") and (not is_name or place.before in ("a", "the", "my", "your")):
        return None
    return [(_TITLES[place[0]], 1)]


def _abbreviation(place: _Place) -> Pieces | None:
    if (place[0], place[1]) == ("et", "cetera"):
        return [("etc.", 2)]
    if place[1] == "dot" and place[2] in _DOMAINS and place[0] not in ("a", "the"):
        return [(f"{place.texts[0]}.{place[2]}", 3)]
    count = 0
    while len(place[count]) == 1 and place.texts[count].isupper():
        count += 1
    # At either end, "I" is more often the pronoun.
    count -= count > 0 and place[count - 1] == "i"
    return [("".join(place.texts[:count]), count)] if count > 1 and place[0] != "i" else None


def _date(place: _Place) -> Pieces | None:
    """July 4th, July the 4th, or 4th of July."""
    if place[0] in MONTHS:
        start = 1 + (place[1] == "the")
        day = cardinal_at(place.words, start, scales=False)
        if not day or not 1 <= int(day.digits) <= 31 or day.suffix == "s":
            return None
        has_year = bool(_year(place.after(day.end))) or (place[day.end + 1] == "thousand")
        if place[0] in _ALSO_VERBS and not has_year and (place.texts[0].islower() or not day.suffix):
            return None
        if not day.suffix and (start > 1 or (place[day.end] in (*NUMBER_WORDS, *ZEROS) and not has_year)):
            return None
        return [(place[0].title(), 1), *[("the", 2)] * (start > 1), (_with_suffix(day), day.end)]
    day = cardinal_at(place.words, 0, scales=False)
    if day and day.suffix == "th" and place[day.end] == "of" and place[day.end + 1] in MONTHS:
        return [(_with_suffix(day), day.end), ("of", day.end + 1), (place[day.end + 1].title(), day.end + 2)]
    return None


def _time(place: _Place) -> Pieces | None:
    if not 1 <= (hour := CARDINALS.get(place[0], 0)) <= 12:
        return None
    minutes = _two_digits(place, 1)
    if minutes and (minutes.suffix or int(minutes.digits) > 59 or place[minutes.end] in NUMBER_WORDS):
        return None
    text, end = (f"{hour}:{minutes.digits}", minutes.end) if minutes else (str(hour), 1)
    for words, half in _DAY_HALVES.items():
        if tuple(place.words[end : end + len(words)]) == words:
            return [(text, end), (half, end + len(words))]
    if not minutes:
        return [(text, end)] if place[1] == "o'clock" else None
    is_time = place.before in _BEFORE_TIME or _AFTER_TIME.match(" ".join(place.words[end : end + 3]))
    return [(text, end)] if is_time and not _unit(place, "", end) else None


def _year(place: _Place) -> Pieces | None:
    """One that is said in two halves, or its decade."""
    century = CARDINALS.get(place[0], 0)
    if not (13 <= century <= 20 or (10 <= century <= 12 and place.before in ("in", "year"))):
        return None
    rest = _two_digits(place, 1)
    if not rest or rest.suffix == "th" or place[rest.end] in _SCALES or _unit(place, "", rest.end):
        return None
    return [(f"{century}{rest.digits}{rest.suffix}", rest.end)]


def _number(place: _Place) -> Pieces | None:
    run, whole = number_at(place.words, 0), cardinal_at(place.words, 0)
    if not run or (place[0] in ZEROS and place[1] != "point"):
        return None
    unchanged = [(text, end) for end, text in enumerate(place.texts[: run.end], 1)]
    if "." in run.digits:
        if (place.before, place[0]) == ("at", "one") and not _unit(place, "", run.end):
            return unchanged[:2]
        return unchanged if run.suffix or place[0] == "point" else _amount(place, run)
    if not whole or whole.end != run.end:
        return _digit_string(place, run) or unchanged
    words = place.words[: run.end]
    is_vague = all(word in ("a", *_SCALES) for word in words)  # a thousand times, several hundred
    if run.suffix == "s" or (is_vague and not (place[0] == "a" and _unit(place, "", run.end))):
        return unchanged
    if not run.suffix:
        return _amount(place, run)
    if words[-1] == "second" and len(words) > 1 and place.before in ("a", "an"):  # a thirty second delay
        return [(str(int(run.digits) - 2), run.end - 1), (place.texts[run.end - 1], run.end)]
    is_fraction = place.before in ("a", "one") or (len(words) <= 2 and run.digits.endswith("00"))
    return unchanged if int(run.digits) <= 10 or is_fraction else [(_with_suffix(run), run.end)]


def _amount(place: _Place, number: Number) -> Pieces | None:
    """A cardinal or a decimal, with any scale and unit."""
    digits, end, words = number.digits, number.end, place.words[: number.end]
    scale = ""
    if "." in digits and place[end] in _SCALES[1:]:
        scale, end = place[end], end + 1
    elif words[-1] in _WRITTEN_SCALES and (factor := int(digits) // CARDINALS[words[-1]]) < 1000:
        digits, scale = str(factor), words[-1]
    whole, point, fraction = digits.partition(".")
    unit = _unit(place, digits, end)
    is_year = not unit and 2000 <= int(whole) < 2100
    if int(whole) >= 10_000 or ("thousand" in words and not is_year):
        digits = f"{int(whole):,}{point}{fraction}"
    if scale:
        sign = _CURRENCIES.get(place[end], "") if unit else ""
        return [(sign + digits, end - 1), (scale, end + bool(sign))]
    if unit:
        return _unit(place, digits, end)
    if point or int(whole) >= 10 or place.before in _BEFORE_LABEL or place[end] in ("cents", "pence"):
        return [(digits, end)]
    # The lower end of a range is written as the upper one is.
    upper = _number(place.after(end + 1)) if place[end] in ("to", "or") else None
    return [(digits, end)] if upper and not upper[0][0][0].isalpha() else None


def _unit(place: _Place, digits: str, end: int) -> Pieces | None:
    """`digits` with the sign for the percent or the money at `end`, and with any cents after that."""
    if place[end] == "percent" or (place[end], place[end + 1]) == ("per", "cent"):
        return [(f"{digits}%", end + 1 + (place[end] == "per"))]
    if not (sign := _CURRENCIES.get(place[end])):
        return None
    start = end + 1 + (place[end + 1] == "and")
    cents = cardinal_at(place.words, start, scales=False)
    if cents and not cents.suffix and "." not in digits:
        is_named = place[cents.end] in MONEY[sign][2:]
        if is_named or (start == end + 1 and cents.end == len(place.words) and int(cents.digits) >= 10):
            return [(f"{sign}{digits}.{cents.digits:0>2}", cents.end + is_named)]
    return None if sign == "£" else [(sign + digits, end + 1)]  # pounds may be a weight


def _digit_string(place: _Place, run: Number) -> Pieces | None:
    """A code or a telephone number."""
    words = place.words[: run.end]
    is_spelled = all(word in (*ZEROS, *REPEATS) or CARDINALS.get(word, 10) < 10 for word in words)
    is_counting = len(run.digits) < 5 and (run.digits in "123456789" or run.digits in "987654321")
    is_code = is_spelled and len(run.digits) > 2 and not is_counting
    if run.suffix or not (is_code or place.before in _BEFORE_LABEL):
        return None
    telephone = _TELEPHONE.fullmatch(run.digits)
    return [("-".join(filter(None, telephone.groups())) if telephone else run.digits, run.end)]


def _two_digits(place: _Place, start: int) -> Number | None:
    """The second half of a year or a time: "oh five" or "forty two"."""
    if place[start] in ZEROS and 0 < CARDINALS.get(place[start + 1], 0) < 10:
        return Number(f"0{CARDINALS[place[start + 1]]}", "", start + 2)
    number = cardinal_at(place.words, start, scales=False)
    return number if number and len(number.digits) == 2 else None


def _with_suffix(number: Number) -> str:
    return f"{int(number.digits):,}" + (number.suffix and ordinal_suffix(number.digits))


_RULES: tuple[Callable[[_Place], Pieces | None], ...] = (_title, _abbreviation, _date, _time, _year, _number)
