"""Normalisation for any language: letter case, markers and punctuation."""

import re
import unicodedata

from asrkit.text.spelling import word_key

MARKER = re.compile(
    r"<[^<>\s][^<>]*> | \[[^\[\]]*\] | \([^()]*\) | 【[^【】]*】 | \{[^{}\s]*\} | \+\+\w+\+\+"
    r"| (?<!\S) (?: %hesitation | !sil ) (?!\S)",
    re.VERBOSE,
)
# Ligatures, Arabic presentation forms and East Asian widths. NFKC on all text would also split Thai's sara am.
_COMPATIBILITY_FORMS = re.compile("[\u0132\u0133\ufb00-\ufdff\ufe70-\uffef]+")
# Within a word these are spelling: the apostrophe, Catalan's middle dot, and Hebrew's geresh and gershayim.
_JOINERS = "'·׳״"
_SIGNS = "%.,:-"
_LOOSE_SIGN = re.compile(rf"(?<![^\s{_JOINERS}])[{_JOINERS}]+ | [{_JOINERS}]+(?!\S)", re.VERBOSE)
_OUTSIDE_NUMBER = re.compile(r"(?<!\d)[.,:] | [.,:](?!\d) | (?<=\S)- | -(?!\d) | (?<!\d)%", re.VERBOSE)


class _Punctuation(dict[int, str]):
    """A table for `str.translate` that blanks punctuation and symbols, but for those that need their context."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        category = unicodedata.category(character)
        blank = category[0] in "PSZ" or character in "\u200b\ufe0f"
        self[code] = " " if blank and category != "Sc" and character not in _JOINERS + _SIGNS else character
        return self[code]


_PUNCTUATION = _Punctuation({ord("−"): "-", ord("\u0640"): ""})  # the tatweel only stretches Arabic words


def normalize_basic(text: str) -> str:
    """Lower case without markers and punctuation. Accents, vowel signs and the marks within numbers stay.

    >>> normalize_basic("[rire] « L’été », c'est-à-dire 3,5 %...")
    "l'été c'est à dire 3,5%"
    """
    return without_punctuation(without_markers(text))


def without_markers(text: str) -> str:
    """The text in lower case, less whatever is in brackets."""
    if not text.isascii():
        text = _COMPATIBILITY_FORMS.sub(lambda forms: unicodedata.normalize("NFKC", forms[0]), text)
    # Lower-casing leaves a second dot on Turkish İ.
    return MARKER.sub(" ", word_key(text).replace("i\u0307", "i"))


def without_punctuation(text: str) -> str:
    text = re.sub(r"(?<=\d)\s+%", "%", text).translate(_PUNCTUATION)
    words = _LOOSE_SIGN.sub(" ", _OUTSIDE_NUMBER.sub(" ", text)).split()
    return " ".join(word for word in words if word.strip("\u200c\u200d"))  # emoji leave their joiners behind
