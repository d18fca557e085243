"""The prose of Project Gutenberg books, as sentences of spoken words."""

import functools
import re
from pathlib import Path
from typing import NamedTuple

from spoken import expand_abbreviations

from asrkit.corpus.normalize import spoken_words

_BLANK_LINE = re.compile(r"\n\s*\n")
_NOTE = re.compile(r"\[[^\[\]]{0,400}\]")
# A capital alone is an initial, unless it is "I".
_SENTENCE_END = re.compile(r"(?<!\b[A-HJ-Z])[.!?][\"'”’)]*$")
_PUBLISHERS_MARKS = ("gutenberg", " ebook", " etext", "transcriber's", "proofreading", "http")
# Prose is wrapped at about 70 columns, and verse seldom comes near that.
_SHORTEST_PROSE_LINE = 55
_MOST_DIGITS = 0.03
_NOT_DIGITS = bytes(set(range(256)).difference(b"0123456789"))


class Paragraph(NamedTuple):
    """`text` has one sentence on each line."""

    text: str
    is_prose: bool


def read_book(path: Path) -> list[Paragraph]:
    content = path.read_bytes()
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    blocks = _BLANK_LINE.split(_NOTE.sub(" ", text.replace("\r", "").replace("_", "").replace("--", " ")))
    paragraphs = []
    for block in blocks:
        # How "St." and "No." are read depends on the next word, so it stays in their token.
        tokens = " ".join(block.split()).replace("St. ", "St.\t").replace("No. ", "No.\t").split(" ")
        if spoken := "".join(map(_reading, tokens)).strip():
            paragraphs.append(
                Paragraph(spoken, _is_prose(block) and not any(mark in spoken for mark in _PUBLISHERS_MARKS))
            )
    return paragraphs


@functools.cache
def _reading(token: str) -> str:
    """The token's words, each followed by a space, or by a line break if it ends a sentence."""
    reading = ""
    for part in expand_abbreviations(token.replace("\t", " ")).split():
        if words := spoken_words(part, english=True):
            reading += " ".join(words).lower() + ("\n" if _SENTENCE_END.search(part) else " ")
    return reading


def _is_prose(block: str) -> bool:
    """False for headings, verse, tables and lists of contents."""
    lines = block.strip().split("\n")
    wrapped = [line.strip() for line in lines[:-1]]
    return not (
        block.isupper()
        or lines[-1].rstrip("\"'”’) ")[-1:].isalnum()
        or any("    " in line.strip() or "|" in line for line in lines)
        or sum(map(len, wrapped)) < _SHORTEST_PROSE_LINE * len(wrapped)
        or len(block.encode().translate(None, _NOT_DIGITS)) > _MOST_DIGITS * len(block)
    )
