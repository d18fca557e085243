"""The edits that turn a reference into a hypothesis. Words are compared exactly as they are given."""

from collections.abc import Callable, Iterator, Sequence
from typing import cast

from rapidfuzz.distance import Levenshtein

# "replace", "delete" or "insert", the position in the reference, and that in the hypothesis
Edit = tuple[str, int, int]
EditAligner = Callable[[Sequence[str], Sequence[str]], list[Edit]]


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> int:
    """The fewest substitutions, deletions and insertions. Pass words through `word_key` to ignore case.

    >>> count_errors("turn the light on".split(), "turn light off".split())
    2
    """
    return Levenshtein.distance(reference, hypothesis)


def fewest_edits(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Edit]:
    """The edits that `count_errors` counts, in order."""
    return cast(list[Edit], Levenshtein.editops(reference, hypothesis).as_list())


def paired_positions(edits: Sequence[Edit], words: int) -> Iterator[tuple[int | None, int | None]]:
    """The whole alignment of a reference of `words` words: its position, the hypothesis's, None for a gap."""
    said = heard = 0
    for kind, position, _ in [*edits, ("end", words, 0)]:
        yield from zip(range(said, position), range(heard, heard + position - said), strict=True)
        said, heard = position, heard + position - said
        if kind != "end":
            yield None if kind == "insert" else said, None if kind == "delete" else heard
            said, heard = said + (kind != "insert"), heard + (kind != "delete")
