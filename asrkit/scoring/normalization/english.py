"""Normalisation of English, by the steps in appendix C of the Whisper paper.

Radford and others, "Robust speech recognition via large-scale weak supervision" (2022).
"""

import re
import unicodedata

from asrkit.scoring.normalization.basic import without_markers, without_punctuation
from asrkit.scoring.normalization.numbers import numbers_as_digits, plain_numerals
from asrkit.scoring.normalization.spellings import american_spelling

_HESITATIONS = frozenset(("uh", "um", "hmm", "mm", "mmm", "mhm"))
_TITLES = {
    "mr": "mister",
    "mrs": "missus",
    "dr": "doctor",
    "prof": "professor",
    "st": "saint",
    "rev": "reverend",
    "hon": "honorable",
    "pres": "president",
    "gov": "governor",
    "sen": "senator",
    "rep": "representative",
    "gen": "general",
    "col": "colonel",
    "capt": "captain",
    "lt": "lieutenant",
    "sgt": "sergeant",
    "jr": "junior",
    "sr": "senior",
    "esq": "esquire",
}
_FULL_FORMS = _TITLES | {
    "won't": "will not",
    "can't": "can not",
    "cannot": "can not",
    "shan't": "shall not",
    "ain't": "aint",
    "let's": "let us",
    "y'all": "you all",
    "ma'am": "madam",
    "gonna": "going to",
    "wanna": "want to",
    "gotta": "got to",
    "kinda": "kind of",
    "sorta": "sort of",
    "dunno": "do not know",
    "coulda": "could have",
    "shoulda": "should have",
    "woulda": "would have",
}
# A possessive cannot be told from "is" without parsing, so it is expanded too, on both sides alike.
_CLITICS = {"n't": "not", "'re": "are", "'ve": "have", "'ll": "will", "'m": "am", "'d": "would", "'s": "is"}
_PERFECT = {"'d": "had", "'s": "has"}
_CLITIC = re.compile(rf"(?<=\w)({'|'.join(_CLITICS)})\b(?=( (?:been|got|gone|(?<='d )done)\b)?)")
_CAUSE = re.compile(r"(?<!\w)'cause\b")
_O_CLOCK = re.compile(r"\bo clock\b")
_LATIN_ACCENTS = re.compile("(?<=[a-z])[\u0300-\u036f]+")
_PLAIN_LETTERS = str.maketrans({"æ": "ae", "œ": "oe", "ß": "ss", "ø": "o", "ł": "l", "đ": "d"})


def normalize_english(text: str, keep_accents: bool = False) -> str:
    """One form for what is said alike but written differently.

    >>> normalize_english("Um, Dr. Grey didn't pay twenty-one dollars [sighs].")
    'doctor gray did not pay $21'
    """
    text = _CAUSE.sub("because", without_markers(text)).replace("&", " and ")
    if not (keep_accents or text.isascii()):
        bare = _LATIN_ACCENTS.sub("", unicodedata.normalize("NFD", text))
        text = unicodedata.normalize("NFC", bare).translate(_PLAIN_LETTERS)
    words = without_punctuation(plain_numerals(text)).split()
    text = " ".join(_FULL_FORMS.get(word, word) for word in words if word not in _HESITATIONS)
    if "'" in text:
        text = _CLITIC.sub(_expanded, text).replace("'", " ")
    text = _O_CLOCK.sub("o'clock", text)
    return " ".join(map(american_spelling, numbers_as_digits(text.split())))


def _expanded(clitic: re.Match[str]) -> str:
    return " " + ((clitic[2] and _PERFECT.get(clitic[1])) or _CLITICS[clitic[1]])
