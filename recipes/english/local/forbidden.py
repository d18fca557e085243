"""The sentences of held-out and test speech, which the n-gram's texts must not hold."""

import csv
from collections.abc import Iterable, Sequence
from itertools import compress, count
from pathlib import Path

from spoken import as_spoken

from asrkit.errors import FileError
from asrkit.io.text import read_text

SHARED_RUN = 10
# Every run holds one of the blocks into which a text is cut, so only those need to be looked up.
_BLOCK = SHARED_RUN // 2


class Forbidden:
    def __init__(self, sentences: Iterable[str]) -> None:
        self.sentences = set(sentences)
        self._runs = {run for sentence in self.sentences for run in _runs(sentence.split(), SHARED_RUN)}
        self._blocks = {block for run in self._runs for block in _runs(run, _BLOCK)}

    def shares_run(self, words: Sequence[str]) -> bool:
        """Whether ten of these words in a row are also in a row in some sentence."""
        blocks = zip(*[iter(words)] * _BLOCK, strict=False)
        starts = compress(count(0, _BLOCK), map(self._blocks.__contains__, blocks))
        nearby = (words[max(0, start - _BLOCK) : start + SHARED_RUN] for start in starts)
        return any(not self._runs.isdisjoint(_runs(stretch, SHARED_RUN)) for stretch in nearby)


def _runs(words: Sequence[str], length: int) -> Iterable[tuple[str, ...]]:
    return zip(*(words[start:] for start in range(length)), strict=False)


def read_transcripts(path: Path) -> list[str]:
    """As spoken: those of a folder with a `text` or in LibriSpeech's layout, or of a Common Voice .tsv."""
    if path.suffix == ".tsv":
        rows = csv.DictReader(read_text(path).splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE)
        written = [row.get("sentence") or "" for row in rows]
    else:
        tables = [*path.glob("text"), *sorted(path.rglob("*.trans.txt"))] if path.is_dir() else [path]
        lines = (line for table in tables for line in read_text(table).splitlines())
        written = ["".join(line.split(None, 1)[1:]) for line in lines]
    if not (transcripts := list(filter(None, map(as_spoken, written)))):
        raise FileError(path, "holds no transcripts")
    return transcripts
