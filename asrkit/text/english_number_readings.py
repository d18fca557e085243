"""The other ways in which English speakers say a written number: digit by digit, as a year, as an ordinal."""

import re
from collections.abc import Iterator
from itertools import groupby, product

from asrkit.text.english_abbreviations import MONTHS
from asrkit.text.english_numbers import (
    MONEY,
    NUMBER_PART,
    SCALES,
    cardinal,
    digit_names,
    ordinal,
    spell_part,
)

Reading = tuple[str, ...]

_MAX_DIGITS = 20
_MAX_ORDINAL, _LAST_DAY = 999, 31
_TIMES_SAID = {2: "double", 3: "triple"}
_ROMAN = re.compile("(X{0,3})(IX|IV|V?I{0,3})")
_ROMAN_ONES = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)(?:\2(\d{4}|\d\d?))?")


def part_readings(part: re.Match[str], in_date: bool) -> list[Reading]:
    """The readings of a match of `NUMBER_PART`, the usual one first. `in_date` says that a month is beside it."""
    others = _other_readings(part, in_date) if len(part[0]) <= _MAX_DIGITS else ()
    return _distinct([" ".join(spell_part(part)), *others])


def telephone_readings(digits: str) -> list[Reading]:
    """Those of one group of a telephone number, digit by digit first."""
    return _distinct([*_digit_strings(digits), _say(digits)])


def whole_token_readings(token: str) -> list[Reading]:
    """Readings that do not follow the written order or have words for signs: 1/2, 2024-05-02, $5-10, VIII."""
    return _distinct([*_fractions(token), *_dates(token), *_money_ranges(token), *_roman(token)])


def _distinct(readings: list[str]) -> list[Reading]:
    return list(dict.fromkeys(tuple(reading.split()) for reading in readings))


def _other_readings(part: re.Match[str], in_date: bool) -> Iterator[str]:
    if part["minus"]:
        yield "negative"
    elif part["hour"]:
        yield from _times(int(part["hour"]), part["minute"])
    elif part["ordinal"]:
        yield from _ordinals(part["ordinal"], in_date)
    elif part["owner"] or not part["amount"]:
        return
    elif (currency := part["before"] or part["after"]) in MONEY:
        yield from _money(part["amount"], SCALES.get((part["scale"] or "").lower()), *MONEY[currency])
    elif currency:
        yield from (f"{amount} {spell_part(part)[-1]}" for amount in _amounts(part["amount"]))
    else:
        yield from _amounts(part["amount"])
        if part["amount"].isdecimal() and 0 < int(part["amount"]) <= _MAX_ORDINAL:
            yield from _ordinals(str(int(part["amount"])), in_date)


def _amounts(written: str) -> Iterator[str]:
    whole, *fractions = written.split(".")
    if not fractions:
        yield from _quantities(whole)
        if "," not in whole:
            yield from _digit_strings(whole)
        return
    if len(fractions) > 1:
        for separator in (" point ", " dot ", " "):
            yield separator.join(map(_say, [whole, *fractions]))
            yield separator.join(" ".join(digit_names(group)) for group in [whole, *fractions])
        return
    (fraction,) = fractions
    wholes = list(_quantities(whole)) if whole.strip("0") else ["zero", "", "oh", "nought"]
    decimals = [" ".join(digit_names(fraction)), *_digit_strings(fraction)]
    yield from (f"{first} point {second}" for first, second in product(wholes, decimals))
    if fraction.rstrip("0") == "5":
        yield f"{wholes[0]} and a half" if whole.strip("0") else "half"
    if len(fraction) == 2 and whole.strip("0"):  # a price or a time of day
        yield f"{wholes[0]} {_pair(fraction, '')}"


def _quantities(written: str) -> Iterator[str]:
    """1,250: with and without "and", with "a" for "one", and in hundreds."""
    digits = written.replace(",", "").lstrip("0") or "0"
    forms = [_say(digits), " ".join(cardinal(digits, "and"))]
    if len(digits) == 4 and digits[1] != "0":
        hundreds, rest = f"{_say(digits[:2])} hundred", int(digits[2:])
        forms += [f"{hundreds} {link} {_say(str(rest))}" for link in ("", "and")] if rest else [hundreds]
    yield from forms
    yield from ("a" + form[3:] for form in forms if re.match(r"one (hundred|thousand|\w+illion)", form))


def _digit_strings(digits: str) -> Iterator[str]:
    """8740: digit by digit, and in pairs as years and house numbers are."""
    names = digit_names(digits)
    runs = [(name, len(list(run))) for name, run in groupby(names)]
    doubled = [f"{_TIMES_SAID[n]} {name}" if n in _TIMES_SAID else f"{name} " * n for name, n in runs]
    for reading in (" ".join(names), " ".join(doubled)):
        yield from (reading, reading.replace("zero", "oh"))
    if len(digits) > 1:
        first = 2 - len(digits) % 2
        pairs = [_pair(digits[i : i + 2], "hundred") for i in range(first, len(digits), 2)]
        if not digits.endswith("000"):
            yield " ".join([_say(digits[:first]), *pairs])


def _ordinals(written: str, in_date: bool) -> Iterator[str]:
    word = " ".join(ordinal(written))
    yield from (word, " ".join(ordinal(written, "and")))
    if in_date and written.isdecimal() and int(written) <= _LAST_DAY:
        yield from (f"the {word}", f"{word} of", f"the {word} of")


def _times(hour: int, minutes: str) -> Iterator[str]:
    minute, dial, coming = int(minutes), _say(str((hour - 1) % 12 + 1)), _say(str(hour % 12 + 1))
    for name in (_say(str(hour)), dial, *([_pair(f"0{hour}", "zero")] if hour < 10 else [])):
        endings = [_pair(minutes, "")] if minute else ["", "o'clock", "hundred"]
        yield from (f"{name} {ending}" for ending in endings)
    if 0 < minute < 10:  # a verse or a score
        yield f"{_say(str(hour))} {_say(str(minute))}"
    if minute and minute % 5 == 0:
        distance = min(minute, 60 - minute)
        for amount in {15: ["quarter", "a quarter"], 30: ["half"]}.get(distance, [_say(str(distance))]):
            yield f"{amount} past {dial}" if minute <= 30 else f"{amount} to {coming}"


def _money(
    amount: str, scale: str | None, singular: str, plural: str, hundredth: str, hundredths: str
) -> Iterator[str]:
    whole, _, cents = amount.partition(".")
    if scale or len(cents) != 2 or not cents.isdecimal() or not int(cents):
        quantities = list(_amounts(amount) if cents.strip("0") else _quantities(whole))
        if whole == "1" and not cents.strip("0"):
            quantities.append("a")
        # The singular is that of "a five dollar bill".
        for quantity, unit in product(quantities, (plural, singular, "")):
            yield f"{quantity} {scale or ''} {unit}" if quantity != "a" or scale or unit else "one"
        return
    small, small_unit = _say(str(int(cents))), hundredth if int(cents) == 1 else hundredths
    for quantity in [*_quantities(whole), *["a"] * (whole == "1")] if whole.strip("0") else ():
        large = f"{quantity} {singular if whole == '1' else plural}"
        yield from (f"{large} and {small} {small_unit}", f"{large} {small} {small_unit}", f"{large} {small}")
        if quantity != "a":
            yield f"{quantity} {_pair(cents, '')}"
    yield f"{_say(whole or '0')} point {' '.join(digit_names(cents))} {plural}"


def _fractions(token: str) -> Iterator[str]:
    if not (match := re.fullmatch(r"([1-9]\d?)/([2-9]|[1-9]\d|100)", token)):
        return
    numerator, is_one = _say(match[1]), match[1] == "1"
    names = {"2": ["half"], "4": ["quarter", "fourth"]}.get(match[2], [" ".join(ordinal(match[2]))])
    for name in names:
        counts = ("one", "a", "and a") if is_one else (numerator, f"and {numerator}")
        yield from (f"{count} {name if is_one else name.replace('half', 'halve') + 's'}" for count in counts)
    yield from (f"{numerator} {link} {_say(match[2])}" for link in ("over", "out of"))
    if token == "1/2":
        yield "half"


def _dates(token: str) -> Iterator[str]:
    if not (match := _DATE.fullmatch(token)) or (match[2] != "/" and not match[4]):
        return
    first, _, second, third = match.groups()
    if len(first) == 4:
        year, orders = first, [(second, third or "0")]
    else:
        year, orders = third, [(first, second), (second, first)]
    years = [_say(year), " ".join(cardinal(year, "and")), *list(_digit_strings(year))[-1:]] if year else [""]
    for (month, day), spoken_year in product(orders, years):
        if 1 <= int(month) <= len(MONTHS) and 1 <= int(day) <= _LAST_DAY:
            name, nth = MONTHS[int(month) - 1], " ".join(ordinal(str(int(day))))
            for date in (f"{name} {nth}", f"{name} the {nth}", f"the {nth} of {name}", f"{nth} of {name}"):
                yield f"{date} {spoken_year}"


def _money_ranges(token: str) -> Iterator[str]:
    match = re.fullmatch(r"(\W)([\d,.]{1,12})[-–]\1?(\d[\w,.]{0,20})", token)
    if match and match[1] in MONEY and (upper := NUMBER_PART.fullmatch(match[1] + match[3])):
        lower = [word for part in NUMBER_PART.finditer(match[2]) for word in spell_part(part)]
        yield " ".join([*lower, "to", *spell_part(upper)])


def _roman(token: str) -> Iterator[str]:
    if token and (match := _ROMAN.fullmatch(token)):
        number = str(10 * len(match[1]) + _ROMAN_ONES.index(match[2]))
        yield from (_say(number), " ".join(["the", *ordinal(number)]), " ".join(ordinal(number)))


def _say(digits: str) -> str:
    return " ".join(cardinal(digits)) if digits else ""


def _pair(digits: str, round_word: str) -> str:
    """Two digits that follow others: "forty", "oh five", or for 00 the `round_word`."""
    return round_word if not int(digits) else "oh " * (int(digits) < 10) + _say(str(int(digits)))
