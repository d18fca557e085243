"""Levenshtein alignment of a reference with a hypothesis. Words are compared without normalisation."""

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
    """The aligned (reference, hypothesis) positions for a reference of `words` words. A gap is None."""
    ref_index = hyp_index = 0
    for kind, position, _ in [*edits, ("end", words, 0)]:
        yield from zip(
            range(ref_index, position), range(hyp_index, hyp_index + position - ref_index), strict=True
        )
        ref_index, hyp_index = position, hyp_index + position - ref_index
        if kind != "end":
            yield None if kind == "insert" else ref_index, None if kind == "delete" else hyp_index
            ref_index, hyp_index = ref_index + (kind != "insert"), hyp_index + (kind != "delete")
