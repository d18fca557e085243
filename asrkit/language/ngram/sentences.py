"""Text for language models, from plain files and from data directories."""

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from asrkit.errors import FileError
from asrkit.io.text import read_text_or_input
from asrkit.language.ngram.model import UNKNOWN
from asrkit.text.normalize import spoken_words
from asrkit.text.spelling import plain_spelling, word_key

log = logging.getLogger(__name__)

_LINE = re.compile(r"\S.*")
_LOOSE_APOSTROPHE = re.compile(r"'(?:(?![a-zA-Z])|(?<![a-zA-Z]'))")


def read_sentences(
    path: Path, known: Iterable[str] = (), english: bool = False, ids: bool | None = None
) -> Iterator[list[str]]:
    """The words of each line that has any, split as by `spoken_words`. `-` is standard input.

    With `ids` each line begins with an utterance id. Unless told, that is taken to hold for a file
    named `text`, as in a data directory, which may be given in its place.
    """
    if path.is_dir():
        if not (path / "text").is_file():
            raise FileError(path, "is a folder, but has no file named `text` as a data directory would")
        path = path / "text"
    text = read_text_or_input(path)
    if ids is None:
        ids = path.name == "text"
        if ids != _seems_to_have_ids(text) and not path.with_name("wav.scp").exists():
            reading, remedy = ("an id", "--no-ids") if ids else ("a word", "--ids")
            log.warning(
                "%s: each line's first field is read as %s; if it is not, add %s", path, reading, remedy
            )
    keys = {UNKNOWN, *map(word_key, known)}
    empty = True
    for match in _LINE.finditer(text):
        line = "".join(match[0].split(None, 1)[1:]) if ids else match[0]
        if words := line.split() if _is_plain(line) else spoken_words(line, keys, english):
            empty = False
            yield words
    if empty:
        raise FileError(path, "holds no words")


def _is_plain(line: str) -> bool:
    """Whether the line is already just words, which spares a large corpus nearly all the work."""
    if line.isascii():
        return line.encode().translate(None, b" '").isalpha() and not _LOOSE_APOSTROPHE.search(line)
    return line.replace(" ", "").isalpha() and plain_spelling(line) == line


def _seems_to_have_ids(text: str) -> bool:
    firsts = [line[0].split()[0] for line in islice(_LINE.finditer(text), 20)]
    return len(set(firsts)) == len(firsts) > 1 and all(re.search(r"[\d_]", first) for first in firsts)
