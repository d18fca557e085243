"""Write the n-gram's texts into OUT, one sentence of spoken words on each line.

They are books.txt, everyday.txt and transcripts.txt to train on, and held-out.txt to fit their weights.
"""

import argparse
import hashlib
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from books import read_book
from spoken import as_spoken

from asrkit.corpus.data_dir import read_data_dir
from asrkit.errors import AsrkitError, FileError
from asrkit.formats.atomic import write_text
from asrkit.formats.text import read_lines

SHARED_RUN = 10
LAST_YEAR_OF_DEATH = 1955
HELD_OUT_SENTENCES = 1500
HELD_OUT_BOOK_STEP = 25
# Shorter paragraphs, such as "Yes, sir.", recur without being reprints.
SHORTEST_REPRINT = 60


class Forbidden:
    """Tells whether a text shares ten words in a row with any of the sentences."""

    def __init__(self, sentences: Iterable[str]) -> None:
        self._runs = {run for sentence in sentences for run in self._runs_of(sentence)}

    def touches(self, text: str) -> bool:
        return not self._runs.isdisjoint(self._runs_of(text))

    @staticmethod
    def _runs_of(text: str) -> Iterator[tuple[str, ...]]:
        words = text.split()
        return zip(*(words[start:] for start in range(SHARED_RUN)), strict=False)


def by_lot(texts: Iterable[str]) -> list[str]:
    """The distinct texts in a fixed random order."""
    return sorted(set(texts), key=lambda text: hashlib.sha256(text.encode()).digest())


def book_sentences(
    folder: Path, excluded: set[str], forbidden: Forbidden, words_per_author: int
) -> tuple[list[str], list[str]]:
    """Paragraphs to train on, and the sentences of whole books that are held out."""
    names = by_lot(file.name for file in folder.glob("*___*.txt"))
    # Collections reprint parts of other books, the excluded ones too.
    seen = {p.text for name in excluded.intersection(names) for p in read_book(folder / name)}
    authors = _free_authors()
    words: Counter[str] = Counter()
    fates: Counter[str] = Counter()
    kept: list[str] = []
    held: list[str] = []
    for name in names:
        author = name.partition("___")[0]
        if name in excluded or author not in authors or words[author] >= words_per_author:
            continue
        paragraphs = read_book(folder / name)
        if forbidden.touches(" ".join(p.text for p in paragraphs)):
            print(f"dropped {name}: it shares {SHARED_RUN} words in a row", file=sys.stderr)
            seen.update(p.text for p in paragraphs)
            continue
        is_held = (fates.total() + 1) % HELD_OUT_BOOK_STEP == 0
        fates["held out" if is_held else "kept"] += 1
        for text, is_prose in paragraphs:
            if not is_prose or (text in seen and len(text) >= SHORTEST_REPRINT):
                continue
            seen.add(text)
            if is_held:
                held += text.split("\n")
            elif words[author] < words_per_author:
                kept.append(text)
                words[author] += text.count(" ") + text.count("\n") + 1
    if not kept or not held:
        raise FileError(folder, "has too few books named AUTHOR___TITLE.txt by the writers in authors.tsv")
    print(f"books: {dict(fates)}; {words.total()} words by {len(words)} authors", file=sys.stderr)
    return kept, held


def _free_authors() -> set[str]:
    rows = [line.split("\t") for line in _lines(Path(__file__).with_name("authors.tsv")) if line[0] != "#"]
    return {author for author, died in rows if int(died) <= LAST_YEAR_OF_DEATH}


def usable_sentences(name: str, sentences: Iterable[str], forbidden: Forbidden) -> list[str]:
    """Each sentence once, without isolated words."""
    distinct = by_lot(sentence for sentence in sentences if " " in sentence)
    kept = [sentence for sentence in distinct if not forbidden.touches(sentence)]
    print(f"{name}: {len(kept)} sentences, {len(distinct) - len(kept)} more were forbidden", file=sys.stderr)
    return kept


def _lines(path: Path) -> list[str]:
    return [line for _, line in read_lines(path)]


def _transcripts(folders: Iterable[Path]) -> list[str]:
    return [u.text for data in folders for u in read_data_dir(data, needs_audio=False) if u.text]


def _write(path: Path, lines: Sequence[str]) -> None:
    write_text(path, "\n".join(lines) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("books", type=Path, help="a folder of books named AUTHOR___TITLE.txt")
    parser.add_argument("everyday", type=Path, help="a folder of .txt files with a sentence on each line")
    parser.add_argument("out", type=Path)
    parser.add_argument("--transcripts", type=Path, required=True, nargs="+", metavar="DATA")
    parser.add_argument("--exclude-books", type=Path, required=True, metavar="FILE", help="their file names")
    parser.add_argument("--exclude-sentences", type=Path, required=True, nargs="+", metavar="DATA")
    parser.add_argument("--words-per-author", type=int, default=800_000, metavar="N")
    args = parser.parse_args()

    forbidden = Forbidden(map(as_spoken, _transcripts(args.exclude_sentences)))
    written = (line for file in args.everyday.glob("*.txt") for line in _lines(file))
    everyday = usable_sentences("everyday", map(as_spoken, written), forbidden)
    if len(everyday) < 2 * HELD_OUT_SENTENCES:
        raise FileError(args.everyday, f"its .txt files hold fewer than {2 * HELD_OUT_SENTENCES} sentences")
    transcripts = usable_sentences("transcripts", _transcripts(args.transcripts), forbidden)
    books, held_books = book_sentences(
        args.books, set(_lines(args.exclude_books)), forbidden, args.words_per_author
    )
    # Common Voice's speakers read these sentences, so one that is held out must not be a transcript.
    recorded = set(transcripts)
    held_everyday = [sentence for sentence in everyday if sentence not in recorded][:HELD_OUT_SENTENCES]
    args.out.mkdir(parents=True, exist_ok=True)
    _write(args.out / "books.txt", books)
    _write(args.out / "everyday.txt", sorted(set(everyday).difference(held_everyday)))
    _write(args.out / "transcripts.txt", transcripts)
    _write(args.out / "held-out.txt", held_everyday + by_lot(held_books)[:HELD_OUT_SENTENCES])


if __name__ == "__main__":
    try:
        main()
    except AsrkitError as error:
        sys.exit(f"error: {error}")
