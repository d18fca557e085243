"""NIST's trn transcripts: the words, then the utterance's id in parentheses."""

import re
from pathlib import Path

from asrkit.errors import FileError

# An id may hold parentheses of its own, and Sphinx decoders write a score after it.
_LINE = re.compile(r"(?:(.*)\s)?\((\S+)(?:\s+-?\d+)?\)|(.*)\(\s*([^\s()]+)\s*\)")
_BRACED_MARKER = re.compile(r"\{[^{}/\s]+\}")  # such as {breath}, which is a word like any other
_CHOICE = re.compile(rf"(?!{_BRACED_MARKER.pattern})\{{([^{{}}]*)\}}")
_SENTENCE_MARKS = {"<s>", "</s>"}

# For each position in a sentence, the word sequences that may occur there.
Alternatives = list[list[tuple[str, ...]]]


class OptionalWord(str):
    """A reference word that counts as correct when the hypothesis leaves it out, as with sclite's `-D`."""


def format_trn(id: str, text: str) -> str:
    return f"{text} ({id})\n".lstrip()


def split_trn(line: str) -> tuple[str, str] | None:
    """The id and the text of a stripped line, or None if it does not end in an id."""
    match = _LINE.fullmatch(line) if line.endswith(")") else None
    if not match:
        return None
    return match[2] or match[4], without_sentence_marks(match[1] or match[3] or "")


def without_sentence_marks(text: str) -> str:
    if "s>" not in text and "S>" not in text:
        return text
    return " ".join(word for word in text.split() if word.lower() not in _SENTENCE_MARKS)


def parse_alternatives(text: str, path: Path, line: int, count_optional: bool = False) -> Alternatives:
    """Read a reference's `{ a / b c / @ }`, where `@` is no word, and `(a)`, a word that may be left out.

    With `count_optional`, that word is an `OptionalWord`. Otherwise it is the same as `{ a / @ }`.
    """
    alternatives: Alternatives = []
    for index, part in enumerate(_CHOICE.split(text)):
        if re.search("[{}]", _BRACED_MARKER.sub("", part)):
            raise FileError(path, "alternatives are written { a / b }, and cannot be nested", line)
        if index % 2:
            alternatives.append([tuple(w for w in option.split() if w != "@") for option in part.split("/")])
        else:
            alternatives += [
                [(w[1:-1],), ()] if _is_optional(w) and not count_optional else [(w,)] for w in part.split()
            ]
    if not count_optional or "(" not in text:
        return alternatives
    return [
        [tuple(OptionalWord(w[1:-1]) if _is_optional(w) else w for w in words) for words in options]
        for options in alternatives
    ]


def _is_optional(word: str) -> bool:
    return len(word) > 2 and word[0] == "(" and word[-1] == ")"
