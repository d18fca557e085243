"""Expansion of numbers into the words that an American reader would most often say."""

import itertools
import re

from asrkit.text.english_number_words import CARDINALS, NUMBER_WORDS

_SIGNS = {"&": "and", "%": "percent", "¢": "cents"}
# The currency unit's singular and plural, then those of its hundredth.
MONEY = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "€": ("euro", "euros", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "¥": ("yen", "yen", "sen", "sen"),
    "₹": ("rupee", "rupees", "paisa", "paise"),
}
# What follows an amount of money, in full or cut short.
SCALES = {
    written: names[0]
    for names in (
        ("thousand", "k"),
        ("million", "m", "mm", "mn", "mil", "mln"),
        ("billion", "b", "bn", "bil", "bln"),
        ("trillion", "t", "tn", "trn"),
    )
    for written in names
}
_MAX_CARDINAL_DIGITS = 15
_NAMES = {meaning: word for word, meaning in NUMBER_WORDS.items()}

_WHOLE = r"(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)"
_CURRENCY = f"[{''.join(MONEY)}]"
NUMBER_PART = re.compile(
    rf"""
    (?P<minus>^[-−])
    | (?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)(?!\d)
    | (?P<ordinal>{_WHOLE})(?:st|nd|rd|th)\b
    | (?P<plural>\d*0)'?s\b
    | (?P<before>{_CURRENCY})? (?P<amount>{_WHOLE}(?:\.\d+)*|\.\d+) (?P<after>[%¢]|{_CURRENCY})?
      (?(before) (?P<scale>(?:{"|".join(SCALES)})\b)? ) (?P<owner>'s\b)?
    | (?P<letters>[^\W\d][^\d]*)
    """,
    re.VERBOSE | re.IGNORECASE,
)


def spell_numbers(word: str) -> list[str]:
    """The spoken words of `$2.50`, `21st`, `1984`, `10:05` or `mp3`. A word without digits stays."""
    if not any(map(str.isdecimal, word)):
        return [_SIGNS.get(word, word)]
    return [spoken for part in NUMBER_PART.finditer(word) for spoken in spell_part(part)]


def join_scales(tokens: list[tuple[str, list[str]]]) -> None:
    """Reorder the words of `$5 million` in place, because the currency is spoken after the scale."""
    for (written, words), (scale, following) in itertools.pairwise(tokens):
        money = re.search(rf"({_CURRENCY})({_WHOLE}(?:\.\d+)?)$", written)
        # A letter alone, as in "$5 T-shirts" or "$5 B side", is seldom a scale.
        is_letter = bool(following) and len(following[0]) == 1 and scale.rstrip(".,;:!?") not in "kKM"
        if money and len(words) > 1 and following and following[0].lower() in SCALES and not is_letter:
            words[:] = _decimal(money[2])
            name = following[0] if following[0].lower() in SCALES.values() else SCALES[following[0].lower()]
            following[:1] = [name, MONEY[money[1]][1]]


def spell_part(part: re.Match[str]) -> list[str]:
    """The usual reading of a match of `NUMBER_PART`."""
    if part["minus"]:
        return ["minus"]
    if part["letters"]:
        return [part["letters"]]
    if part["hour"]:
        return _pair(int(part["hour"]), int(part["minute"]), "o'clock")
    if part["ordinal"]:
        return ordinal(part["ordinal"])
    if part["plural"]:
        *words, last = _year_or_cardinal(part["plural"])
        return [*words, _NAMES[CARDINALS[last], "s"]]
    amount, unit = part["amount"], part["before"] or part["after"]
    if part["scale"]:
        words = [*_decimal(amount), SCALES[part["scale"].lower()], MONEY[unit][1]]
    elif unit in MONEY:
        words = _money(amount, *MONEY[unit])
    elif unit:
        words = [*_decimal(amount), _SIGNS[unit]]
    else:
        words = _year_or_cardinal(amount) if amount.isdecimal() else _decimal(amount)
    return [*words[:-1], words[-1] + (part["owner"] or "")]


def _money(amount: str, singular: str, plural: str, hundredth: str, hundredths: str) -> list[str]:
    whole, _, cents = amount.partition(".")
    if len(cents) != 2 or not cents.isdecimal():
        return [*_decimal(amount), singular if amount == "1" else plural]
    unit_words = _money(whole or "0", singular, plural, hundredth, hundredths)
    if int(cents) == 0:
        return unit_words
    cent_words = [*cardinal(str(int(cents))), hundredth if int(cents) == 1 else hundredths]
    return unit_words + cent_words if whole.strip("0") else cent_words


def _decimal(amount: str) -> list[str]:
    whole, *fractions = amount.split(".")
    words = cardinal(whole) if whole else []
    for fraction in fractions:
        words += ["point", *digit_names(fraction)]
    return words


def _year_or_cardinal(digits: str) -> list[str]:
    if len(digits) == 4 and (1100 <= int(digits) < 2000 or 2010 <= int(digits) < 2100):
        return _pair(*divmod(int(digits), 100), "hundred")
    return cardinal(digits)


def _pair(first: int, second: int, round_word: str) -> list[str]:
    """Two numbers under 100 in turn, as in years and times of day."""
    rest = [round_word] if second == 0 else ["oh"] * (second < 10) + cardinal(str(second))
    return cardinal(str(first)) + rest


def cardinal(written: str, and_word: str = "") -> list[str]:
    """`and_word` comes before the tens and units, as in "one hundred and five"."""
    digits = written.replace(",", "")
    if len(digits) > _MAX_CARDINAL_DIGITS or (len(digits) > 1 and int(digits[0]) == 0):
        return digit_names(digits)
    return _number_words(int(digits), and_word)


def ordinal(written: str, and_word: str = "") -> list[str]:
    *words, last = cardinal(written, and_word)
    return [*words, _NAMES[CARDINALS[last], "th"]]


def digit_names(digits: str) -> list[str]:
    return [word for digit in digits for word in cardinal(digit)]


def _number_words(number: int, and_word: str) -> list[str]:
    if number <= 20:
        return [_NAMES[number, ""]]
    if number < 100:
        return [_NAMES[part, ""] for part in (number // 10 * 10, number % 10) if part]
    scale = max(value for value in CARDINALS.values() if value <= number)
    count, rest = divmod(number, scale)
    words = [*_number_words(count, and_word), _NAMES[scale, ""]]
    if and_word and 0 < rest < 100:
        words.append(and_word)
    return words + _number_words(rest, and_word) if rest else words
