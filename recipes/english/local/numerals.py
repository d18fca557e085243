"""Numbers whose reading depends on the tokens beside them: dates, money, measures and Roman numerals.

Each is rewritten so that `spoken_words` says it rightly: "4" before "July" becomes "the 4th of".
"""

import functools
import re

from abbreviations import BEFORE_NUMBER, FRACTIONS, UNITS

from asrkit.text.normalize import spoken_words

_MONTH = re.compile(
    r"\W*(January|February|March|April|May|June|July|August|September|October|November|December"
    r"|(Jan|Feb|Apr|Aug|Sept?|Oct|Nov|Dec)\b\.?)"
)
_DAY = re.compile(r"0?([1-9]|[12]\d|3[01])")
_NUMBER = re.compile(r"(?<![^\W\d])\d[\d,.:]*(?<=\d)$")
_MONEY = re.compile(r"(?:US|A|C)?([$£€])(\d[\d,.]*)")
_CURRENCIES = {"$": "dollars", "£": "pounds", "€": "euros"}
_SCALES = ("thousand", "million", "billion", "trillion")
_SHORT_SCALES = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
_STREET = re.compile(r"(Street|Avenue|Road|Boulevard|Drive|Way|Lane|Real)\b", re.IGNORECASE)

_ONES = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMAN = {"X" * (number // 10) + _ONES[number % 10]: number for number in range(1, 30)}
# After these a Roman numeral is a cardinal; after other names it is a ruler's.
_COUNTED = re.compile(
    r"(war|part|chapter|book|volume|vol\.|act|scene|type|class|phase|stage|title|article|section|division"
    r"|mark|bowl|apple|vatican|level|grade|series|canto)",
    re.IGNORECASE,
)
_RULER = re.compile(
    r"Alexander|Charles|Constantine|Edward|Elizabeth|Ferdinand|Francis|Frederick|George|Henry|James|John|Leo"
    r"|Louis|Mary|Napoleon|Nicholas|Otto|Paul|Peter|Philip|Pius|Richard|William"
)
_WATCHED = {*UNITS, *_ROMAN, *_SCALES, "St", *(written[:-1] for written in BEFORE_NUMBER)}
_PARTS = re.compile(r"([\"'(\[]*)(.*?)((?:'s)?[\"')\].,;:!?]*)")


def needs_context(token: str) -> bool:
    return any(map(str.isdigit, token)) or _split(token)[1] in _WATCHED


def rewrite(before: str, token: str, after: str, later: str) -> str:
    """The token, given the one before it and the two that follow; any of those may be empty."""
    _, core, marks = _split(token)
    following = "" if marks else after
    if core == "St":
        return "saint" if after[:1].isupper() and not _is_street_name(before) else "street" + marks.strip(".")
    if token in BEFORE_NUMBER and after[:1].isdigit():
        return BEFORE_NUMBER[token]
    if core in _ROMAN:
        return _roman(before, core, marks, after) + marks
    if core in _SCALES:
        money = _MONEY.fullmatch(before.lstrip("\"'(["))
        return f"{core} {_CURRENCIES[money[1]]}{marks}" if money else token
    if core in UNITS:
        number = _NUMBER.search(before)
        return (
            _unit(core, number[0]) + (marks.strip(".") if after[:1].islower() else marks) if number else token
        )
    if (money := _MONEY.fullmatch(core)) and following.startswith(_SCALES):
        return money[2]
    if _DAY.fullmatch(core):
        if _MONTH.match(following) and not _MONTH.fullmatch(before):
            return f"{'' if before.lower() == 'the' else 'the '}{int(core)}th of"
        if _MONTH.fullmatch(before):
            return f"{int(core)}th{marks}"
    if core.endswith(":00") and following.lower().replace(".", "").rstrip(",?!") in ("am", "pm"):
        return core[:-3]
    if core.isdecimal() and len(core) in (3, 4) and following[:1].isupper() and _STREET.match(later):
        return _house_number(core)
    if core in FRACTIONS and core != "24/7" and before.isdecimal():
        return "and " + FRACTIONS[core].replace("one ", "a ") + marks
    return _alone(core) + marks


@functools.cache
def _split(token: str) -> tuple[str, ...]:
    """Opening marks, the rest, and closing marks."""
    parts = _PARTS.fullmatch(token)
    return parts.groups() if parts else ("", token, "")


def _is_street_name(token: str) -> bool:
    return token[:1].isdigit() and token[-2:] in ("st", "nd", "rd", "th")


def _roman(before: str, numeral: str, marks: str, after: str) -> str:
    number, regnal = _ROMAN[numeral], _regnal(numeral)
    if numeral == "I":  # nearly always the pronoun
        if before == "War":
            return "1"
        return regnal if _RULER.fullmatch(before) and (marks[:2] == "'s" or after == "of") else numeral
    if _COUNTED.fullmatch(before):
        return str(number)
    if len(numeral) == 1:  # as often an initial
        return regnal if _RULER.fullmatch(before) and marks != "." else numeral
    return regnal if before.istitle() and before.isalpha() and before != "The" else str(number)


@functools.cache
def _regnal(numeral: str) -> str:
    """In words, so that it can take an 's."""
    return " ".join(spoken_words(f"the {_ROMAN[numeral]}th", english=True))


def _unit(written: str, number: str) -> str:
    if number == "1":
        return UNITS[written].replace("+", "")
    return UNITS[written].replace("foot+", "feet").replace("+", "s")


def _house_number(digits: str) -> str:
    """In pairs: 8339 is "eighty three thirty nine"."""
    first, last = digits[:-2], digits[-2:]
    return digits if last == "00" else f"{first} {last.replace('0', 'oh ') if last[0] == '0' else last}"


def _alone(core: str) -> str:
    """What one token with digits shows by itself."""
    if core in FRACTIONS:
        return FRACTIONS[core]
    if re.fullmatch(r"(\+?\d{1,3}-)?(\d{3}-)?\d{3}-\d{4}", core) and (core.count("-") > 1 or core[-4] > "2"):
        return " ".join(filter(str.isdigit, core))
    if scaled := re.fullmatch(rf"{_MONEY.pattern}(k|m|bn?)", core, re.IGNORECASE):
        return f"{scaled[2]} {_SHORT_SCALES[scaled[3].lower()]} {_CURRENCIES[scaled[1]]}"
    if (measure := re.fullmatch(r"(.*\d)(-?)(\D+[23]?)", core)) and measure[3] in UNITS:
        number, hyphen, unit = measure.groups()
        # An adjective, as in "a 5-km race", is singular.
        return f"{_alone(number)} {_unit(unit, '1' if hyphen else number)}"
    if span := re.fullmatch(r"([$£€]?\d[\d,.:]*)[-–]([$£€]?\d[\d,.:]*%?)", core):
        return f"{span[1]} to {span[2]}"
    return re.sub(r"^#", "number ", re.sub(r"^US(?=\$)", "", core))
