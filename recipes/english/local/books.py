"""The prose of Project Gutenberg books."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from documents import Document, by_lot

LAST_YEAR_OF_DEATH = 1955
# About a million words, so that no writer's manner prevails.
BYTES_PER_AUTHOR = 5_500_000

_BLANK_LINE = re.compile(r"\n\s*\n")
_NOTE = re.compile(r"\[[^\[\]]{0,400}\]")
_PUBLISHERS_MARKS = ("gutenberg", " ebook", " etext", "transcriber's", "proofreading", "http")
# Prose is wrapped at about 70 columns, and verse seldom comes near that.
_SHORTEST_PROSE_LINE = 55
_MAX_DIGITS = 0.03
_NOT_DIGITS = bytes(set(range(256)).difference(b"0123456789"))


def read_books(corpora: Path) -> Iterator[Document]:
    """First the books of excluded-books.txt, as withheld; then those of the writers in authors.tsv."""
    files = {file.name: file for file in (corpora / "gutenberg").glob("*___*.txt")}
    excluded = set((corpora / "excluded-books.txt").read_text(encoding="utf-8").splitlines())
    for name in sorted(excluded.intersection(files)):
        yield Document(name, [], withheld=_blocks(files[name]))
    authors = _free_authors()
    sizes: Counter[str] = Counter()
    for name in by_lot(files.keys() - excluded):
        author = name.partition("___")[0]
        if author in authors and sizes[author] < BYTES_PER_AUTHOR:
            sizes[author] += files[name].stat().st_size
            book = Document(name, [], [])
            for block in _blocks(files[name]):
                (book.paragraphs if _is_prose(block) else book.withheld).append(block)
            yield book


def _free_authors() -> set[str]:
    lines = Path(__file__).with_name("authors.tsv").read_text(encoding="utf-8").splitlines()
    rows = [line.split("\t") for line in lines if line[0] != "#"]
    return {author for author, died in rows if int(died) <= LAST_YEAR_OF_DEATH}


def _blocks(path: Path) -> list[str]:
    content = path.read_bytes()
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return _BLANK_LINE.split(_NOTE.sub(" ", text.replace("\r", "").replace("_", "").replace("--", " ")))


def _is_prose(block: str) -> bool:
    """False for headings, verse, tables, lists of contents and the publisher's notices."""
    lines = [line.strip() for line in block.strip().split("\n")]
    lower = block.lower()
    return not (
        block.isupper()
        or lines[-1].rstrip("\"'”’) ")[-1:].isalnum()
        or "|" in block
        or "    " in " ".join(lines)
        or sum(map(len, lines[:-1])) < _SHORTEST_PROSE_LINE * (len(lines) - 1)
        or len(block.encode().translate(None, _NOT_DIGITS)) > _MAX_DIGITS * len(block)
        or any(mark in lower for mark in _PUBLISHERS_MARKS)
    )
