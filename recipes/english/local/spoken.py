"""Written English as it is read aloud, the same for transcripts and for the n-gram's text."""

import functools
import re
import unicodedata

from abbreviations import ALWAYS, SPELLED, STOPPED
from numerals import needs_context, rewrite

from asrkit.text.normalize import spoken_words

_PLAIN = str.maketrans(
    {"’": "'", "‘": "'", "“": '"', "”": '"', "⁄": "/", "ß": "ss", "æ": "ae", "Æ": "Ae", "œ": "oe", "Œ": "Oe"}
    | {"ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "đ": "d", "ð": "d", "ı": "i", "—": " "}
    | dict.fromkeys(map(chr, range(0x300, 0x370)))  # accents
)
_REWRITES = [
    (re.compile(pattern), spoken)
    for pattern, spoken in [
        (r"\b([Tt]o)-(day|night|morrow)", r"\1\2"),
        (r"\b([Ee])-(mail)", r"\1\2"),
        (r"\b([Gg]ood)-bye?\b", r"\1bye"),
        (r"(?i)\bwi-fi\b", "wifi"),
        (r"(?i)\bmm+-hm+\b", "mhm"),
        (r"(?<=\w)\.(com|org|net|edu|gov|io|fm|dev)\b", r" dot \1"),
        (r"(?<=\w)@(?=\w)", " at "),
        (r"\+", " plus "),
        (r"\b([A-G])#", r"\1 sharp"),
        (r"^=$", "equals"),
    ]
]
_OPENING, _CLOSING = "\"'([", "\"')],;:"
# A capital alone is an initial, unless it is "I".
_INITIALS = re.compile(r"(?:[A-Za-z]\.){2,}|[A-HJ-Z]\.")
_SHORT = {f"{written}." for written in ALWAYS if written != "ok"}
_UNDECIDED = "?"
_ACRONYM = re.compile(r"[A-Z]{2,}(?:'?s)?")


def as_spoken(text: str) -> str:
    """Lower-case words without punctuation or accents, with numbers and abbreviations spelled out.

    An acronym is one word, "fbi", unless it is written with stops or looks like a common word: "u s".
    """
    # Capitals throughout, as in LibriSpeech, mark no acronym or Roman numeral.
    is_capitals = text.isupper() and not any(map(str.isdigit, text))
    return " ".join(spoken_sentences(text.lower() if is_capitals else text)).lower()


def spoken_sentences(text: str) -> list[str]:
    """The sentences of a paragraph, as `as_spoken` reads them, but with acronyms left in capitals."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text.replace("½", " 1/2")).translate(_PLAIN)
    tokens = text.split()
    readings = list(map(_reading_alone, tokens))
    padded, place = ["", *tokens, "", ""], -1
    for _ in range(readings.count(_UNDECIDED)):
        place = readings.index(_UNDECIDED, place + 1)
        readings[place] = "".join(map(_reading, rewrite(*padded[place : place + 4]).split()))
    return [sentence for line in "".join(readings).split("\n") if (sentence := line.strip())]


@functools.cache
def _reading_alone(token: str) -> str:
    return _UNDECIDED if needs_context(token) else _reading(token)


@functools.cache
def _reading(token: str) -> str:
    """The token's words, each followed by a space; then a line break, if it ends a sentence."""
    bare = token.lstrip(_OPENING).rstrip(_CLOSING)
    is_short = bare in STOPPED or _INITIALS.fullmatch(bare) or bare.lower() in _SHORT
    ends = bare.endswith(("!", "?")) or (bare.endswith(".") and not is_short)
    bare = STOPPED.get(bare, bare)
    if not bare.rstrip(".").isalpha():
        for pattern, spoken in _REWRITES:
            bare = pattern.sub(spoken, bare)
    return "".join(f"{_word(word)} " for word in spoken_words(bare, english=True)) + "\n" * ends


def _word(written: str) -> str:
    if written in SPELLED:
        return " ".join(written.lower())
    lower = written.lower()
    return ALWAYS.get(lower) or (written if _ACRONYM.fullmatch(written) else lower)
