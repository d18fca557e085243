"""What the readers of text corpora give."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

# Stands for what was lost or cannot be read aloud. A sentence with it is dropped.
GAP = "ǂ"


class Document(NamedTuple):
    """A book, article, episode or the like, which is used, held out or dropped as a whole."""

    name: str
    paragraphs: list[str]  # as written, but without markup and speakers' names
    withheld: list[str]  # its other paragraphs: not used, here or where they are reprinted


def by_lot(texts: Iterable[str]) -> list[str]:
    """The distinct texts in a fixed random order."""
    return sorted(set(texts), key=lambda text: hashlib.sha256(text.encode()).digest())
