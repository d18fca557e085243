"""Written English as it is read aloud, the same for transcripts and for the n-gram's text."""

import re

from asrkit.corpus.normalize import spoken_words

# These are no words in their own right, so the full stop is optional.
_ABBREVIATIONS = {
    "mr": "mister",
    "mrs": "missus",
    "dr": "doctor",
    "prof": "professor",
    "capt": "captain",
    "lieut": "lieutenant",
    "sgt": "sergeant",
    "mme": "madame",
    "mlle": "mademoiselle",
    "jr": "junior",
    "mt": "mount",
    "vs": "versus",
    "etc": "et cetera",
    "ok": "okay",
}
_REWRITES = [
    (re.compile(pattern), spoken)
    for pattern, spoken in [
        (r"\bSt\b\.?(?= [A-Z])", "saint"),
        (r"\bSt\b\.?", "street"),
        (r"\bCol\.", "colonel"),
        (r"\bGen\.", "general"),
        (r"\bRev\.", "reverend"),
        (r"\bNo\.(?= \d)", "number"),
        (r"\bPh\. ?D\b\.?", "p h d"),
        (r"&c\b\.?", "et cetera"),
        (r"\b([Tt]o)-(day|night|morrow)", r"\1\2"),
        (r"\b([Ee])-(mail)", r"\1\2"),
        (r"\b([Gg]ood)-bye?\b", r"\1bye"),
    ]
]
_ABBREVIATION = re.compile(rf"\b({'|'.join(_ABBREVIATIONS)})\b\.?", re.IGNORECASE)


def expand_abbreviations(text: str) -> str:
    """Their full stops go too, so those that are left mostly end sentences."""
    for pattern, spoken in _REWRITES:
        text = pattern.sub(spoken, text)
    return _ABBREVIATION.sub(lambda match: _ABBREVIATIONS[match[1].lower()], text)


def as_spoken(text: str) -> str:
    """Lower-case words without punctuation, with numbers and abbreviations spelled out."""
    return " ".join(spoken_words(expand_abbreviations(text), english=True)).lower()
