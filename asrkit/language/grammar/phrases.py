"""Plain lists of phrases: one a line, with `#` before a comment line."""

from pathlib import Path

from asrkit.errors import FileError

_PUNCTUATION = ',;:!?¡¿"“”„«»…。、！？'


def parse_phrases(text: str, path: Path) -> list[tuple[int, list[str]]]:
    """Each phrase's line number and words, without the punctuation around them."""
    phrases = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.lstrip().startswith("#") and (words := phrase_words(line)):
            phrases.append((number, words))
    if not phrases:
        raise FileError(path, "there are no phrases in it")
    return phrases


def phrase_words(line: str) -> list[str]:
    words = []
    for token in line.split():
        word = token.strip(_PUNCTUATION)
        if "." not in (stem := word.rstrip(".")):  # "a.m." keeps its last dot
            word = stem.strip(_PUNCTUATION)
        if word:
            words.append(word)
    return words
