"""When two spellings are the same word."""

import unicodedata

_SAME_MARKS = str.maketrans({"’": "'", "‘": "'", "ʼ": "'", "´": "'", "‐": "-", "‑": "-", "\u00ad": None})


def word_key(word: str) -> str:
    """The form in which words are compared: lower case, composed accents, straight apostrophes."""
    if word.isascii():
        return word.lower()
    return unicodedata.normalize("NFC", word.translate(_SAME_MARKS).lower())
