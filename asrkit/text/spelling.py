"""The normalised spelling by which words are compared."""

import unicodedata

# Soft hyphens, direction marks and Armenian intonation marks occur inside words without splitting them.
_UNSPOKEN = "\u00ad\u200e\u200f\u2060\ufeff\u055b\u055c\u055e"
_PLAIN_MARKS = str.maketrans(dict.fromkeys("’‘ʼ´", "'") | dict.fromkeys("‐‑", "-") | dict.fromkeys(_UNSPOKEN))


def plain_spelling(word: str) -> str:
    """The word with composed accents, straight apostrophes and hyphens, and no invisible marks."""
    return unicodedata.normalize("NFC", word.translate(_PLAIN_MARKS))


def without_accents(word: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", word) if not unicodedata.combining(c))


def word_key(word: str) -> str:
    """The form in which words are compared: the plain spelling in lower case."""
    return word.lower() if word.isascii() else plain_spelling(word.lower())
