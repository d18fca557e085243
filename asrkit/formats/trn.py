"""NIST's trn transcripts: the words, then the utterance's id in parentheses."""

import re
from pathlib import Path

from asrkit.errors import FileError

# An id may hold parentheses of its own, and Sphinx decoders write a score after it.
_LINE = re.compile(r"(?:(.*)\s)?\((\S+)(?:\s+-?\d+)?\)|(.*)\(\s*([^\s()]+)\s*\)")
_SENTENCE_MARKS = {"<s>", "</s>"}

# For each position in a sentence, the word sequences that may occur there.
Alternatives = list[list[tuple[str, ...]]]


def format_trn(id: str, text: str) -> str:
    return f"{text} ({id})\n".lstrip()


def split_trn(line: str) -> tuple[str, str] | None:
    """The id and the text of a stripped line, or None if it does not end in an id."""
    match = _LINE.fullmatch(line) if line.endswith(")") else None
    if not match:
        return None
    text = match[1] or match[3] or ""
    if "s>" in text.lower():
        text = " ".join(word for word in text.split() if word.lower() not in _SENTENCE_MARKS)
    return match[2] or match[4], text


def parse_alternatives(text: str, path: Path, line: int) -> Alternatives:
    """Read a reference's `{ a / b c / @ }`, where `@` is no word, and `(a)`, a word that may be left out."""
    alternatives: Alternatives = []
    for index, part in enumerate(re.split(r"\{([^{}]*)\}", text)):
        if "{" in part or "}" in part:
            raise FileError(path, "alternatives are written { a / b }, and cannot be nested", line)
        if index % 2:
            alternatives.append([tuple(w for w in option.split() if w != "@") for option in part.split("/")])
        else:
            alternatives += [[(w[1:-1],), ()] if re.fullmatch(r"\(.+\)", w) else [(w,)] for w in part.split()]
    return alternatives
